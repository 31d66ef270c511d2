//! Reads decisions in the order of their numbers.

use std::collections::BTreeMap;
use std::ops::Range;

use sqlx::query;

use super::segment::{self, BLOCK, StoredDecision, block_of};
use crate::store::Store;
use crate::store::error::Result;
use crate::store::ids::LearnerRef;

pub struct Page {
    pub decisions: Vec<StoredDecision>,
    /// Whether there are surely no decisions after these.
    pub is_last: bool,
}

impl Store {
    /// A range that holds the numbers of all the decisions that are kept, and ends with the latest.
    pub async fn kept_numbers(&self, learner: LearnerRef) -> Result<Range<i64>> {
        let statement = query(
            "SELECT least(loose.first, $3 * packed.first), 1 + greatest(loose.last, (
                 SELECT last_number FROM segments WHERE tenant_id = $1 AND learner_id = $2 AND block = packed.last))
             FROM (SELECT min(number), max(number) FROM decisions
                   WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0) AS loose (first, last),
                  (SELECT min(block), max(block) FROM segments WHERE tenant_id = $1 AND learner_id = $2) AS packed (first, last)",
        );
        let ends: Option<(Option<i64>, Option<i64>)> =
            self.reports.first(learner.bind_to(statement).bind(BLOCK)).await?;
        let (start, end) = ends.unwrap_or_default();
        Ok(start.unwrap_or(0)..end.unwrap_or(0))
    }

    /// The number of the first of the last `count` decisions.
    pub async fn start_of_last(&self, learner: LearnerRef, count: i64) -> Result<i64> {
        Ok((self.kept_numbers(learner).await?.end - count).max(0))
    }

    /// Returns decisions from number `first` on, in order. There are about `limit` of them, unless
    /// they take about `max_bytes` before that.
    pub async fn decisions(
        &self,
        learner: LearnerRef,
        first: i64,
        limit: i64,
        max_bytes: i64,
    ) -> Result<Page> {
        // The loose ones are read first, since any that is packed meanwhile is then still seen.
        let loose = self.loose_decisions(learner, first, limit, max_bytes).await?;
        let loose_bytes: usize = loose.iter().map(StoredDecision::bytes).sum();
        let is_cut = loose.len() as i64 == limit || loose_bytes as i64 >= max_bytes;
        // Up to this number, both reads are known to be complete.
        let mut reach = loose.last().filter(|_| is_cut).map_or(i64::MAX, |last| last.number);

        let statement = query(
            "SELECT last_number, bytes, decisions FROM (
                 SELECT *, sum(bytes) OVER (ORDER BY block) - bytes AS bytes_before
                 FROM segments WHERE tenant_id = $1 AND learner_id = $2 AND block BETWEEN $3 AND $4
                 ORDER BY block LIMIT $5) AS page
             WHERE bytes_before < $6 ORDER BY block",
        );
        // That many hold more than `limit`, even if the first and the last each add only one.
        let most_segments = limit / BLOCK + 3;
        let statement = learner.bind_to(statement).bind(block_of(first)).bind(block_of(reach));
        let segments: Vec<(i64, i64, Vec<u8>)> =
            self.reports.all(statement.bind(most_segments).bind(max_bytes)).await?;
        let packed_bytes: i64 = segments.iter().map(|&(_, bytes, _)| bytes).sum();
        if let Some(&(last_number, ..)) = segments.last()
            && (segments.len() as i64 == most_segments || packed_bytes >= max_bytes)
        {
            reach = reach.min((block_of(last_number) + 1) * BLOCK - 1);
        }

        let mut by_number = BTreeMap::new();
        for (.., encoded) in segments {
            by_number.extend(segment::decode(&encoded)?.into_iter().map(|one| (one.number, one)));
        }
        for later in loose {
            segment::overlay(&mut by_number, later);
        }
        let wanted = by_number.into_values().filter(|one| (first..=reach).contains(&one.number));
        Ok(Page { decisions: wanted.collect(), is_last: reach == i64::MAX })
    }

    /// There are at most `limit`, and the last is the one that takes their total size past `max_bytes`.
    async fn loose_decisions(
        &self,
        learner: LearnerRef,
        first: i64,
        limit: i64,
        max_bytes: i64,
    ) -> Result<Vec<StoredDecision>> {
        let statement = query(
            "SELECT number, decision_id, record, arrival FROM (
                 SELECT *, sum(length(record) + coalesce(length(arrival), 0))
                           OVER (ORDER BY number ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
                 FROM decisions WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0 AND number >= $3
                 ORDER BY number LIMIT $4) AS page
             WHERE coalesce(bytes_before, 0) < $5 ORDER BY number",
        );
        self.reports.all(learner.bind_to(statement).bind(first).bind(limit).bind(max_bytes)).await
    }
}
