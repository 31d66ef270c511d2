//! Gives each logged assignment its importance weight, and works out what each decision adds to the
//! estimates. That is computed anew on every pass, which takes less memory than keeping it.

use std::collections::HashMap;

use super::model::{FOLDS, RewardModel};
use super::sample::{Sample, SampledAssignment, SampledDecision};
use super::target::{ResolvedTarget, TargetProbabilities};
use crate::input::refusal::Refusal;

/// A bound on the work, in options looked at.
const MOST_STEPS: usize = 200_000_000;

/// What one decision adds to each estimate.
#[derive(Default, Clone, Copy)]
pub struct Contribution {
    /// The logged reward.
    pub logged: f64,
    /// The same, with each assignment's reward times its importance weight.
    pub weighted: f64,
    /// The sum of the importance weights.
    pub weight: f64,
    pub doubly_robust: f64,
    /// How many options the target would have assigned.
    pub size: f64,
    /// How many of them the log never has.
    pub unseen: f64,
}

pub struct Weighing<'a> {
    sample: &'a Sample,
    model: RewardModel,
    /// What the target would do, by the number of a decision's context.
    targets: Vec<TargetProbabilities<'a>>,
    /// By fold and context, the part of a contribution that does not depend on what was assigned.
    expected: HashMap<(usize, usize), Contribution>,
}

impl<'a> Weighing<'a> {
    pub fn new(sample: &'a Sample, resolved: &'a ResolvedTarget) -> Result<Self, Refusal> {
        let model = RewardModel::fit(sample);
        let mut was_seen = vec![false; sample.options.len()];
        for assignment in sample.decisions().flat_map(|decision| decision.assignments()) {
            was_seen[assignment.option] = true;
        }
        let (mut targets, mut expected, mut steps) = (Vec::new(), HashMap::new(), 0);
        for (index, decision) in sample.decisions().enumerate() {
            let (fold, SampledDecision { context, arrival_type, allowed, .. }) =
                (index % FOLDS, decision);
            // Contexts are numbered in the order in which they first occur.
            if context == targets.len() {
                targets.push(resolved.for_arrival(arrival_type, allowed));
            }
            expected.entry((fold, context)).or_insert_with(|| {
                steps += allowed.count_among(sample.options.len());
                let mut sums = Contribution::default();
                for (option, probability) in targets[context].chances() {
                    sums.doubly_robust += probability * model.predict(fold, arrival_type, option);
                    sums.size += probability;
                    // Most candidates come too seldom for that to tell whether they had a chance.
                    let is_unseen = !was_seen[option] && !allowed.is_of_candidates;
                    sums.unseen += if is_unseen { probability } else { 0.0 };
                }
                sums
            });
            if steps > MOST_STEPS {
                let detail = "the log has too many options and sets of them; use fewer decisions";
                return Err(Refusal::field("/last", detail));
            }
        }
        Ok(Self { sample, model, targets, expected })
    }

    /// Each of a decision's assignments with its importance weight.
    pub fn weighted_assignments(
        &self,
        decision: &SampledDecision<'a>,
    ) -> impl Iterator<Item = (SampledAssignment, f64)> + use<'_, 'a> {
        let target = &self.targets[decision.context];
        decision.assignments().map(|assignment| {
            let weight = target.probability(assignment.option) / assignment.probability;
            (assignment, weight)
        })
    }

    /// The importance weights of all assignments.
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        let all = self.sample.decisions().flat_map(|decision| self.weighted_assignments(&decision));
        all.map(|(_, weight)| weight)
    }

    pub fn contributions(&self) -> impl Iterator<Item = Contribution> + Clone {
        self.sample.decisions().enumerate().map(|(index, decision)| {
            let fold = index % FOLDS;
            let mut sums = self.expected[&(fold, decision.context)];
            for (assignment, weight) in self.weighted_assignments(&decision) {
                let predicted = self.model.predict(fold, decision.arrival_type, assignment.option);
                sums.logged += assignment.reward;
                sums.weighted += weight * assignment.reward;
                sums.weight += weight;
                sums.doubly_robust += weight * (assignment.reward - predicted);
            }
            sums
        })
    }
}
