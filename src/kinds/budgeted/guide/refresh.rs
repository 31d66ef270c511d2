//! When the next guide is due.

use serde::{Deserialize, Serialize};

use super::contextual::ContextualPosterior;
use super::shadow_prices::Pricing;
use crate::kinds::budgeted::model::{Arm, Model};
use crate::kinds::budgeted::spec::Spec;
use crate::learner::Time;
use crate::learner::kind::DecisionContext;
use crate::learner::ledger::budgets::Account;

/// The next guide is due when the observations have grown by this share, or when this share of a
/// scarce budget's remaining arrivals or time has passed. So guides come often at first and toward
/// the end of a period, and rarely in between.
const REFRESH_SHARE: f64 = 0.04;
/// The same for the observations where features have effects, since such a guide takes far longer.
const CONTEXTUAL_REFRESH_SHARE: f64 = 0.08;
/// It is also due when one arm's own outcomes have grown by this share, and by at least so many.
const ARM_REFRESH_SHARE: f64 = 0.3;
const MIN_ARM_OUTCOMES: f64 = 3.0;
/// A guide's time grows with the arms, so that does not hold before one outcome for so many of them.
const ARMS_PER_OUTCOME: usize = 8;
/// Arrivals alone never make a guide due before there have been this many more.
const MIN_REFRESH_ARRIVALS: f64 = 4.0;
/// Time alone never makes a guide due sooner than this.
const MIN_REFRESH_SECONDS: f64 = 10.0;
/// A forecast changes quickly while traffic has only begun to be seen, so it is relied on for at
/// most this multiple of the arrivals seen so far.
const FORECAST_REACH: f64 = 4.0;
/// A budget is scarce if it has a price, or would run out at this multiple of the planned pace.
const SCARCE_PACE_MULTIPLE: f64 = 2.0;

/// The next guide is due at whichever of these is reached first.
#[derive(Debug, Serialize, Deserialize)]
pub struct RefreshSchedule {
    #[serde(rename = "observed")]
    observations: u64,
    arrivals: u64,
    /// A time, and the number of arrivals when the guide was made. The time counts only once there
    /// has been another arrival, so that an idle learner does not keep planning.
    at: Option<(Time, u64)>,
    /// By option, its own number of observations. They count only from `arms_from` observations in all.
    #[serde(default)]
    of_arms: Vec<u64>,
    #[serde(default)]
    arms_from: u64,
}

/// What a guide was made from, and what it found. The lists are by budget index.
pub struct Basis<'a> {
    pub spec: &'a Spec,
    pub model: &'a Model,
    pub contextual: &'a ContextualPosterior,
    pub accounts: &'a [Account],
    pub pricing: &'a Pricing,
    pub limits: &'a [Option<f64>],
    pub arrivals_left: &'a [Option<f64>],
    pub arrivals: u64,
    pub now: Time,
}

impl RefreshSchedule {
    pub fn new(basis: &Basis) -> Self {
        let Basis { spec, model, contextual, accounts, arrivals, now, .. } = *basis;
        let outcomes: f64 = model.arms.values().map(|arm| arm.overall.count).sum();
        let more_observations = if contextual.has_effects() {
            CONTEXTUAL_REFRESH_SHARE * contextual.outcomes
        } else {
            REFRESH_SHARE * outcomes.max(contextual.outcomes)
        };
        let of_arm = |arm: &Arm| {
            arm.observations + (ARM_REFRESH_SHARE * arm.overall.count).max(MIN_ARM_OUTCOMES) as u64
        };

        let next_renewal = accounts.iter().filter_map(|account| account.renews_at).min();
        let next_flight =
            spec.options.iter().filter_map(|option| option.flight().next_change(now)).min();
        let partway = |end: Time| {
            now.plus_seconds((REFRESH_SHARE * end.seconds_since(now)).max(MIN_REFRESH_SECONDS))
        };
        let at = [next_renewal.map(partway), next_flight].into_iter().flatten().min();
        Self {
            observations: model.observations + more_observations.max(1.0) as u64,
            arrivals: arrivals.saturating_add(more_arrivals(basis)),
            at: at.map(|at| (at, arrivals)),
            of_arms: model.arms.values().map(of_arm).collect(),
            arms_from: model.observations + (model.arms.len() / ARMS_PER_OUTCOME) as u64,
        }
    }

    pub fn has_passed(&self, model: &Model, context: DecisionContext) -> bool {
        model.observations >= self.observations
            || context.arrivals >= self.arrivals
            || self.at.is_some_and(|(time, arrivals_then)| {
                context.now >= time && context.arrivals > arrivals_then
            })
    }

    /// `option` is the arm's index in the guide.
    pub(super) fn is_outgrown_by(&self, option: usize, arm: &Arm, model: &Model) -> bool {
        model.observations >= self.arms_from
            && self.of_arms.get(option).is_some_and(|&due| arm.observations >= due)
    }
}

fn more_arrivals(basis: &Basis) -> u64 {
    let Basis { spec, model, accounts, pricing, limits, arrivals_left, .. } = *basis;
    let is_scarce = |&budget: &usize| {
        limits[budget].is_some_and(|limit| {
            pricing.prices[budget] > 0.0
                || SCARCE_PACE_MULTIPLE * pricing.consumption[budget] > limit
        })
    };
    let scarce = (0..limits.len()).filter(is_scarce);
    let mut arrivals_ahead =
        scarce.filter_map(|budget| arrivals_left[budget]).fold(f64::INFINITY, f64::min);
    let has_end = accounts.iter().any(|account| account.period.is_some())
        || spec.options.iter().any(|option| option.ends_at.is_some());
    if spec.horizon.is_none() && has_end && !accounts.is_empty() {
        arrivals_ahead = arrivals_ahead.min(FORECAST_REACH * model.traffic.observed as f64);
    }
    (REFRESH_SHARE * arrivals_ahead).max(MIN_REFRESH_ARRIVALS) as u64
}
