//! A round as a policy sees it, and the ways to place its agents that several policies share.

use crate::kinds::positioning::model::{Model, ZoneStats};
use crate::kinds::positioning::spec::Spec;
use crate::kinds::shared::sampling::draw;
use crate::learner::random::Rng;
use crate::solve::graph::placement::{self, ZoneCost};

/// The percentile of a round's costs that counts as a high one. The very highest may only stand for
/// "too far".
const HIGH_COST_PERCENTILE: usize = 90;

pub struct Round<'a> {
    pub spec: &'a Spec,
    pub model: &'a Model,
    pub arrival_type: &'a str,
    /// For each agent, the zones that it may go to.
    pub costs: &'a [Vec<ZoneCost>],
}

/// Where one agent goes.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    /// The index of its zone in its costs.
    pub choice: usize,
    /// The probability with which the policy chose that.
    pub propensity: f64,
}

impl Round<'_> {
    pub fn agent_count(&self) -> usize {
        self.costs.len()
    }

    /// A high cost of moving, which gives a scale for rewards while none is known.
    pub fn high_cost(&self) -> f64 {
        let mut costs: Vec<f64> = self.costs.iter().flatten().map(|to| to.cost).collect();
        if costs.is_empty() {
            return 0.0;
        }
        let rank = costs.len() * HIGH_COST_PERCENTILE / 100;
        *costs.select_nth_unstable_by(rank, f64::total_cmp).1
    }

    /// Each agent's choice in the optimal placement, given each zone's mean reward and the tail
    /// probabilities of its demand.
    pub fn optimal_choices(
        &self,
        mean_rewards: impl Iterator<Item = f64>,
        tails: &[Vec<f64>],
    ) -> Vec<Option<usize>> {
        let slots: Vec<Vec<f64>> = mean_rewards
            .zip(tails)
            .map(|(mean, tail)| placement::slot_values(mean, tail))
            .collect();
        placement::place(self.costs, &slots)
    }

    /// Each agent draws one of its zones, in proportion to their `weight`, which must not be
    /// negative. It draws uniformly if all their weights are 0.
    pub fn place_in_proportion(
        &self,
        weight: impl Fn(&ZoneStats) -> f64,
        rng: &mut Rng,
    ) -> Vec<Option<Placement>> {
        let weights: Vec<f64> = self.model.zones.values().map(weight).collect();
        let place = |costs: &Vec<ZoneCost>| {
            let total: f64 = costs.iter().map(|to| weights[to.zone]).sum();
            let probability = |to: &ZoneCost| {
                if total > 0.0 { weights[to.zone] / total } else { 1.0 / costs.len() as f64 }
            };
            let probabilities: Vec<f64> = costs.iter().map(probability).collect();
            // Rounding can leave the sum of the probabilities just short of 1.
            let last_possible = || probabilities.iter().rposition(|&probability| probability > 0.0);
            let choice = draw(&probabilities, rng).or_else(last_possible)?;
            Some(Placement { choice, propensity: probabilities[choice] })
        };
        self.costs.iter().map(place).collect()
    }
}
