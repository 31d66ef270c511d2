//! Tenants and their keys.

use sqlx::{FromRow, query};

use super::Store;
use super::error::Result;
use super::ids::TenantId;
use super::pool::Statement;
use super::trail::AuditRow;

#[derive(Debug, FromRow)]
pub struct TenantRow {
    pub name: String,
    pub created_second: i64,
    #[sqlx(flatten)]
    pub quotas: QuotaRow,
}

/// A tenant's quotas as they were set. `None` stands for the default.
#[derive(Debug, Clone, Copy, Default, PartialEq, FromRow)]
pub struct QuotaRow {
    pub requests_per_second: Option<i64>,
    pub concurrent_requests: Option<i64>,
    pub body_bytes: Option<i64>,
    pub learners: Option<i64>,
}

#[derive(Debug, FromRow)]
pub struct KeyRow {
    pub key_id: String,
    pub role: String,
    pub created_second: i64,
}

/// What is stored of an API key. The key itself never is.
#[derive(Debug)]
pub struct HashedKey {
    pub tenant: TenantId,
    pub id: String,
    pub role: &'static str,
    pub hash: [u8; 32],
}

macro_rules! select_tenants {
    ($rest:literal) => {
        query(concat!(
            "SELECT *, extract(epoch FROM created_at)::bigint AS created_second FROM tenants ",
            $rest
        ))
    };
}

impl QuotaRow {
    fn bind_to(self, statement: Statement<'_>) -> Statement<'_> {
        let Self { requests_per_second, concurrent_requests, body_bytes, learners } = self;
        statement
            .bind(requests_per_second)
            .bind(concurrent_requests)
            .bind(body_bytes)
            .bind(learners)
    }
}

impl Store {
    /// Creates the tenant that `first_key` belongs to. Returns false if the name is taken.
    pub async fn create_tenant(
        &self,
        name: &str,
        first_key: &HashedKey,
        quotas: QuotaRow,
        entry: AuditRow,
    ) -> Result<bool> {
        let statement = query(
            "WITH tenant AS (
                 INSERT INTO tenants (tenant_id, name, requests_per_second, concurrent_requests, body_bytes, learners)
                 VALUES ($1, $2, $6, $7, $8, $9) ON CONFLICT (name) DO NOTHING RETURNING tenant_id),
             audited AS (INSERT INTO audit SELECT tenant_id, $10, NULL, $11 FROM tenant)
             INSERT INTO keys (tenant_id, key_id, role, hash) SELECT tenant_id, $3, $4, $5 FROM tenant RETURNING true",
        );
        let HashedKey { tenant, id, role, hash } = first_key;
        let statement = statement.bind(tenant).bind(name).bind(id).bind(role).bind(hash);
        self.reports.any(quotas.bind_to(statement).bind(entry.entry_id).bind(entry.entry)).await
    }

    pub async fn tenants(&self) -> Result<Vec<TenantRow>> {
        self.reports.all(select_tenants!("ORDER BY name")).await
    }

    pub async fn tenant(&self, tenant: TenantId) -> Result<Option<TenantRow>> {
        self.traffic.first(select_tenants!("WHERE tenant_id = $1").bind(tenant)).await
    }

    pub async fn tenant_named(&self, name: &str) -> Result<Option<TenantId>> {
        let statement = query("SELECT tenant_id FROM tenants WHERE name = $1");
        Ok(self.traffic.first(statement.bind(name)).await?.map(|(tenant,)| tenant))
    }

    /// Returns false, and changes nothing, unless the quotas still are as they were `before`.
    pub async fn replace_quotas(
        &self,
        tenant: TenantId,
        before: QuotaRow,
        after: QuotaRow,
        entry: AuditRow,
    ) -> Result<bool> {
        let statement = query(
            "WITH changed AS (
                 UPDATE tenants SET (requests_per_second, concurrent_requests, body_bytes, learners) = ($6, $7, $8, $9)
                 WHERE tenant_id = $1
                 AND (requests_per_second, concurrent_requests, body_bytes, learners) IS NOT DISTINCT FROM ($2, $3, $4, $5)
                 RETURNING tenant_id)
             INSERT INTO audit SELECT tenant_id, $10, NULL, $11 FROM changed RETURNING true",
        );
        let statement = after.bind_to(before.bind_to(statement.bind(tenant)));
        self.reports.any(statement.bind(entry.entry_id).bind(entry.entry)).await
    }

    pub async fn delete_tenant(&self, tenant: TenantId) -> Result<()> {
        // The lock makes a learner that is being created either visible to the deletion, or fail.
        let lock = query("SELECT FROM tenants WHERE tenant_id = $1 FOR UPDATE");
        let deletion = query(
            "WITH gone AS (DELETE FROM learners WHERE tenant_id = $1 RETURNING tenant_id, learner_id),
             listed AS (INSERT INTO deleted_learners SELECT * FROM gone),
             audited AS (DELETE FROM audit WHERE tenant_id = $1)
             DELETE FROM tenants WHERE tenant_id = $1",
        );
        self.reports.run_together(vec![lock.bind(tenant), deletion.bind(tenant)]).await
    }

    /// Returns false if the tenant has `limit` keys already, or is gone.
    pub async fn create_key(&self, key: &HashedKey, limit: i64, entry: AuditRow) -> Result<bool> {
        let statement = query(
            "WITH made AS (
                 INSERT INTO keys (tenant_id, key_id, role, hash) SELECT tenant_id, $2, $3, $4 FROM tenants
                 WHERE tenant_id = $1 AND (SELECT count(*) FROM keys WHERE tenant_id = $1) < $5 RETURNING tenant_id)
             INSERT INTO audit SELECT tenant_id, $6, NULL, $7 FROM made RETURNING true",
        );
        let HashedKey { tenant, id, role, hash } = key;
        let statement = statement.bind(tenant).bind(id).bind(role).bind(hash).bind(limit);
        self.reports.any(statement.bind(entry.entry_id).bind(entry.entry)).await
    }

    pub async fn keys(&self, tenant: TenantId) -> Result<Vec<KeyRow>> {
        let statement = query(
            "SELECT key_id, role, extract(epoch FROM created_at)::bigint AS created_second
             FROM keys WHERE tenant_id = $1 ORDER BY created_at, key_id",
        );
        self.reports.all(statement.bind(tenant)).await
    }

    /// The id and the role of the key with this hash.
    pub async fn find_key(
        &self,
        tenant: TenantId,
        hash: &[u8; 32],
    ) -> Result<Option<(String, String)>> {
        let statement = query("SELECT key_id, role FROM keys WHERE tenant_id = $1 AND hash = $2");
        self.traffic.first(statement.bind(tenant).bind(hash)).await
    }

    /// Returns false if there is no such key.
    pub async fn delete_key(&self, tenant: TenantId, id: &str, entry: AuditRow) -> Result<bool> {
        let statement =
            query(
            "WITH gone AS (DELETE FROM keys WHERE tenant_id = $1 AND key_id = $2 RETURNING tenant_id)
             INSERT INTO audit SELECT tenant_id, $3, NULL, $4 FROM gone LIMIT 1 RETURNING true",
        );
        self.reports
            .any(statement.bind(tenant).bind(id).bind(entry.entry_id).bind(entry.entry))
            .await
    }
}
