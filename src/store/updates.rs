//! Reads from a learner's feed of updates, and deletes its old ones.

use sqlx::query;

use super::Store;
use super::error::Result;
use super::ids::LearnerRef;

const UPDATES_PER_DELETE: i64 = 5_000;

impl Store {
    /// Returns the number and record of each update from number `first` on, in order. There are at
    /// most `limit`, and the last is the one that takes their total size past `max_bytes`.
    pub async fn updates(
        &self,
        learner: LearnerRef,
        first: i64,
        limit: i64,
        max_bytes: i64,
    ) -> Result<Vec<(i64, Vec<u8>)>> {
        let statement = query(
            "SELECT number, record FROM (
                 SELECT number, record, sum(length(record)) OVER (ORDER BY number) - length(record) AS bytes_before
                 FROM updates WHERE tenant_id = $1 AND learner_id = $2 AND number >= $3
                 ORDER BY number LIMIT $4) AS page
             WHERE bytes_before < $5 ORDER BY number",
        );
        let statement = learner.bind_to(statement).bind(first).bind(limit).bind(max_bytes);
        self.reports.all(statement).await
    }

    /// The learners whose oldest update is from before `cutoff`, which is in seconds since 1970.
    pub(super) async fn learners_with_old_updates(&self, cutoff: f64) -> Result<Vec<LearnerRef>> {
        let statement = query(
            "SELECT tenant_id, learner_id FROM learners WHERE to_timestamp($1) > (
                 SELECT made_at FROM updates
                 WHERE tenant_id = learners.tenant_id AND learner_id = learners.learner_id
                 ORDER BY number LIMIT 1)",
        );
        self.reports.all(statement.bind(cutoff)).await
    }

    /// Works from the oldest update on, and stops at a batch with none from before `cutoff`.
    pub(super) async fn delete_updates(&self, learner: LearnerRef, cutoff: f64) -> Result<()> {
        loop {
            let statement = query(
                "DELETE FROM updates WHERE tenant_id = $1 AND learner_id = $2
                 AND made_at < to_timestamp($3)
                 AND number < $4 + (SELECT min(number) FROM updates WHERE tenant_id = $1 AND learner_id = $2)
                 RETURNING true",
            );
            let statement = learner.bind_to(statement).bind(cutoff).bind(UPDATES_PER_DELETE);
            if !self.reports.any(statement).await? {
                return Ok(());
            }
        }
    }
}
