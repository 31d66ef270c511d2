//! The policies. Each one gives the propensities of an arrival's candidates, and drawing from those
//! is a separate step.
//!
//! To add one, implement [`Strategy`] in a new file, add a variant to [`Policy`], and give that an
//! arm in [`with_strategy`]. The published ones are from chapters 4 and 6 of Sankararaman,
//! *Sequential Decision Making with Limited Resources* (2019).

mod attenuated;
mod auto;
mod greedy;
mod lp;
mod lp_epsilon;
mod lp_safe;
mod situation;
mod strategy;
mod uniform;

use serde::{Deserialize, Serialize};

pub use self::situation::{Candidate, Situation};
use self::strategy::Strategy;
use super::guide::opportunity_cost::OpportunityCosts;
use super::guide::{Guide, PlannedDay, Pooling, SolvedDay};
use super::model::Model;
use super::spec::{Graph, Policy};
use crate::input::check::Check;
use crate::kinds::shared::sampling::draw;
use crate::learner::kind::Reason;
use crate::learner::random::Rng;
use crate::solve::{SolveError, StopSignal};

/// Probabilities may add up to this much more than 1 through rounding alone.
const ROUNDING_ERROR: f64 = 1e-12;

/// What belongs to one running policy. No policy of this kind learns anything of its own, so this
/// is only its guide, and it has no need to see arrivals or feedback.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct PolicyState {
    pub guide: Option<Guide>,
}

/// Calls `action` with a policy's implementation. This is the only `match` on [`Policy`]. It takes
/// a closure so that a strategy with parameters can live on the stack.
fn with_strategy<T>(policy: Policy, action: impl FnOnce(&dyn Strategy) -> T) -> T {
    match policy {
        Policy::Auto {} => action(&auto::Auto),
        Policy::Attenuated {} => action(&attenuated::Attenuated),
        Policy::Lp {} => action(&lp::LpSampling),
        Policy::LpSafe {} => action(&lp_safe::LpSafe),
        Policy::LpEpsilon { epsilon } => action(&lp_epsilon::LpEpsilon { epsilon }),
        Policy::Greedy {} => action(&greedy::Greedy),
        Policy::Uniform {} => action(&uniform::Uniform),
    }
}

/// Records in `check` all that is wrong with a policy's parameters.
pub fn check(policy: Policy, check: &mut Check) {
    with_strategy(policy, |strategy| strategy.check(check));
}

/// Whether a policy's decisions depend on a guide.
pub fn needs_guide(policy: Policy) -> bool {
    with_strategy(policy, |strategy| !strategy.can_decide_with(None))
}

/// Whether a policy lacks the guide that it needs, so that `greedy` decides in its place.
pub fn is_falling_back(policy: Policy, state: &PolicyState) -> bool {
    with_strategy(policy, |strategy| !strategy.can_decide_with(state.guide.as_ref()))
}

/// The numbers of arrivals, of busy times and of live weights that a policy's next guide would
/// learn from. Each is zero if the guide would not use that sort of observation.
pub fn evidence(policy: Policy, graph: &Graph, model: &Model) -> Vec<u64> {
    let pooling = with_strategy(policy, |strategy| strategy.pooling());
    let uses_live_weights =
        pooling == Pooling::ByEdgesAndLiveWeights && model.live_weights.are_material();
    let live_weights = if uses_live_weights { model.live_weights.observed } else { 0 };
    // The spec has no rates or busy times for arrivals that bring their own weights.
    let if_used =
        |is_learnt: bool, observed: u64| if is_learnt || live_weights > 0 { observed } else { 0 };
    vec![
        if_used(graph.learns_rates, model.arrivals.observed),
        if_used(graph.learns_busy_times, model.busy_times.observed),
        live_weights,
    ]
}

/// Returns a policy's guide and the linear program's objective. `units` has each option's
/// capacity, or zero if it is paused.
pub fn compute_guide(
    policy: Policy,
    graph: &Graph,
    model: &Model,
    units: &[u32],
    rng: &mut Rng,
    stop: &StopSignal,
) -> Result<(Guide, f64), SolveError> {
    with_strategy(policy, |strategy| {
        let day = PlannedDay::new(graph, model, units, strategy.pooling());
        let solved = SolvedDay::solve(graph, model, day, stop)?;
        Ok((strategy.plan(&solved, rng, stop)?, solved.plan.objective))
    })
}

/// The prices in a guide, if the policy charges them.
pub fn opportunity_costs(policy: Policy, guide: &Guide) -> Option<&OpportunityCosts> {
    with_strategy(policy, |strategy| strategy.opportunity_costs(guide))
}

/// Draws a candidate and returns it with its propensity, or says why the policy declined.
pub fn choose<'a>(
    policy: Policy,
    situation: &Situation<'a>,
    rng: &mut Rng,
) -> Result<(Candidate<'a>, f64), Reason> {
    with_strategy(policy, |strategy| {
        let strategy =
            if strategy.can_decide_with(situation.guide) { strategy } else { &greedy::Greedy };
        let mut probabilities = strategy.probabilities(situation);
        cap_at_one(&mut probabilities);
        match draw(&probabilities, rng) {
            Some(index) => Ok((situation.candidates[index], probabilities[index])),
            None => Err(strategy.reason_for_declining(situation)),
        }
    })
}

/// Normalises probabilities that overshoot 1. Rounding can cause that, and so can a guide that was
/// made for other capacities.
fn cap_at_one(probabilities: &mut [f64]) {
    let total: f64 = probabilities.iter().sum();
    if total > 1.0 + ROUNDING_ERROR || probabilities.iter().any(|&probability| probability > 1.0) {
        for probability in probabilities {
            *probability /= total;
        }
    }
}

impl PolicyState {
    /// Whether the guide has prices that the caller's live weights have since left behind.
    pub fn has_drifted(&self, model: &Model) -> bool {
        let costs = self.guide.as_ref().and_then(|guide| guide.opportunity_costs.as_ref());
        costs.is_some_and(|costs| costs.is_outdated_by(&model.live_weights))
    }
}
