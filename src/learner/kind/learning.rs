//! How a kind's state changes with arrivals, feedback, history and the passing of time.

use std::ops::RangeInclusive;

use utoipa::ToSchema;

use super::deciding::Deciding;
use crate::input::check::Check;
use crate::input::limits;
use crate::input::table::{Table, TableError};
use crate::learner::ledger::record::{Record, Report, Timeout};
use crate::learner::ledger::roster::Roster;
use crate::learner::settings::Clock;
use crate::learner::storage::codec::Stored;
use crate::learner::time::{Time, Zone};
use crate::learner::wire::{Area, LearntFeature};

/// The stored record of one of a kind's decisions.
pub type RecordOf<K> = Record<
    <K as Deciding>::FeedbackContext,
    <K as Deciding>::Explanation,
    <K as Learning>::Feedback,
>;

/// How a kind learns.
pub trait Learning: Deciding {
    /// The kind's fields of feedback.
    type Feedback: KindFeedback;
    /// What a file of past rows adds to the model. It is stored in the place of the file.
    type History: Stored;

    /// Applies what a decision left behind. It is called once for every arrival, assigned or not,
    /// but for one that is withdrawn from the queue.
    fn learn_arrival(&mut self, update: Self::ArrivalUpdate, at: Time, zone: &Zone);

    /// Records in `check` all that is wrong with the kind's fields of feedback.
    fn check_feedback(&self, _feedback: &Self::Feedback, _roster: &Roster, _check: &mut Check) {}

    /// The rewards that feedback may report.
    fn reward_range(&self) -> RangeInclusive<f64> {
        -limits::MAGNITUDE..=limits::MAGNITUDE
    }

    /// The reward to count when feedback gives none.
    fn default_reward(&self, feedback_context: &Self::FeedbackContext) -> f64;

    /// Learns from what feedback says of a decision as a whole, before its assignments are settled.
    /// It is called with a decision's first feedback, or with each new part of a round's.
    fn learn_feedback(
        &mut self,
        _feedback_context: &Self::FeedbackContext,
        _feedback: &Self::Feedback,
    ) {
    }

    /// An assignment is about to time out. If it is known to last longer, this gives its new deadline.
    fn hold_until(&self, _feedback_context: &Self::FeedbackContext, _hold: Hold) -> Option<Time> {
        None
    }

    /// Learns from how one assignment ended. An assignment that times out and is reported later is
    /// settled twice. The option may have been removed since it was assigned.
    fn learn_settlement(
        &mut self,
        feedback_context: &Self::FeedbackContext,
        option: &str,
        settlement: Settlement<Self::Feedback>,
    );

    /// Learns that a later event has changed what a reported assignment earned or used. A kind that
    /// does not learn its rewards has nothing to do.
    fn learn_amendment(
        &mut self,
        _feedback_context: &Self::FeedbackContext,
        _option: &str,
        _amendment: Amendment<Self::Feedback>,
    ) {
    }

    /// Refuses a file of a well-known sort that must be converted first, and says how. This comes
    /// before any complaint about single columns.
    fn check_history_layout(&self, _table: &Table) -> Result<(), TableError> {
        Ok(())
    }

    /// The names of the columns that [`Self::read_history`] would use. Any others are ignored. If `at`
    /// is among them, the state machine checks and reports its dates.
    fn history_columns(&self, table: &Table) -> Vec<String>;

    /// Checks a file of past rows, and reduces it to what it teaches. Times without an offset are
    /// in `zone`.
    fn read_history(
        &self,
        table: &Table,
        zone: &Zone,
    ) -> Result<ReadHistory<Self::History>, TableError>;

    /// Adds what a file taught to the model.
    fn learn_history(&mut self, history: Self::History);

    /// Forgets all that history and traffic have taught, and the guide that was made of it. What the
    /// model tracks stays, such as where drivers are and what providers are owed.
    fn forget(&mut self);

    /// Takes the place of [`Self::learn_settlement`] for a decision from before [`Self::forget`]. It
    /// must keep up what the model tracks, and learn nothing, since the decision's context and what
    /// its timeout assumed belong to a model that is gone.
    fn track_settlement(
        &mut self,
        _feedback_context: &Self::FeedbackContext,
        _option: &str,
        _settlement: Settlement<Self::Feedback>,
    ) {
    }

    /// Tells the kind the learner's time, before each event is applied.
    fn keep_time(&mut self, _now: Time, _clock: Clock) {}

    /// When [`Self::tick`] must next be called, even if no request comes.
    fn next_tick(&self) -> Option<Time> {
        None
    }

    /// Does what has fallen due by `now`, such as ending a phase. Afterwards the next tick must be
    /// later than `now`.
    fn tick(&mut self, _now: Time, _zone: &Zone) -> Stock {
        Stock::Unchanged
    }

    /// The budgets with these indices have begun a new period.
    fn start_period(&mut self, _budgets: &[usize]) {}

    /// The spec's time zone has changed, and local time is now so many seconds later than it was.
    /// Whatever the model keeps by time of day must move with it.
    fn shift_local_time(&mut self, _seconds: i32) {}
}

/// A kind's own fields of feedback. The provided methods suit feedback that is only about the
/// assignments that it reports.
pub trait KindFeedback: Stored + Clone + Default + ToSchema {
    /// Whether it says what options that were not assigned would have earned. Only such feedback
    /// is taken for a decision that assigned nothing.
    fn has_counterfactuals(&self) -> bool {
        false
    }

    /// Whether it says anything about a round as a whole.
    fn describes_round(&self) -> bool {
        false
    }

    /// The part of it that is not `known` of the round yet, or `None` if it contradicts that.
    fn beyond(self, _known: &Self) -> Option<Self> {
        Some(self)
    }

    /// Adds a further part of what has been reported of a round.
    fn merge(&mut self, _part: &Self) {}
}

/// A history file that has been read.
pub struct ReadHistory<History> {
    pub history: History,
    pub findings: Findings,
}

/// A kind's part of the answer to an import.
#[derive(Debug, Default)]
pub struct Findings {
    /// The number of rows that were valid and yet taught nothing.
    pub skipped_rows: usize,
    pub area: Option<Area>,
    pub features: Vec<LearntFeature>,
    pub warnings: Vec<String>,
}

/// What a tick means for the options that are used up.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stock {
    Unchanged,
    /// A new period has begun, and every option has its full stock again.
    Refilled,
}

/// An open assignment whose deadline has come.
#[derive(Debug, Clone, Copy)]
pub struct Hold {
    /// The option's index, unless it has been removed.
    pub index: Option<usize>,
    pub decided_at: Time,
    pub deadline: Time,
    /// The spec's `feedback_timeout_seconds`.
    pub timeout_seconds: f64,
}

/// How one assignment ended.
pub struct Settlement<'a, Feedback> {
    /// The assignment's index in its decision.
    pub index: usize,
    pub agent: Option<&'a str>,
    pub decided_at: Time,
    pub deadline: Time,
    /// Set if the assignment has timed out, either now or before a late report.
    pub timeout: Option<Timeout>,
    pub cause: Cause<'a, Feedback>,
}

/// An assignment's report, before and after an event was added to it.
pub struct Amendment<'a, Feedback> {
    /// The assignment's index in its decision.
    pub index: usize,
    pub agent: Option<&'a str>,
    pub deadline: Time,
    pub before: &'a Report<Feedback>,
    pub after: &'a Report<Feedback>,
}

/// What ended an assignment.
pub enum Cause<'a, Feedback> {
    Reported { report: &'a Report<Feedback>, feedback: &'a Feedback },
    Cancelled { feedback: &'a Feedback },
    TimedOut,
}

impl<History> ReadHistory<History> {
    /// For a file of which every row was used, and of which the kind has nothing to say.
    pub fn whole(history: History) -> Self {
        Self { history, findings: Findings::default() }
    }
}

impl<Feedback> Settlement<'_, Feedback> {
    /// Whether this is feedback after a timeout, so that what the timeout assumed must be undone.
    pub fn is_late(&self) -> bool {
        self.timeout.is_some() && !matches!(self.cause, Cause::TimedOut)
    }
}
