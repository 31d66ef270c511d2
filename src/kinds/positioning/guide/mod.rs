//! The guide: how the agents of a round like the latest would be spread, if moving were free.
//!
//! Every round is solved by itself, so the guide is only for show, and is the same for any policy.

use serde::{Deserialize, Serialize};

use super::model::{Model, demand, posterior};
use super::spec::Spec;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::kind::{DecisionContext, Planner};
use crate::solve::StopSignal;
use crate::solve::graph::placement;

/// The id of each zone that would get any agents, with their number.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Guide(Vec<(String, usize)>);

impl Guide {
    /// The planner's objective is the expected reward of one round.
    pub fn planner(model: &Model, spec: &Spec, context: DecisionContext) -> Planner<Self> {
        let agents = model.latest_round_size;
        let slots = expected_slot_values(model, spec, agents);
        let ids: Vec<String> = context.roster.ids().map(String::from).collect();
        let open: Vec<usize> =
            (0..slots.len()).filter(|&zone| !context.roster.at(zone).1.paused).collect();
        Box::new(move |stop: &StopSignal| {
            stop.check()?;
            let (counts, objective) = placement::place_without_costs(&slots, &open, agents);
            let occupied = ids.into_iter().zip(counts).filter(|&(_, count)| count > 0);
            Ok((Self(occupied.collect()), objective))
        })
    }

    pub fn agents_by_zone(&self) -> &[(String, usize)] {
        &self.0
    }
}

/// Each zone's slots by its posterior mean, in a round that has no type. It is empty before any
/// reward.
fn expected_slot_values(model: &Model, spec: &Spec, agents: usize) -> Vec<Vec<f64>> {
    let posteriors = posterior::fit(model, spec.reward_sd).unwrap_or_default();
    let tails = demand::tails(model, UNTYPED, agents);
    posteriors
        .iter()
        .zip(tails)
        .map(|(reward, tail)| placement::slot_values(reward.mean, &tail))
        .collect()
}
