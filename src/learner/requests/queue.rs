//! A waiting arrival's life: it joins the queue, and leaves it assigned, expired or withdrawn.
//!
//! After each matching, no waiting arrival has an option that the policy would give it. So a new arrival
//! is decided by itself, and a changed option is offered only to the arrivals that it could serve.

use serde_json::Value;

use super::Machine;
use super::resolved::Resolved;
use super::retries::other_feedback;
use crate::input::check::Check;
use crate::input::limits;
use crate::input::refusal::Refusal;
use crate::learner::kind::{Choice, Kind, Reason, RecordOf, Waiting, Window};
use crate::learner::ledger::queue::QueuedArrival;
use crate::learner::ledger::record::{Record, Wait};
use crate::learner::state::{Change, State};
use crate::learner::storage::codec;
use crate::learner::wire::{ReceiptStatus, SharedFeedback};
use crate::learner::{Archive, Time, Variant};

impl<K: Kind> Machine<K> {
    /// The window of an arrival that may wait. It is refused if the queue would have no room for it
    /// after so many `others`.
    pub(super) fn window_in_queue(
        &self,
        request: &K::Request,
        now: Time,
        others: usize,
    ) -> Result<Option<Window>, Refusal> {
        let State { kind, queue, .. } = &self.state;
        let patience = kind.patience(request);
        let Some(window) = patience.window(now, kind.lead_seconds()) else { return Ok(None) };
        if patience.booked_for.is_some_and(|time| time.seconds_since(now) > limits::BOOKING_SECONDS)
        {
            let detail = format!(
                "must be within 90 days of the learner's time, which is {}",
                now.timestamp()
            );
            return Err(Refusal::field("/pickup_at", detail));
        }
        if !queue.has_room(others, now) {
            return Err(Refusal::Full(format!(
                "the queue is full, at {} arrivals or {} MiB of them",
                limits::WAITING,
                limits::WAITING_BYTES >> 20
            )));
        }
        Ok(Some(window))
    }

    /// The change that puts an arrival in the queue, which must be emitted next. `encoded` is the arrival
    /// as the decision log stores it.
    pub(super) fn enqueue(
        &mut self,
        record: RecordOf<K>,
        window: Window,
        encoded: &[u8],
        resolved: Resolved<K>,
    ) -> Change<K> {
        let arrival: Value = codec::decode(encoded).expect("it has just been encoded");
        if let Some(cache) = self.resolved.get_mut() {
            cache.insert(record.number, resolved);
        }
        let queued =
            QueuedArrival { record, opens_at: window.opens_at, arrival: arrival.to_string() };
        Change::Queued { queued }
    }

    /// Matches all the arrivals whose windows are open.
    pub(super) fn review_queue(&mut self, now: Time) {
        self.match_waiting(self.state.queue.open_at(now).collect(), now);
    }

    /// The options of a decision, if there are waiting arrivals to offer them to once they are free.
    pub(super) fn options_for_queue(&self, record: &RecordOf<K>) -> Vec<String> {
        let assignments = record.assignments.iter().filter(|_| !self.state.queue.is_empty());
        assignments.map(|assignment| assignment.option.clone()).collect()
    }

    /// Matches the arrivals that one of these options, which have changed, could serve.
    pub(super) fn offer_options(&mut self, ids: &[impl AsRef<str>], now: Time) {
        let State { kind, queue, roster, .. } = &self.state;
        if queue.is_empty() {
            return;
        }
        let indices = ids.iter().filter_map(|id| roster.index_of(id.as_ref()));
        let free: Vec<usize> = indices.filter(|&option| roster.at(option).1.free() > 0).collect();
        if free.is_empty() {
            return;
        }
        let could_be_served = |&number: &u64| {
            let Resolved { filter, request } = self.resolved(number);
            free.iter().any(|&option| kind.could_serve(request, option) && filter.allows(option))
        };
        self.match_waiting(queue.open_at(now).filter(could_be_served).collect(), now);
    }

    /// A long queue is matched in parts, of which the one that has waited longest goes first.
    fn match_waiting(&mut self, numbers: Vec<u64>, now: Time) {
        for numbers in numbers.chunks(limits::BATCH) {
            if self.state.open_decisions.is_full() {
                return;
            }
            let waiting: Vec<_> = numbers.iter().map(|&number| self.waiting(number, now)).collect();
            let variant = self.variant_of_queue(now);
            let choices = self.choose_for(variant, &waiting, now);
            for (&number, choice) in numbers.iter().zip(choices) {
                if choice.picks.is_ok() {
                    self.conclude(number, variant, choice, now);
                }
            }
        }
    }

    fn choose_for(&self, variant: Variant, waiting: &[Waiting<K>], now: Time) -> Vec<Choice<K>> {
        self.state.kind.decide_waiting(
            waiting,
            self.state.context_for(variant, now),
            &mut self.decision_rng(),
        )
    }

    /// Ends the wait of the arrivals whose time is up by `due`, perhaps after a last chance.
    pub(super) fn expire(&mut self, due: Time, now: Time, has_last_chance: bool) {
        if has_last_chance {
            self.match_waiting(self.state.queue.expiring_by(due).collect(), now);
        }
        for number in self.state.queue.expiring_by(due).collect::<Vec<_>>() {
            let query = self.resolved(number).query_for_nothing();
            let variant = self.variant_of_queue(now);
            let choice = self
                .choose_for(variant, &[Waiting { query, ..self.waiting(number, now) }], now)
                .remove(0);
            self.conclude(number, variant, choice, now);
        }
    }

    /// Makes a variant's choice final. If it has no picks, the arrival has expired.
    fn conclude(&mut self, number: u64, variant: Variant, choice: Choice<K>, now: Time) {
        let reason = choice.picks.is_err().then_some(Reason::Expired);
        let picks = choice.picks.unwrap_or_default();
        let mut record = Record {
            assignments: self.assignments_within_limits(
                picks,
                &self.resolved(number).filter,
                variant,
            ),
            feedback_context: choice.feedback_context,
            ..self.final_record(number, reason, None, now)
        };
        // It keeps the variant of the window that it came in, though that may have passed.
        if let Some(enrolment) = &mut record.enrolment {
            let own = self.state.kind.policy_name();
            enrolment.policy = self
                .state
                .live_experiment()
                .map_or(own, |experiment| experiment.policy_of(variant))
                .into();
        }
        self.dequeue(record, Some(choice.update));
    }

    fn final_record(
        &self,
        number: u64,
        reason: Option<Reason>,
        fee: Option<f64>,
        now: Time,
    ) -> RecordOf<K> {
        let waiting = &self.state.queue.at(number).record;
        Record {
            at: now,
            deadline: now.plus_seconds(self.state.settings.feedback_timeout_seconds),
            reason: reason.map(|reason| reason.name().into()),
            wait: Some(Wait { arrived_at: waiting.at, fee }),
            ..waiting.clone()
        }
    }

    fn dequeue(&mut self, record: RecordOf<K>, update: Option<K::ArrivalUpdate>) {
        self.journal.updates.push((self.state.updates, codec::encode(&record)));
        self.emit(record.at, Change::Dequeued { record, update });
    }

    /// Checks feedback on an arrival that waits, or that has left the queue with nothing.
    pub(super) fn check_withdrawal(
        &self,
        record: &RecordOf<K>,
        shared: &SharedFeedback,
        own: &K::Feedback,
    ) -> Result<(), Refusal> {
        let state = record.reason.as_deref().unwrap_or_default();
        if !shared.cancelled || shared.outcomes.is_some() || !shared.consumption.is_empty() {
            let detail = format!(
                "the arrival has no assignment, as it is `{state}`, so it can only be `cancelled`"
            );
            return Err(Refusal::field("/id", detail));
        }
        let fee = record.wait.and_then(|wait| wait.fee);
        if (record.has_reason(Reason::Cancelled.name()) || fee.is_some()) && fee != shared.reward {
            return Err(other_feedback(&record.id));
        }
        let mut check = Check::default();
        self.state.kind.check_feedback(own, &self.state.roster, &mut check);
        check.finish()
    }

    /// Takes an arrival out of the queue, if it is still there. Returns `None` if it has an assignment.
    pub(super) fn withdraw(
        &mut self,
        feedback: &SharedFeedback,
        archive: &Archive,
        now: Time,
    ) -> Option<ReceiptStatus> {
        let record = self.find_record(&feedback.id, archive)?;
        if record.has_reason(Reason::Waiting.name()) {
            let record =
                self.final_record(record.number, Some(Reason::Cancelled), feedback.reward, now);
            self.dequeue(record, None);
            return Some(ReceiptStatus::Recorded);
        }
        let wait = record.wait.filter(|_| record.assignments.is_empty())?;
        if record.has_reason(Reason::Cancelled.name()) || wait.fee.is_some() {
            return Some(ReceiptStatus::Duplicate);
        }
        // It has expired, which its caller may not have heard yet. A fee counts all the same.
        if feedback.reward.is_some() {
            let wait = Some(Wait { fee: feedback.reward, ..wait });
            let record = Record { wait, ..record.into_owned() };
            self.emit(now, Change::LateFee { record });
        }
        Some(ReceiptStatus::Late)
    }
}
