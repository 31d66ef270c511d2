//! Successive shortest paths, with Dijkstra's algorithm on reduced costs.
//!
//! Agents are added one at a time. The new agent goes to a zone, one of that zone's agents may move
//! on to another, and so on until some zone keeps one agent more. Each zone has a dual price, and
//! every agent is in a zone where price less cost is highest for it. So no step is negative:
//!
//! ```text
//! moving an agent from a to b    (price(a) − cost(a)) − (price(b) − cost(b))
//! ending the path in b           price(b) − value of b's next slot
//! ```
//!
//! The shortlists are a shortcut of our own, which keeps the result exact. A search tries only an
//! agent's best few zones, and scans the others if it gets as far as a lower bound on their distance.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::problem::ZoneCost;

/// The number of zones on an agent's shortlist.
const SHORTLIST_LENGTH: usize = 8;

/// The placement with the highest utility.
///
/// `costs[agent]` lists the zones within its reach. `slots[zone]` has the values of its slots, which
/// must never rise or be negative. Further agents there earn nothing. Every agent that can reach a
/// zone is placed, and its result is the index of that zone in its `costs`.
pub fn place(costs: &[Vec<ZoneCost>], slots: &[Vec<f64>]) -> Vec<Option<usize>> {
    let mut solver = Solver {
        costs,
        slots,
        zones: slots.iter().map(|slots| ZoneNode::empty(slots)).collect(),
        agents: vec![AgentNode::default(); costs.len()],
        ..Solver::default()
    };
    for agent in (0..costs.len()).filter(|&agent| !costs[agent].is_empty()) {
        solver.add_agent(agent);
    }
    solver.agents.iter().map(|agent| Some(agent.placed_at?.index)).collect()
}

#[derive(Default)]
struct Solver<'a> {
    costs: &'a [Vec<ZoneCost>],
    slots: &'a [Vec<f64>],
    zones: Vec<ZoneNode>,
    agents: Vec<AgentNode>,
    /// What the current search has yet to try, by the bits of its distance. The bits of floats that
    /// are not negative are in the order of their values.
    queue: BinaryHeap<Reverse<(u64, Step)>>,
    /// The zones that the current search has reached.
    reached: Vec<usize>,
    /// The length of the shortest whole path that the current search has found.
    shortest: f64,
    /// The zone in which that path ends.
    last_zone: usize,
}

#[derive(Default)]
struct ZoneNode {
    /// The dual price, which lies between the values of its last filled slot and its next one. It
    /// only ever falls.
    price: f64,
    next_slot_value: f64,
    agents: Vec<usize>,
    /// Its distance in the current search, which is infinite until it is reached.
    distance: f64,
    /// The last move on the shortest path to it.
    reached_by: Move,
}

#[derive(Clone, Default)]
struct AgentNode {
    placed_at: Option<Destination>,
    /// Its best zones by price less cost when the list was made, with the best first.
    shortlist: Vec<Destination>,
    /// An upper bound on price less cost in any other zone. It stays valid, since prices only fall.
    best_unlisted: f64,
    /// The search in which the shortlist was made. Searches are numbered by the agent that they add.
    shortlisted_in: usize,
}

/// One of the zones within an agent's reach.
#[derive(Clone, Copy, Default)]
struct Destination {
    /// Its index in the agent's costs.
    index: usize,
    zone: usize,
    cost: f64,
}

#[derive(Clone, Copy, Default)]
struct Move {
    agent: usize,
    to: Destination,
}

/// Where an agent moves from, and the distance at which the search has reached it there.
#[derive(Clone, Copy)]
struct Origin {
    distance: f64,
    from: Destination,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    /// Try to move each agent of this zone to the zones on its shortlist.
    LeaveZone(u32),
    /// Try to move this agent to the zones that are not on its shortlist.
    BeyondShortlist(u32),
}

impl ZoneNode {
    fn empty(slots: &[f64]) -> Self {
        let first = slots.first().copied().unwrap_or(0.0);
        Self { price: first, next_slot_value: first, distance: f64::INFINITY, ..Self::default() }
    }
}

impl Solver<'_> {
    fn add_agent(&mut self, agent: usize) {
        self.find_shortest_path(agent);
        self.lower_prices();
        self.augment();
    }

    fn find_shortest_path(&mut self, new_agent: usize) {
        self.shortest = f64::INFINITY;
        self.last_zone = 0;
        self.queue.clear();
        // The new agent's distances are measured from its best zone.
        let source = Origin { distance: 0.0, from: self.renew_shortlist(new_agent, new_agent) };
        let origin_of = |solver: &Self, agent: usize| match solver.agents[agent].placed_at {
            Some(from) => Origin { distance: solver.zones[from.zone].distance, from },
            None => source,
        };
        self.relax_shortlist(new_agent, source);
        while let Some(Reverse((distance_bits, step))) = self.queue.pop()
            && distance_bits < self.shortest.to_bits()
        {
            match step {
                Step::LeaveZone(zone) => {
                    let zone = zone as usize;
                    let is_outdated = self.zones[zone].distance.to_bits() != distance_bits;
                    if is_outdated {
                        continue;
                    }
                    for index in 0..self.zones[zone].agents.len() {
                        let agent = self.zones[zone].agents[index];
                        self.relax_shortlist(agent, origin_of(self, agent));
                    }
                }
                Step::BeyondShortlist(agent) => {
                    let agent = agent as usize;
                    self.relax_beyond_shortlist(agent, origin_of(self, agent), new_agent);
                }
            }
        }
    }

    /// Makes an agent's shortlist from the current prices, and returns its best zone.
    fn renew_shortlist(&mut self, agent: usize, search: usize) -> Destination {
        let zones = &self.zones;
        let net_value = |to: &Destination| zones[to.zone].price - to.cost;
        let AgentNode { shortlist, best_unlisted, shortlisted_in, .. } = &mut self.agents[agent];
        // A zone that is worse than all on the old shortlist cannot be on the new one.
        let cutoff = shortlist.iter().map(net_value).reduce(f64::min).unwrap_or(f64::NEG_INFINITY);
        let mut unlisted = f64::NEG_INFINITY;
        shortlist.clear();
        for (index, &ZoneCost { zone, cost }) in self.costs[agent].iter().enumerate() {
            let candidate = Destination { index, zone, cost };
            let value = net_value(&candidate);
            if value > unlisted {
                if value < cutoff {
                    unlisted = value;
                    continue;
                }
                let rank = shortlist.iter().take_while(|other| net_value(other) >= value).count();
                shortlist.insert(rank, candidate);
                unlisted = shortlist.get(SHORTLIST_LENGTH).map_or(unlisted, net_value);
                shortlist.truncate(SHORTLIST_LENGTH);
            }
        }
        *best_unlisted = unlisted;
        *shortlisted_in = search;
        shortlist[0]
    }

    /// Relaxes the moves on an agent's shortlist, and queues the others at their lower bound.
    fn relax_shortlist(&mut self, agent: usize, origin: Origin) {
        for index in 0..self.agents[agent].shortlist.len() {
            self.relax(origin, Move { agent, to: self.agents[agent].shortlist[index] });
        }
        let net_value = self.zones[origin.from.zone].price - origin.from.cost;
        let lower_bound = origin.distance + (net_value - self.agents[agent].best_unlisted).max(0.0);
        if lower_bound < self.shortest {
            self.queue.push(Reverse((lower_bound.to_bits(), Step::BeyondShortlist(agent as u32))));
        }
    }

    /// A shortlist from an earlier search is renewed first, which is often enough.
    fn relax_beyond_shortlist(&mut self, agent: usize, origin: Origin, search: usize) {
        if self.agents[agent].shortlisted_in < search {
            self.renew_shortlist(agent, search);
            self.relax_shortlist(agent, origin);
            return;
        }
        for (index, &ZoneCost { zone, cost }) in self.costs[agent].iter().enumerate() {
            self.relax(origin, Move { agent, to: Destination { index, zone, cost } });
        }
    }

    /// Records a move if it is the shortest way to its zone so far.
    fn relax(&mut self, origin: Origin, candidate: Move) {
        let (from, to) = (origin.from, candidate.to);
        let price_left = self.zones[from.zone].price;
        let zone = &mut self.zones[to.zone];
        // Rounding must not make a step negative, or a search could go in circles.
        let reduced_cost = ((price_left - zone.price) + (to.cost - from.cost)).max(0.0);
        let distance = origin.distance + reduced_cost;
        if distance < self.shortest && distance < zone.distance {
            zone.distance = distance;
            zone.reached_by = candidate;
            self.reached.push(to.zone);
            self.queue.push(Reverse((distance.to_bits(), Step::LeaveZone(to.zone as u32))));
            let if_ending_here = distance + (zone.price - zone.next_slot_value).max(0.0);
            if if_ending_here < self.shortest {
                self.shortest = if_ending_here;
                self.last_zone = to.zone;
            }
        }
    }

    /// Updates the dual prices so that no reduced cost is negative, and resets the distances.
    fn lower_prices(&mut self) {
        for zone in self.reached.drain(..) {
            let zone = &mut self.zones[zone];
            zone.price -= (self.shortest - zone.distance).max(0.0);
            zone.distance = f64::INFINITY;
        }
    }

    /// Makes the moves of the shortest path, from its end back to the new agent.
    fn augment(&mut self) {
        let mut zone = self.last_zone;
        loop {
            let Move { agent, to } = self.zones[zone].reached_by;
            self.zones[zone].agents.push(agent);
            let Some(left) = self.agents[agent].placed_at.replace(to) else { break };
            zone = left.zone;
            self.zones[zone].agents.retain(|&other| other != agent);
        }
        let last = &mut self.zones[self.last_zone];
        last.next_slot_value =
            self.slots[self.last_zone].get(last.agents.len()).copied().unwrap_or(0.0);
    }
}
