//! From an arrival to its decision: admit it, let the kind choose, and record the choice.

use serde_json::Value;

use super::Machine;
use super::retries::fingerprint_arrival;
use crate::input::check::Check;
use crate::input::fields;
use crate::input::refusal::Refusal;
use crate::learner::kind::{Choice, Kind, Query};
use crate::learner::ledger::record::Record;
use crate::learner::ledger::roster::Filter;
use crate::learner::random::{self, Purpose, Rng};
use crate::learner::reports::decisions::view_decision;
use crate::learner::state::{Change, State};
use crate::learner::storage::codec;
use crate::learner::wire::{Decision, SharedArrival};
use crate::learner::{Archive, Fingerprint, Time};

/// An arrival that is valid and has not been seen before.
pub struct NewArrival<K: Kind> {
    pub id: String,
    pub at: Option<Time>,
    pub content: Fingerprint,
    /// The arrival as it was sent, for the decision log.
    encoded: Vec<u8>,
    ignored: Vec<String>,
    filter: Filter,
    request: K::Request,
}

pub enum Admission<K: Kind> {
    New(NewArrival<K>),
    /// It has been decided before, and this was the decision.
    Retry(Decision),
}

impl<K: Kind> NewArrival<K> {
    pub fn query(&self) -> Query<'_, K> {
        Query { request: &self.request, filter: &self.filter }
    }
}

impl<K: Kind> Machine<K> {
    pub(super) fn decide(
        &mut self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Decision, Refusal> {
        match self.admit(arrival, archive, wall)? {
            Admission::New(arrival) => Ok(self.decide_alone(arrival, wall)),
            Admission::Retry(decision) => Ok(decision),
        }
    }

    /// Decides one arrival without regard to any others in its batch.
    pub(super) fn decide_alone(&mut self, arrival: NewArrival<K>, wall: Time) -> Decision {
        let now = self.time(arrival.at, wall);
        self.advance_to(now);
        while let Some(oldest) = self.decision_to_shed() {
            self.emit(now, Change::TimedOut { id: oldest.into() });
        }
        let context = self.state.context(now);
        let choice = self.state.kind.decide(arrival.query(), context, &mut self.decision_rng());
        self.record(arrival, choice, now)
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
    pub(super) fn admit(
        &self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Admission<K>, Refusal> {
        let mut fields = fields::object(arrival)?;
        let encoded = codec::encode(&fields);
        let content = fingerprint_arrival(&mut fields);
        let (shared, own): (SharedArrival, K::Arrival) = fields::read_both(fields.into())?;
        let id = shared.id.ok_or_else(|| Refusal::field("/id", "`id` is required"))?;
        // A retry is answered before it is checked: what it names may have been removed since.
        if let Some(decision) = self.recognise_retry(&id, content, archive)? {
            return Ok(Admission::Retry(decision));
        }
        let mut check = Check::default();
        check.id("/id", &id);
        let filter =
            self.state.roster.filter(shared.eligible.as_deref(), &shared.exclude, &mut check);
        let request = self.state.kind.check_arrival(own, &self.state.roster, &mut check);
        let ignored = check.take_ignored();
        check.finish()?;
        self.check_room(self.time(shared.at, wall))?;
        Ok(Admission::New(NewArrival {
            id,
            at: shared.at,
            content,
            encoded,
            ignored,
            filter,
            request,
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
    pub(super) fn record(
        &mut self,
        arrival: NewArrival<K>,
        choice: Choice<K>,
        now: Time,
    ) -> Decision {
        let (picks, reason) = match choice.picks {
            Ok(picks) => (picks, None),
            Err(reason) => (Vec::new(), Some(reason.name().into())),
        };
        let record = Record {
            id: arrival.id,
            number: self.state.totals.arrivals,
            at: now,
            deadline: now.plus_seconds(self.state.settings.feedback_timeout_seconds),
            content: arrival.content,
            assignments: self.assignments_within_limits(picks, &arrival.filter),
            reason,
            ignored: arrival.ignored,
            counterfactual_content: None,
            round_feedback: None,
            feedback_context: choice.feedback_context,
        };
        let decision = view_decision(&record);
        self.emit(now, Change::Decided { record, update: choice.update });
        self.journal.decisions[&decision.id].arrival = Some(arrival.encoded);
        decision
    }
}
