//! A store on a Postgres of its own, for the tests of the store and the engine.

use std::os::unix::fs::PermissionsExt;
use std::panic::{AssertUnwindSafe, resume_unwind};

use futures_util::FutureExt;

use super::private::PrivatePostgres;
use super::{AuditRow, HashedKey, QuotaRow, Setup, Store, TenantId};

/// Stops the Postgres even if the test fails.
pub async fn with_tenant(test: impl AsyncFnOnce(Store, TenantId)) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
    let postgres = PrivatePostgres::start(folder.path(), None).await.unwrap();
    let run = async {
        let store = Store::open(postgres.connect_options(), Setup::default()).await.unwrap();
        let tenant = TenantId::random();
        let key = HashedKey { tenant, id: "key-0".into(), role: "admin", hash: [0; 32] };
        let entry = AuditRow::new(Vec::new());
        store.create_tenant("acme", &key, QuotaRow::default(), entry).await.unwrap();
        test(store, tenant).await;
    };
    let outcome = AssertUnwindSafe(run).catch_unwind().await;
    postgres.stop().await;
    outcome.unwrap_or_else(|panic| resume_unwind(panic));
}
