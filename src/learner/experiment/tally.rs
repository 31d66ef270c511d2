//! The rewards of many arrivals, summed by cluster, stratum and variant. Its size is bounded, because
//! clusters share 256 buckets. Clusters are randomised independently, so buckets are too.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::learner::PerVariant;
use crate::learner::ledger::enrolment::Enrolment;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    /// By bucket and then by stratum.
    pub cells: BTreeMap<(u8, u8), PerVariant<Sums>>,
    pub arrivals: u64,
    /// In a switchback, the number of blocks that the arrivals are from.
    pub blocks: u64,
}

/// It is stored as a list, since a snapshot has thousands.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 4]", into = "[f64; 4]")]
pub struct Sums {
    pub arrivals: f64,
    pub weight: f64,
    /// The weighted sums of the arrivals' rewards, and of their squares.
    pub reward: f64,
    pub squares: f64,
}

impl Tally {
    /// Follows a change in one arrival's reward. It has none `before` if it is new.
    pub fn book(&mut self, enrolment: &Enrolment, before: Option<f64>, after: f64) {
        let Enrolment { variant, cluster, stratum, weight, .. } = *enrolment;
        let (arrivals, earlier) = (f64::from(before.is_none()), before.unwrap_or(0.0));
        self.arrivals += u64::from(before.is_none());
        self.cells.entry((cluster as u8, stratum)).or_default()[variant] += Sums {
            arrivals,
            weight: weight * arrivals,
            reward: weight * (after - earlier),
            squares: weight * (after * after - earlier * earlier),
        };
    }

    pub fn merge(&mut self, other: Self) {
        self.arrivals += other.arrivals;
        self.blocks += other.blocks;
        for (key, sums) in other.cells {
            *self.cells.entry(key).or_default() += sums;
        }
    }
}

impl Sums {
    pub fn mean(self) -> f64 {
        self.reward / self.weight
    }
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        self.arrivals += other.arrivals;
        self.weight += other.weight;
        self.reward += other.reward;
        self.squares += other.squares;
    }
}

impl AddAssign for PerVariant<Sums> {
    fn add_assign(&mut self, other: Self) {
        self.control += other.control;
        self.treatment += other.treatment;
    }
}

impl From<[f64; 4]> for Sums {
    fn from([arrivals, weight, reward, squares]: [f64; 4]) -> Self {
        Self { arrivals, weight, reward, squares }
    }
}

impl From<Sums> for [f64; 4] {
    fn from(Sums { arrivals, weight, reward, squares }: Sums) -> Self {
        [arrivals, weight, reward, squares]
    }
}
