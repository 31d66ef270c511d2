//! The sufficient statistics of one zone.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, Serializer};

use crate::input::limits;
use crate::kinds::shared::change_detection::Cusum;
use crate::solve::stats::confidence::RunningStats;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ZoneStats {
    /// What the requests that were served have paid.
    pub rewards: RunningStats,
    #[serde(default)]
    pub(super) collapse: Cusum,
    /// Over rounds of all types.
    pub demand: DemandCounts,
    #[serde(rename = "by_type")]
    pub(super) demand_by_type: BTreeMap<String, DemandCounts>,
    #[serde(rename = "scatter")]
    pub(super) demand_residuals: Residuals,
}

/// The number of requests in each of the rounds for which it was reported.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DemandCounts {
    #[serde(rename = "tally")]
    pub stats: RunningStats,
    /// The number of rounds with each number of requests. More requests than a round can have agents
    /// count as that many.
    #[serde(rename = "rounds")]
    histogram: BTreeMap<u32, u64>,
}

/// The squared deviations of a zone's demand from the means of its types.
#[derive(Debug, Clone, Copy, Default, Deserialize)]
pub(super) struct Residuals {
    pub squares: f64,
    pub degrees_of_freedom: f64,
}

/// It is stored as a tuple, which the derived `Deserialize` reads in the order of the fields.
impl Serialize for Residuals {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.squares, self.degrees_of_freedom).serialize(serializer)
    }
}

impl ZoneStats {
    pub(super) fn add_demand(&mut self, arrival_type: &str, requests: u32) {
        self.demand.add(requests);
        let of_type = self.demand_by_type.entry(arrival_type.into()).or_default();
        let before = of_type.stats;
        of_type.add(requests);
        let residuals = &mut self.demand_residuals;
        residuals.squares =
            residuals.squares + of_type.stats.squared_deviations() - before.squared_deviations();
        // A type's first round only sets its mean.
        residuals.degrees_of_freedom += f64::from(before.count() > 0);
    }
}

impl DemandCounts {
    fn add(&mut self, requests: u32) {
        self.stats.add(requests.into());
        *self.histogram.entry(requests.min(limits::AGENTS as u32)).or_default() += 1;
    }

    pub fn rounds(&self) -> f64 {
        self.stats.count() as f64
    }

    /// The total over all its rounds.
    pub fn requests(&self) -> f64 {
        self.stats.sum()
    }

    /// The number of rounds with at least one request, with at least two, and so on while there are
    /// any.
    pub fn rounds_with_at_least(&self) -> impl Iterator<Item = f64> {
        let highest = self.histogram.last_key_value().map_or(0, |(&highest, _)| highest);
        (0..highest).scan(self.stats.count(), |rounds_left, requests| {
            *rounds_left -= self.histogram.get(&requests).unwrap_or(&0);
            Some(*rounds_left as f64)
        })
    }
}
