//! Learners: deterministic state machines with no I/O, clock or unseeded randomness.
//!
//! The engine and the simulator drive a [`Learner`]. Its one implementation, `requests::Machine`,
//! holds what every kind shares and leaves the rest to the traits in [`kind`].
//!
//! | Folder | Job |
//! |---|---|
//! | `kind` | What a kind must supply |
//! | `requests` | Checks a request, recognises a retry, and turns what is new into events |
//! | `state` | The stored state, and how each event changes it |
//! | `ledger` | Capacities, budgets, open decisions and the queue |
//! | `experiment` | Divides traffic between two policies, and measures the difference |
//! | `guide` | When a guide is due, and the job that computes it |
//! | `reports` | Summaries, stats, warnings and views of decisions |
//! | `storage` | The encoding of events and snapshots, and what is handed to the store |

pub mod experiment;
pub mod guide;
pub mod kind;
pub mod ledger;
pub mod random;
pub mod reports;
pub mod requests;
pub mod settings;
mod state;
pub mod storage;
#[cfg(test)]
pub mod tests;
pub mod time;
mod variant;
pub mod wire;

use serde_json::Value;

use self::experiment::ExperimentReport;
pub use self::guide::{
    GuideInputs, GuideJob, GuideNeed, GuideResult, GuideStatus, GuideSummary, GuideView,
};
pub use self::kind::Adviser;
pub use self::reports::decisions::view_record;
pub use self::reports::stats::Stats;
pub use self::reports::summary::{BudgetStats, Latency, PlannedReward, Summary, Totals};
pub use self::reports::warning::{Warning, WarningCode};
pub use self::requests::option_change::OptionChange;
use self::storage::codec::DecodeError;
pub use self::storage::fingerprint::Fingerprint;
pub use self::storage::journal::{Archive, DecisionRow, DecisionRows, Journal};
pub use self::time::{Local, Time, Zone};
pub use self::variant::{PerVariant, Variant};
use self::wire::{Configured, Decision, Imported, Move, Receipt};
use crate::input::refusal::Refusal;
use crate::input::table::Table;

/// What will fall due by the wall clock if no request comes first.
#[derive(Debug, Default)]
pub struct Timers {
    /// The next of a decision's timeout, the end of a budget's period, the kind's tick, and a look at
    /// the queue.
    pub timeout: Option<Time>,
    pub guide: Option<Time>,
}

#[derive(Debug, Clone, Copy)]
pub struct QueueStatus {
    pub waiting: usize,
    /// The number of arrivals that have left the queue. Each has an entry in the feed of updates.
    pub updates: u64,
}

/// What an off-policy evaluation must know of the learner whose log it reads.
#[derive(Debug)]
pub struct EvaluationSetting {
    pub kind: &'static str,
    /// Whether a decision leaves what later ones can do and earn as it was.
    pub decisions_are_independent: bool,
    /// The ids of the options that are not paused.
    pub active_options: Vec<String>,
    /// What an assignment earned that was never reported on, unless that is unknown.
    pub timeout_reward: Option<f64>,
}

/// A learner of any kind.
///
/// Requests come as JSON, because their fields depend on the kind. A refused request changes
/// nothing. An accepted one takes effect at once and leaves its events in the journal, which must
/// be stored before the answer is passed on. `wall` is the present time; a learner on the event
/// clock does not go by it.
pub trait Learner: Send {
    /// The kind's name.
    fn kind(&self) -> &'static str;
    /// Whether one request can take milliseconds, because it speaks of many agents.
    fn has_rounds(&self) -> bool;
    /// The current spec, with every default filled in.
    fn spec(&self) -> Configured;
    /// Replaces the spec by another of the same kind, and returns the ids of the options that this
    /// removes. A spec that has no `options` keeps them all.
    fn configure(&mut self, spec: Value, wall: Time) -> Result<Vec<String>, Refusal>;

    /// One option, with all that belongs to it.
    fn option(&self, id: &str) -> Result<Value, Refusal>;
    /// Adds or replaces an option, and returns whether it is new.
    fn put_option(&mut self, id: &str, option: Value, wall: Time) -> Result<bool, Refusal>;
    /// Changes some of an option's fields. With `status_only`, those that are part of the
    /// configuration are refused.
    fn patch_option(
        &mut self,
        id: &str,
        patch: Value,
        status_only: bool,
        wall: Time,
    ) -> Result<(), Refusal>;
    /// Removes an option. Decisions that hold it can still be reported.
    fn remove_option(&mut self, id: &str, wall: Time) -> Result<(), Refusal>;
    /// Applies each [`OptionChange`] in turn, and returns the option as it then is. With `status_only`, a
    /// change is refused unless a `client` key may make it.
    fn change_options(
        &mut self,
        changes: Vec<Value>,
        status_only: bool,
        wall: Time,
    ) -> Vec<Result<Value, Refusal>>;

    /// Whether a request about this decision can be answered without its stored record.
    fn remembers(&self, decision: &str) -> bool;
    /// How many decisions it has made, which is the number of the next.
    fn arrivals(&self) -> u64;
    /// The numbers of the decisions that are open or waiting.
    fn open_numbers(&self) -> Vec<u64>;
    /// Decides an arrival. `archive` must hold the stored record of its id, if there is one.
    fn arrive(
        &mut self,
        arrival: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Decision, Refusal>;
    /// Decides arrivals together for the best total, and answers each of them in order.
    fn arrive_jointly(
        &mut self,
        arrivals: Vec<Value>,
        archive: &Archive,
        wall: Time,
    ) -> Vec<Result<Decision, Refusal>>;
    /// Takes feedback on a decision, whose record must be in `archive` unless it is remembered.
    fn report(
        &mut self,
        feedback: Value,
        archive: &Archive,
        wall: Time,
    ) -> Result<Receipt, Refusal>;
    /// The columns that a history file may have, whatever else it holds.
    fn history_columns(&self) -> Vec<String>;
    /// Learns from past rows. `file` identifies the upload, so that a retry does not count twice.
    fn import(&mut self, table: &Table, file: Fingerprint, wall: Time)
    -> Result<Imported, Refusal>;
    /// A dry run: says what [`Self::import`] would learn, or why it would refuse.
    fn try_import(&self, table: &Table, file: Fingerprint, wall: Time)
    -> Result<Imported, Refusal>;
    /// Forgets all that history and traffic have taught, and which files were imported. The ledger
    /// stays as it is.
    fn forget(&mut self, wall: Time);

    /// Times out decisions, looks at the queue and begins new periods, by the wall clock.
    fn tick(&mut self, wall: Time);
    /// Moves the event clock on to `at`, and does all that falls due by then. Returns the learner's time.
    fn move_clock(&mut self, at: Time) -> Result<Time, Refusal>;
    /// How many arrivals wait, and how many have done so.
    fn queue(&self) -> QueueStatus;
    /// When [`Self::tick`] and a guide will next be due.
    fn timers(&self) -> Timers;

    /// A computation of where idle options should go, which can run elsewhere while traffic goes on. The
    /// event clock is first moved on to `at`.
    fn adviser(&mut self, at: Option<Time>, wall: Time) -> Result<Adviser, Refusal>;
    /// Remembers advice that is about to be given, and returns what of it is for options that are
    /// still idle.
    fn advise(&mut self, moves: Vec<Move>, wall: Time) -> Vec<Move>;

    /// Whether a guide is due now, and whether requests must wait for it.
    fn guide_need(&self, wall: Time) -> GuideNeed;
    /// Whether a change to an option must wait for an awaited guide too, because it can lead to
    /// decisions or add to what that guide is computed from.
    fn options_need_guide(&self) -> bool;
    /// What a guide would be computed from now. It tells whether a running job is still current.
    fn guide_inputs(&self) -> GuideInputs;
    /// A computation that owns its inputs, so that it can run elsewhere while traffic goes on.
    fn guide_job(&self, wall: Time) -> GuideJob;
    /// Installs a job's result. Returns false, and does nothing, if that is too old to be used.
    fn install_guide(&mut self, result: GuideResult, solve_seconds: f64, wall: Time) -> bool;
    /// The guide that is in use.
    fn guide(&self, wall: Time) -> GuideView;

    /// The figures that are stored with each commit.
    fn summary(&self) -> Summary;
    /// All the figures, with those of each option.
    fn stats(&self, wall: Time) -> Stats;
    /// The report on its latest experiment, if it has ever had one.
    fn experiment(&self, wall: Time) -> Option<ExperimentReport>;
    /// What an evaluation of its log must know.
    fn evaluation_setting(&self) -> EvaluationSetting;

    /// Names the key that has made the changes since the last call, for the audit log.
    fn sign(&mut self, key_id: &str);
    /// Takes what has happened since the last call.
    fn take_journal(&mut self) -> Journal;
    /// Goes on with recovery, before any request: applies more of the stored log, and returns the
    /// decisions that its journals had.
    fn replay(&mut self, log: &[Vec<u8>]) -> Result<DecisionRows, DecodeError>;
    /// The whole state. The journal must have been taken.
    fn snapshot(&self) -> Vec<u8>;
}
