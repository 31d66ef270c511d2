//! Reserve, then settle: how a decision's life changes the ledger.
//!
//! Opening a decision holds its options and reserves their worst case of each budget. Feedback
//! releases both, and charges what was really used. A timeout releases them too, on assumptions
//! that late feedback takes back.

use super::State;
use crate::learner::kind::{Amendment, Cause, Kind, KindFeedback, RecordOf, Settlement};
use crate::learner::ledger::budgets::Charges;
use crate::learner::ledger::record::{AssignmentRecord, Report, Timeout};
use crate::learner::reports::summary::LastFeedback;

impl<K: Kind> State<K> {
    /// Holds a new decision's options, and reserves its budgets.
    pub(super) fn open(&mut self, record: RecordOf<K>, update: K::ArrivalUpdate) -> RecordOf<K> {
        self.totals.assigned += u64::from(!record.assignments.is_empty());
        let payer = record.payer();
        for assignment in &record.assignments {
            self.roster.hold(&assignment.option, record.number);
            self.budgets.reserve(payer, &assignment.reserved);
        }
        self.kind.learn_arrival(update, record.at, &self.settings.zone);
        record
    }

    /// Gives a waiting arrival its final decision.
    pub(super) fn dequeue(
        &mut self,
        record: RecordOf<K>,
        update: Option<K::ArrivalUpdate>,
    ) -> RecordOf<K> {
        self.queue.remove(record.number);
        self.updates += 1;
        self.totals.reward += record.wait.and_then(|wait| wait.fee).unwrap_or(0.0);
        let Some(update) = update else {
            self.totals.withdrawn += 1;
            return record;
        };
        self.totals.expired += u64::from(record.assignments.is_empty());
        self.open(record, update)
    }

    /// Applies feedback. Each of `reports` comes with the index of its assignment.
    pub(super) fn settle(
        &mut self,
        mut record: RecordOf<K>,
        reports: Vec<(usize, Report<K::Feedback>)>,
        feedback: &K::Feedback,
    ) -> RecordOf<K> {
        self.last_feedback = LastFeedback { at: Some(self.now), arrivals: self.totals.arrivals };
        if feedback.describes_round() {
            record.round_feedback.get_or_insert_default().merge(feedback);
        }
        let is_first = record.assignments.iter().all(|assignment| assignment.report.is_none());
        if K::HAS_ROUNDS || (is_first && reports.iter().any(|(_, report)| !report.cancelled)) {
            self.teach_feedback(&record, feedback);
        }
        for (index, report) in reports {
            if record.assignments[index].report.is_some() {
                self.add_to_report(&mut record, index, report);
                continue;
            }
            self.book_report(&record, index, &report);
            let cause = if report.cancelled {
                Cause::Cancelled { feedback }
            } else {
                Cause::Reported { report: &report, feedback }
            };
            self.teach_kind(&record, index, cause);
            record.assignments[index].report = Some(report);
        }
        record
    }

    /// Closes every assignment of a decision that is still open.
    pub(super) fn time_out(&mut self, mut record: RecordOf<K>) -> RecordOf<K> {
        // A decision that is closed early, to make room, may still use what it reserved.
        let was_charged = self.budgets.charge_on_timeout || self.now < record.deadline;
        let timeout = Timeout { reward: self.budgets.timeout_reward, was_charged };
        let payer = record.payer();
        for index in 0..record.assignments.len() {
            let assignment = &mut record.assignments[index];
            if !assignment.is_open() {
                continue;
            }
            assignment.timed_out = Some(timeout);
            self.totals.timed_out += 1;
            self.totals.reward += timeout.reward.unwrap_or(0.0);
            self.roster.release(&assignment.option);
            self.roster.credit(&assignment.option, timeout.reward, None);
            self.budgets.release(payer, &assignment.reserved);
            let used = if was_charged { &assignment.reserved } else { &Charges::new() };
            self.budgets.spend(payer, used);
            self.budgets.learn_usage(used, &assignment.reserved, self.now.seconds_since(record.at));
            self.teach_kind(&record, index, Cause::TimedOut);
        }
        record
    }

    /// Enters one assignment's report in the totals, the roster and the budgets.
    fn book_report(&mut self, record: &RecordOf<K>, index: usize, report: &Report<K::Feedback>) {
        let (assignment, payer) = (&record.assignments[index], record.payer());
        self.totals.feedback += 1;
        // A timeout has released the option already, and it may be on a newer decision by now.
        if let Some(timeout) = assignment.timed_out {
            self.totals.late += 1;
            if timeout.was_charged {
                self.budgets.refund(payer, &assignment.reserved);
            }
        } else {
            self.roster.release(&assignment.option);
            self.budgets.release(payer, &assignment.reserved);
        }

        let reward = (!report.cancelled).then_some(report.reward);
        let assumed = assignment.timed_out.and_then(|timeout| timeout.reward);
        self.totals.reward += reward.unwrap_or(0.0) - assumed.unwrap_or(0.0);
        self.roster.credit(&assignment.option, reward, assumed);

        if report.cancelled {
            self.totals.cancelled += 1;
            self.roster.put_back(&assignment.option, record.number);
        }
        if report.is_fee {
            self.totals.reward += report.reward;
            self.roster.credit_fee(&assignment.option, report.reward);
        }
        let counts = report.is_fee || !report.cancelled;
        let used = if counts { report.charges() } else { Charges::new() };
        self.budgets.spend(payer, &used);
        self.budgets.count_overruns(&Charges::new(), &used, &assignment.reserved);
        let seconds_open = self.now.min(record.deadline).seconds_since(record.at);
        self.budgets.learn_usage(&used, &assignment.reserved, seconds_open);
    }

    /// Books a later event of an assignment that has been reported, and tells the kind its new totals.
    fn add_to_report(
        &mut self,
        record: &mut RecordOf<K>,
        index: usize,
        later: Report<K::Feedback>,
    ) {
        let payer = record.payer();
        let AssignmentRecord { agent, option, reserved, report: Some(report), .. } =
            &mut record.assignments[index]
        else {
            return;
        };
        let before = report.clone();
        self.budgets.spend(payer, &later.charges());
        report.add(later);
        self.totals.reward += report.reward - before.reward;
        self.budgets.count_overruns(&before.charges(), &report.charges(), reserved);
        self.roster.credit(option, Some(report.reward), Some(before.reward));
        if record.number >= self.fresh_start.first_decision {
            let amendment = Amendment {
                index,
                agent: agent.as_deref(),
                deadline: record.deadline,
                before: &before,
                after: report,
            };
            self.kind.learn_amendment(&record.feedback_context, option, amendment);
        }
    }

    /// Tells the kind what feedback says of a decision as a whole.
    pub(super) fn teach_feedback(&mut self, record: &RecordOf<K>, feedback: &K::Feedback) {
        if record.number >= self.fresh_start.first_decision {
            self.kind.learn_feedback(&record.feedback_context, feedback);
        }
    }

    /// Tells the kind how one assignment ended.
    fn teach_kind(&mut self, record: &RecordOf<K>, index: usize, cause: Cause<K::Feedback>) {
        let assignment = &record.assignments[index];
        let settlement = Settlement {
            index,
            agent: assignment.agent.as_deref(),
            decided_at: record.at,
            deadline: record.deadline,
            timeout: assignment.timed_out,
            cause,
        };
        if record.number >= self.fresh_start.first_decision {
            self.kind.learn_settlement(&record.feedback_context, &assignment.option, settlement);
        } else {
            self.kind.track_settlement(&record.feedback_context, &assignment.option, settlement);
        }
    }
}
