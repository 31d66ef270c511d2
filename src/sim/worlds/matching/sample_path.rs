//! One random sequence of a market's arrivals, on which policies are compared.

use std::sync::Arc;

use anyhow::{Context, Result};
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::hindsight;
use super::market::{Market, Objective};
use super::replay::objective_value;
use crate::learner::Summary;
use crate::sim::{Episode, Service, World};

pub struct SamplePath {
    market: Arc<Market>,
    /// Each arrival's type.
    arrivals: Vec<usize>,
}

impl Market {
    /// Draws the arrivals of one horizon.
    pub fn sample_path(self: &Arc<Self>, seed: u64) -> Result<SamplePath> {
        let types = WeightedIndex::new(&self.rates).context("no type ever arrives")?;
        let arrivals =
            ChaCha8Rng::seed_from_u64(seed).sample_iter(types).take(self.horizon()).collect();
        Ok(SamplePath { market: Arc::clone(self), arrivals })
    }
}

impl World for SamplePath {
    fn spec(&self) -> &Value {
        self.market.spec()
    }

    fn policies(&self) -> &'static [&'static str] {
        match self.market.objective {
            Objective::Linear => {
                &["auto", "ew0", "ew", "contention_resolution", "greedy", "ranking"]
            }
            _ => &["auto", "contention_resolution", "greedy", "ranking"],
        }
    }

    fn baselines(&self) -> &'static [&'static str] {
        &["greedy"]
    }

    fn reward_so_far(&self, summary: &Summary) -> f64 {
        objective_value(summary)
    }

    fn arrivals(&self) -> usize {
        self.arrivals.len()
    }

    fn bound(&self) -> Result<Option<f64>> {
        Ok(Some(hindsight::bound(&self.market, &self.arrivals)?))
    }

    fn bound_name(&self) -> &'static str {
        if matches!(self.market.objective, Objective::Linear) {
            "best in hindsight"
        } else {
            "LP bound"
        }
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let Market { capacities, edges, objective, .. } = &*self.market;
        let mut stocks = capacities.clone();
        let mut headrooms = objective.caps().to_vec();
        let mut episode = Episode::default();
        for (index, &arrival_type) in self.arrivals.iter().enumerate() {
            let decision = service
                .arrive(json!({"id": index.to_string(), "type": arrival_type.to_string()}))?;
            episode.arrivals += 1;
            let Some(assignment) = decision.assignments.first() else { continue };
            let option: usize = assignment.option.parse()?;
            let edge = edges[arrival_type]
                .iter()
                .find(|edge| edge.option == option)
                .context("an assignment has no edge")?;
            stocks[option] = stocks[option]
                .checked_sub(1)
                .context("an option was assigned beyond its capacity")?;
            episode.assigned += 1;
            episode.reward += objective.assign(edge, &mut headrooms);
        }
        Ok(vec![episode])
    }
}
