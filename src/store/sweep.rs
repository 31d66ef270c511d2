//! Deletes what is no longer needed, in batches small enough not to hold up traffic.

use std::time::Duration;

use sqlx::query;

use super::Store;
use super::error::Result;
use super::ids::LearnerRef;

const DECISIONS_PER_DELETE: u32 = 5_000;
/// A minimum age that every row has. It is negative so as to catch rows that were stamped before
/// the database's clock stepped back.
const ANY_AGE_SECONDS: f64 = -1e9;

impl Store {
    /// Deletes the decisions that have not changed for `retention`, and the updates that are as old.
    pub async fn sweep_old_decisions(&self, retention: Duration) -> Result<()> {
        let with_old_decisions = query(
            "SELECT tenant_id, learner_id FROM learners WHERE EXISTS (
                 SELECT FROM (
                     SELECT changed_at FROM decisions
                     WHERE tenant_id = learners.tenant_id AND learner_id = learners.learner_id AND number >= 0
                     ORDER BY number LIMIT 20) AS oldest
                 WHERE changed_at < now() - make_interval(secs => $1))",
        );
        for learner in self.reports.all(with_old_decisions.bind(retention.as_secs_f64())).await? {
            self.delete_decisions(learner, retention.as_secs_f64()).await?;
        }
        for learner in self.learners_with_old_updates(retention.as_secs_f64()).await? {
            self.delete_updates(learner, retention.as_secs_f64()).await?;
        }
        Ok(())
    }

    /// Deletes the decisions, updates, log, samples, versions and snapshot of each learner that has been deleted.
    pub async fn sweep_deleted_learners(&self) -> Result<()> {
        let deleted = query("SELECT tenant_id, learner_id FROM deleted_learners");
        for learner in self.reports.all::<LearnerRef>(deleted).await? {
            self.delete_decisions(learner, ANY_AGE_SECONDS).await?;
            self.delete_updates(learner, ANY_AGE_SECONDS).await?;
            let rest = query(
                "WITH journal AS (DELETE FROM journals WHERE tenant_id = $1 AND learner_id = $2),
                 sample AS (DELETE FROM samples WHERE tenant_id = $1 AND learner_id = $2),
                 version AS (DELETE FROM versions WHERE tenant_id = $1 AND learner_id = $2),
                 audited AS (DELETE FROM audit WHERE tenant_id = $1 AND NOT EXISTS (SELECT FROM tenants WHERE tenant_id = $1)),
                 snapshot AS (DELETE FROM snapshots WHERE tenant_id = $1 AND learner_id = $2)
                 DELETE FROM deleted_learners WHERE tenant_id = $1 AND learner_id = $2",
            );
            self.reports.run(rest.bind(learner.tenant_id).bind(learner.learner_id)).await?;
        }
        Ok(())
    }

    /// Works from the oldest decision on, and stops at a batch with none older than `seconds`.
    async fn delete_decisions(&self, learner: LearnerRef, seconds: f64) -> Result<()> {
        loop {
            let statement = query(
                "DELETE FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0
                 AND changed_at < now() - make_interval(secs => $3)
                 AND number <= (SELECT max(number) FROM (
                     SELECT number FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0
                     ORDER BY number LIMIT $4) AS oldest)
                 RETURNING true",
            );
            let statement = statement
                .bind(learner.tenant_id)
                .bind(learner.learner_id)
                .bind(seconds)
                .bind(i64::from(DECISIONS_PER_DELETE));
            if !self.reports.any(statement).await? {
                return Ok(());
            }
        }
    }
}
