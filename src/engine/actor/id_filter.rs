//! A Bloom filter of a learner's decision ids, which proves nearly every new id new without a query.
//!
//! It is never stored. A learner that is loaded has none, and asks the database about each id. Once the
//! queries that found nothing have cost about as much as reading all the ids would, a filter is built
//! in the background. The same rule replaces one that has grown too full, and so drops expired ids.

use std::sync::Arc;

use fastbloom::BloomFilter;
use futures_util::FutureExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio::task::block_in_place;
use tokio_util::task::AbortOnDropHandle;

use crate::engine::shared::Shared;
use crate::store::{LearnerRef, StoreError, hash_id};

/// A filter that is built with this much room is wrong about one new id in 8,000, and about one in 270
/// once the ids have doubled.
const BYTES_PER_ID: usize = 3;
const HASHES: u32 = 6;
/// The filter that a new learner starts with. It does not count against the replica's limit.
const FIRST_BYTES: usize = 1 << 10;
/// Below this size a filter gets room for eight times its ids, so that it is seldom rebuilt.
const SMALL_BYTES: usize = 64 << 10;
const MAX_BYTES: usize = 64 << 20;
/// One query costs about as much as reading this many ids for a filter.
const IDS_PER_QUERY: u64 = 1_000;
const FEWEST_MISSES: u64 = 4;
/// The count of ids includes those that have expired, so the wait has a limit.
const MOST_MISSES: u64 = 50_000;

pub struct IdFilter {
    learner: LearnerRef,
    filter: Option<Filter>,
    /// How many ids have been looked up in vain since the last building began.
    misses: u64,
    building: Option<Building>,
}

struct Filter {
    bloom: BloomFilter,
    _memory: Option<OwnedSemaphorePermit>,
}

struct Building {
    /// The hashes of the ids that the task may not find in the archive.
    later: Vec<i64>,
    task: AbortOnDropHandle<Option<Filter>>,
}

impl IdFilter {
    /// For a learner that has made `arrivals` decisions.
    pub fn new(learner: LearnerRef, arrivals: u64) -> Self {
        let filter = (arrivals == 0).then(|| Filter::new(FIRST_BYTES, None));
        Self { learner, filter, misses: 0, building: None }
    }

    /// True only if `id` is not in use. False means that it may be.
    pub fn is_surely_new(&self, id: &str) -> bool {
        let hash = hash_id(self.learner, id) as u64;
        self.filter.as_ref().is_some_and(|filter| !filter.bloom.contains_hash(spread(hash)))
    }

    pub fn add(&mut self, id: &str) {
        let hash = hash_id(self.learner, id);
        if let Some(filter) = &mut self.filter {
            filter.add(&[hash]);
        }
        if let Some(building) = &mut self.building {
            building.later.push(hash);
        }
    }

    pub fn count_misses(&mut self, ids: usize) {
        self.misses += ids as u64;
    }

    /// Takes up a filter that has been built, or starts to build one that is due. `unarchived` are the ids
    /// that have been added and may not be in the archive yet.
    pub fn maintain<'a>(
        &mut self,
        shared: &Arc<Shared>,
        arrivals: u64,
        unarchived: impl Iterator<Item = &'a str>,
    ) {
        if let Some(Building { later, task }) = self.building.take_if(|one| one.task.is_finished())
            && let Some(Ok(Some(mut filter))) = tokio::task::unconstrained(task).now_or_never()
        {
            filter.add(&later);
            (self.filter, self.misses) = (Some(filter), 0);
        }
        let is_due = self.misses >= (arrivals / IDS_PER_QUERY).clamp(FEWEST_MISSES, MOST_MISSES);
        if is_due && self.building.is_none() {
            let later: Vec<i64> = unarchived.map(|id| hash_id(self.learner, id)).collect();
            let (shared, learner, unarchived) = (Arc::clone(shared), self.learner, later.len());
            let task = tokio::spawn(async move {
                let built = build(&shared, learner, unarchived).await;
                built.inspect_err(|error| tracing::warn!(%error, "cannot read the ids")).ok()?
            });
            self.building = Some(Building { later, task: AbortOnDropHandle::new(task) });
            self.misses = 0;
        }
    }
}

impl Filter {
    fn new(bytes: usize, memory: Option<OwnedSemaphorePermit>) -> Self {
        let bloom = BloomFilter::with_num_bits(8 * bytes).seed(&0).hashes(HASHES);
        Self { bloom, _memory: memory }
    }

    fn add(&mut self, hashes: &[i64]) {
        for &hash in hashes {
            self.bloom.insert_hash(spread(hash as u64));
        }
    }
}

/// The filter goes by a hash's leading bits, which in the archive's are all the same.
fn spread(hash: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    hash.wrapping_mul(GOLDEN_RATIO)
}

/// Returns `None` if there is too little memory for a filter that would help.
async fn build(
    shared: &Shared,
    learner: LearnerRef,
    unarchived: usize,
) -> Result<Option<Filter>, StoreError> {
    let _turn = shared.filter_building.acquire().await;
    let kept = shared.store.kept_numbers(learner).await?;
    let ids = (kept.end - kept.start) as usize + unarchived;
    let roomy = (BYTES_PER_ID * ids).max(SMALL_BYTES.min(8 * BYTES_PER_ID * ids)).max(FIRST_BYTES);
    // Half of what is free is left for other learners.
    let bytes = roomy.min(MAX_BYTES).min(shared.filter_memory.available_permits() / 2);
    let memory = Arc::clone(&shared.filter_memory).try_acquire_many_owned(bytes as u32).ok();
    // With under six bits for each id, it would be wrong about one new id in twenty.
    if memory.is_none() || 8 * bytes < 6 * ids.max(FIRST_BYTES) {
        return Ok(None);
    }
    let mut filter = Filter::new(bytes, memory);
    shared.store.scan_id_hashes(learner, |hashes| block_in_place(|| filter.add(hashes))).await?;
    Ok(Some(filter))
}
