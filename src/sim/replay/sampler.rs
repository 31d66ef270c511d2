//! Imputes the outcome of an assignment by resampling the log.
//!
//! A log has bandit feedback: it knows the outcome only of what was assigned. Where a policy assigns
//! the same, it gets that outcome. Otherwise it gets one drawn uniformly from the log's outcomes of
//! that option in the same context, or failing that, in any context. The context is the agent in a
//! round, and otherwise the arrival's type.
//!
//! Where rewards depend on features, it gets one of those whose predicted reward is nearest to its own,
//! which is predictive mean matching. They are its option's if that has many, and else any option's.

use std::collections::HashMap;

use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::evaluate::logbook::{Entry, Line};
use crate::learner::wire::{Assignment, DecisionStatus};
use crate::sim::world::instance_rng;

/// A match is drawn from this many neighbours on each side.
const NEIGHBOURS: usize = 10;
/// An option with fewer outcomes than this has too few to match among.
const LEAST_DONORS: usize = 50;

/// Predicts the reward of an option for a logged arrival.
pub type Predictor = Box<dyn Fn(&Entry, &str) -> f64 + Send + Sync>;

/// A logged assignment that has ended, with its decision.
#[derive(Clone, Copy)]
pub struct LoggedOutcome<'a> {
    pub entry: &'a Entry,
    pub line: &'a Line,
}

pub struct OutcomeSampler<'a> {
    /// By option, and then by context. The context `None` has all of the option's outcomes.
    pools: HashMap<(&'a str, Option<&'a str>), Vec<LoggedOutcome<'a>>>,
    predictor: Option<&'a Predictor>,
    /// With a predictor: outcomes in the order of their predictions, by option. `None` has them all.
    ranked: HashMap<Option<&'a str>, Vec<(f64, LoggedOutcome<'a>)>>,
    is_informative: fn(&Entry, &Line) -> bool,
    rng: ChaCha8Rng,
}

impl<'a> OutcomeSampler<'a> {
    /// Uses the assignments that have ended and that pass `is_informative`.
    pub(super) fn new(
        entries: &'a [Entry],
        is_informative: fn(&Entry, &Line) -> bool,
        predictor: Option<&'a Predictor>,
        seed: u64,
    ) -> Self {
        let mut pools: HashMap<_, Vec<_>> = HashMap::new();
        let mut ranked: HashMap<_, Vec<_>> = HashMap::new();
        for entry in entries {
            for line in usable_lines(entry, is_informative) {
                if let Some(predicted) = predictor.map(|predict| predict(entry, &line.option)) {
                    for option in [None, Some(line.option.as_str())] {
                        ranked
                            .entry(option)
                            .or_default()
                            .push((predicted, LoggedOutcome { entry, line }));
                    }
                }
                for context in [None, Some(context_of(entry, &line.agent))] {
                    let pool = pools.entry((line.option.as_str(), context)).or_default();
                    pool.push(LoggedOutcome { entry, line });
                }
            }
        }
        ranked.values_mut().for_each(|pool| pool.sort_by(|one, other| one.0.total_cmp(&other.0)));
        Self { pools, predictor, ranked, is_informative, rng: instance_rng(seed) }
    }

    pub(super) fn has_outcome_of(&self, option: &str) -> bool {
        self.pools.contains_key(&(option, None))
    }

    /// The outcome of an assignment for the arrival of `entry`. Returns `None` if the log has no
    /// outcome of its option.
    pub fn sample<'b>(
        &'b mut self,
        entry: &'b Entry,
        assignment: &'b Assignment,
    ) -> Option<LoggedOutcome<'b>> {
        let Assignment { agent, option, .. } = assignment;
        let is_same = |line: &&Line| line.option == *option && line.agent == *agent;
        if let Some(line) = usable_lines(entry, self.is_informative).find(is_same) {
            return Some(LoggedOutcome { entry, line });
        }
        if let Some(predicted) = self.predictor.map(|predict| predict(entry, option)) {
            let own =
                self.ranked.get(&Some(option.as_str())).filter(|pool| pool.len() >= LEAST_DONORS);
            let pool = own.or(self.ranked.get(&None))?;
            // Many outcomes may have the very same prediction, and then all of them take part.
            let start = pool.partition_point(|(other, _)| *other < predicted);
            let end = pool.partition_point(|(other, _)| *other <= predicted);
            let reach = NEIGHBOURS.saturating_sub(end - start);
            let nearest = &pool[start.saturating_sub(reach)..pool.len().min(end + reach)];
            return nearest.choose(&mut self.rng).map(|&(_, outcome)| outcome);
        }
        let pools = &self.pools;
        let pool = |context| pools.get(&(option.as_str(), context));
        pool(Some(context_of(entry, agent))).or(pool(None))?.choose(&mut self.rng).copied()
    }
}

/// An assignment that is still open says nothing about its option.
fn usable_lines(
    entry: &Entry,
    is_informative: fn(&Entry, &Line) -> bool,
) -> impl Iterator<Item = &Line> {
    let has_ended = entry.status != DecisionStatus::Pending;
    entry.lines.iter().filter(move |line| has_ended && is_informative(entry, line))
}

fn context_of<'a>(entry: &'a Entry, agent: &'a Option<String>) -> &'a str {
    agent.as_deref().unwrap_or(entry.arrival_type())
}
