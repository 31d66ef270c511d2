//! `nearest`: the baseline NearestArm of Chen and Xie (2022). Each agent takes its cheapest zone, and
//! ties are broken at random.

use super::round::{Placement, Round};
use super::strategy::Strategy;
use crate::kinds::shared::sampling::best_of;
use crate::learner::random::Rng;
use crate::solve::graph::placement::ZoneCost;

pub struct Nearest;

impl Strategy for Nearest {
    fn place(&self, round: &Round, rng: &mut Rng) -> Vec<Option<Placement>> {
        let cheapest = |costs: &Vec<ZoneCost>| {
            let scores: Vec<f64> = costs.iter().map(|to| -to.cost).collect();
            let (choice, propensity) = best_of(&scores, 0.0, rng)?;
            Some(Placement { choice, propensity })
        };
        round.costs.iter().map(cheapest).collect()
    }
}
