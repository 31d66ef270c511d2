//! A learner's stored state, which is event sourced. Nothing but an event may change it, so applying
//! the log to a snapshot gives the live state exactly.

mod events;
mod experiment;
mod settlement;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

pub use self::events::{Change, Event, Trial};
use super::experiment::Experiment;
use super::guide::{GuideState, GuideSummary};
use super::kind::{DecisionContext, Kind, RecordOf, Stock};
use super::ledger::OpenDecisions;
use super::ledger::budgets::Budgets;
use super::ledger::queue::Queue;
use super::ledger::record::Record;
use super::ledger::roster::Roster;
use super::reports::summary::{LastFeedback, Totals};
use super::settings::Settings;
use super::{Fingerprint, Time, Variant};

/// So many of the latest history files are recognised if they are sent again.
const REMEMBERED_IMPORTS: usize = 256;

/// When a learner last forgot what it had learnt. Decisions and guides from before belong to a model
/// that is gone.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct FreshStart {
    pub first_decision: u64,
    pub first_revision: u64,
}

/// A snapshot is this struct, encoded.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct State<K: Kind> {
    pub settings: Settings,
    /// The time of the latest event. It never runs backwards.
    pub now: Time,
    /// Counts the changes to the spec, options, budget periods and history that outdate a guide.
    pub revision: u64,
    /// The number of the spec's version. It is 0 if the spec is from before there were versions.
    #[serde(default)]
    pub version: u64,
    pub roster: Roster,
    pub budgets: Budgets,
    #[serde(rename = "ledger")]
    pub open_decisions: OpenDecisions<K::FeedbackContext, K::Explanation, K::Feedback>,
    #[serde(default)]
    pub queue: Queue<K::FeedbackContext, K::Explanation, K::Feedback>,
    /// The number of arrivals that have left the queue, which numbers the next update.
    #[serde(default)]
    pub updates: u64,
    pub totals: Totals,
    pub last_feedback: LastFeedback,
    pub guide: GuideState,
    #[serde(default)]
    pub control_guide: GuideState,
    /// The revision at which the control last changed. A guide from before that is for another policy.
    #[serde(default)]
    pub control_revision: u64,
    /// The latest one, which may have ended.
    #[serde(default)]
    pub experiment: Option<Box<Experiment>>,
    /// The fingerprints of the latest history files, newest first.
    pub imports: VecDeque<Fingerprint>,
    #[serde(default)]
    pub fresh_start: FreshStart,
    /// The kind's own state: its spec, its model, and its policy's state.
    pub kind: K,
}

impl<K: Kind> State<K> {
    pub fn new(settings: Settings, spec: K::Spec, trial: Option<Trial<K>>) -> Self {
        let (mut roster, mut budgets) = (Roster::default(), Budgets::default());
        budgets.configure(K::budget_terms(&spec), Time::default(), &settings.zone, 0);
        roster.replace(K::limits_in_spec(&spec), &budgets);
        let mut state = Self {
            settings,
            now: Time::default(),
            revision: 0,
            version: 1,
            roster,
            budgets,
            open_decisions: OpenDecisions::new(),
            queue: Queue::default(),
            updates: 0,
            totals: Totals::default(),
            last_feedback: LastFeedback::default(),
            guide: GuideState::default(),
            control_guide: GuideState::default(),
            control_revision: 0,
            experiment: None,
            imports: VecDeque::new(),
            fresh_start: FreshStart::default(),
            kind: K::new(spec),
        };
        state.reconcile();
        if let Some(trial) = trial {
            state.start_or_amend_experiment(trial);
            state.revision = state.control_revision;
        }
        state
    }

    /// What the kind may see of this state at the time `now`.
    pub fn context(&self, now: Time) -> DecisionContext<'_> {
        DecisionContext {
            now,
            zone: &self.settings.zone,
            roster: &self.roster,
            budgets: &self.budgets,
            arrivals: self.totals.arrivals,
            has_history: !self.imports.is_empty(),
            variant: Variant::Treatment,
        }
    }

    /// The same, for the policy of either variant.
    pub fn context_for(&self, variant: Variant, now: Time) -> DecisionContext<'_> {
        DecisionContext { variant, ..self.context(now) }
    }

    pub fn guide_of(&self, variant: Variant) -> &GuideState {
        if variant.is_treatment() { &self.guide } else { &self.control_guide }
    }

    fn guide_of_mut(&mut self, variant: Variant) -> &mut GuideState {
        if variant.is_treatment() { &mut self.guide } else { &mut self.control_guide }
    }

    fn reconcile(&mut self) {
        let Self { settings, now, roster, budgets, totals, imports, kind, .. } = self;
        let (now, zone, arrivals) = (*now, &settings.zone, totals.arrivals);
        let (has_history, variant) = (!imports.is_empty(), Variant::Treatment);
        kind.reconcile(DecisionContext {
            now,
            zone,
            roster,
            budgets,
            arrivals,
            has_history,
            variant,
        });
    }

    /// Applies an event. If that makes or changes a decision, `changed` is shown its new record.
    pub fn apply(&mut self, event: Event<K>, changed: impl FnOnce(&RecordOf<K>)) {
        // An event clock has no time until its first `at`, and a guide made before that is not old.
        for basis in [&mut self.guide, &mut self.control_guide]
            .into_iter()
            .flat_map(|guide| &mut guide.attempted)
        {
            if basis.at == Time::default() {
                basis.at = event.at;
            }
        }
        self.now = self.now.max(event.at);
        self.kind.keep_time(self.now, self.settings.clock);
        let before = self.outcome_before(&event.change);
        if let Some(record) = self.apply_change(event.change) {
            if let Some(before) = before {
                self.book_in_experiment(&before, &record);
            }
            changed(&record);
            if record.is_open() {
                self.open_decisions.insert(record);
            }
        }
    }

    /// Returns the record of the decision that the change is about, if there is one. That has been
    /// taken out of the open decisions.
    fn apply_change(&mut self, change: Change<K>) -> Option<RecordOf<K>> {
        let is_of_one_option = matches!(
            change,
            Change::OptionPut { .. } | Change::OptionPaused { .. } | Change::OptionRemoved { .. }
        );
        match change {
            Change::Decided { record, update } => {
                self.totals.arrivals += 1;
                return Some(self.open(record, update));
            }
            Change::Queued { queued } => {
                self.totals.arrivals += 1;
                let record = queued.record.clone();
                self.queue.insert(queued);
                return Some(record);
            }
            Change::Dequeued { record, update } => return Some(self.dequeue(record, update)),
            Change::LateFee { record } => {
                self.totals.reward += record.wait?.fee?;
                return Some(record);
            }
            Change::Advised { moves } => {
                self.kind.learn_advice(&moves);
                return None;
            }
            Change::ClockMoved => return None,
            Change::Reported { id, closed, reports, feedback } => {
                let record = closed.or_else(|| self.open_decisions.remove(&id))?;
                return Some(self.settle(record, reports, &feedback));
            }
            Change::Counterfactuals { record, feedback } => {
                self.teach_feedback(&record, &feedback);
                return Some(record);
            }
            Change::TimedOut { id } => {
                return self.open_decisions.remove(&id).map(|record| self.time_out(record));
            }
            Change::Postponed { id, deadline } => {
                return self.open_decisions.remove(&id).map(|record| Record { deadline, ..record });
            }
            Change::Ticked => {
                if self.kind.tick(self.now, &self.settings.zone) == Stock::Refilled {
                    self.roster.restock();
                }
                return None;
            }
            Change::GuideInstalled { basis, guide, objective, computed_at, solve_seconds } => {
                self.kind.install_guide(basis.variant, guide);
                self.guide_of_mut(basis.variant).note_success(
                    basis,
                    objective,
                    computed_at,
                    solve_seconds,
                );
                return None;
            }
            Change::GuideFailed { basis, error } => {
                self.guide_of_mut(basis.variant).note_failure(basis, error);
                return None;
            }
            Change::Configured { settings, spec, trial, version } => {
                self.version = version;
                self.end_experiment_unless(trial.as_ref());
                if settings.zone != self.settings.zone {
                    self.kind.shift_local_time(
                        settings.zone.offset(self.now) - self.settings.zone.offset(self.now),
                    );
                }
                self.settings = settings;
                self.budgets.configure(
                    K::budget_terms(&spec),
                    self.now,
                    &self.settings.zone,
                    self.totals.arrivals,
                );
                self.roster.replace(K::limits_in_spec(&spec), &self.budgets);
                self.kind.configure(spec);
                if let Some(trial) = trial {
                    self.start_or_amend_experiment(trial);
                }
            }
            Change::OptionPut { option } => {
                self.roster.put(self.kind.limits_of(&option), &self.budgets);
                self.kind.put_option(option);
            }
            Change::Renewed { ends } => {
                self.budgets.renew(&ends, self.totals.arrivals);
                self.kind.start_period(&ends.iter().map(|&(budget, _)| budget).collect::<Vec<_>>());
            }
            Change::OptionPaused { id, paused } => self.roster.set_paused(&id, paused),
            Change::OptionRemoved { id } => {
                self.kind.remove_option(self.roster.index_of(&id)?);
                self.roster.remove(&id);
            }
            Change::Imported { file, history } => {
                self.imports.push_front(file);
                self.imports.truncate(REMEMBERED_IMPORTS);
                self.kind.learn_history(history);
            }
            Change::Forgotten => {
                self.imports.clear();
                self.fresh_start = FreshStart {
                    first_decision: self.totals.arrivals,
                    first_revision: self.revision + 1,
                };
                let version = self.guide.summary.version;
                self.guide.summary = GuideSummary { version, ..GuideSummary::default() };
                self.kind.forget();
            }
        }
        if K::OPTIONS_OUTDATE_GUIDE || !is_of_one_option {
            self.revision += 1;
            self.reconcile();
        }
        None
    }
}
