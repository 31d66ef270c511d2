//! The arrivals that wait for an option, and the bookings that wait for their time.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::record::Record;
use crate::input::limits;
use crate::learner::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct QueuedArrival<Context, Explanation, Feedback> {
    /// Its decision so far, whose deadline is when it expires.
    pub record: Record<Context, Explanation, Feedback>,
    /// When it may first be assigned.
    pub opens_at: Time,
    /// The arrival as JSON. Its ids are resolved again whenever options come or go.
    pub arrival: String,
}

/// It is stored as a list of its arrivals.
#[derive(Debug)]
pub struct Queue<Context, Explanation, Feedback> {
    by_number: BTreeMap<u64, QueuedArrival<Context, Explanation, Feedback>>,
    numbers_by_id: HashMap<String, u64>,
    /// These two have a time and the arrival's number.
    openings: BTreeSet<(Time, u64)>,
    expiries: BTreeSet<(Time, u64)>,
    /// The size of all the arrivals' JSON.
    bytes: usize,
}

impl<C, E, F> Default for Queue<C, E, F> {
    fn default() -> Self {
        Self {
            by_number: BTreeMap::new(),
            numbers_by_id: HashMap::new(),
            openings: BTreeSet::new(),
            expiries: BTreeSet::new(),
            bytes: 0,
        }
    }
}

impl<C, E, F> Queue<C, E, F> {
    pub fn count(&self) -> usize {
        self.by_number.len()
    }

    pub fn is_empty(&self) -> bool {
        self.by_number.is_empty()
    }

    /// Whether there would be room for another arrival after so many `others`, once those have left
    /// that expire by `now`.
    pub fn has_room(&self, others: usize, now: Time) -> bool {
        let (mut count, mut bytes) = (self.count() + others, self.bytes);
        let mut leaving = self.expiring_by(now);
        while count >= limits::WAITING || bytes >= limits::WAITING_BYTES {
            let Some(number) = leaving.next() else { return false };
            count -= 1;
            bytes -= self.at(number).arrival.len();
        }
        true
    }

    pub fn get(&self, id: &str) -> Option<&QueuedArrival<C, E, F>> {
        self.by_number.get(self.numbers_by_id.get(id)?)
    }

    pub fn at(&self, number: u64) -> &QueuedArrival<C, E, F> {
        &self.by_number[&number]
    }

    /// In the order in which they came.
    pub fn iter(&self) -> impl Iterator<Item = &QueuedArrival<C, E, F>> {
        self.by_number.values()
    }

    /// The numbers of the arrivals whose windows have opened, in the order in which they did.
    pub fn open_at(&self, now: Time) -> impl Iterator<Item = u64> {
        self.openings.range(..=(now, u64::MAX)).map(|&(_, number)| number)
    }

    /// The numbers of the arrivals that have no time left.
    pub fn expiring_by(&self, now: Time) -> impl Iterator<Item = u64> {
        self.expiries.range(..=(now, u64::MAX)).map(|&(_, number)| number)
    }

    pub fn next_opening(&self, after: Time) -> Option<Time> {
        self.openings.range((after, u64::MAX)..).next().map(|&(time, _)| time)
    }

    pub fn next_expiry(&self) -> Option<Time> {
        self.expiries.first().map(|&(time, _)| time)
    }

    pub fn insert(&mut self, queued: QueuedArrival<C, E, F>) {
        let number = queued.record.number;
        self.numbers_by_id.insert(queued.record.id.clone(), number);
        self.openings.insert((queued.opens_at, number));
        self.expiries.insert((queued.record.deadline, number));
        self.bytes += queued.arrival.len();
        self.by_number.insert(number, queued);
    }

    pub fn remove(&mut self, number: u64) {
        let Some(queued) = self.by_number.remove(&number) else { return };
        self.numbers_by_id.remove(&queued.record.id);
        self.openings.remove(&(queued.opens_at, number));
        self.expiries.remove(&(queued.record.deadline, number));
        self.bytes -= queued.arrival.len();
    }
}

impl<C, E, F> Serialize for Queue<C, E, F>
where
    QueuedArrival<C, E, F>: Serialize,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.by_number.values())
    }
}

impl<'de, C, E, F> Deserialize<'de> for Queue<C, E, F>
where
    QueuedArrival<C, E, F>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut queue = Self::default();
        for queued in Vec::deserialize(deserializer)? {
            queue.insert(queued);
        }
        Ok(queue)
    }
}
