//! The figures that are stored with every commit.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::sections::{FloorStats, SupplyStats};
use super::warning::Warning;
use crate::learner::Time;
use crate::learner::experiment::ExperimentSummary;
use crate::learner::guide::GuideSummary;

/// Counts since the learner was created. History is not included.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Totals {
    pub arrivals: u64,
    /// Arrivals that got an assignment.
    pub assigned: u64,
    /// Assignments reported on, cancelled and late ones included.
    pub feedback: u64,
    pub cancelled: u64,
    pub timed_out: u64,
    pub late: u64,
    /// Arrivals that waited for as long as they could, and got nothing.
    #[serde(default)]
    #[schema(required)]
    pub expired: u64,
    /// Arrivals that were cancelled while they waited.
    #[serde(default)]
    #[schema(required)]
    pub withdrawn: u64,
    pub reward: f64,
}

/// The few figures that are stored with every commit, so that lists and metrics need not load the
/// learner.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub policy: String,
    pub totals: Totals,
    pub pending: usize,
    #[serde(default)]
    pub waiting: usize,
    pub options: usize,
    pub guide: GuideSummary,
    pub budgets: IndexMap<String, BudgetStats>,
    pub floors: Option<FloorStats>,
    pub supply: Option<SupplyStats>,
    /// The warnings that only the kind's own state, or the experiment's, can tell.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub noticed: Vec<Warning>,
    #[serde(default)]
    pub quiet_options: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub experiment: Option<ExperimentSummary>,
    /// The learner's own time.
    pub now: Time,
    pub planned: Option<PlannedReward>,
    pub last_feedback: LastFeedback,
    /// The engine fills this in, since a learner has no clock.
    pub latency: Option<Latency>,
}

/// The guide's objective as a rate.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum PlannedReward {
    PerArrival(f64),
    PerDay(f64),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct LastFeedback {
    pub at: Option<Time>,
    /// The number of arrivals up to then.
    pub arrivals: u64,
}

/// From a request for decisions joining the learner's queue to its commit, over the last 128.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Latency {
    pub median_seconds: f32,
    pub p99_seconds: f32,
}

/// A budget in its current period.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BudgetStats {
    pub amount: f64,
    pub spent: f64,
    /// What the decisions that wait for feedback hold: their worst case, unless `reserve` is `expected`.
    pub reserved: f64,
    /// Reports of more than an option's `max_consumption`, in any period.
    pub overruns: u64,
    #[schema(required)]
    pub renews_at: Option<Time>,
    /// The reward that one more unit would bring, by the guide.
    #[schema(required)]
    pub shadow_price: Option<f64>,
    /// The share of the period's or horizon's expected arrivals that have come. Even pacing would
    /// have spent that share.
    #[schema(required)]
    pub elapsed: Option<f64>,
}
