//! The bike-share experiment of Fiez, Sekar, Zheng and Ratliff (2018), sections 5.2 and D.3.
//!
//! A round is the same hour of another day, and bikes stay where the last round left them. An agent
//! is a rider bound for one station, and an incentive asks it to end at another. Riders take part when
//! their station has more bikes than it began with, and stations are offered when they have fewer.

use std::sync::Arc;

use anyhow::{Context, Result};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Poisson;
use serde_json::{Value, json};

use super::POLICIES;
use super::chain::MarkovChain;
use crate::kinds::incentives::solver::{self, Capacity, Edge};
use crate::sim::datasets::stations::{Flow, System};
use crate::sim::{Episode, Service, World, instance_rng};

/// The name of the reference in which nobody is offered anything.
const NO_INCENTIVES: &str = "(no incentives)";

/// The number of hidden states of a rider.
const STATES: usize = 10;
/// No rider is asked to make a longer detour than this.
const MAX_DETOUR_KM: f64 = 4.0;
/// A station begins with this many bikes for each of its docks.
const BIKES_PER_DOCK: f64 = 2.0;
/// The relative size of the term with which the oracle breaks ties.
const TIE_BREAK: f64 = 1e-9;
/// Keeps a count of trips that is divided by from being 0.
const MIN_TRIPS: f64 = 1e-9;
/// Flips a bit of the seed, so that riders' responses have a random stream apart from the demand's.
const RIDERS_SEED_BIT: u64 = 1 << 63;

#[derive(Debug, Clone, Copy)]
pub struct Setting {
    /// Whether trips are drawn. Otherwise every round has the mean trips, in fractions of a bike.
    pub is_poisson: bool,
    /// Whether an accepted offer earns more the further its detour is within the rider's limit.
    /// Otherwise it earns 1.
    pub rewards_utility: bool,
    pub rounds: usize,
}

pub struct Bikes {
    system: Arc<System>,
    setting: Setting,
    spec: Value,
    edges: Vec<Edge>,
    /// In the order of the edges.
    detours: Vec<Detour>,
    /// Each rider's preferences in each of its states.
    preferences: Vec<[Preference; STATES]>,
    seed: u64,
}

struct Detour {
    km: f64,
    /// How an offer of it moves the rider's state.
    chain: MarkovChain,
}

#[derive(Clone, Copy)]
struct Preference {
    /// The longest detour that the rider considers.
    limit_km: f64,
    /// The probability that it accepts a shorter one.
    acceptance: f64,
}

/// How a rider responds to one offer.
struct Response {
    acceptance: f64,
    reward_if_accepted: f64,
}

/// The trips of one round.
struct Trips {
    /// The number that riders wanted to make.
    wanted: f64,
    /// The number that found a bike, by the station at which they end.
    arriving: Vec<f64>,
}

struct Round<'a> {
    number: usize,
    /// The riders and stations that take part.
    capacity: Capacity,
    /// Each rider's hidden state.
    states: &'a [usize],
}

/// Whoever makes the offers.
trait Operator {
    /// The edges to offer in a round.
    fn offer(&mut self, world: &Bikes, round: &Round) -> Result<Vec<usize>>;

    fn learn(&mut self, _round: usize, _outcomes: Vec<Value>) -> Result<()> {
        Ok(())
    }
}

struct NoIncentives;

/// The paper's upper bound, which sees the riders' states and takes the greedy matching for them.
struct Oracle;

impl Operator for NoIncentives {
    fn offer(&mut self, _: &Bikes, _: &Round) -> Result<Vec<usize>> {
        Ok(Vec::new())
    }
}

impl Operator for Oracle {
    fn offer(&mut self, world: &Bikes, round: &Round) -> Result<Vec<usize>> {
        let expected_reward = |(index, edge): (usize, &Edge)| {
            let response = world.response(index, round.states[edge.agent]);
            // Equal offers take turns, so that no station is favoured for its number.
            let turn = (edge.option + round.number) % round.states.len();
            response.acceptance * response.reward_if_accepted * (1.0 + TIE_BREAK * turn as f64)
        };
        let weights: Vec<f64> = world.edges.iter().enumerate().map(expected_reward).collect();
        Ok(solver::greedy(&world.edges, &weights, &round.capacity))
    }
}

impl Operator for &mut dyn Service {
    fn offer(&mut self, world: &Bikes, round: &Round) -> Result<Vec<usize>> {
        let ids = |takes_part: &dyn Fn(usize) -> bool| -> Value {
            (0..round.states.len()).filter(|&id| takes_part(id)).map(|id| id.to_string()).collect()
        };
        let decision = self.arrive(json!({
            "id": round.number.to_string(),
            "agents": ids(&|id| round.capacity.agents[id]),
            "eligible": ids(&|id| round.capacity.options[id] > 0),
        }))?;
        let edges = decision.assignments.iter().map(|assignment| {
            let agent = assignment.agent.as_deref().unwrap_or_default().parse()?;
            let ends = (agent, assignment.option.parse()?);
            let edge = world.edges.binary_search_by_key(&ends, |edge| (edge.agent, edge.option));
            edge.ok().context("an assignment has no edge")
        });
        edges.collect()
    }

    fn learn(&mut self, round: usize, outcomes: Vec<Value>) -> Result<()> {
        self.report(json!({"id": round.to_string(), "outcomes": outcomes}))
    }
}

impl Bikes {
    pub fn new(system: Arc<System>, setting: Setting, seed: u64) -> Self {
        let mut rng = instance_rng(seed);
        let mut edges = Vec::new();
        let mut detours = Vec::new();
        for (agent, from) in system.stations.iter().enumerate() {
            for (option, to) in system.stations.iter().enumerate() {
                let km = from.place.km_to(to.place);
                if agent != option && km <= MAX_DETOUR_KM {
                    edges.push(Edge { agent, option, class: None });
                    detours.push(Detour { km, chain: MarkovChain::random(STATES, &mut rng) });
                }
            }
        }
        let mut preference = |_| Preference {
            limit_km: rng.random_range(0.0..MAX_DETOUR_KM),
            acceptance: rng.random(),
        };
        let stations = 0..system.stations.len();
        let preferences = stations.clone().map(|_| std::array::from_fn(&mut preference)).collect();

        let ids: Value = stations.map(|id| json!({"id": id.to_string()})).collect();
        let listed = |edge: &Edge| json!({"agent": edge.agent.to_string(), "option": edge.option.to_string()});
        let spec = json!({
            "kind": "incentives", "horizon": setting.rounds, "reward_range": [0, 1],
            "agents": ids, "options": ids, "edges": edges.iter().map(listed).collect::<Value>(),
        });
        Self { system, setting, spec, edges, detours, preferences, seed }
    }

    fn response(&self, edge: usize, state: usize) -> Response {
        let Preference { limit_km, acceptance } = self.preferences[self.edges[edge].agent][state];
        let km = self.detours[edge].km;
        let utility = (limit_km - km).max(0.0) / MAX_DETOUR_KM;
        Response {
            acceptance: if km < limit_km { acceptance } else { 0.0 },
            reward_if_accepted: if self.setting.rewards_utility { utility } else { 1.0 },
        }
    }

    /// Moves the `bikes` of each station by one round's trips. A station that has too few serves
    /// the same share of the trips to each destination.
    fn ride(&self, bikes: &mut [f64], rng: &mut ChaCha8Rng) -> Result<Trips> {
        let flows = &self.system.flows;
        let count = |&Flow { mean_trips, .. }: &Flow| {
            Ok(if self.setting.is_poisson {
                rng.sample(Poisson::new(mean_trips)?)
            } else {
                mean_trips
            })
        };
        let counts: Vec<f64> = flows.iter().map(count).collect::<Result<_>>()?;
        let mut leaving = vec![0.0; bikes.len()];
        for (flow, count) in flows.iter().zip(&counts) {
            leaving[flow.from] += count;
        }
        let mut arriving = vec![0.0; bikes.len()];
        for (flow, count) in flows.iter().zip(counts).filter(|&(_, count)| count > 0.0) {
            arriving[flow.to] += count * (bikes[flow.from] / leaving[flow.from]).min(1.0);
        }
        for (station, bikes) in bikes.iter_mut().enumerate() {
            *bikes = (*bikes - leaving[station]).max(0.0) + arriving[station];
        }
        Ok(Trips { wanted: leaving.iter().sum(), arriving })
    }

    fn run(&self, operator: &mut dyn Operator) -> Result<Episode> {
        let initial: Vec<f64> =
            self.system.stations.iter().map(|station| BIKES_PER_DOCK * station.docks).collect();
        let stations = || 0..initial.len();
        let mut bikes = initial.clone();
        let mut states = vec![0; initial.len()];
        let mut demand_rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut riders_rng = ChaCha8Rng::seed_from_u64(self.seed ^ RIDERS_SEED_BIT);
        let mut episode = Episode::default();
        let [mut wanted_in_last_quarter, mut served_in_last_quarter, mut diverted] = [0.0; 3];
        for number in 0..self.setting.rounds {
            let Trips { wanted, arriving } = self.ride(&mut bikes, &mut demand_rng)?;
            let capacity = Capacity {
                agents: stations()
                    .map(|at| bikes[at] > initial[at] && arriving[at] > 0.0)
                    .collect(),
                options: stations().map(|at| u32::from(bikes[at] < initial[at])).collect(),
                classes: Vec::new(),
            };
            let offers = operator.offer(self, &Round { number, capacity, states: &states })?;
            let mut outcomes = Vec::new();
            for &edge in &offers {
                let Edge { agent, option, .. } = self.edges[edge];
                let response = self.response(edge, states[agent]);
                let accepted = f64::from(riders_rng.random_bool(response.acceptance));
                let moved = accepted * arriving[agent].min(1.0);
                bikes[agent] -= moved;
                bikes[option] += moved;
                diverted += moved;
                states[agent] = self.detours[edge].chain.step(states[agent], &mut riders_rng);
                let reward = accepted * response.reward_if_accepted;
                outcomes.push(json!({"agent": agent.to_string(), "reward": reward}));
            }
            if !offers.is_empty() {
                operator.learn(number, outcomes)?;
            }

            let served: f64 = arriving.iter().sum();
            episode.reward += served;
            episode.arrivals += 1;
            episode.assigned += u64::from(!offers.is_empty());
            if 4 * (number + 1) > 3 * self.setting.rounds {
                wanted_in_last_quarter += wanted;
                served_in_last_quarter += served;
            }
        }
        let share_served = served_in_last_quarter / wanted_in_last_quarter.max(MIN_TRIPS);
        episode.figures = vec![
            ("served in the last quarter", share_served),
            ("riders diverted", diverted / episode.reward.max(MIN_TRIPS)),
        ];
        Ok(episode)
    }
}

impl World for Bikes {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn policies(&self) -> &'static [&'static str] {
        POLICIES
    }

    fn baselines(&self) -> &'static [&'static str] {
        &[NO_INCENTIVES]
    }

    fn arrivals(&self) -> usize {
        self.setting.rounds
    }

    fn bound(&self) -> Result<Option<f64>> {
        let trips_per_round: f64 = self.system.flows.iter().map(|flow| flow.mean_trips).sum();
        Ok(Some(self.setting.rounds as f64 * trips_per_round))
    }

    fn bound_name(&self) -> &'static str {
        "demand"
    }

    fn references(&self) -> Result<Vec<(&'static str, Episode)>> {
        Ok(vec![
            (NO_INCENTIVES, self.run(&mut NoIncentives)?),
            ("(all-knowing)", self.run(&mut Oracle)?),
        ])
    }

    /// The reward is the number of trips that are served.
    fn play(&self, mut service: &mut dyn Service) -> Result<Vec<Episode>> {
        Ok(vec![self.run(&mut service)?])
    }
}
