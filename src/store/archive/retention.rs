//! Deletes decisions from the archive, oldest first and in batches small enough not to hold up traffic.
//!
//! A segment goes as a whole, once none of its decisions has changed for the retention period. A loose
//! record that overlays a segment stays as long as that does, or the earlier record would show again.

use sqlx::query;

use super::segment::BLOCK;
use crate::store::Store;
use crate::store::error::Result;
use crate::store::ids::LearnerRef;

const ROWS_PER_DELETE: i64 = 1_000;

const OLD_SEGMENTS: &str = "
    DELETE FROM segments WHERE tenant_id = $1 AND learner_id = $2 AND changed_at < to_timestamp($3)
    AND block <= (SELECT max(block) FROM (
        SELECT block FROM segments WHERE tenant_id = $1 AND learner_id = $2 ORDER BY block LIMIT $4) AS oldest)
    AND NOT EXISTS (
        SELECT FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0
        AND number >= block * $5 AND number < (block + 1) * $5 AND arrival IS NULL AND changed_at >= to_timestamp($3) OFFSET 0)
    RETURNING true";
const OLD_LOOSE_DECISIONS: &str = "
    DELETE FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0 AND changed_at < to_timestamp($3)
    AND number <= (SELECT max(number) FROM (
        SELECT number FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0
        ORDER BY number LIMIT $4) AS oldest)
    AND (arrival IS NOT NULL OR NOT EXISTS (
        SELECT FROM segments WHERE tenant_id = $1 AND learner_id = $2 AND block = number / $5 OFFSET 0))
    RETURNING true";
/// While there are segments, the index sheds its old entries as it grows.
const UNUSED_INDEX: &str = "
    DELETE FROM id_buckets WHERE tenant_id = $1 AND learner_id = $2
    AND bucket <= (SELECT max(bucket) FROM (
        SELECT bucket FROM id_buckets WHERE tenant_id = $1 AND learner_id = $2 ORDER BY bucket LIMIT $3) AS first)
    AND NOT EXISTS (SELECT FROM segments WHERE tenant_id = $1 AND learner_id = $2)
    RETURNING true";

impl Store {
    /// The learners with a decision among their oldest that has not changed since `cutoff`, which is in
    /// seconds since 1970.
    pub(in crate::store) async fn learners_with_old_decisions(
        &self,
        cutoff: f64,
    ) -> Result<Vec<LearnerRef>> {
        let statement = query(
            "SELECT tenant_id, learner_id FROM learners WHERE to_timestamp($1) > least(
                 (SELECT min(changed_at) FROM (
                     SELECT changed_at FROM decisions
                     WHERE tenant_id = learners.tenant_id AND learner_id = learners.learner_id AND number >= 0
                     ORDER BY number LIMIT 20) AS loose),
                 (SELECT min(changed_at) FROM (
                     SELECT changed_at FROM segments WHERE tenant_id = learners.tenant_id AND learner_id = learners.learner_id
                     ORDER BY block LIMIT 20) AS packed))",
        );
        self.reports.all(statement.bind(cutoff)).await
    }

    /// Works from the oldest decision on, and stops at a batch in which all have changed since `cutoff`.
    pub(in crate::store) async fn delete_decisions(
        &self,
        learner: LearnerRef,
        cutoff: f64,
    ) -> Result<()> {
        for sql in [OLD_SEGMENTS, OLD_LOOSE_DECISIONS] {
            let batch = || learner.bind_to(query(sql)).bind(cutoff).bind(ROWS_PER_DELETE);
            while self.reports.any(batch().bind(BLOCK)).await? {}
        }
        while self.reports.any(learner.bind_to(query(UNUSED_INDEX)).bind(ROWS_PER_DELETE)).await? {}
        Ok(())
    }
}
