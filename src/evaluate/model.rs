//! The model of rewards that the doubly robust estimate corrects: hierarchical shrinkage, with
//! cross-fitting.
//!
//! ```text
//! mean = (sum of rewards + prior count · parent's mean) / (count + prior count)
//! ```

use std::collections::HashMap;

use super::sample::Sample;

/// A decision is predicted from the other folds, so that the model has not seen its reward.
pub const FOLDS: usize = 5;
/// The pseudo-count that shrinks a mean toward its parent's.
const PRIOR_COUNT: f64 = 10.0;
/// The overall mean has no parent. This only keeps an empty fold from dividing by 0.
const NO_PRIOR: f64 = 1e-9;

/// Mean rewards by type and option, shrunk toward the option's, and those toward the overall mean.
pub struct RewardModel {
    overall: Sums,
    by_option: Vec<Sums>,
    by_cell: HashMap<(usize, usize), Sums>,
}

/// A count and a sum for each fold.
#[derive(Default, Clone)]
struct Sums([(f64, f64); FOLDS]);

impl Sums {
    fn add(&mut self, fold: usize, reward: f64) {
        let (count, sum) = &mut self.0[fold];
        *count += 1.0;
        *sum += reward;
    }

    /// The shrunk mean of all the other folds.
    fn mean_without(&self, fold: usize, prior_mean: f64, prior_count: f64) -> f64 {
        let (mut count, mut sum) = (prior_count, prior_count * prior_mean);
        for other in (0..FOLDS).filter(|&other| other != fold) {
            let (other_count, other_sum) = self.0[other];
            count += other_count;
            sum += other_sum;
        }
        sum / count
    }
}

impl RewardModel {
    pub fn fit(sample: &Sample) -> Self {
        let by_option = vec![Sums::default(); sample.options.len()];
        let mut model = Self { overall: Sums::default(), by_option, by_cell: HashMap::new() };
        for (index, decision) in sample.decisions().enumerate() {
            for assignment in decision.assignments() {
                let cell =
                    model.by_cell.entry((decision.arrival_type, assignment.option)).or_default();
                for sums in [&mut model.overall, &mut model.by_option[assignment.option], cell] {
                    sums.add(index % FOLDS, assignment.reward);
                }
            }
        }
        model
    }

    pub fn predict(&self, fold: usize, arrival_type: usize, option: usize) -> f64 {
        let overall = self.overall.mean_without(fold, 0.0, NO_PRIOR);
        let of_option = self.by_option[option].mean_without(fold, overall, PRIOR_COUNT);
        let cell = self.by_cell.get(&(arrival_type, option));
        cell.map_or(of_option, |cell| cell.mean_without(fold, of_option, PRIOR_COUNT))
    }
}
