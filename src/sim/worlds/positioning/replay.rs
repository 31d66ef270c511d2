//! Replays a `positioning` log. Each agent pays the cost of its move, and gets a logged reward while
//! the demand that was reported for its zone lasts.

use anyhow::{Result, ensure};
use serde_json::{Map, Value};

use crate::evaluate::logbook::{Entry, Line};
use crate::learner::wire::Decision;
use crate::sim::replay::{
    LogRules, Outcome, OutcomeSampler, Recording, ReplayWorld, detail, replay_log, require_rewards,
};

pub fn world(recording: &Recording) -> Result<ReplayWorld> {
    replay_log::<Rules>(recording)
}

struct Rules;

impl LogRules for Rules {
    const POLICIES: &'static [&'static str] = &["auto", "nearest"];
    const BASELINES: &'static [&'static str] = &["nearest"];

    fn check(entries: &[Entry]) -> Result<()> {
        require_rewards(entries)?;
        // Any other file gives the agents only as their ids.
        let has_costs =
            entries[0].arrival.get("agents").is_some_and(|agents| !agents[0].is_string());
        ensure!(
            has_costs,
            "a `positioning` replay needs an exported decision log, which has the agents' costs"
        );
        Ok(())
    }

    /// An agent who got no request says nothing about what a request in its zone pays.
    fn is_informative(entry: &Entry, line: &Line) -> bool {
        let earned_nothing = line.reward.is_none_or(|reward| reward == 0.0);
        !(entry.reported.contains_key("demand") && earned_nothing)
    }

    fn outcome(entry: &Entry, decision: &Decision, sampler: &mut OutcomeSampler) -> Outcome {
        let mut outcome = Outcome::default();
        let mut requests_left = entry.reported.get("demand").and_then(Value::as_object).cloned();
        for assignment in &decision.assignments {
            outcome.earned -= detail(assignment, "cost");
            // If the round's demand was not reported, every agent gets a logged outcome.
            if requests_left.as_mut().is_none_or(|left| take_request(left, &assignment.option)) {
                outcome.add(assignment, sampler.sample(entry, assignment));
            } else {
                outcome.add_unrewarded_agent(assignment);
            }
        }
        outcome
    }
}

/// Uses up one of a zone's requests, and returns whether there was one.
fn take_request(requests_left: &mut Map<String, Value>, zone: &str) -> bool {
    let left = requests_left.get(zone).and_then(Value::as_f64).unwrap_or(0.0);
    requests_left.insert(zone.into(), (left - 1.0).into());
    left >= 1.0
}
