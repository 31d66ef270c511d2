//! The requests and answers that all kinds share, as clients see them.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::ledger::enrolment::Allocation;
use super::{Time, Variant};
use crate::geo::Place;
use crate::input::fields::Object;

#[derive(Debug, Deserialize, ToSchema)]
pub struct SharedArrival {
    /// The caller's id for this arrival, which makes retries safe. Generated if absent.
    pub id: Option<String>,
    /// When it arrived. Only a learner on the event clock goes by it.
    pub at: Option<Time>,
    /// Only these options may be assigned.
    pub eligible: Option<Vec<String>>,
    /// These options may not be assigned.
    #[serde(default)]
    pub exclude: Vec<String>,
    /// In an experiment that splits by unit, all arrivals of one unit, such as a user, get the same
    /// variant. By default each arrival is a unit of its own.
    pub unit: Option<String>,
    /// What the caller's present rule would assign. It is required while an experiment's control is `caller`.
    pub default: Option<Allocation>,
}

#[derive(Debug, Deserialize, ToSchema)]
pub struct SharedFeedback {
    /// The decision's id.
    pub id: String,
    /// Names one of several things that come of a decision, such as an order after a click. Its reward
    /// and consumption are added to the decision's, once.
    pub event: Option<String>,
    /// When it ended. Only a learner on the event clock goes by it.
    pub at: Option<Time>,
    /// What it earned. If absent, a learner counts the weight or gain, or the lowest if it learns rewards.
    pub reward: Option<f64>,
    /// What it used of each budget.
    #[serde(default)]
    pub consumption: IndexMap<String, f64>,
    /// Frees what the decision held, and teaches nothing. Any `reward` and `consumption` count as its fee.
    #[serde(default)]
    pub cancelled: bool,
    /// Instead of `reward` and `consumption`: one entry for each assignment that is reported.
    pub outcomes: Option<Vec<Outcome>>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Outcome {
    /// Names the assignment in a round.
    pub agent: Option<String>,
    /// Names it in any other decision.
    pub option: Option<String>,
    pub reward: Option<f64>,
    #[serde(default)]
    pub consumption: IndexMap<String, f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(examples(json!({
    "id": "ride-981", "at": "2023-02-01T13:00:00Z",
    "assignments": [{"option": "cab-1", "probability": 1.0, "weight": 3.2, "price": 1.1}], "reason": null
})))]
pub struct Decision {
    pub id: String,
    pub at: Time,
    pub assignments: Vec<Assignment>,
    /// Why there are no assignments: `none_available`, `budget_exhausted`, `held_back` or `not_in_plan`.
    /// An arrival that may wait has `waiting` instead, and later perhaps `expired` or `cancelled`.
    #[schema(required)]
    pub reason: Option<String>,
    /// With `held_back`, in a kind that has scores: that of the best assignment that was refused.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub score: Option<f64>,
    /// If the arrival has left the queue: the time from its arrival until `at`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub waited_seconds: Option<f64>,
    /// What was earned by its being cancelled while it waited, or after it had expired.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fee: Option<f64>,
    /// The ids that the arrival named, and that are not options now.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<String>,
    /// The id of the experiment that it was made in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub experiment: Option<String>,
    /// In an experiment.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub variant: Option<Variant>,
    /// In an experiment, the policy that decided, or `caller`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub policy: Option<String>,
    /// In shadow mode, what the treatment would have assigned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shadow: Option<Allocation>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Assignment {
    /// In a round.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent: Option<String>,
    pub option: String,
    /// The chance that this option had, given what the learner knew.
    pub probability: f64,
    /// The kind's explanation, such as `weight` and `price`.
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    pub details: Object,
}

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(examples(json!({"id": "ride-981", "status": "recorded"})))]
pub struct Receipt {
    pub id: String,
    pub status: ReceiptStatus,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReceiptStatus {
    Recorded,
    /// The same content was recorded before, and nothing changed.
    Duplicate,
    /// Recorded after the decision had timed out.
    Late,
    /// The dry run of an import found that it would be recorded. Nothing changed.
    DryRun,
}

/// A decision in the log, with what came of it.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct LoggedDecision {
    #[serde(flatten)]
    pub decision: Decision,
    pub status: DecisionStatus,
    /// The arrival as it was sent.
    #[schema(value_type = Object)]
    pub arrival: Value,
    /// One entry for each assignment that has been reported.
    pub feedback: Vec<LoggedFeedback>,
    /// What has been reported of a round as a whole, such as its `demand`.
    #[serde(default, skip_serializing_if = "Object::is_empty")]
    #[schema(value_type = HashMap<String, Value>)]
    pub reported: Object,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecisionStatus {
    /// It assigned nothing, so there is nothing to report.
    Unassigned,
    /// It is in the queue.
    Waiting,
    Pending,
    Completed,
    Cancelled,
    TimedOut,
    /// It timed out, and its feedback came afterwards.
    Late,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct LoggedFeedback {
    /// In a round.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent: Option<String>,
    pub option: String,
    pub at: Time,
    /// If `cancelled`, it is counted only where `fee` is true.
    pub reward: f64,
    /// True if the reward and consumption are the fee for a cancellation.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fee: bool,
    /// True if the feedback gave no reward.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub reward_assumed: bool,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub consumption: IndexMap<String, f64>,
    pub cancelled: bool,
    pub late: bool,
    /// The events that `reward` and `consumption` include.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<String>,
    /// The kind's own fields, such as `busy_seconds`.
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    pub details: Object,
}

/// Advice for an idle driver.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Move {
    pub option: String,
    /// If this is where the driver is, it should stay there and not cruise.
    pub to: Place,
    /// How long the way takes.
    pub seconds: f64,
    /// What the fleet expects to gain by it, after the cost of the way.
    pub gain: f64,
}

#[derive(Debug)]
pub struct Configured {
    pub spec: Object,
    pub version: u64,
    /// It changes with the spec and with any option, but not with routine reports such as positions.
    pub entity_tag: String,
    /// Things that are allowed, but probably not meant.
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(examples(json!({
    "status": "recorded", "rows": 25_310, "skipped_rows": 0,
    "dates": {"first": "2023-01-01T05:02:11Z", "last": "2023-02-01T04:58:40Z", "days": 31},
    "area": {"min_lat": 40.58, "max_lat": 40.9, "min_lon": -74.03, "max_lon": -73.74},
    "features": [], "ignored_columns": ["fare"], "notes": [], "warnings": []
})))]
pub struct Imported {
    /// `duplicate` if the same file is among the learner's last 256 imports.
    pub status: ReceiptStatus,
    pub rows: usize,
    /// Those that taught nothing, such as rides from (0, 0).
    pub skipped_rows: usize,
    /// If the rows have times.
    pub dates: Option<DateRange>,
    /// If the rows have places: that of their pickups.
    pub area: Option<Area>,
    pub features: Vec<LearntFeature>,
    pub ignored_columns: Vec<String>,
    /// What had to be assumed about the file, or was left out of it.
    pub notes: Vec<String>,
    /// What is allowed, but probably not meant.
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
pub struct DateRange {
    pub first: Time,
    pub last: Time,
    /// The number of dates that have rows, in the learner's time zone.
    pub days: usize,
}

/// In degrees.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
pub struct Area {
    pub min_lat: f64,
    pub max_lat: f64,
    pub min_lon: f64,
    pub max_lon: f64,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct LearntFeature {
    pub name: String,
    #[serde(rename = "type")]
    pub feature_type: FeatureType,
    /// The number of rows that have it.
    pub rows: usize,
    /// For a category, the number of its values that are learnt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub categories: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FeatureType {
    Number,
    Boolean,
    Category,
    Tags,
    Vector,
}
