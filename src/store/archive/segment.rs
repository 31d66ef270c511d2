//! The stored form of a segment: a format version, then an LZ4 block of MessagePack.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::{Deserialize, Serialize};
use sqlx::{FromRow, query};

use crate::store::error::{Result, StoreError};
use crate::store::ids::LearnerRef;
use crate::store::pool::Pool;

/// How many consecutive numbers share a segment. It is part of the stored format.
pub const BLOCK: i64 = 64;
const FORMAT: u8 = 1;

/// A decision in the archive. A segment stores the fields in this order.
#[derive(Debug, Clone, PartialEq, FromRow, Serialize, Deserialize)]
pub struct StoredDecision {
    /// Its position in the learner's decision log.
    pub number: i64,
    #[sqlx(rename = "decision_id")]
    pub id: String,
    #[serde(with = "serde_bytes")]
    pub record: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub arrival: Option<Vec<u8>>,
}

impl StoredDecision {
    pub fn bytes(&self) -> usize {
        self.record.len() + self.arrival.as_ref().map_or(0, Vec::len)
    }

    /// Takes the record of a later version of the same decision, and keeps its own arrival if that has none.
    pub fn update(&mut self, later: Self) {
        self.record = later.record;
        self.arrival = later.arrival.or(self.arrival.take());
    }
}

pub fn block_of(number: i64) -> i64 {
    number / BLOCK
}

/// Adds a decision to others by number, or updates the earlier version of it that is among them.
pub fn overlay(by_number: &mut BTreeMap<i64, StoredDecision>, later: StoredDecision) {
    match by_number.entry(later.number) {
        Entry::Occupied(earlier) => earlier.into_mut().update(later),
        Entry::Vacant(place) => _ = place.insert(later),
    }
}

pub fn encode(decisions: &[&StoredDecision]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(decisions.iter().map(|one| one.bytes() + 64).sum());
    rmp_serde::encode::write(&mut plain, decisions).expect("numbers and bytes always serialise");
    [&[FORMAT], lz4_flex::compress_prepend_size(&plain).as_slice()].concat()
}

pub fn decode(segment: &[u8]) -> Result<Vec<StoredDecision>> {
    let damaged = |cause: String| StoreError::Unusable(format!("a segment is unreadable: {cause}"));
    let Some((&FORMAT, block)) = segment.split_first() else {
        return Err(damaged("its format is unknown".into()));
    };
    let plain =
        lz4_flex::decompress_size_prepended(block).map_err(|error| damaged(error.to_string()))?;
    rmp_serde::from_slice(&plain).map_err(|error| damaged(error.to_string()))
}

/// The segments of those of `blocks` that have one, still encoded.
pub async fn read(pool: &Pool, learner: LearnerRef, blocks: &[i64]) -> Result<Vec<Vec<u8>>> {
    let statement = query(
        "SELECT decisions FROM unnest($3::bigint[]) AS wanted, LATERAL (
             SELECT decisions FROM segments WHERE tenant_id = $1 AND learner_id = $2 AND block = wanted LIMIT 1) AS found",
    );
    let rows = pool.all(learner.bind_to(statement).bind(blocks)).await?;
    Ok(rows.into_iter().map(|(segment,)| segment).collect())
}
