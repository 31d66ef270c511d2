//! From an arrival to its decision: admit it, let the kind choose, and record the choice.

use serde_json::Value;

use super::Machine;
use super::resolved::Resolved;
use super::retries::fingerprint_arrival;
use crate::input::check::Check;
use crate::input::fields;
use crate::input::refusal::Refusal;
use crate::learner::kind::{Choice, Kind, Query, Reason, Window};
use crate::learner::ledger::enrolment::{Allocation, Enrolment};
use crate::learner::ledger::record::Record;
use crate::learner::random::{self, Purpose, Rng};
use crate::learner::reports::decisions::view_decision;
use crate::learner::state::{Change, Event, State};
use crate::learner::storage::codec;
use crate::learner::wire::{Decision, SharedArrival};
use crate::learner::{Archive, Fingerprint, Time, Variant};

/// An arrival that is valid and has not been seen before.
pub struct NewArrival<K: Kind> {
    pub id: String,
    pub at: Option<Time>,
    pub content: Fingerprint,
    /// The arrival as it was sent, for the decision log.
    encoded: Vec<u8>,
    ignored: Vec<String>,
    resolved: Resolved<K>,
    unit: Option<String>,
    default: Option<Allocation>,
    /// Set if it may wait.
    pub window: Option<Window>,
}

pub enum Admission<K: Kind> {
    New(NewArrival<K>),
    /// It has been decided before, and this was the decision.
    Retry(Decision),
}

impl<K: Kind> NewArrival<K> {
    /// A booking whose time has not come allows no option.
    pub fn query(&self, now: Time) -> Query<'_, K> {
        if self.is_early(now) { self.resolved.query_for_nothing() } else { self.resolved.query() }
    }

    fn is_early(&self, now: Time) -> bool {
        self.window.is_some_and(|window| window.opens_at > now)
    }
}

impl<K: Kind> Machine<K> {
    pub(super) fn decide(
        &mut self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Decision, Refusal> {
        match self.admit(arrival, archive, wall, 0)? {
            Admission::New(arrival) => Ok(self.decide_alone(arrival, wall)),
            Admission::Retry(decision) => Ok(decision),
        }
    }

    /// Decides one arrival without regard to any others in its batch.
    pub(super) fn decide_alone(&mut self, mut arrival: NewArrival<K>, wall: Time) -> Decision {
        let now = self.time(arrival.at, wall);
        self.advance_to(now);
        while let Some(oldest) = self.decision_to_shed() {
            self.emit(now, Change::TimedOut { id: oldest.into() });
        }
        let choose_as =
            |variant| self.choose_as(variant, arrival.query(now), arrival.default.as_ref(), now);
        let shadow = self.is_in_shadow_mode().then(|| choose_as(Variant::Treatment));
        let enrolment = self.enrol_arrival(&arrival, shadow, now);
        let variant = enrolment.as_ref().map(|enrolment| enrolment.variant).unwrap_or_default();
        let choice = choose_as(variant);
        // The caller's rule has had its say, and will have no other.
        if self.is_decided_by_caller(variant) && !arrival.is_early(now) {
            arrival.window = None;
        }
        self.record(arrival, choice, enrolment, now)
    }

    /// `shadow` is what the treatment would have chosen. A booking is left out of the lift, since the
    /// window that will serve it is not the one that it came in.
    pub(super) fn enrol_arrival(
        &self,
        arrival: &NewArrival<K>,
        shadow: Option<Choice<K>>,
        now: Time,
    ) -> Option<Enrolment> {
        let enrolment = self.enrol(arrival.unit.as_ref().unwrap_or(&arrival.id), now)?;
        Some(if arrival.is_early(now) {
            Enrolment { weight: 0.0, ..enrolment }
        } else {
            Enrolment { shadow: shadow.map(|choice| self.allocation_of(choice)), ..enrolment }
        })
    }

    /// Load shedding: when too many decisions are open, the next one to time out can do so early,
    /// unless that would free an option that is still in use.
    fn decision_to_shed(&self) -> Option<&str> {
        let State { open_decisions, roster, .. } = &self.state;
        let oldest = open_decisions.next_to_time_out().filter(|_| open_decisions.is_full())?;
        let mut options = oldest.assignments.iter().filter_map(|one| roster.get(&one.option));
        options.all(|option| option.capacity == u32::MAX).then_some(&oldest.id)
    }

    /// Parses and checks an arrival, and finds out whether it is a retry. It changes nothing.
    /// So many `others_to_wait` of its batch have been admitted, and may join the queue before it.
    pub(super) fn admit(
        &self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
        others_to_wait: usize,
    ) -> Result<Admission<K>, Refusal> {
        let mut fields = fields::object(arrival)?;
        let encoded = codec::encode(&fields);
        let content = fingerprint_arrival(&mut fields);
        let (mut shared, own): (SharedArrival, K::Arrival) = fields::read_both(fields.into())?;
        let id = shared.id.take().ok_or_else(|| Refusal::field("/id", "`id` is required"))?;
        // A retry is answered before it is checked: what it names may have been removed since.
        if let Some(decision) = self.recognise_retry(&id, content, archive)? {
            return Ok(Admission::Retry(decision));
        }
        let mut check = Check::default();
        check.id("/id", &id);
        self.check_for_experiment(&shared, &own, &mut check);
        let resolved = Resolved::new(&self.state, &shared, own, &mut check);
        let ignored = check.take_ignored();
        check.finish()?;
        let now = self.time(shared.at, wall);
        self.check_room(now)?;
        let window = self.window_in_queue(&resolved.request, now, others_to_wait)?;
        Ok(Admission::New(NewArrival {
            id,
            at: shared.at,
            content,
            encoded,
            ignored,
            resolved,
            unit: shared.unit,
            default: shared.default,
            window,
        }))
    }

    /// Refuses an arrival if too many decisions are open and none can be closed to make room.
    fn check_room(&self, now: Time) -> Result<(), Refusal> {
        let open_decisions = &self.state.open_decisions;
        let one_is_closing =
            open_decisions.next_to_time_out().is_some_and(|next| next.deadline <= now);
        if !open_decisions.is_full() || one_is_closing || self.decision_to_shed().is_some() {
            return Ok(());
        }
        Err(Refusal::Full(format!(
            "{} decisions are waiting for feedback, which is the limit",
            open_decisions.count()
        )))
    }

    pub(super) fn decision_rng(&self) -> Rng {
        random::stream(self.state.settings.seed, Purpose::Decision, self.state.totals.arrivals)
    }

    /// Turns a choice into an event. Applying that holds the options and reserves the budgets.
    /// An arrival that gets nothing joins the queue, if it may wait.
    pub(super) fn record(
        &mut self,
        arrival: NewArrival<K>,
        choice: Choice<K>,
        enrolment: Option<Enrolment>,
        now: Time,
    ) -> Decision {
        // A batch is decided at the time of its latest arrival, by when an earlier one may have expired.
        let window =
            arrival.window.filter(|window| window.expires_at > now && choice.picks.is_err());
        let timeout = now.plus_seconds(self.state.settings.feedback_timeout_seconds);
        let (picks, reason) = match choice.picks {
            Ok(picks) => (picks, None),
            Err(_) if window.is_some() => (Vec::new(), Some(Reason::Waiting.name().into())),
            Err(reason) => (Vec::new(), Some(reason.name().into())),
        };
        let variant = enrolment.as_ref().map(|enrolment| enrolment.variant).unwrap_or_default();
        let mut record = Record {
            id: arrival.id,
            number: self.state.totals.arrivals,
            at: now,
            deadline: window.map_or(timeout, |window| window.expires_at),
            content: arrival.content,
            assignments: self.assignments_within_limits(picks, &arrival.resolved.filter, variant),
            reason,
            score: self
                .state
                .kind
                .declined_score(&choice.feedback_context)
                .filter(|_| window.is_none()),
            ignored: arrival.ignored,
            wait: None,
            counterfactual_content: None,
            round_feedback: None,
            enrolment: enrolment.map(Box::new),
            feedback_context: choice.feedback_context,
        };
        let followed =
            arrival.default.filter(|_| self.is_decided_by_caller(variant) && window.is_none());
        let is_overruled = followed.is_some_and(|default| !default.is_same_as(record.pairs()));
        if let Some(enrolment) = &mut record.enrolment {
            enrolment.is_overruled = is_overruled;
        }
        let decision = view_decision(&record);
        let change = match window {
            Some(window) => self.enqueue(record, window, &arrival.encoded, arrival.resolved),
            None => Change::Decided { record, update: choice.update },
        };
        self.emit_event(Event { at: now, change, arrival: Some(arrival.encoded) });
        decision
    }
}
