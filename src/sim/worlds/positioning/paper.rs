//! The experiments of Chen and Xie (2022). With M zones and K agents, both numbered from 1:
//!
//! ```text
//! demand of zone m          triangular on 1..=m
//! reward of a request       normal, with a mean from 1 to 2 that depends on m
//! cost of agent k to m      η |(k mod M) − m| / max(K, M)
//! ```

use anyhow::Result;
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use super::POLICIES;
use super::round::{Costs, agents, settle};
use crate::sim::{Episode, Service, World};
use crate::solve::graph::placement::{self, ZoneCost};

/// How the mean reward changes with the zone's number. Demand always rises with that.
#[derive(Debug, Clone, Copy)]
pub enum Shape {
    U,
    Increasing,
    Decreasing,
}

#[derive(Debug, Clone, Copy)]
pub struct Setting {
    pub zones: usize,
    pub agents: usize,
    pub shape: Shape,
    /// The paper's η.
    pub cost_scale: f64,
    /// The true standard deviation of a reward.
    pub sd: f64,
    /// The standard deviation that the learner is told, if any.
    pub stated_sd: Option<f64>,
    pub rounds: usize,
}

pub struct Experiment {
    setting: Setting,
    spec: Value,
    costs: Costs,
    /// The true expected reward of each further agent in each zone.
    slots: Vec<Vec<f64>>,
    seed: u64,
}

/// These are proportional to the probabilities of one request, of two, and so on.
fn demand_weights(zone: usize) -> impl Iterator<Item = f64> + Clone {
    (1..=zone)
        .map(move |count| if count <= zone.div_ceil(2) { count } else { zone + 1 - count } as f64)
}

impl Setting {
    fn mean_reward(self, zone: usize) -> f64 {
        let share = zone as f64 / self.zones as f64;
        match self.shape {
            Shape::U => 1.0 + (0.5 - share).abs(),
            Shape::Increasing => 1.0 + share,
            Shape::Decreasing => 2.0 - share,
        }
    }

    pub fn world(self, seed: u64) -> Experiment {
        let zone_cost = |agent: usize, zone: usize| {
            let distance = (agent % self.zones).abs_diff(zone) as f64;
            let cost = self.cost_scale * distance / self.agents.max(self.zones) as f64;
            ZoneCost { zone: zone - 1, cost }
        };
        let costs_of = |agent| (1..=self.zones).map(|zone| zone_cost(agent, zone)).collect();
        let slots_of = |zone: usize| {
            let weight_above = |count: usize| demand_weights(zone).skip(count).sum::<f64>();
            let value = |slot| self.mean_reward(zone) * weight_above(slot) / weight_above(0);
            (0..zone).map(value).collect()
        };
        let options: Value = (0..self.zones).map(|id| json!({"id": id.to_string()})).collect();
        let spec = json!({
            "kind": "positioning", "horizon": self.rounds, "reward_sd": self.stated_sd,
            "options": options,
        });
        let costs = (1..=self.agents).map(costs_of).collect();
        let slots = (1..=self.zones).map(slots_of).collect();
        Experiment { setting: self, spec, costs, slots, seed }
    }
}

impl World for Experiment {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        POLICIES
    }

    fn baselines(&self) -> &'static [&'static str] {
        &["nearest"]
    }

    fn arrivals(&self) -> usize {
        self.setting.rounds
    }

    fn bound(&self) -> Result<Option<f64>> {
        let best = placement::place(&self.costs, &self.slots);
        Ok(Some(self.setting.rounds as f64 * placement::utility(&self.costs, &self.slots, &best)))
    }

    fn bound_name(&self) -> &'static str {
        "optimum"
    }

    /// The reward is each placement's expected utility, as in the paper's regret.
    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        let setting = self.setting;
        let agents = agents(&self.costs);
        let demands = (1..=setting.zones)
            .map(|zone| WeightedIndex::new(demand_weights(zone)))
            .collect::<Result<Vec<_>, _>>()?;
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut episode = Episode::default();
        for round in 0..setting.rounds {
            let decision = service.arrive(json!({"id": round.to_string(), "agents": agents}))?;
            let requests = |(zone, demand): (usize, &WeightedIndex<f64>)| {
                let count = rng.sample(demand) + 1;
                let mean = setting.mean_reward(zone + 1);
                (0..count)
                    .map(|_| mean + setting.sd * rng.sample::<f64, _>(StandardNormal))
                    .collect()
            };
            let requests: Vec<Vec<f64>> = demands.iter().enumerate().map(requests).collect();
            let outcome = settle(service, &decision, &self.costs, &requests)?;
            episode.reward += placement::utility(&self.costs, &self.slots, &outcome.choices);
            episode.count(&decision);
        }
        Ok(vec![episode])
    }
}
