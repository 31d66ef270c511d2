//! The events of a learner's log.

use serde::{Deserialize, Serialize};

use crate::learner::experiment::Terms;
use crate::learner::guide::GuideBasis;
use crate::learner::kind::{Kind, RecordOf};
use crate::learner::ledger::queue::QueuedArrival;
use crate::learner::ledger::record::Report;
use crate::learner::settings::Settings;
use crate::learner::wire::Move;
use crate::learner::{Fingerprint, Time};

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Event<K: Kind> {
    pub at: Time,
    pub change: Change<K>,
    /// If the change makes a decision, its arrival as it was sent. Only the archive needs it.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "serde_bytes")]
    pub arrival: Option<Vec<u8>>,
}

/// A spec's experiment.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Trial<K: Kind> {
    pub terms: Terms,
    /// It is `None` if the caller's own rule is the control.
    pub control: Option<K::Policy>,
}

/// A change holds facts and not requests, so applying one never samples or solves.
#[derive(Serialize, Deserialize)]
#[serde(bound = "", rename_all = "snake_case")]
pub enum Change<K: Kind> {
    Configured {
        settings: Settings,
        spec: K::Spec,
        #[serde(default = "Option::default", skip_serializing_if = "Option::is_none")]
        trial: Option<Trial<K>>,
        #[serde(default)]
        version: u64,
    },
    OptionPut {
        option: K::Option,
    },
    OptionPaused {
        id: String,
        paused: bool,
    },
    OptionRemoved {
        id: String,
    },
    Decided {
        record: RecordOf<K>,
        #[serde(rename = "lesson")]
        update: K::ArrivalUpdate,
    },
    /// An arrival begins to wait.
    Queued {
        queued: QueuedArrival<K::FeedbackContext, K::Explanation, K::Feedback>,
    },
    /// A waiting arrival gets its final decision. One that is withdrawn has no update.
    Dequeued {
        record: RecordOf<K>,
        update: Option<K::ArrivalUpdate>,
    },
    /// An arrival that has expired is cancelled, for the fee that its record now has.
    LateFee {
        record: RecordOf<K>,
    },
    Reported {
        id: String,
        /// The decision's record, if it was no longer open and so no longer in memory.
        closed: Option<RecordOf<K>>,
        /// Each with the index of its assignment.
        reports: Vec<(usize, Report<K::Feedback>)>,
        feedback: K::Feedback,
    },
    /// Feedback on a decision with no assignments.
    #[serde(rename = "noted")]
    Counterfactuals {
        record: RecordOf<K>,
        feedback: K::Feedback,
    },
    TimedOut {
        id: String,
    },
    /// An open decision will not time out until later.
    Postponed {
        id: String,
        deadline: Time,
    },
    /// These budgets, by index, begin a period that ends at the given time.
    Renewed {
        ends: Vec<(usize, Time)>,
    },
    /// The time that the kind gave as its next tick has come.
    Ticked,
    /// Idle options were advised to move. It holds none of them.
    Advised {
        moves: Vec<Move>,
    },
    /// The learner's time has moved on, and nothing else has happened.
    ClockMoved,
    Imported {
        file: Fingerprint,
        history: K::History,
    },
    /// All that was learnt is forgotten. The ledger stays as it is.
    Forgotten,
    GuideInstalled {
        basis: GuideBasis,
        guide: K::Guide,
        objective: f64,
        computed_at: Time,
        solve_seconds: f64,
    },
    GuideFailed {
        basis: GuideBasis,
        error: String,
    },
}
