//! Replays a `matching` log. An assignment earns its gain to the objective, which is known as soon as
//! it is made, so only the log's arrivals are used and no feedback is sent.

use anyhow::Result;

use crate::evaluate::logbook::Entry;
use crate::learner::Summary;
use crate::learner::wire::Decision;
use crate::sim::replay::{
    LogRules, Outcome, OutcomeSampler, Recording, ReplayWorld, detail, replay_log,
};

pub fn world(recording: &Recording) -> Result<ReplayWorld> {
    replay_log::<Rules>(recording)
}

struct Rules;

impl LogRules for Rules {
    const POLICIES: &'static [&'static str] = &["auto", "greedy", "ranking"];
    const BASELINES: &'static [&'static str] = &["greedy"];
    const DRAWS_OUTCOMES: bool = false;

    fn check(_: &[Entry]) -> Result<()> {
        Ok(())
    }

    fn outcome(_: &Entry, decision: &Decision, _: &mut OutcomeSampler) -> Outcome {
        let mut outcome = Outcome::default();
        outcome.earned = decision.assignments.iter().map(|one| detail(one, "gain")).sum();
        outcome
    }

    fn reward_so_far(summary: &Summary) -> f64 {
        objective_value(summary)
    }
}

/// A `matching` learner gets no rewards. It earns the value of its assignments by the objective.
pub(super) fn objective_value(summary: &Summary) -> f64 {
    summary.supply.as_ref().map_or(summary.totals.reward, |supply| supply.value)
}
