//! Finds the stored decisions that requests name, so that the learner can recognise a retry.
//!
//! A decision's id is its idempotency key. The learner keeps only open decisions in memory, so it
//! must be handed the record of any other that a request names. It then compares the request with
//! that record, and either repeats its answer or reports a conflict.
//!
//! The database is asked only if an id is not open in the learner, may be in use by the filter of
//! ids, and is not among those that wait to be archived.

use super::archiver::Archiver;
use super::id_filter::IdFilter;
use crate::engine::job::Job;
use crate::engine::requests::Requests;
use crate::engine::shared::Shared;
use crate::input::check::id_fault;
use crate::learner::{Archive, Learner};
use crate::store::{LearnerRef, StoreError};

/// The records that some jobs need: those at hand, and the ids of those to ask the database for.
pub struct NeededRecords {
    found: Archive,
    missing: Vec<String>,
}

impl NeededRecords {
    pub fn of(jobs: &[Job], learner: &dyn Learner, ids: &IdFilter, archiver: &Archiver) -> Self {
        let mut found = Archive::new();
        let mut missing = Vec::new();
        for id in jobs.iter().filter_map(Job::requests).flat_map(Requests::decision_ids) {
            if learner.remembers(id) || ids.is_surely_new(id) {
                continue;
            }
            if let Some(record) = archiver.record(id) {
                found.entry(id.into()).or_insert_with(|| record.into());
            } else if id_fault(id).is_none() {
                // An invalid id is left for the learner to refuse. A NUL in it would fail the
                // query, and with it the whole group.
                missing.push(id.to_owned());
            }
        }
        // A batch may report on one round a thousand times.
        missing.sort_unstable();
        missing.dedup();
        Self { found, missing }
    }

    /// Fetches the missing records, if there are any, and tells the filter how many were asked for in vain.
    pub async fn fetch(
        self,
        shared: &Shared,
        learner: LearnerRef,
        ids: &mut IdFilter,
    ) -> Result<Archive, StoreError> {
        let Self { mut found, missing } = self;
        if !missing.is_empty() {
            let wanted = found.len() + missing.len();
            let stored = shared.store.records(learner, &missing).await?;
            found.extend(stored.map(|decision| (decision.id, decision.record)));
            shared.metrics.id_lookups.inc_by(missing.len() as u64);
            ids.count_misses(wanted - found.len());
        }
        Ok(found)
    }
}
