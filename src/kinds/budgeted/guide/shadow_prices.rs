//! The budgets' shadow prices: the solution of the Lagrangian dual of the knapsack LP over all of a
//! guide's draws.
//!
//! ```text
//! minimise over prices λ ≥ 0:
//!     λ · limits + mean over draws of max over slates of Σ (drawn reward − λ · consumption)
//! ```
//!
//! The search is subgradient descent that uses only the subgradient's sign. Each price moves
//! against its budget's slack, with a step that grows while the direction holds and halves when it
//! turns. From the previous guide's prices that takes a few dozen passes.

use super::hierarchical::ArmPosterior;
use crate::kinds::budgeted::solver::matroid::{Matroid, Rule};
use crate::solve::{SolveError, StopSignal};

const MAX_PASSES: usize = 48;
/// The search ends when every step is below this share of its price.
const RELATIVE_TOLERANCE: f64 = 1e-4;
/// A price starts at no more than this multiple of its typical size.
const MAX_START_MULTIPLE: f64 = 4.0;
/// The first step is this share of the starting price.
const FIRST_STEP_SHARE: f64 = 0.05;
/// The first step is at least this share of the typical price, so that a price of 0 can move.
const MIN_FIRST_STEP_SHARE: f64 = 0.01;
/// The factor on a step when the price moves the same way again.
const STEP_GROWTH: f64 = 1.4;
/// The factor on a step when the price turns round.
const STEP_SHRINKAGE: f64 = 0.5;

/// One draw from the posterior, for one arrival like those to come.
pub struct Sample {
    /// The arrival's index in [`PricingProblem::posteriors`].
    pub posterior: usize,
    /// Each option that the arrival allows with its drawn reward, ordered by option.
    pub rewards: Vec<(usize, f64)>,
    /// If so, those are the best of its candidates, of which any may go together.
    pub is_of_candidates: bool,
}

pub struct PricingProblem<'a> {
    pub matroid: &'a Matroid,
    /// For each sort of arrival, every arm's posterior.
    pub posteriors: &'a [Vec<ArmPosterior>],
    pub samples: Vec<Sample>,
    /// For each budget, what an arrival may use of it on average, or `None` if it is not paced.
    pub limits: Vec<Option<f64>>,
    /// Whether slates are filled even at a loss.
    pub always_assigns: bool,
}

/// Some prices, and what an arrival does on average if it gets the best slate at those prices.
#[derive(Clone)]
pub struct Pricing {
    /// By budget index.
    pub prices: Vec<f64>,
    /// The expected reward, by the posterior's means and not by the draws.
    pub reward: f64,
    /// By budget index.
    pub consumption: Vec<f64>,
    dual_objective: f64,
}

impl PricingProblem<'_> {
    /// Searches from the given `prices`. `typical` is a rough size for each price.
    pub fn solve(
        &self,
        mut prices: Vec<f64>,
        typical: &[f64],
        stop: &StopSignal,
    ) -> Result<Pricing, SolveError> {
        for ((price, limit), typical) in prices.iter_mut().zip(&self.limits).zip(typical) {
            *price = if limit.is_some() { price.min(MAX_START_MULTIPLE * typical) } else { 0.0 };
        }
        let mut steps: Vec<f64> = prices
            .iter()
            .zip(typical)
            .map(|(price, typical)| (FIRST_STEP_SHARE * price).max(MIN_FIRST_STEP_SHARE * typical))
            .collect();
        let mut directions = vec![0.0; prices.len()];
        let mut latest = self.evaluate(&prices);
        let mut best = latest.clone();
        for _ in 0..MAX_PASSES {
            stop.check()?;
            let mut has_converged = true;
            for (budget, limit) in self.limits.iter().enumerate() {
                let Some(limit) = limit else { continue };
                let direction = if latest.consumption[budget] > *limit { 1.0 } else { -1.0 };
                if direction > 0.0 || prices[budget] > 0.0 {
                    let is_same_way = direction == directions[budget];
                    steps[budget] *= if is_same_way { STEP_GROWTH } else { STEP_SHRINKAGE };
                    prices[budget] = (prices[budget] + direction * steps[budget]).max(0.0);
                    has_converged &= steps[budget] < RELATIVE_TOLERANCE * prices[budget];
                }
                directions[budget] = direction;
            }
            if has_converged {
                break;
            }
            latest = self.evaluate(&prices);
            if latest.dual_objective < best.dual_objective {
                best = latest.clone();
            }
        }
        Ok(best)
    }

    pub fn evaluate(&self, prices: &[f64]) -> Pricing {
        let costs: Vec<Vec<f64>> = self
            .posteriors
            .iter()
            .map(|arms| arms.iter().map(|arm| arm.cost_at(prices)).collect())
            .collect();
        let value_of_limits =
            self.limits.iter().zip(prices).map(|(limit, price)| price * limit.unwrap_or(0.0)).sum();
        let mut pricing = Pricing {
            prices: prices.to_vec(),
            reward: 0.0,
            consumption: vec![0.0; prices.len()],
            dual_objective: value_of_limits,
        };
        let weight = 1.0 / self.samples.len() as f64;
        for Sample { posterior, rewards, is_of_candidates } in &self.samples {
            let costs = &costs[*posterior];
            let scores = rewards.iter().map(|&(option, reward)| (option, reward - costs[option]));
            let lowest = if self.always_assigns {
                scores.clone().map(|(_, score)| score).fold(0.0, f64::min)
            } else {
                0.0
            };
            let any = || Rule::Partition { group_of: vec![None; costs.len()], caps: Vec::new() };
            let of_candidates =
                is_of_candidates.then(|| Matroid { max_size: self.matroid.max_size, rule: any() });
            let matroid = of_candidates.as_ref().unwrap_or(self.matroid);
            for option in matroid
                .max_weight_set(scores.map(|(option, score)| (option, score - lowest)), |_, _| true)
            {
                let arm = &self.posteriors[*posterior][option];
                let (_, drawn) = rewards[rewards.partition_point(|&(other, _)| other < option)];
                pricing.reward += weight * arm.mean_reward;
                pricing.dual_objective += weight * (drawn - costs[option]);
                for &(budget, used) in &arm.consumption {
                    pricing.consumption[budget] += weight * used;
                }
            }
        }
        pricing
    }
}
