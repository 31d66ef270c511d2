//! The index from ids to numbers: a buffer tree over the ids' hashes (Arge, 1995).
//!
//! A B-tree of random ids dirties a page for each one, and so slows down as it outgrows memory. Here
//! new entries are appended to the root bucket, many to a row. A bucket that is full hands all its
//! entries down to 16 children, by the next four bits of their hashes. So an entry is written once
//! for each level, always in bulk, and a look-up reads one bucket of each level.
//!
//! A hash has a 1 in front of its 60 bits, and a bucket's key is the prefix that its hashes share.
//! So the root is 1, and keys rise from each level to the next.

use sqlx::query;
use twox_hash::XxHash64;

use crate::store::Store;
use crate::store::error::Result;
use crate::store::ids::LearnerRef;
use crate::store::ownership::Ownership;
use crate::store::pool::Statement;

const HASH_BITS: u32 = 60;
const LEVEL_BITS: u32 = 4;
/// The deepest level is full at about 30 billion entries, and its buckets then just grow.
const DEEPEST_LEVEL: u32 = 6;
const ROOT: i64 = 1;
/// A bucket is full at between one and three times this many entries.
const LEAST_CAPACITY: i64 = 1_024;
const ROWS_PER_READ: i64 = 200;
const LOOSE_IDS_PER_READ: i64 = 5_000;

/// The hash under which an id is stored, so it must never change. Callers do not know the seed, and so
/// cannot aim their ids at one bucket.
pub fn hash_id(learner: LearnerRef, id: &str) -> i64 {
    let hash = XxHash64::oneshot(learner.learner_id as u64, id.as_bytes());
    (1 << HASH_BITS | hash >> (u64::BITS - HASH_BITS)) as i64
}

/// The buckets in which a hash can be, from the root down.
pub fn path(hash: i64) -> impl Iterator<Item = i64> {
    (0..=DEEPEST_LEVEL).map(move |level| hash >> (HASH_BITS - level * LEVEL_BITS))
}

fn level_of(bucket: i64) -> u32 {
    bucket.ilog2() / LEVEL_BITS
}

/// Buckets differ in capacity. They fill at the same rate, and a whole level would otherwise have to
/// be split at once.
fn capacity(bucket: i64) -> i64 {
    let spread = XxHash64::oneshot(0, &bucket.to_le_bytes()) % (2 * LEAST_CAPACITY) as u64;
    LEAST_CAPACITY + spread as i64
}

/// Adds entries, each a hash and a number, to the root.
pub fn insertion<'a>(learner: LearnerRef, entries: &[(i64, i64)]) -> Statement<'a> {
    let (hashes, numbers): (Vec<i64>, Vec<i64>) = entries.iter().copied().unzip();
    let statement = query("INSERT INTO id_buckets VALUES ($1, $2, $3, $4, $5, $6)");
    let last_number = numbers.iter().copied().max();
    learner.bind_to(statement).bind(ROOT).bind(last_number).bind(hashes).bind(numbers)
}

impl Store {
    /// Splits the root if it is full, and then each bucket that this fills. A split that is left undone
    /// only makes look-ups slower until the next.
    pub(super) async fn split_full_buckets(&self, owner: &Ownership) -> Result<()> {
        let mut full = self.full_buckets(owner.learner, ROOT, ROOT).await?;
        while let Some(bucket) = full.pop() {
            let (first_child, last_child) =
                (bucket << LEVEL_BITS, ((bucket + 1) << LEVEL_BITS) - 1);
            let split = query(
                "WITH taken AS (
                     DELETE FROM id_buckets WHERE tenant_id = $1 AND learner_id = $2 AND bucket = $3 RETURNING hashes, numbers)
                 INSERT INTO id_buckets
                 SELECT $1, $2, hash >> $4, max(number), array_agg(hash), array_agg(number)
                 FROM (SELECT unnest(hashes) AS hash, unnest(numbers) AS number FROM taken) AS entries GROUP BY 3",
            );
            let shift = (HASH_BITS - level_of(first_child) * LEVEL_BITS) as i32;
            // This is where the entries of expired segments go, so no sweep has to search for them.
            let expiry = query(
                "DELETE FROM id_buckets WHERE tenant_id = $1 AND learner_id = $2 AND bucket BETWEEN $3 AND $4
                 AND last_number < $5 * (SELECT min(block) FROM segments WHERE tenant_id = $1 AND learner_id = $2)",
            );
            let statements = vec![
                owner.learner.bind_to(split).bind(bucket).bind(shift),
                owner
                    .learner
                    .bind_to(expiry)
                    .bind(first_child)
                    .bind(last_child)
                    .bind(super::segment::BLOCK),
            ];
            self.run_fenced(owner, statements).await?;
            if level_of(first_child) < DEEPEST_LEVEL {
                full.extend(self.full_buckets(owner.learner, first_child, last_child).await?);
            }
        }
        Ok(())
    }

    async fn full_buckets(&self, learner: LearnerRef, first: i64, last: i64) -> Result<Vec<i64>> {
        let statement = query(
            "SELECT bucket, sum(cardinality(hashes)) FROM id_buckets
             WHERE tenant_id = $1 AND learner_id = $2 AND bucket BETWEEN $3 AND $4 GROUP BY bucket",
        );
        let sizes: Vec<(i64, i64)> =
            self.traffic.all(learner.bind_to(statement).bind(first).bind(last)).await?;
        let full = sizes.into_iter().filter(|&(bucket, entries)| entries >= capacity(bucket));
        Ok(full.map(|(bucket, _)| bucket).collect())
    }

    /// Shows `visit` the hash of every id that the archive had at the start, a part at a time.
    ///
    /// Archiving may go on meanwhile. An id only ever moves from a loose row to the root and from there
    /// down, which is the order of reading, so none is missed.
    pub async fn scan_id_hashes(
        &self,
        learner: LearnerRef,
        mut visit: impl FnMut(&[i64]),
    ) -> Result<()> {
        let mut after = Some(-1_i64);
        while let Some(number) = after {
            let statement = query(
                "SELECT number, decision_id FROM decisions
                 WHERE tenant_id = $1 AND learner_id = $2 AND number >= 0 AND number > $3 ORDER BY number LIMIT $4",
            );
            let statement = learner.bind_to(statement).bind(number).bind(LOOSE_IDS_PER_READ);
            let rows: Vec<(i64, String)> = self.reports.all(statement).await?;
            visit(&Vec::from_iter(rows.iter().map(|(_, id)| hash_id(learner, id))));
            after = rows.get(LOOSE_IDS_PER_READ as usize - 1).map(|&(number, _)| number);
        }
        let mut after = Some((0_i64, 0_i64));
        while let Some((bucket, last_number)) = after {
            let statement = query(
                "SELECT bucket, last_number, hashes FROM id_buckets
                 WHERE tenant_id = $1 AND learner_id = $2 AND bucket >= $3 AND (bucket > $3 OR last_number > $4)
                 ORDER BY bucket, last_number LIMIT $5",
            );
            let statement =
                learner.bind_to(statement).bind(bucket).bind(last_number).bind(ROWS_PER_READ);
            let rows: Vec<(i64, i64, Vec<i64>)> = self.reports.all(statement).await?;
            after = rows.get(ROWS_PER_READ as usize - 1).map(|&(bucket, last, _)| (bucket, last));
            visit(&Vec::from_iter(rows.into_iter().flat_map(|(.., hashes)| hashes)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::TenantId;

    #[test]
    fn hashes_are_those_of_xxh64_and_a_path_follows_their_leading_digits() {
        // XXH64 of nothing, with a seed of 0, is ef46db3751d8e999.
        let hash = hash_id(LearnerRef { tenant_id: TenantId(1), learner_id: 0 }, "");
        assert_eq!(hash, 0x1ef4_6db3_751d_8e99);
        let path: Vec<i64> = path(hash).collect();
        assert_eq!(path, [ROOT, 0x1e, 0x1ef, 0x1ef4, 0x1_ef46, 0x1e_f46d, 0x1ef_46db]);
        assert!(path.into_iter().map(level_of).eq(0..=DEEPEST_LEVEL));
    }
}
