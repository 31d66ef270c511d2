//! A learner's time, and what falls due as it passes: timeouts, the kind's ticks and budget periods.

use super::Machine;
use crate::learner::Time;
use crate::learner::kind::{Hold, Kind, RecordOf};
use crate::learner::settings::Clock;
use crate::learner::state::{Change, State};

impl<K: Kind> Machine<K> {
    /// The learner's time for a request that gives its own time as `at`. It never runs backwards.
    pub(super) fn time(&self, at: Option<Time>, wall: Time) -> Time {
        match self.state.settings.clock {
            Clock::Wall => self.state.now.max(wall),
            Clock::Event => self.state.now.max(at.unwrap_or_default()),
        }
    }

    /// Times out every decision whose deadline `has_passed`, unless the kind holds it for longer.
    pub(super) fn time_out(&mut self, has_passed: impl Fn(Time) -> bool) {
        while let Some(next) =
            self.state.open_decisions.next_to_time_out().filter(|next| has_passed(next.deadline))
        {
            let id = next.id.clone();
            let change = match self.later_deadline(next) {
                Some(deadline) => Change::Postponed { id, deadline },
                None => Change::TimedOut { id },
            };
            self.emit(next.deadline, change);
        }
    }

    fn later_deadline(&self, record: &RecordOf<K>) -> Option<Time> {
        let State { kind, roster, settings, .. } = &self.state;
        let open = record.assignments.iter().filter(|assignment| assignment.is_open());
        let deadlines = open.filter_map(|assignment| {
            let hold = Hold {
                index: roster.index_of(&assignment.option),
                decided_at: record.at,
                deadline: record.deadline,
                timeout_seconds: settings.feedback_timeout_seconds,
            };
            kind.hold_until(&record.feedback_context, hold)
        });
        deadlines.max().filter(|&later| later > record.deadline)
    }

    /// Closes what has timed out by `now`, and begins the periods that are due.
    pub(super) fn advance_to(&mut self, now: Time) {
        self.time_out(|deadline| deadline <= now);
        self.tick_if_due(now);
        self.renew_budgets(now);
    }

    pub(super) fn tick_if_due(&mut self, now: Time) {
        if self.state.kind.next_tick().is_some_and(|tick| tick <= now) {
            self.emit(now, Change::Ticked);
        }
    }

    /// Begins a new period for each budget whose period has ended.
    pub(super) fn renew_budgets(&mut self, now: Time) {
        let State { budgets, settings, .. } = &self.state;
        let ended = budgets.iter().enumerate().filter(|(_, (_, account))| account.has_ended(now));
        let ends: Vec<_> = ended
            .filter_map(|(index, (_, account))| {
                Some((index, account.period?.end(now, &settings.zone)))
            })
            .collect();
        if !ends.is_empty() {
            self.emit(now, Change::Renewed { ends });
        }
    }
}
