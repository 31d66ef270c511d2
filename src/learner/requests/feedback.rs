//! From feedback to the settling of a decision.

use std::borrow::Cow;

use serde_json::Value;

use super::Machine;
use super::outcomes::{AssignmentOutcome, check_shape, match_outcomes};
use super::retries::{ReportContent, is_retried_feedback, other_feedback, reused_event};
use crate::input::check::Check;
use crate::input::refusal::{Key, Refusal};
use crate::input::{fields, limits};
use crate::learner::kind::{Deciding, Kind, KindFeedback, Learning, Reason, RecordOf};
use crate::learner::ledger::record::{AssignmentRecord, Report};
use crate::learner::settings::Clock;
use crate::learner::state::Change;
use crate::learner::wire::{Receipt, ReceiptStatus, SharedFeedback};
use crate::learner::{Archive, Fingerprint, Time};

/// Each report with the index of its assignment.
type Reports<Feedback> = Vec<(usize, Report<Feedback>)>;
type Assigned<K> = AssignmentRecord<<K as Deciding>::Explanation, <K as Learning>::Feedback>;

impl<K: Kind> Machine<K> {
    /// Checks feedback against its decision, and records whatever in it is new.
    pub(super) fn take_feedback(
        &mut self,
        feedback: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Receipt, Refusal> {
        let (shared, own): (SharedFeedback, K::Feedback) = fields::read_both(feedback)?;
        check_shape(&shared, own.describes_round())?;
        let has_own_fields =
            || Fingerprint::of_struct(&own) != Fingerprint::of_struct(&K::Feedback::default());
        if shared.event.is_some() && has_own_fields() {
            return Err(Refusal::field("/event", "an event has only rewards and consumption"));
        }
        let (id, now) = (shared.id.clone(), self.time(shared.at, wall));
        // A stored record takes time to read, so it is read twice only where arrivals wait.
        let has_queue = self.state.updates > 0 || !self.state.queue.is_empty();
        if !has_queue {
            return self.settle_feedback(shared, own, archive, now);
        }
        let record = self.record_of(&id, archive)?;
        if record.assignments.is_empty()
            && (record.wait.is_some() || record.has_reason(Reason::Waiting.name()))
        {
            let is_news =
                record.wait.is_none_or(|wait| wait.fee.is_none() && shared.reward.is_some());
            self.check_withdrawal(&record, &shared, &own)?;
            if is_news {
                self.catch_up(now, |deadline| deadline < now);
                self.emit(now, Change::ClockMoved);
            }
            return match self.withdraw(&shared, archive, now) {
                Some(status) => Ok(Receipt { id, status }),
                // Time has moved on, and brought an assignment, which is what is now cancelled.
                None => self.settle_feedback(shared, own, archive, now),
            };
        }
        self.settle_feedback(shared, own, archive, now)
    }

    fn record_of(&self, id: &str, archive: &Archive) -> Result<Cow<'_, RecordOf<K>>, Refusal> {
        let record = self.find_record(id, archive);
        record.ok_or_else(|| Refusal::NotFound(format!("there is no decision `{id}`")))
    }

    /// Takes feedback on a decision that was made at once, or assigned from the queue.
    fn settle_feedback(
        &mut self,
        shared: SharedFeedback,
        own: K::Feedback,
        archive: &Archive,
        now: Time,
    ) -> Result<Receipt, Refusal> {
        let (id, describes_round) = (shared.id.clone(), own.describes_round());
        let record = self.record_of(&id, archive)?;
        if record.assignments.is_empty() && !describes_round {
            return self.record_counterfactuals(record.into_owned(), own, now);
        }
        let outcomes = match_outcomes(&shared, &record.assignments, describes_round)?;

        // What is said of a round as a whole is kept once, and not with each of its outcomes.
        let details = if K::HAS_ROUNDS { K::Feedback::default() } else { own.clone() };
        // What the round already has is dropped: a retry leaves nothing, and a contradiction is a conflict.
        let own = match &record.round_feedback {
            Some(known) => own.beyond(known).ok_or_else(|| other_feedback(&id))?,
            None => own,
        };
        let mut check = Check::default();
        let reports = self.new_reports(&shared, outcomes, &details, &record, now, &mut check)?;
        // A retry is answered before it is checked: what it names may have been removed since.
        if reports.is_empty() && !own.describes_round() {
            return Ok(Receipt { id, status: ReceiptStatus::Duplicate });
        }
        let freed = self.options_for_queue(&record);
        let is_addition = |(index, _): &(usize, _)| record.assignments[*index].report.is_some();
        let is_never_late = if reports.is_empty() {
            now <= record.deadline
        } else {
            reports.iter().all(is_addition)
        };
        self.state.kind.check_feedback(&own, &self.state.roster, &mut check);
        check.finish()?;

        // Feedback at the very deadline is on time.
        self.catch_up(now, |deadline| deadline < now);
        self.tick_if_due(now);
        let is_open = self.state.open_decisions.get(&id).is_some();
        let closed = if is_open {
            None
        } else {
            self.find_record(&id, archive).map(|record| record.into_owned())
        };
        self.emit(now, Change::Reported { id: id.clone(), closed, reports, feedback: own });
        self.renew_budgets(now);
        self.offer_options(&freed, now);
        let is_in_time = is_open || is_never_late;
        let status = if is_in_time { ReceiptStatus::Recorded } else { ReceiptStatus::Late };
        Ok(Receipt { id, status })
    }

    /// Takes feedback on a decision that assigned nothing: what the options would have earned.
    fn record_counterfactuals(
        &mut self,
        mut record: RecordOf<K>,
        feedback: K::Feedback,
        now: Time,
    ) -> Result<Receipt, Refusal> {
        if !feedback.has_counterfactuals() {
            return Err(Refusal::field(
                "/id",
                "the decision assigned nothing, so there is nothing to report",
            ));
        }
        let (id, content) = (record.id.clone(), Fingerprint::of_struct(&feedback));
        if is_retried_feedback(&id, record.counterfactual_content.replace(content), content)? {
            return Ok(Receipt { id, status: ReceiptStatus::Duplicate });
        }
        let mut check = Check::default();
        self.state.kind.check_feedback(&feedback, &self.state.roster, &mut check);
        check.finish()?;
        self.advance_to(now);
        self.emit(now, Change::Counterfactuals { record, feedback });
        Ok(Receipt { id, status: ReceiptStatus::Recorded })
    }

    /// The reports that the decision does not have yet. Outcomes that are retries are dropped.
    fn new_reports(
        &self,
        feedback: &SharedFeedback,
        outcomes: Vec<AssignmentOutcome>,
        details: &K::Feedback,
        record: &RecordOf<K>,
        now: Time,
        check: &mut Check,
    ) -> Result<Reports<K::Feedback>, Refusal> {
        // Feedback that comes out of order keeps its own time, so that durations stay true.
        let at = match (self.state.settings.clock, feedback.at) {
            (Clock::Event, Some(at)) => at.max(record.at),
            _ => now,
        };
        let cancelled = feedback.cancelled;
        let default_reward = || self.state.kind.default_reward(&record.feedback_context);
        let mut reports = Vec::new();
        for outcome in outcomes {
            let assignment = &record.assignments[outcome.assignment];
            let content = Fingerprint::of_struct(&ReportContent {
                details,
                at: feedback.at,
                reward: outcome.reward,
                consumption: Some(outcome.consumption).filter(|used| !used.is_empty()),
                cancelled,
            });
            let mut parts = assignment.report.iter().flat_map(Report::parts);
            let known = parts.find(|&(event, _)| event == feedback.event.as_deref());
            match known {
                Some((_, known)) if known == content => continue,
                Some(_) if cancelled => return Err(other_feedback(&record.id)),
                Some((event, _)) => return Err(reused_event(&record.id, event)),
                None => {}
            }
            self.check_turn(feedback, assignment)?;
            self.check_outcome(&outcome, assignment, check);
            let lacks_reward = outcome.reward.is_none() && !cancelled;
            let has_amounts = outcome.reward.is_some() || !outcome.consumption.is_empty();
            let is_repeated = outcome.position.is_none() && !reports.is_empty();
            let is_fee = cancelled && has_amounts && !is_repeated;
            let report = Report {
                at,
                reward: if lacks_reward { default_reward() } else { outcome.reward.unwrap_or(0.0) },
                lacks_reward,
                consumption: outcome.consumption.clone(),
                cancelled,
                is_fee,
                details: details.clone(),
                content,
                event: feedback.event.clone(),
                later: Vec::new(),
            };
            reports.push((outcome.assignment, report));
        }
        Ok(reports)
    }

    /// Refuses new feedback that cannot follow what an assignment has had so far.
    fn check_turn(
        &self,
        feedback: &SharedFeedback,
        assignment: &Assigned<K>,
    ) -> Result<(), Refusal> {
        let Some(report) = &assignment.report else {
            let is_in_use = self
                .state
                .roster
                .get(&assignment.option)
                .is_some_and(|option| option.capacity < u32::MAX);
            return match &feedback.event {
                Some(event) if is_in_use => Err(Refusal::Conflict(format!(
                    "the event `{event}` would free `{}`, so it must follow the decision's own feedback",
                    assignment.option
                ))),
                _ => Ok(()),
            };
        };
        if report.cancelled || feedback.cancelled {
            return Err(other_feedback(&feedback.id));
        }
        let mut check = Check::default();
        check.at_most("/event", "events", report.parts().count() + 1, limits::EVENTS);
        check.finish()
    }

    fn check_outcome(
        &self,
        outcome: &AssignmentOutcome,
        assignment: &Assigned<K>,
        check: &mut Check,
    ) {
        let budgets = &self.state.budgets;
        let prefix =
            outcome.position.map(|position| format!("/outcomes/{position}")).unwrap_or_default();
        if let Some(reward) = outcome.reward {
            let (pointer, range) =
                (format_args!("{prefix}/reward"), self.state.kind.reward_range());
            match assignment.report.as_ref().map(|earlier| earlier.reward_with(reward)) {
                None => check.range(pointer, reward, range),
                Some(total) if range.contains(&total) => {}
                Some(total) => check.fail(pointer, || {
                    format!("would bring the reward to {total}, which is outside `reward_range`")
                }),
            }
        }
        for (name, &used) in outcome.consumption {
            let pointer = format_args!("{prefix}/consumption/{}", Key(name));
            // A budget that has been removed since the decision is still known to it.
            let was_reserved = assignment.reserved.iter().any(|(budget, _)| budget == name);
            if budgets.index_of(name).is_none() && !was_reserved {
                check.unknown(pointer, "budget", name, budgets.iter().map(|(name, _)| name));
            }
            check.not_negative(pointer, used);
        }
    }
}
