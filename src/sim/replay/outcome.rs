//! What a replayed decision earns, and the feedback that the learner gets for it.

use serde_json::{Value, json};

use super::sampler::LoggedOutcome;
use crate::evaluate::logbook::Entry;
use crate::learner::wire::{Assignment, Decision};

#[derive(Default)]
pub struct Outcome {
    /// What the decision adds to its episode's reward.
    pub earned: f64,
    /// Pairs of a budget's name and what one assignment used of it.
    pub(super) spent: Vec<(String, f64)>,
    /// The feedback's `outcomes`. If there are none, no feedback is sent.
    reports: Vec<Value>,
    /// The feedback comes when the slowest of its outcomes did in the log.
    delay_seconds: f64,
}

impl Outcome {
    /// Lets an assignment end as a logged one did. If there is none, or if that was never reported,
    /// this one earns nothing and is not reported either.
    pub fn add(&mut self, assignment: &Assignment, logged: Option<LoggedOutcome>) {
        let Some(LoggedOutcome { entry, line }) = logged else { return };
        let Some(reward) = line.reward else { return };
        let (key, id) = match &assignment.agent {
            Some(agent) => ("agent", agent),
            None => ("option", &assignment.option),
        };
        self.reports.push(json!({key: id, "reward": reward, "consumption": line.consumption}));
        self.earned += reward;
        self.spent.extend(line.consumption.clone());
        self.delay_seconds =
            self.delay_seconds.max(entry.seconds_until_report(line).unwrap_or(0.0));
    }

    /// Reports that an agent of a round got no reward.
    pub fn add_unrewarded_agent(&mut self, assignment: &Assignment) {
        self.reports.push(json!({"agent": assignment.agent, "reward": null}));
    }

    /// The seconds until the feedback is due, and the feedback without its time. It repeats what the
    /// log reported of the round as a whole.
    pub(super) fn into_feedback(self, entry: &Entry, decision: &Decision) -> Option<(f64, Value)> {
        if self.reports.is_empty() {
            return None;
        }
        let mut feedback = Value::from(entry.reported.clone());
        feedback["id"] = decision.id.clone().into();
        feedback["outcomes"] = self.reports.into();
        Some((self.delay_seconds, feedback))
    }
}

/// A number from an assignment's explanation, or 0 if it has none of this name.
pub fn detail(assignment: &Assignment, name: &str) -> f64 {
    assignment.details.get(name).and_then(Value::as_f64).unwrap_or(0.0)
}
