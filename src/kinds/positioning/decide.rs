//! Decides one round: where each of its agents should wait.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::policy::{Placement, Round, Strategy};
use super::spec::{Request, Spec};
use crate::learner::kind::{DecisionContext, Pick, Reason};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{Filter, Roster};
use crate::learner::random::Rng;
use crate::solve::graph::placement::ZoneCost;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Explanation {
    /// What it costs the agent to go to its zone.
    pub cost: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    /// The type under which the round's demand is to be counted.
    pub arrival_type: String,
}

/// An agent that can reach no open zone gets no assignment.
pub fn decide(
    strategy: &dyn Strategy,
    model: &Model,
    spec: &Spec,
    request: &Request,
    filter: &Filter,
    context: DecisionContext,
    rng: &mut Rng,
) -> Result<Vec<Pick<Explanation>>, Reason> {
    let costs = costs_of_open_zones(&request.costs, context.roster, filter);
    let round = Round { spec, model, arrival_type: &request.arrival_type, costs: &costs };
    let pick = |(agent, placement): (usize, Option<Placement>)| {
        let Placement { choice, propensity } = placement?;
        let ZoneCost { zone, cost } = costs[agent][choice];
        let agent = Some(request.agents[agent].clone());
        Some(Pick { agent, ..Pick::new(zone, propensity, Explanation { cost }) })
    };
    let picks: Vec<_> =
        strategy.place(&round, rng).into_iter().enumerate().filter_map(pick).collect();
    if picks.is_empty() { Err(Reason::NoneAvailable) } else { Ok(picks) }
}

/// Sends each agent where the caller has chosen, if that zone is open and within the agent's reach.
pub fn follow(
    chosen: &Allocation,
    request: &Request,
    filter: &Filter,
    roster: &Roster,
) -> Result<Vec<Pick<Explanation>>, Reason> {
    let costs = costs_of_open_zones(&request.costs, roster, filter);
    let pick = |(agent, costs): (&String, &Vec<ZoneCost>)| {
        let zone = roster.index_of(chosen.option_of(agent)?)?;
        let cost = costs.iter().find(|to| to.zone == zone)?.cost;
        Some(Pick { agent: Some(agent.clone()), ..Pick::new(zone, 1.0, Explanation { cost }) })
    };
    let picks: Vec<_> = request.agents.iter().zip(costs.iter()).filter_map(pick).collect();
    if picks.is_empty() { Err(Reason::NoneAvailable) } else { Ok(picks) }
}

/// Leaves out the zones that are paused, or that the arrival does not allow.
fn costs_of_open_zones<'a>(
    costs: &'a [Vec<ZoneCost>],
    roster: &Roster,
    filter: &Filter,
) -> Cow<'a, [Vec<ZoneCost>]> {
    let zones = roster.iter().enumerate();
    let is_open: Vec<bool> =
        zones.map(|(zone, (_, state))| !state.paused && filter.allows(zone)).collect();
    if !is_open.contains(&false) {
        return Cow::Borrowed(costs);
    }
    let only_open =
        |own: &Vec<ZoneCost>| own.iter().copied().filter(|to| is_open[to.zone]).collect();
    costs.iter().map(only_open).collect()
}
