//! What a kind must say for its decision logs to be replayed.

use anyhow::{Result, ensure};
use serde_json::Value;

use super::outcome::Outcome;
use super::sampler::{OutcomeSampler, Predictor};
use crate::evaluate::logbook::{Entry, Line};
use crate::learner::Summary;
use crate::learner::wire::Decision;

/// The provided methods suit a kind in which each assignment earns a reward of its own, which feedback
/// reports.
pub trait LogRules: Send + Sync + 'static {
    /// The policies to compare by default. They must fit any spec of the kind.
    const POLICIES: &'static [&'static str];

    /// The policy that the report shows the others as multiples of.
    const BASELINES: &'static [&'static str] = &[];

    /// Whether rewards are drawn from the log, so that an option earns nothing unless the log has an
    /// outcome of it.
    const DRAWS_OUTCOMES: bool = true;

    /// Refuses a log that cannot be replayed. There is at least one entry.
    fn check(entries: &[Entry]) -> Result<()> {
        require_rewards(entries)
    }

    /// Whether a logged assignment that has ended says anything about what its option earns.
    fn is_informative(_entry: &Entry, _line: &Line) -> bool {
        true
    }

    /// A model of the log's rewards, if they depend on more than the option and the context.
    fn predictor(_entries: &[Entry], _spec: &Value) -> Option<Predictor> {
        None
    }

    /// What comes of a new decision on a logged arrival.
    fn outcome(entry: &Entry, decision: &Decision, sampler: &mut OutcomeSampler) -> Outcome {
        let mut outcome = Outcome::default();
        for assignment in &decision.assignments {
            outcome.add(assignment, sampler.sample(entry, assignment));
        }
        outcome
    }

    /// What a learner has earned so far by its own count, for the curve of cumulative reward.
    fn reward_so_far(summary: &Summary) -> f64 {
        summary.totals.reward
    }
}

/// Refuses a log in which no assignment has a reward.
pub fn require_rewards(entries: &[Entry]) -> Result<()> {
    let mut lines = entries.iter().flat_map(|entry| &entry.lines);
    ensure!(lines.any(|line| line.reward.is_some()), "no event has an `option` and a `reward`");
    Ok(())
}
