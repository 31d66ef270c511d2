//! All the SQL. Events, snapshots and decision records are opaque bytes here.
//!
//! [`Store`] has its methods in one file for each subject: `tenants`, `learners`, `decisions`,
//! `audit`, `samples`, `replicas` and `sweep`. The two statements that an arrival waits for are in `commits`
//! and `lookups`, and `batcher` runs each of them for many learners at once. `private` runs a
//! Postgres for those who bring none.
//!
//! Beneath them, `pool` runs a statement on a connection from `slots`, which `connector` opens to
//! the `database`. `lingering` and `warnings` deal with a stalled standby. `preflight` and `schema`
//! run once, at the start.
//!
//! No statement relies on session state or session locks, so the database may be behind a
//! transaction pooler.

mod audit;
mod batcher;
mod commits;
mod connector;
mod database;
mod decisions;
mod error;
mod ids;
mod learners;
mod lingering;
mod lookups;
mod ownership;
mod pool;
mod preflight;
pub mod private;
mod replicas;
mod samples;
mod schema;
mod slots;
mod sweep;
mod tenants;
mod updates;
mod warnings;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::{Connection, query};

pub use self::audit::{AuditRow, Trail, VersionWrite};
use self::batcher::Batcher;
use self::commits::FencedWrite;
pub use self::commits::{Commit, DecisionWrite, LearnerStatus};
use self::connector::{ConnectionMode, Connector};
pub use self::database::{Database, Parameters};
pub use self::decisions::StoredDecision;
pub use self::error::{Result, StoreError};
pub use self::ids::{LearnerRef, TenantId};
pub use self::learners::{LearnerRow, NewLearner};
use self::lingering::LingeringBackends;
use self::lookups::RecordLookup;
pub use self::ownership::Ownership;
use self::pool::{Pool, Workload};
pub use self::replicas::Replica;
pub use self::samples::RESOLUTIONS;
pub use self::tenants::{HashedKey, KeyRow, QuotaRow, TenantRow};

/// A handle to the database. Each workload has a connection pool of its own (a bulkhead), so that a
/// long export cannot delay a commit or the renewal of a lease.
#[derive(Clone)]
pub struct Store {
    connector: Connector,
    traffic: Pool,
    reports: Pool,
    lease: Pool,
    commits: Batcher<FencedWrite>,
    lookups: Batcher<RecordLookup>,
    /// Whether the last attempt to renew the lease succeeded.
    is_lease_renewed: Arc<AtomicBool>,
}

impl Store {
    /// Connects, and migrates the schema. PgBouncer and poolers that behave like it are detected.
    /// Set `is_pooled` for a transaction pooler that is not.
    pub async fn open(database: impl Into<Database>, is_pooled: bool) -> Result<Self> {
        let database = database.into();
        let mut login = database.log_in(false).await?;
        preflight::check(&mut login).await?;
        let mut connection = login.connection;
        let mode = if is_pooled {
            ConnectionMode::Pooled
        } else {
            ConnectionMode::detect(&mut connection).await?
        };
        if mode == ConnectionMode::Pooled {
            tracing::info!("the database is behind a pooler, so statements are not kept prepared");
        }
        preflight::await_standby(&mut connection).await?;
        schema::migrate(&mut connection).await?;
        connection.close().await?;

        let connector = Connector::new(database, mode);
        let lingering = LingeringBackends::start(connector.clone());
        let [traffic, reports, lease] = [Workload::Traffic, Workload::Reports, Workload::Lease]
            .map(|workload| Pool::new(&connector, &lingering, workload));
        let commits = Batcher::start(&traffic);
        let lookups = Batcher::start(&traffic);
        let is_lease_renewed = Arc::new(AtomicBool::new(true));
        Ok(Self { connector, traffic, reports, lease, commits, lookups, is_lease_renewed })
    }

    /// Makes new connections to `database`, as is needed when the private Postgres has restarted.
    pub fn redirect(&self, database: impl Into<Database>) {
        self.connector.redirect(database.into());
    }

    /// Whether a write could succeed now. Only a write shows that a standby has stalled or a disk
    /// is full, so this goes by the lease's last renewal, which spares each probe a write of its
    /// own.
    pub async fn is_writable(&self) -> Result<bool> {
        let statement = query("SELECT WHERE current_setting('transaction_read_only') = 'off'");
        Ok(self.is_lease_renewed.load(Ordering::Relaxed) && self.reports.any(statement).await?)
    }

    pub async fn close(&self) {
        tokio::join!(self.traffic.close(), self.reports.close(), self.lease.close());
    }
}
