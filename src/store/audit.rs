//! The audit log and the versions of specs. Their rows are written by the statements that make the
//! changes, so that there is never one without the other.

use sqlx::{FromRow, query};

use super::Store;
use super::error::Result;
use super::ids::{LearnerRef, TenantId};
use super::trail::{AuditRow, RANDOM_BITS};

const KEPT_MICROS: i64 = 366 * 86_400 * 1_000_000;
const KEPT_VERSIONS: i64 = 100;

#[derive(Debug, FromRow)]
pub struct ListedAuditRow {
    #[sqlx(flatten)]
    pub row: AuditRow,
    pub learner: Option<String>,
}

#[derive(Debug, FromRow)]
pub struct VersionRow {
    pub version: i64,
    /// In seconds since 1970.
    pub made_at: f64,
    pub key_id: Option<String>,
}

impl Store {
    /// At most `limit` entries with ids below `before`, newest first.
    pub async fn audit(
        &self,
        tenant: TenantId,
        learner: Option<&str>,
        before: i64,
        limit: i64,
    ) -> Result<Vec<ListedAuditRow>> {
        let statement = query(
            "SELECT entry_id, entry, learner FROM audit
             WHERE tenant_id = $1 AND entry_id < $2 AND ($3::text IS NULL OR learner = $3)
             ORDER BY entry_id DESC LIMIT $4",
        );
        self.reports.all(statement.bind(tenant).bind(before).bind(learner).bind(limit)).await
    }

    /// Newest first.
    pub async fn versions(&self, learner: LearnerRef) -> Result<Vec<VersionRow>> {
        let statement = query(
            "SELECT version, extract(epoch FROM made_at)::float8 AS made_at, key_id FROM versions
             WHERE tenant_id = $1 AND learner_id = $2 ORDER BY version DESC LIMIT $3",
        );
        self.reports.all(learner.bind_to(statement).bind(KEPT_VERSIONS)).await
    }

    pub async fn spec_of_version(
        &self,
        learner: LearnerRef,
        version: i64,
    ) -> Result<Option<Vec<u8>>> {
        let statement = query(
            "SELECT spec FROM versions WHERE (tenant_id, learner_id, version) = ($1, $2, $3)",
        );
        let statement = learner.bind_to(statement).bind(version);
        Ok(self.reports.first(statement).await?.map(|(spec,)| spec))
    }

    /// Deletes the entries that are over a year old, and all but each learner's latest versions.
    pub async fn sweep_old_changes(&self) -> Result<()> {
        let oldest = (jiff::Timestamp::now().as_microsecond() - KEPT_MICROS) << RANDOM_BITS;
        let entries = query(
            "DELETE FROM audit WHERE tenant_id = ANY (ARRAY(SELECT tenant_id FROM tenants)) AND entry_id < $1",
        );
        self.reports.run(entries.bind(oldest)).await?;
        let versions = query(
            "DELETE FROM versions USING (
                 SELECT tenant_id, learner_id, max(version) AS latest FROM versions GROUP BY 1, 2 HAVING count(*) > $1) AS many
             WHERE (versions.tenant_id, versions.learner_id) = (many.tenant_id, many.learner_id) AND version <= latest - $1",
        );
        self.reports.run(versions.bind(KEPT_VERSIONS)).await
    }
}
