//! A learner's time, and what falls due as it passes: timeouts, the queue's deadlines, the kind's ticks
//! and budget periods.

use super::Machine;
use crate::learner::Time;
use crate::learner::kind::{Hold, Kind, RecordOf};
use crate::learner::settings::Clock;
use crate::learner::state::{Change, State};

/// The whole queue is matched again this often, since time alone changes what is best, and brings busy
/// options nearer to being free.
const REVIEW_SECONDS: f64 = 5.0;

/// Reviews fall on fixed times, so that a restart does not move them.
fn review_slot(time: Time) -> f64 {
    (time.seconds_since(Time::default()) / REVIEW_SECONDS).floor()
}

impl<K: Kind> Machine<K> {
    /// The learner's time for a request that gives its own time as `at`. It never runs backwards.
    pub(super) fn time(&self, at: Option<Time>, wall: Time) -> Time {
        match self.state.settings.clock {
            Clock::Wall => self.state.now.max(wall),
            Clock::Event => self.state.now.max(at.unwrap_or_default()),
        }
    }

    /// Times out every decision whose deadline `has_passed`, unless the kind holds it for longer.
    fn time_out(&mut self, has_passed: impl Fn(Time) -> bool) {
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
        self.catch_up(now, |deadline| deadline <= now);
        self.tick_if_due(now);
        self.renew_budgets(now);
    }

    /// Moves the event clock, for a request that may leave no other event.
    pub(super) fn move_clock_to(&mut self, at: Time) {
        let now = at.max(self.state.now);
        self.advance_to(now);
        if now > self.state.now {
            self.emit(now, Change::ClockMoved);
        }
    }

    /// Goes through the timeouts, and the openings and expiries in the queue, in the order of their times.
    /// An option that a timeout frees can thus serve an arrival that would have expired before `now`.
    pub(super) fn catch_up(&mut self, now: Time, has_passed: impl Fn(Time) -> bool) {
        let mut is_review_due = review_slot(now) > review_slot(self.caught_up_to);
        while !self.state.queue.is_empty() {
            let State { open_decisions, queue, settings, .. } = &self.state;
            let timeout = open_decisions.next_to_time_out().map(|next| next.deadline);
            let [timeout, expiry] =
                [timeout, queue.next_expiry()].map(|due| due.filter(|&due| has_passed(due)));
            let opening = queue.next_opening(self.caught_up_to).filter(|&opening| opening <= now);
            let Some(due) = [timeout, opening, expiry].into_iter().flatten().min() else { break };
            // A server that was down cannot send anyone in the past.
            let is_missed =
                settings.clock == Clock::Wall && now.seconds_since(due) > REVIEW_SECONDS;
            let at = due.max(self.state.now);

            self.time_out(|deadline| deadline <= due && has_passed(deadline));
            self.caught_up_to = self.caught_up_to.max(due);
            if is_missed {
                is_review_due = true;
            } else if [timeout, opening].contains(&Some(due)) {
                self.review_queue(at);
            }
            if expiry == Some(due) {
                self.expire(due, at, !is_missed);
            }
        }
        self.time_out(has_passed);
        self.caught_up_to = now;
        if is_review_due {
            self.review_queue(now);
        }
    }

    /// When the wall clock next brings something for the queue to do.
    pub(super) fn queue_timer(&self) -> Option<Time> {
        let (queue, since) = (&self.state.queue, self.caught_up_to);
        let next_slot = Time::default().plus_seconds((review_slot(since) + 1.0) * REVIEW_SECONDS);
        let review = queue.open_at(since).next().map(|_| next_slot);
        [review, queue.next_opening(since), queue.next_expiry()].into_iter().flatten().min()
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
