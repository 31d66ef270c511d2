//! A learner's full statistics, as `GET …/stats` shows them.

use indexmap::IndexMap;
use serde::Serialize;
use utoipa::ToSchema;

use super::sections::{FloorStats, SupplyStats};
use super::summary::{BudgetStats, Totals};
use super::warning::Warning;
use crate::input::fields::Object;
use crate::learner::Time;
use crate::learner::guide::GuideSummary;
use crate::learner::ledger::roster::OptionState;
use crate::solve::stats::interval::Support;

#[derive(Debug, Serialize, ToSchema)]
pub struct Stats {
    pub kind: &'static str,
    pub policy: &'static str,
    #[serde(flatten)]
    pub totals: Totals,
    /// Decisions that wait for feedback.
    pub pending: usize,
    /// Arrivals in the queue, bookings included.
    pub waiting: usize,
    /// The first 500 of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub queue: Vec<WaitingStats>,
    pub guide: GuideSummary,
    /// True while the policy lacks a guide that it needs, and a simple rule decides instead.
    pub fallback: bool,
    /// What an operator should look into.
    pub warnings: Vec<Warning>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub budgets: IndexMap<String, BudgetStats>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub floors: Option<FloorStats>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub supply: Option<SupplyStats>,
    pub options: Vec<OptionStats>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct OptionStats {
    pub id: String,
    pub paused: bool,
    pub assigned: u64,
    /// Open decisions that hold it.
    pub pending: u32,
    /// Rewards counted for it.
    pub feedback: u64,
    /// Their sum, with any fees for cancellations.
    pub reward: f64,
    /// Its mean reward per assignment, once it has one.
    #[schema(required)]
    pub estimate: Option<f64>,
    /// The 95% confidence bounds of the estimate, once it has two rewards.
    #[schema(required)]
    pub lower: Option<f64>,
    #[schema(required)]
    pub upper: Option<f64>,
    /// The kind's own figures, such as `capacity` and `price_per_hour`.
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    pub details: Object,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct WaitingStats {
    pub id: String,
    /// When it came.
    pub at: Time,
    /// When it may first be assigned, which for a booking is later.
    pub opens_at: Time,
    pub expires_at: Time,
    /// The kind's own fields, such as `pickup`.
    #[serde(flatten)]
    #[schema(value_type = HashMap<String, Value>)]
    pub details: Object,
}

impl OptionStats {
    /// `support` is that of the rewards of all the learner's options.
    pub fn new(id: &str, state: &OptionState, support: &Support, details: Object) -> Self {
        let rewards = &state.rewards;
        let interval = support.interval(rewards);
        Self {
            id: id.into(),
            paused: state.paused,
            assigned: state.assigned,
            pending: state.held,
            feedback: rewards.count(),
            reward: rewards.sum() + state.fees,
            estimate: rewards.mean(),
            lower: interval.map(|[lower, _]| lower),
            upper: interval.map(|[_, upper]| upper),
            details,
        }
    }
}
