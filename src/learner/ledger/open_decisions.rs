//! The decisions that still wait for feedback, in the order in which they time out.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::record::Record;
use crate::input::limits;
use crate::learner::Time;

/// A decision's deadline, and then its number.
type Key = (Time, u64);

/// It is stored as a list of its records.
#[derive(Debug)]
pub struct OpenDecisions<Context, Explanation, Feedback> {
    /// Boxed, because a tree that grows at one end leaves its nodes half empty.
    by_deadline: BTreeMap<Key, Box<Record<Context, Explanation, Feedback>>>,
    keys_by_id: HashMap<String, Key>,
    /// The number of assignments in all the records together.
    assignments: usize,
}

impl<C, E, F> OpenDecisions<C, E, F> {
    pub fn new() -> Self {
        Self { by_deadline: BTreeMap::new(), keys_by_id: HashMap::new(), assignments: 0 }
    }

    pub fn count(&self) -> usize {
        self.keys_by_id.len()
    }

    pub fn is_full(&self) -> bool {
        self.count() >= limits::OPEN_DECISIONS || self.assignments >= limits::OPEN_ASSIGNMENTS
    }

    pub fn get(&self, id: &str) -> Option<&Record<C, E, F>> {
        self.by_deadline.get(self.keys_by_id.get(id)?).map(Box::as_ref)
    }

    pub fn next_to_time_out(&self) -> Option<&Record<C, E, F>> {
        self.by_deadline.values().next().map(Box::as_ref)
    }

    pub fn numbers(&self) -> impl Iterator<Item = u64> {
        self.by_deadline.keys().map(|&(_, number)| number)
    }

    pub fn insert(&mut self, record: Record<C, E, F>) {
        let key = (record.deadline, record.number);
        self.assignments += record.assignments.len();
        self.keys_by_id.insert(record.id.clone(), key);
        self.by_deadline.insert(key, Box::new(record));
    }

    pub fn remove(&mut self, id: &str) -> Option<Record<C, E, F>> {
        let record = self.by_deadline.remove(&self.keys_by_id.remove(id)?)?;
        self.assignments -= record.assignments.len();
        Some(*record)
    }
}

impl<C, E, F> Serialize for OpenDecisions<C, E, F>
where
    Record<C, E, F>: Serialize,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.by_deadline.values())
    }
}

impl<'de, C, E, F> Deserialize<'de> for OpenDecisions<C, E, F>
where
    Record<C, E, F>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut open = Self::new();
        for record in Vec::deserialize(deserializer)? {
            open.insert(record);
        }
        Ok(open)
    }
}
