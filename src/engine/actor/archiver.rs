//! Adds a learner's decisions to the archive in bulk, behind the answers.
//!
//! Until then they are here, and in the log, from which a new owner gets them back. A reader of the
//! archive first has it brought up to date, and so sees every write that has been acknowledged.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use indexmap::map::Entry;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::engine::error::Fault;
use crate::engine::reply::Reply;
use crate::engine::shared::Shared;
use crate::learner::{DecisionRow, DecisionRows, Learner};
use crate::store::{Changes, Ownership, StoreError, StoredDecision};

/// Decisions are archived once they take this much memory,
const BATCH_BYTES: usize = 1 << 20;
/// or once the first has waited this long, which bounds the memory that many learners take together.
const MAX_WAIT: Duration = Duration::from_secs(10);
/// With this much waiting, the learner's next commit waits until the archive has caught up.
const MAX_BYTES: usize = 16 << 20;

type ById = IndexMap<String, StoredDecision>;

#[derive(Default)]
pub struct Archiver {
    next: Batch,
    in_flight: Option<InFlight>,
}

#[derive(Default)]
struct Batch {
    decisions: ById,
    bytes: usize,
    begun_at: Option<Instant>,
    /// Those who wait until these decisions, and all before them, are archived.
    readers: Vec<Reply<()>>,
}

struct InFlight {
    decisions: Arc<ById>,
    task: JoinHandle<Result<(), StoreError>>,
}

impl Archiver {
    /// Takes the decisions that a group has made or changed.
    pub fn add(&mut self, rows: DecisionRows) {
        let Batch { decisions, bytes, begun_at, .. } = &mut self.next;
        for (id, DecisionRow { number, record, arrival }) in rows {
            let later = StoredDecision { number: number as i64, id: id.clone(), record, arrival };
            *bytes += later.bytes();
            match decisions.entry(id) {
                Entry::Occupied(earlier) => {
                    *bytes -= earlier.get().record.len();
                    earlier.into_mut().update(later);
                }
                Entry::Vacant(place) => _ = place.insert(later),
            }
            begun_at.get_or_insert_with(Instant::now);
        }
    }

    /// `reader` is answered once all that has been added so far is in the archive.
    pub fn add_reader(&mut self, reader: Reply<()>) {
        self.next.readers.push(reader);
    }

    pub fn has_readers(&self) -> bool {
        !self.next.readers.is_empty()
    }

    /// The latest record of a decision that a query may miss.
    pub fn record(&self, id: &str) -> Option<&[u8]> {
        self.batches().find_map(|batch| Some(batch.get(id)?.record.as_slice()))
    }

    /// The ids of all the decisions that a query may miss.
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.batches().flat_map(IndexMap::keys).map(String::as_str)
    }

    /// The later comes first.
    fn batches(&self) -> impl Iterator<Item = &ById> {
        let in_flight = self.in_flight.as_ref().map(|in_flight| &*in_flight.decisions);
        std::iter::once(&self.next.decisions).chain(in_flight)
    }

    /// When the next batch must be started, even if nothing else happens.
    pub fn next_timer(&self) -> Option<Instant> {
        self.next.begun_at.filter(|_| self.in_flight.is_none()).map(|begun_at| begun_at + MAX_WAIT)
    }

    pub fn is_busy(&self) -> bool {
        self.in_flight.is_some()
    }

    pub fn is_far_behind(&self) -> bool {
        self.next.bytes >= MAX_BYTES
    }

    /// Waits for the batch in flight, if there is one. It is cancel-safe.
    pub async fn finish(&mut self) -> Result<(), Fault> {
        let Some(in_flight) = &mut self.in_flight else { return Ok(()) };
        let outcome = (&mut in_flight.task).await;
        self.in_flight = None;
        Ok(outcome.map_err(|_| Fault::Panic)??)
    }

    /// Starts to archive the next batch, if that is due and the last has finished. Every group that has
    /// been added must be stored, and `owner`'s head must be the end of the last.
    pub fn start_if_due(&mut self, shared: &Arc<Shared>, owner: &Ownership, learner: &dyn Learner) {
        let is_late = || self.next_timer().is_some_and(|timer| timer <= Instant::now());
        if self.is_busy() || !(self.has_readers() || self.next.bytes >= BATCH_BYTES || is_late()) {
            return;
        }
        let Batch { decisions, readers, .. } = std::mem::take(&mut self.next);
        let answer_readers = || readers.into_iter().for_each(|reader| reader.send(Ok(())));
        if decisions.is_empty() {
            return answer_readers();
        }
        let (open_numbers, count) = (learner.open_numbers(), learner.arrivals());
        let (store, owner, decisions) = (shared.store.clone(), owner.clone(), Arc::new(decisions));
        let batch = Arc::clone(&decisions);
        let task = shared.tasks.spawn(async move {
            let changes = Changes { decisions: batch.values().collect(), open_numbers, count };
            store.archive(&owner, changes).await.map(|()| answer_readers())
        });
        self.in_flight = Some(InFlight { decisions, task });
    }
}
