//! The state machine, which turns requests into events for a learner of any kind.
//!
//! Each request is checked in full before its first event, which is why a refusal changes nothing.

mod advice;
mod arrivals;
mod clock;
mod edits;
mod feedback;
mod guides;
mod hard_limits;
mod history;
mod history_dates;
mod joint;
pub mod option_change;
mod options;
mod outcomes;
mod queue;
mod resolved;
mod retries;
mod spec;
mod trial;
mod variants;
mod waiting;

use std::cell::OnceCell;

use serde_json::{Value, json};

use self::resolved::ResolvedQueue;
use super::experiment::ExperimentReport;
use super::kind::Kind;
use super::settings::Clock;
use super::state::{Change, Event, State};
use super::storage::audit::AuditAction;
use super::storage::codec::{self, DecodeError};
use super::wire::{Configured, Decision, Imported, Move, Receipt};
use super::{
    Adviser, Archive, DecisionRow, DecisionRows, EvaluationSetting, Fingerprint, GuideInputs,
    GuideJob, GuideNeed, GuideResult, GuideView, Journal, Learner, QueueStatus, Stats, Summary,
    Time, Timers, Variant,
};
use crate::input::refusal::Refusal;
use crate::input::table::Table;

/// The one implementation of [`Learner`].
pub struct Machine<K: Kind> {
    state: State<K>,
    /// What has happened since the journal was last taken to be stored.
    journal: Journal,
    /// The waiting arrivals with their ids resolved. It is emptied when that may have changed.
    resolved: OnceCell<ResolvedQueue<K>>,
    /// All that fell due up to this time has been done. On the wall clock it runs ahead of the state's
    /// time, which only events move.
    caught_up_to: Time,
}

impl<K: Kind> Machine<K> {
    /// Recovery: applies the events of `log` to the `snapshot` that they followed.
    pub fn restore(snapshot: &[u8], log: &[Vec<u8>]) -> Result<Self, DecodeError> {
        let mut state: State<K> = codec::decode(snapshot)?;
        for journal in log {
            for event in codec::decode_all(journal)? {
                state.apply(event, |_| ());
            }
        }
        Ok(Self::of(state))
    }

    fn of(state: State<K>) -> Self {
        let caught_up_to = state.now;
        Self { state, journal: Journal::default(), resolved: OnceCell::new(), caught_up_to }
    }

    /// Writes an event to the journal and applies it. The state changes in no other way.
    fn emit(&mut self, at: Time, change: Change<K>) {
        self.emit_event(Event { at, change, arrival: None });
    }

    fn emit_event(&mut self, event: Event<K>) {
        self.outdate_resolved(&event.change);
        codec::append(&mut self.journal.log, &event);
        self.journal.events += 1;
        apply_and_note(&mut self.state, event, &mut self.journal.decisions);
    }
}

/// Applies an event, and notes in `decisions` any that it makes or changes.
fn apply_and_note<K: Kind>(
    state: &mut State<K>,
    mut event: Event<K>,
    decisions: &mut DecisionRows,
) {
    let arrival = event.arrival.take();
    state.apply(event, |record| {
        let first = || DecisionRow { number: record.number, record: Vec::new(), arrival };
        decisions.entry(record.id.clone()).or_insert_with(first).record = codec::encode(record);
    });
}

impl<K: Kind> Learner for Machine<K> {
    fn kind(&self) -> &'static str {
        K::NAME
    }

    fn has_rounds(&self) -> bool {
        K::HAS_ROUNDS
    }

    fn spec(&self) -> Configured {
        self.show_spec()
    }

    fn configure(&mut self, spec: Value, wall: Time) -> Result<Vec<String>, Refusal> {
        self.change_spec(spec, wall)
    }

    fn option(&self, id: &str) -> Result<Value, Refusal> {
        Ok(self.show_option(self.option_index(id)?).into())
    }

    fn put_option(&mut self, id: &str, option: Value, wall: Time) -> Result<bool, Refusal> {
        let is_new = self.state.roster.get(id).is_none();
        self.replace_option(id, option, wall)?;
        self.offer_options(&[id], self.time(None, wall));
        Ok(is_new)
    }

    fn patch_option(
        &mut self,
        id: &str,
        patch: Value,
        status_only: bool,
        wall: Time,
    ) -> Result<(), Refusal> {
        self.amend_option(id, patch, status_only, wall)?;
        self.offer_options(&[id], self.time(None, wall));
        Ok(())
    }

    fn remove_option(&mut self, id: &str, wall: Time) -> Result<(), Refusal> {
        self.delete_option(id, wall)
    }

    fn change_options(
        &mut self,
        changes: Vec<Value>,
        status_only: bool,
        wall: Time,
    ) -> Vec<Result<Value, Refusal>> {
        self.apply_option_changes(changes, status_only, wall)
    }

    fn remembers(&self, decision: &str) -> bool {
        self.state.open_decisions.get(decision).is_some()
            || self.state.queue.get(decision).is_some()
    }

    fn arrivals(&self) -> u64 {
        self.state.totals.arrivals
    }

    fn open_numbers(&self) -> Vec<u64> {
        let waiting = self.state.queue.iter().map(|queued| queued.record.number);
        self.state.open_decisions.numbers().chain(waiting).collect()
    }

    fn arrive(
        &mut self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Decision, Refusal> {
        self.decide(arrival, archive, wall)
    }

    fn arrive_jointly(
        &mut self,
        arrivals: Vec<Value>,
        archive: &Archive,
        wall: Time,
    ) -> Vec<Result<Decision, Refusal>> {
        self.decide_jointly(arrivals, archive, wall)
    }

    fn report(
        &mut self,
        feedback: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Receipt, Refusal> {
        self.take_feedback(feedback, archive, wall)
    }

    fn history_columns(&self) -> Vec<String> {
        self.state.kind.history_columns(&Table::default())
    }

    fn import(
        &mut self,
        table: &Table,
        file: Fingerprint,
        wall: Time,
    ) -> Result<Imported, Refusal> {
        self.import_history(table, file, wall)
    }

    fn try_import(
        &self,
        table: &Table,
        file: Fingerprint,
        wall: Time,
    ) -> Result<Imported, Refusal> {
        self.examine_history(table, file, wall).map(|(answer, _)| answer)
    }

    fn forget(&mut self, wall: Time) {
        self.emit(self.time(None, wall), Change::Forgotten);
        self.note_action(AuditAction::HistoryForgotten, &json!({}));
    }

    fn tick(&mut self, wall: Time) {
        if self.state.settings.clock == Clock::Wall {
            self.advance_to(self.time(None, wall));
        }
    }

    fn move_clock(&mut self, at: Time) -> Result<Time, Refusal> {
        if self.state.settings.clock == Clock::Wall {
            let detail =
                "the learner is on the wall clock, which moves by itself; set `clock` to `event`";
            return Err(Refusal::Conflict(detail.into()));
        }
        self.move_clock_to(at);
        Ok(self.state.now)
    }

    fn queue(&self) -> QueueStatus {
        QueueStatus { waiting: self.state.queue.count(), updates: self.state.updates }
    }

    fn timers(&self) -> Timers {
        if self.state.settings.clock == Clock::Event {
            return Timers::default();
        }
        let timeout = self.state.open_decisions.next_to_time_out().map(|record| record.deadline);
        let others =
            [self.state.budgets.next_renewal(), self.state.kind.next_tick(), self.queue_timer()];
        let timeout = others.into_iter().chain([timeout]).flatten().min();
        Timers { timeout, guide: self.guide_due_at(self.state.now) }
    }

    fn adviser(&mut self, at: Option<Time>, wall: Time) -> Result<Adviser, Refusal> {
        self.prepare_advice(at, wall)
    }

    fn advise(&mut self, moves: Vec<Move>, wall: Time) -> Vec<Move> {
        self.accept_advice(moves, wall)
    }

    fn guide_need(&self, wall: Time) -> GuideNeed {
        self.greatest_need(self.time(None, wall))
    }

    fn options_need_guide(&self) -> bool {
        !K::OPTIONS_OUTDATE_GUIDE || !self.state.queue.is_empty()
    }

    fn guide_inputs(&self) -> GuideInputs {
        self.inputs_of_guides()
    }

    fn guide_job(&self, wall: Time) -> GuideJob {
        self.prepare_guide(wall)
    }

    fn install_guide(&mut self, result: GuideResult, solve_seconds: f64, wall: Time) -> bool {
        self.accept_guide(result, solve_seconds, wall)
    }

    fn guide(&self, wall: Time) -> GuideView {
        GuideView {
            summary: self.state.guide.summary.clone(),
            stale: self.need_of(Variant::Treatment, self.time(None, wall)) != GuideNeed::None,
            details: self.state.kind.guide_details(self.state.context(self.time(None, wall))),
        }
    }

    fn summary(&self) -> Summary {
        self.state.summary(self.state.now)
    }

    fn stats(&self, wall: Time) -> Stats {
        self.state.stats(self.time(None, wall), self.describe_queue())
    }

    fn experiment(&self, wall: Time) -> Option<ExperimentReport> {
        Some(self.state.experiment.as_ref()?.report(self.time(None, wall)))
    }

    fn evaluation_setting(&self) -> EvaluationSetting {
        let active = self.state.roster.iter().filter(|(_, option)| !option.paused);
        EvaluationSetting {
            kind: K::NAME,
            decisions_are_independent: K::DECISIONS_ARE_INDEPENDENT,
            active_options: active.map(|(id, _)| id.into()).collect(),
            timeout_reward: self.state.budgets.timeout_reward,
        }
    }

    fn sign(&mut self, key_id: &str) {
        self.sign_edits(key_id);
    }

    fn take_journal(&mut self) -> Journal {
        std::mem::take(&mut self.journal)
    }

    fn replay(&mut self, log: &[Vec<u8>]) -> Result<DecisionRows, DecodeError> {
        let mut decisions = DecisionRows::new();
        for journal in log {
            for event in codec::decode_all(journal)? {
                apply_and_note(&mut self.state, event, &mut decisions);
            }
        }
        self.caught_up_to = self.state.now;
        Ok(decisions)
    }

    fn snapshot(&self) -> Vec<u8> {
        assert_eq!(self.journal.events, 0, "a snapshot would hold events that are not stored");
        codec::encode(&self.state)
    }
}
