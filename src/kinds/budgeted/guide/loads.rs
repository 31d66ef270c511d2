//! The load of an assignment: the mean share of its `max_consumption` that it uses.
//!
//! One predicted load serves all the budgets of an option, however many budgets there are. Each takes a
//! part of its distance from the mean, in proportion to how much the use of that budget varies. So a
//! budget of impressions is always used in full, beside one that pays for clicks.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::kinds::budgeted::model::Row;
use crate::kinds::budgeted::solver::regression::{Example, Models, Regression, hash};
use crate::kinds::budgeted::spec::Spec;
use crate::solve::stats::confidence::RunningStats;
use crate::solve::{SolveError, StopSignal};

/// The load follows the reward if a line leaves no more than this share of its variance.
const UNEXPLAINED_SHARE: f64 = 0.02;
/// A smaller variance is rounding error.
const LEAST_VARIANCE: f64 = 1e-12;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Loads {
    /// By budget index, the mean and the standard deviation of the share that is used.
    shares: Vec<[f64; 2]>,
    pub model: LoadModel,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub enum LoadModel {
    /// It does not vary, or nothing is known of it.
    #[default]
    Usual,
    /// It is a line in the reward, as when clicks are paid for.
    OfReward {
        intercept: f64,
        slope: f64,
    },
    Regressed(Box<Regression>),
}

/// What an assignment uses of one budget, as a line in its load.
#[derive(Debug, Clone, Copy)]
pub struct Use {
    pub budget: usize,
    pub usual: f64,
    at_no_load: f64,
    per_load: f64,
}

impl Use {
    pub fn at(self, load: Option<f64>) -> f64 {
        load.map_or(self.usual, |load| (self.at_no_load + self.per_load * load).max(0.0))
    }
}

impl Loads {
    /// `utilisation` has the usual share for each budget that no row has.
    pub fn fit(
        spec: &Spec,
        rows: &[(&Row, Example)],
        utilisation: &[f64],
        stop: &StopSignal,
    ) -> Result<Self, SolveError> {
        let mut by_budget = HashMap::<u32, Moments>::new();
        let mut examples = Vec::new();
        let mut overall = Moments::default();
        for (row, example) in rows.iter().filter(|(row, _)| !row.loads.is_empty()) {
            for &(budget, share) in &row.loads {
                by_budget.entry(budget).or_default().add(share.into(), 0.0, example.weight);
            }
            let load: RunningStats = row.loads.iter().map(|&(_, share)| f64::from(share)).collect();
            let target = load.mean().unwrap_or_default();
            overall.add(target, example.target, example.weight);
            examples.push(Example { target, ..*example });
        }
        let share = |(name, &usual): (&String, &f64)| {
            by_budget.get(&hash(name)).map_or([usual, 0.0], |moments| {
                // The usual share counts as one more outcome.
                [(moments.load + usual) / (moments.weight + 1.0), moments.covariances()[0].sqrt()]
            })
        };
        let shares = spec.budgets.keys().zip(utilisation).map(share).collect();

        let [of_load, joint, of_reward] = overall.covariances();
        let model = if examples.is_empty() || of_load < LEAST_VARIANCE {
            LoadModel::Usual
        } else if of_reward > 0.0
            && joint * joint >= (1.0 - UNEXPLAINED_SHARE) * of_load * of_reward
        {
            let slope = joint / of_reward;
            LoadModel::OfReward {
                intercept: (overall.load - slope * overall.reward) / overall.weight,
                slope,
            }
        } else {
            Regression::fit(&examples, &[], Models::Additive, stop)?
                .map_or(LoadModel::Usual, |fit| LoadModel::Regressed(fit.into()))
        };
        Ok(Self { shares, model })
    }

    /// From pairs of a budget's index and the most that an assignment uses of it.
    pub fn uses(
        &self,
        reserved: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> impl Iterator<Item = Use> {
        let reserved = reserved.filter(|&(budget, most)| most > 0.0 && budget < self.shares.len());
        let (mut count, mut means, mut deviations) = (0.0, 0.0, 0.0);
        for [mean, deviation] in reserved.clone().map(|(budget, _)| self.shares[budget]) {
            (count, means, deviations) = (count + 1.0, means + mean, deviations + deviation);
        }
        reserved.map(move |(budget, most)| {
            let [mean, deviation] = self.shares[budget];
            let slope = if deviations > 0.0 { count * deviation / deviations } else { 1.0 };
            Use {
                budget,
                usual: most * mean,
                at_no_load: most * (mean - slope * means / count),
                per_load: most * slope,
            }
        })
    }
}

/// Weighted sums of loads and rewards, and of their products.
#[derive(Default)]
struct Moments {
    weight: f64,
    load: f64,
    reward: f64,
    products: [f64; 3],
}

impl Moments {
    fn add(&mut self, load: f64, reward: f64, weight: f64) {
        self.weight += weight;
        self.load += weight * load;
        self.reward += weight * reward;
        for (sum, product) in
            self.products.iter_mut().zip([load * load, load * reward, reward * reward])
        {
            *sum += weight * product;
        }
    }

    /// The variance of the load, its covariance with the reward, and the variance of that.
    fn covariances(&self) -> [f64; 3] {
        let (load, reward) = (self.load / self.weight, self.reward / self.weight);
        let [loads, both, rewards] = self.products.map(|sum| sum / self.weight);
        [(loads - load * load).max(0.0), both - load * reward, (rewards - reward * reward).max(0.0)]
    }
}
