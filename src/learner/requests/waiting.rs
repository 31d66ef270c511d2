//! The waiting arrivals with their ids resolved.
//!
//! The state keeps them as JSON, because a checked request refers to options by their indices, and
//! those shift. Reading them all takes too long for every matching, so the result is cached.

use super::Machine;
use super::resolved::Resolved;
use crate::learner::Time;
use crate::learner::kind::{Kind, Waiting};
use crate::learner::reports::stats::WaitingStats;
use crate::learner::state::{Change, State};

/// The stats list at most so many waiting arrivals.
const LISTED: usize = 500;

impl<K: Kind> Machine<K> {
    pub(super) fn resolved(&self, number: u64) -> &Resolved<K> {
        let resolve_all = || {
            let queue = self.state.queue.iter();
            queue
                .map(|one| (one.record.number, Resolved::again(&self.state, &one.arrival)))
                .collect()
        };
        &self.resolved.get_or_init(resolve_all)[&number]
    }

    /// Drops from the cache what a change that is about to be applied will make wrong.
    pub(super) fn outdate_resolved(&mut self, change: &Change<K>) {
        let Some(resolved) = self.resolved.get_mut() else { return };
        let State { kind, roster, .. } = &self.state;
        match change {
            Change::Dequeued { record, .. } => _ = resolved.remove(&record.number),
            Change::OptionPut { option } if roster.get(kind.limits_of(option).id).is_some() => {}
            Change::OptionPut { .. } | Change::OptionRemoved { .. } | Change::Configured { .. } => {
                self.resolved.take();
            }
            _ => {}
        }
    }

    pub(super) fn waiting(&self, number: u64, now: Time) -> Waiting<'_, K> {
        let (queued, resolved) = (self.state.queue.at(number), self.resolved(number));
        Waiting {
            query: resolved.query(),
            number,
            waited_seconds: now.seconds_since(queued.opens_at).max(0.0),
            is_booking: self.state.kind.patience(&resolved.request).booked_for.is_some(),
        }
    }

    pub(super) fn describe_queue(&self) -> Vec<WaitingStats> {
        let described = self.state.queue.iter().take(LISTED).map(|queued| WaitingStats {
            id: queued.record.id.clone(),
            at: queued.record.at,
            opens_at: queued.opens_at,
            expires_at: queued.record.deadline,
            details: self.state.kind.describe_waiting(&self.resolved(queued.record.number).request),
        });
        described.collect()
    }
}
