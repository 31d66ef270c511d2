//! Finds decisions by id: for a reader, and so that a learner can recognise retries and late feedback.

use std::collections::HashMap;

use sqlx::{FromRow, query};

use super::id_index::{hash_id, path};
use super::segment::{self, StoredDecision, block_of};
use crate::store::Store;
use crate::store::error::Result;
use crate::store::ids::LearnerRef;
use crate::store::pool::Pool;

const SEGMENTS_PER_READ: usize = 32;

/// Both forms are asked for in one statement, so that a decision cannot move from one to the other
/// unseen. `LIMIT` and `OFFSET` keep this to one index probe for each id or bucket, whatever the
/// statistics say.
const FIND: &str = "
    SELECT id, number, record, arrival FROM unnest($3::text[]) AS id, LATERAL (
        SELECT number, record, CASE WHEN $4 THEN arrival END AS arrival FROM decisions
        WHERE tenant_id = $1 AND decision_id = id AND learner_id = $2 LIMIT 1) AS loose
    UNION ALL
    SELECT NULL, numbers[unnest(array_positions(hashes, hash))], NULL, NULL
    FROM unnest($5::bigint[], $6::bigint[]) AS asked (key, hash), LATERAL (
        SELECT hashes, numbers FROM id_buckets
        WHERE tenant_id = $1 AND learner_id = $2 AND bucket = key AND hash = ANY (hashes) OFFSET 0) AS packed";

/// A loose decision, or only the number of one in a segment whose id has a hash that was asked for.
#[derive(FromRow)]
struct Lead {
    id: Option<String>,
    number: i64,
    record: Option<Vec<u8>>,
    arrival: Option<Vec<u8>>,
}

impl Store {
    /// Returns each decision in `ids` that exists, perhaps without its arrival. `ids` must be sorted.
    pub async fn records(
        &self,
        learner: LearnerRef,
        ids: &[String],
    ) -> Result<impl Iterator<Item = StoredDecision> + use<>> {
        Ok(find(&self.traffic, learner, ids, false).await?.into_values())
    }

    pub async fn decision(&self, learner: LearnerRef, id: &str) -> Result<Option<StoredDecision>> {
        Ok(find(&self.reports, learner, &[id.into()], true).await?.remove(id))
    }
}

async fn find(
    pool: &Pool,
    learner: LearnerRef,
    ids: &[String],
    with_arrivals: bool,
) -> Result<HashMap<String, StoredDecision>> {
    let hashes = ids.iter().map(|id| hash_id(learner, id));
    let (buckets, hashes): (Vec<i64>, Vec<i64>) =
        hashes.flat_map(|hash| path(hash).map(move |bucket| (bucket, hash))).unzip();
    let statement =
        learner.bind_to(query(FIND)).bind(ids).bind(with_arrivals).bind(buckets).bind(hashes);
    let (mut found, mut blocks) = (HashMap::new(), Vec::new());
    for Lead { id, number, record, arrival } in pool.all(statement).await? {
        match id.zip(record) {
            Some((id, record)) => {
                found.insert(id.clone(), StoredDecision { number, id, record, arrival });
            }
            None => blocks.push(block_of(number)),
        }
    }
    blocks.sort_unstable();
    blocks.dedup();
    for blocks in blocks.chunks(SEGMENTS_PER_READ) {
        for encoded in segment::read(pool, learner, blocks).await? {
            for mut packed in segment::decode(&encoded)? {
                if ids.binary_search(&packed.id).is_ok() {
                    if let Some(loose) = found.remove(&packed.id) {
                        packed.update(loose);
                    }
                    found.insert(packed.id.clone(), packed);
                }
            }
        }
    }
    Ok(found)
}
