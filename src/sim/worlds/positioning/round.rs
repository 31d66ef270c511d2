//! How a simulated round is posted and reported.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::learner::wire::Decision;
use crate::sim::Service;
use crate::solve::graph::placement::ZoneCost;

/// For each agent, the zones within its reach.
pub type Costs = Vec<Vec<ZoneCost>>;

/// What came of a round.
pub struct RoundOutcome {
    /// The rewards of the requests that were served, less the costs of all moves.
    pub net_reward: f64,
    /// For each agent that was placed, the index of its zone in its costs.
    pub choices: Vec<Option<usize>>,
}

/// The `agents` of an arrival.
pub fn agents(costs: &Costs) -> Value {
    let agent = |(id, costs): (usize, &Vec<ZoneCost>)| {
        let costs: Value = costs.iter().map(|to| (to.zone.to_string(), to.cost)).collect();
        json!({"id": id.to_string(), "costs": costs})
    };
    costs.iter().enumerate().map(agent).collect()
}

/// Gives each zone's requests to its agents in turn, and reports the round. `requests` has the
/// rewards of each zone's requests.
pub fn settle(
    service: &mut dyn Service,
    decision: &Decision,
    costs: &Costs,
    requests: &[Vec<f64>],
) -> Result<RoundOutcome> {
    let mut round = RoundOutcome { net_reward: 0.0, choices: vec![None; costs.len()] };
    let mut unserved: Vec<_> = requests.iter().map(|requests| requests.iter()).collect();
    let mut outcomes = Vec::new();
    for assignment in &decision.assignments {
        let agent: usize = assignment.agent.as_deref().unwrap_or_default().parse()?;
        let zone: usize = assignment.option.parse()?;
        let choice = costs[agent].iter().position(|to| to.zone == zone);
        let choice = choice.context("a zone is out of its agent's reach")?;
        let reward = unserved[zone].next();
        round.choices[agent] = Some(choice);
        round.net_reward += reward.unwrap_or(&0.0) - costs[agent][choice].cost;
        outcomes.push(json!({"agent": assignment.agent, "reward": reward}));
    }
    let counts = requests.iter().map(Vec::len).enumerate();
    let demand: Value = counts.map(|(zone, count)| (zone.to_string(), count)).collect();
    service.report(json!({"id": decision.id, "demand": demand, "outcomes": outcomes}))?;
    Ok(round)
}
