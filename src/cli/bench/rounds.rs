//! The time of a large round of `positioning` and of `incentives`.
//!
//! The baselines are rounds of the same size with nothing to solve: those of `nearest`, and those of
//! `auto` for `incentives`, whose matchings come from its guide.

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::stopwatch::Stopwatch;
use crate::sim::Service;
use crate::sim::worlds::positioning::round::{Costs, agents, settle};
use crate::solve::graph::placement::ZoneCost;

const AGENTS: usize = 1_000;
const ZONES: usize = 250;
const INCENTIVES: usize = 100;
const POSITIONING_ROUNDS: usize = 20;
/// What it costs to cross the unit square in which zones and drivers lie.
const COST_PER_SIDE: f64 = 15.0;
const INCENTIVES_ROUNDS: usize = 300;
/// With a capacity of 1, the initial cover alone takes a round for each agent.
const ROUNDS_WITH_LONG_COVER: usize = AGENTS + 100;

/// A zone of the `positioning` benchmark.
struct RandomZone {
    centre: [f64; 2],
    mean_reward: f64,
    highest_demand: usize,
}

impl RandomZone {
    fn new(rng: &mut ChaCha8Rng) -> Self {
        Self {
            centre: rng.random(),
            mean_reward: rng.random_range(8.0..25.0),
            highest_demand: rng.random_range(1..16),
        }
    }

    /// The rewards of one round's requests.
    fn draw_requests(&self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let count = rng.random_range(0..=self.highest_demand);
        (0..count).map(|_| self.mean_reward * rng.random_range(0.5..1.5)).collect()
    }
}

/// A spec's list of agents or options.
fn numbered(count: usize, capacity: Option<usize>) -> Value {
    let entry = |id: usize| match capacity {
        Some(capacity) => json!({"id": id.to_string(), "capacity": capacity}),
        None => json!({"id": id.to_string()}),
    };
    (0..count).map(entry).collect()
}

pub fn run() -> Result<()> {
    print_positioning()?;
    print_incentives()
}

fn print_positioning() -> Result<()> {
    println!("Milliseconds for a round of {AGENTS} drivers and {ZONES} zones.\n");
    println!(
        "{:<14}{:>16}{:>9}{:>9}{:>16}",
        "policy", "zones in reach", "median", "slowest", "times nearest"
    );
    for reach in [f64::INFINITY, 0.2] {
        let mut baseline = None;
        for policy in ["nearest", "auto", "quasi_ucb"] {
            let (mut watch, zones) = time_positioning(policy, reach)?;
            let slowest = watch.slowest_millis();
            let median = watch.median_micros() / 1e3;
            println!(
                "{policy:<14}{zones:>16}{median:>9.1}{slowest:>9.1}{:>16.2}",
                median / *baseline.get_or_insert(median)
            );
        }
    }
    Ok(())
}

fn print_incentives() -> Result<()> {
    println!("\nMilliseconds for a round of {AGENTS} agents and {INCENTIVES} incentives.\n");
    println!(
        "{:<14}{:>16}{:>9}{:>9}{:>16}",
        "policy", "capacity of each", "median", "slowest", "slowest guide"
    );
    for capacity in [1, 10] {
        for policy in ["auto", "mg_eucb", "h_eucb"] {
            let mut watch = time_incentives(policy, capacity)?;
            let slowest = watch.slowest_millis();
            let median = watch.median_micros() / 1e3;
            println!(
                "{policy:<14}{capacity:>16}{median:>9.1}{slowest:>9.1}{:>16.0}",
                1e3 * watch.slowest_guide_seconds()
            );
        }
    }
    Ok(())
}

/// Zones and drivers lie at random in a unit square. Also returns the mean number of zones in reach.
fn time_positioning(policy: &str, reach: f64) -> Result<(Stopwatch, usize)> {
    let options = numbered(ZONES, None);
    let spec =
        json!({"kind": "positioning", "clock": "event", "policy": policy, "options": options});
    let mut watch = Stopwatch::new(spec)?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let zones: Vec<RandomZone> = (0..ZONES).map(|_| RandomZone::new(&mut rng)).collect();
    let costs_from = |[east, north]: [f64; 2]| {
        let in_reach = |(zone, RandomZone { centre, .. }): (usize, &RandomZone)| {
            let distance = (centre[0] - east).hypot(centre[1] - north);
            (distance <= reach).then_some(ZoneCost { zone, cost: COST_PER_SIDE * distance })
        };
        zones.iter().enumerate().filter_map(in_reach).collect()
    };
    let mut cost_count = 0;
    for round in 0..POSITIONING_ROUNDS {
        let costs: Costs = (0..AGENTS).map(|_| costs_from(rng.random())).collect();
        cost_count = costs.iter().map(Vec::len).sum();
        let decision = watch.arrive(json!({"id": round.to_string(), "agents": agents(&costs)}))?;
        let requests: Vec<_> = zones.iter().map(|zone| zone.draw_requests(&mut rng)).collect();
        settle(&mut watch, &decision, &costs, &requests)?;
    }
    Ok((watch, cost_count / AGENTS))
}

fn time_incentives(name: &str, capacity: usize) -> Result<Stopwatch> {
    // Epochs of one round get the published policies past their cover, and make every round solve.
    let policy = if name == "auto" {
        json!(name)
    } else {
        json!({"name": name, "epoch_length": 1, "epoch_growth": 0})
    };
    let mut watch = Stopwatch::new(json!({
        "kind": "incentives", "clock": "event", "policy": policy,
        "agents": numbered(AGENTS, None), "options": numbered(INCENTIVES, Some(capacity)),
    }))?;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let has_long_cover = name != "auto" && capacity == 1;
    let rounds = if has_long_cover { ROUNDS_WITH_LONG_COVER } else { INCENTIVES_ROUNDS };
    for round in 0..rounds {
        let decision = watch.arrive(json!({"id": round.to_string()}))?;
        let outcomes = decision
            .assignments
            .iter()
            .map(|assignment| json!({"agent": assignment.agent, "reward": rng.random::<f64>()}));
        watch.report(json!({"id": decision.id, "outcomes": outcomes.collect::<Value>()}))?;
    }
    Ok(watch)
}
