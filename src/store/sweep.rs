//! Deletes what is no longer needed, in batches small enough not to hold up traffic.

use std::time::Duration;

use sqlx::query;

use super::Store;
use super::error::Result;
use super::ids::LearnerRef;

/// A cutoff that every row is older than, even one that was stamped before the database's clock
/// stepped back.
const ANY_AGE: f64 = f64::INFINITY;

impl Store {
    /// Deletes the decisions that have not changed for `retention`, and the updates that are as old.
    pub async fn sweep_old_decisions(&self, retention: Duration) -> Result<()> {
        let cutoff = self.seconds_now().await? - retention.as_secs_f64();
        for learner in self.learners_with_old_decisions(cutoff).await? {
            self.delete_decisions(learner, cutoff).await?;
        }
        for learner in self.learners_with_old_updates(cutoff).await? {
            self.delete_updates(learner, cutoff).await?;
        }
        Ok(())
    }

    /// Deletes the decisions, updates, log, samples, versions and snapshot of each learner that has been deleted.
    pub async fn sweep_deleted_learners(&self) -> Result<()> {
        let deleted = query("SELECT tenant_id, learner_id FROM deleted_learners");
        for learner in self.reports.all::<LearnerRef>(deleted).await? {
            self.delete_decisions(learner, ANY_AGE).await?;
            self.delete_updates(learner, ANY_AGE).await?;
            let rest = query(
                "WITH journal AS (DELETE FROM journals WHERE tenant_id = $1 AND learner_id = $2),
                 sample AS (DELETE FROM samples WHERE tenant_id = $1 AND learner_id = $2),
                 version AS (DELETE FROM versions WHERE tenant_id = $1 AND learner_id = $2),
                 audited AS (DELETE FROM audit WHERE tenant_id = $1 AND NOT EXISTS (SELECT FROM tenants WHERE tenant_id = $1)),
                 snapshot AS (DELETE FROM snapshots WHERE tenant_id = $1 AND learner_id = $2)
                 DELETE FROM deleted_learners WHERE tenant_id = $1 AND learner_id = $2",
            );
            self.reports.run(learner.bind_to(rest)).await?;
        }
        Ok(())
    }

    /// The seconds since 1970 by the database's clock, which is the one that rows are stamped by.
    pub(super) async fn seconds_now(&self) -> Result<f64> {
        let now = self.reports.first(query("SELECT extract(epoch FROM now())::float8")).await?;
        Ok(now.ok_or(sqlx::Error::RowNotFound).map(|(seconds,)| seconds)?)
    }
}
