//! A round's arrival once it has been checked, with its zones resolved to indices.

use super::{Agent, Arrival, Spec};
use crate::input::check::Check;
use crate::input::limits;
use crate::input::refusal::Key;
use crate::learner::ledger::roster::Roster;
use crate::solve::graph::placement::ZoneCost;

/// The most costs in one round, which bounds the time that it takes to solve.
const MAX_COSTS: usize = 500_000;

#[derive(Debug)]
pub struct Request {
    /// It is empty if the round has no type.
    pub arrival_type: String,
    pub agents: Vec<String>,
    /// For each agent, the zones within its reach, in the order of the spec.
    pub costs: Vec<Vec<ZoneCost>>,
}

impl Request {
    pub fn resolve(arrival: Arrival, spec: &Spec, roster: &Roster, check: &mut Check) -> Self {
        let Arrival { arrival_type, agents } = arrival;
        if let Some(id) = &arrival_type {
            check.id("/type", id);
            if !spec.types.is_empty() && spec.types.iter().all(|known| known.id != *id) {
                check.unknown("/type", "type", id, spec.types.iter().map(|known| &*known.id));
            }
        }
        let cost_count = agents.iter().map(|agent| agent.costs.count()).sum();
        check.at_most("/agents", "agents", agents.len(), limits::AGENTS);
        check.at_most("/agents", "costs", cost_count, MAX_COSTS);
        check.distinct_ids("/agents", agents.iter().map(|agent| &*agent.id));
        let resolve_agent = |(index, agent): (usize, Agent)| {
            let costs = resolve_costs(index, &agent, spec, roster, check);
            (agent.id, costs)
        };
        let (agents, costs) = agents.into_iter().enumerate().map(resolve_agent).unzip();
        Self { arrival_type: arrival_type.unwrap_or_default(), agents, costs }
    }
}

/// `index` is the agent's position in the arrival.
fn resolve_costs(
    index: usize,
    agent: &Agent,
    spec: &Spec,
    roster: &Roster,
    check: &mut Check,
) -> Vec<ZoneCost> {
    let mut costs = Vec::with_capacity(agent.costs.count());
    let mut next_zone = 0;
    for (id, cost) in agent.costs.iter() {
        let pointer = format_args!("/agents/{index}/costs/{}", Key(id));
        // Zones mostly come in the order of the spec, which saves looking them up.
        let is_next = spec.options.get(next_zone).is_some_and(|option| option.id == id);
        let Some(zone) = is_next.then_some(next_zone).or_else(|| roster.index_of(id)) else {
            if roster.was_option(id) {
                check.ignore(pointer, id);
            } else {
                check.unknown(pointer, "option", id, roster.ids());
            }
            continue;
        };
        check.not_negative(pointer, cost.unwrap_or(0.0));
        costs.extend(cost.map(|cost| ZoneCost { zone, cost }));
        next_zone = zone + 1;
    }
    // The order of a request's fields must not change its decision.
    costs.sort_unstable_by_key(|cost| cost.zone);
    costs
}
