//! Sufficient statistics: the weighted sums over outcomes from which their means, variances and
//! covariances follow.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::outcome::Outcome;
use crate::solve::stats::confidence::RunningStats;

/// A smaller total weight than this is only the rounding error that retracted outcomes leave.
const NEGLIGIBLE_COUNT: f64 = 1e-9;
/// After a change, the earlier consumption counts as at most this many outcomes.
const RESTART_COUNT: f64 = 5.0;

/// The sums over the outcomes of one arm, either for one arrival type or for all.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct OutcomeSums {
    /// The total weight, which is the number of outcomes unless they are discounted.
    pub count: f64,
    reward: f64,
    reward_squared: f64,
    /// By budget name.
    #[serde(rename = "uses")]
    pub consumption: BTreeMap<String, ConsumptionSums>,
}

/// The sums over what those outcomes used of one budget.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct ConsumptionSums {
    /// Each budget has its own count, because it may have been added later than the option.
    pub count: f64,
    pub sum: f64,
    squared: f64,
    times_reward: f64,
}

impl OutcomeSums {
    pub fn add(&mut self, outcome: &Outcome, weight: f64) {
        self.count += weight;
        self.reward += weight * outcome.reward;
        self.reward_squared += weight * outcome.reward * outcome.reward;
        for (budget, used) in &outcome.consumption {
            let sums = self.consumption.entry(budget.clone()).or_default();
            sums.count = (sums.count + weight).max(0.0);
            sums.sum = (sums.sum + weight * used).max(0.0);
            sums.squared += weight * used * used;
            sums.times_reward += weight * used * outcome.reward;
        }
        if self.count < NEGLIGIBLE_COUNT {
            *self = Self::default();
        }
    }

    /// Multiplies the weight of every outcome by `factor`.
    pub fn discount(&mut self, factor: f64) {
        if self.count * factor < NEGLIGIBLE_COUNT {
            *self = Self::default();
        }
        self.count *= factor;
        self.reward *= factor;
        self.reward_squared *= factor;
        for sums in self.consumption.values_mut() {
            sums.count *= factor;
            sums.sum *= factor;
            sums.squared *= factor;
            sums.times_reward *= factor;
        }
    }

    /// Keeps only the `recent` rewards. The mean consumption stays, as a prior of little weight.
    pub fn restart(&mut self, recent: &RunningStats) {
        (self.count, self.reward) = (recent.count() as f64, recent.sum());
        let mean = self.mean_reward();
        self.reward_squared = recent.squared_deviations() + mean * self.reward;
        for sums in self.consumption.values_mut() {
            let factor = (RESTART_COUNT / sums.count).min(1.0);
            let sum = factor * sums.sum;
            *sums = ConsumptionSums {
                count: factor * sums.count,
                sum,
                squared: factor * sums.squared,
                times_reward: mean * sum,
            };
        }
    }

    /// The size of a reward that is not 0, weighted by that size. It is 1 for clicks at any rate.
    pub fn typical_size(&self) -> f64 {
        if self.reward_squared > 0.0 {
            (self.reward_squared / self.reward.abs()).min(self.reward_squared.sqrt())
        } else {
            0.0
        }
    }

    pub fn mean_reward(&self) -> f64 {
        if self.count > 0.0 { self.reward / self.count } else { 0.0 }
    }

    pub fn mean_consumption(&self, budget: &str) -> f64 {
        self.consumption
            .get(budget)
            .filter(|sums| sums.count > NEGLIGIBLE_COUNT)
            .map_or(0.0, |sums| sums.sum / sums.count)
    }

    /// The sum of the rewards' squared deviations from their mean.
    pub fn squared_deviations(&self) -> f64 {
        self.net_squared_deviations(|_| 0.0)
    }

    /// The same for the net reward, which is the reward less the priced consumption. Where the two
    /// come together, as in a sale, it varies much less than either does alone.
    ///
    /// ```text
    /// Var(r − Σ p·c) ≈ Var(r) + Σ (p² Var(c) − 2 p Cov(r, c))
    /// ```
    pub fn net_squared_deviations(&self, price_of: impl Fn(&str) -> f64) -> f64 {
        let of_budget = |(budget, sums): (&String, &ConsumptionSums)| {
            let price = price_of(budget);
            let deviations = sums.squared - self.mean_consumption(budget) * sums.sum;
            let co_deviations = sums.times_reward - self.mean_reward() * sums.sum;
            price * price * deviations - 2.0 * price * co_deviations
        };
        let of_reward = self.reward_squared - self.mean_reward() * self.reward;
        (of_reward + self.consumption.iter().map(of_budget).sum::<f64>()).max(0.0)
    }
}
