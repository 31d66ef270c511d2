//! One variant's running totals, from which its guard figures come.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::outcome::Outcome;
use crate::learner::ledger::budgets::Amount;

/// The guard figures weigh arrivals as the lift does. One that the lift leaves out still gets this much,
/// so that there are figures in shadow mode too.
const LEAST_WEIGHT: f64 = 1e-9;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct VariantTotals {
    pub arrivals: u64,
    pub reward: f64,
    /// The number of decisions with feedback that came after their timeout.
    pub late: u64,
    pub spend: IndexMap<String, Amount>,
    served: WeightedMean,
    wait_seconds: WeightedMean,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct WeightedMean {
    count: u64,
    weight: f64,
    sum: f64,
}

impl VariantTotals {
    pub fn book(&mut self, before: &Outcome, after: &Outcome, weight: f64) {
        self.arrivals += u64::from(!before.has_arrived);
        self.reward += after.reward - before.reward;
        self.late += u64::from(after.is_late && !before.is_late);
        for (name, amount) in &after.spend {
            *self.spend.entry(name.clone()).or_default() += *amount;
        }
        for (name, amount) in &before.spend {
            *self.spend.entry(name.clone()).or_default() -= *amount;
        }
        let weight = weight.max(LEAST_WEIGHT);
        let served =
            |outcome: &Outcome| outcome.has_arrived.then_some(f64::from(outcome.is_served));
        self.served.replace(served(before), served(after), weight);
        self.wait_seconds.replace(before.wait_seconds, after.wait_seconds, weight);
    }

    pub fn served_share(&self) -> Option<f64> {
        self.served.mean().map(|share| share.clamp(0.0, 1.0))
    }

    pub fn mean_wait_seconds(&self) -> Option<f64> {
        self.wait_seconds.mean()
    }
}

impl WeightedMean {
    fn replace(&mut self, before: Option<f64>, after: Option<f64>, weight: f64) {
        self.count = self.count + u64::from(after.is_some()) - u64::from(before.is_some());
        self.weight += weight * (f64::from(after.is_some()) - f64::from(before.is_some()));
        self.sum += weight * (after.unwrap_or(0.0) - before.unwrap_or(0.0));
    }

    fn mean(&self) -> Option<f64> {
        (self.count > 0 && self.weight > 0.0).then(|| self.sum / self.weight)
    }
}
