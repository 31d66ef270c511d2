//! Sufficient statistics of the rewards and the traffic, in the user's own units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::kinds::exposure::spec::{Catalog, Pair, SpecChange};
use crate::kinds::shared::change_detection::{Baseline, Cusum, DetectedChange};
use crate::kinds::shared::outliers::{Correction, OutlierGuard};
use crate::kinds::shared::traffic::{Counts, Pace, UNTYPED};
use crate::learner::{Time, Warning, Zone};
use crate::solve::stats::interval::Extremes;

/// What arrivals, feedback and history have taught. Types and providers are in the spec's order.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Estimates {
    /// By type and then provider.
    #[serde(rename = "cells")]
    pub rewards: Vec<Vec<RewardStats>>,
    /// The number of arrivals of each type, history included.
    pub arrivals: Vec<u64>,
    /// The range of the rewards seen and of the weights that specs have given.
    pub extremes: Extremes,
    /// How many rewards have ever been counted or retracted. It never falls.
    #[serde(rename = "observed")]
    pub observed_rewards: u64,
    /// Arrivals by time of day, whatever their type.
    #[serde(rename = "counts")]
    pub traffic: Counts,
    /// The recent rate of arrivals.
    pub pace: Pace,
    /// These two are by the indices of type and provider.
    #[serde(default)]
    pub outliers: OutlierGuard<(usize, usize)>,
    #[serde(default)]
    collapses: BTreeMap<(usize, usize), Cusum>,
    #[serde(default)]
    latest_change: Option<DetectedChange>,
}

/// The rewards of one provider with one type. It is stored as a tuple, since there are many.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "StoredRewardStats", into = "StoredRewardStats")]
pub struct RewardStats {
    pub count: f64,
    pub sum: f64,
    sum_of_squares: f64,
    /// The number of impressions whose rewards are still to come.
    pub pending: u32,
}

type StoredRewardStats = (f64, f64, f64, u32);

impl RewardStats {
    /// Counts a reward so many `times`. A negative number takes it back.
    pub fn add(&mut self, reward: f64, times: f64) {
        self.merge(Self {
            count: times,
            sum: times * reward,
            sum_of_squares: times * reward * reward,
            pending: 0,
        });
    }

    /// Makes a reward that has been counted count as another amount.
    pub fn replace(&mut self, from: f64, to: f64) {
        self.add(from, -1.0);
        self.add(to, 1.0);
    }

    /// Adds the rewards of `other`, but not its pending impressions.
    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.sum += other.sum;
        self.sum_of_squares += other.sum_of_squares;
        // Once every reward has been taken back, no rounding error may remain in the sums.
        if self.count <= 0.0 {
            *self = Self { pending: self.pending, ..Self::default() };
        }
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }

    /// The sum of the rewards' squared deviations from their mean.
    pub fn squared_deviations(&self) -> f64 {
        (self.sum_of_squares - self.sum * self.mean().unwrap_or_default()).max(0.0)
    }
}

impl From<StoredRewardStats> for RewardStats {
    fn from((count, sum, sum_of_squares, pending): StoredRewardStats) -> Self {
        Self { count, sum, sum_of_squares, pending }
    }
}

impl From<RewardStats> for StoredRewardStats {
    fn from(stats: RewardStats) -> Self {
        (stats.count, stats.sum, stats.sum_of_squares, stats.pending)
    }
}

impl Estimates {
    pub fn new(catalog: &Catalog) -> Self {
        let types = catalog.types.count();
        let mut estimates = Self {
            rewards: vec![vec![RewardStats::default(); catalog.provider_count()]; types],
            arrivals: vec![0; types],
            ..Self::default()
        };
        estimates.widen_extremes_to_weights(catalog);
        estimates
    }

    /// Keeps what is known of the types and providers that the `new` spec still has.
    pub fn carry_over(&mut self, change: &SpecChange, new: &Catalog) {
        let rows = std::mem::take(&mut self.rewards).into_iter();
        let rows = rows.map(|row| change.providers.carry(row, RewardStats::default));
        let empty_row = || vec![RewardStats::default(); new.provider_count()];
        self.rewards = change.types.carry(rows, empty_row);
        self.arrivals = change.types.carry(std::mem::take(&mut self.arrivals), || 0);
        self.widen_extremes_to_weights(new);
        self.outliers.rekey(|&(arrival_type, provider)| {
            change.types.new_index(arrival_type).zip(change.providers.new_index(provider))
        });
        self.collapses.clear();
    }

    fn widen_extremes_to_weights(&mut self, catalog: &Catalog) {
        for edge in &catalog.spec.edges {
            self.extremes.add(edge.weight);
        }
    }

    pub fn add_arrival(&mut self, arrival_type: usize, at: Time, zone: &Zone) {
        self.arrivals[arrival_type] += 1;
        let watched_seconds = self.pace.add_arrival(at);
        self.traffic.add_arrival(UNTYPED, zone.local(at), watched_seconds);
    }

    /// Notes an impression whose reward is still to come.
    pub fn add_pending(&mut self, pair: Pair) {
        self.stats_mut(pair).pending += 1;
    }

    /// Notes that an impression is no longer waiting for its reward.
    pub fn remove_pending(&mut self, pair: Pair) {
        let stats = self.stats_mut(pair);
        stats.pending = stats.pending.saturating_sub(1);
    }

    /// Returns the amount that is learnt, which is less for an outlier.
    pub fn add_reward(&mut self, catalog: &Catalog, pair: Pair, mut reward: f64) -> f64 {
        if catalog.spec.reward_range.is_open() {
            let corrections;
            (reward, corrections) =
                self.outliers.admit(reward, || (pair.arrival_type, pair.provider));
            for Correction { key: (arrival_type, provider), from, to } in corrections {
                self.rewards[arrival_type][provider].replace(from, to);
                self.extremes.replace(from, to);
                self.widen_extremes_to_weights(catalog);
            }
        }
        self.count_reward(pair, reward, 1.0);
        reward
    }

    /// A pair that has come to earn far less keeps only its rewards since then.
    pub fn watch_for_collapse(
        &mut self,
        catalog: &Catalog,
        pair: Pair,
        reward: f64,
        has_events: bool,
    ) {
        let (stats, key) = (*self.stats_mut(pair), (pair.arrival_type, pair.provider));
        let baseline = Baseline {
            count: stats.count,
            mean: stats.mean().unwrap_or_default(),
            variance: stats.squared_deviations() / stats.count,
            range: self.reward_range(catalog),
            has_events,
        };
        let Some(recent) =
            self.collapses.entry(key).or_default().watch_for_collapse(reward, baseline)
        else {
            return;
        };
        let id = &catalog.spec.options[pair.provider].id;
        self.latest_change =
            Some(DetectedChange::new(id, baseline, &recent, self.observed_rewards));
        self.outliers.rekey(|&other| (other != key).then_some(other));
        let (count, sum) = (recent.count() as f64, recent.sum());
        let sum_of_squares = recent.squared_deviations() + sum * sum / count;
        *self.stats_mut(pair) = RewardStats { count, sum, sum_of_squares, ..stats };
    }

    /// Takes back a reward that a timeout assumed, or that an event has changed.
    pub fn retract_reward(&mut self, pair: Pair, reward: f64) {
        let learnt =
            self.outliers.retract(reward, |&key| key == (pair.arrival_type, pair.provider));
        self.count_reward(pair, learnt, -1.0);
    }

    pub fn noticed(&self) -> Vec<Warning> {
        let change =
            self.latest_change.as_ref().and_then(|change| change.warning(self.observed_rewards));
        change.into_iter().chain(self.outliers.warning()).collect()
    }

    fn count_reward(&mut self, pair: Pair, reward: f64, times: f64) {
        self.stats_mut(pair).add(reward, times);
        self.extremes.add(reward);
        self.observed_rewards += 1;
    }

    fn stats_mut(&mut self, pair: Pair) -> &mut RewardStats {
        &mut self.rewards[pair.arrival_type][pair.provider]
    }

    /// The number of rewards and arrivals that have been observed, together.
    pub fn evidence(&self) -> u64 {
        self.observed_rewards + self.traffic.observed
    }

    /// The lowest and highest reward that policies work with.
    pub fn reward_range(&self, catalog: &Catalog) -> [f64; 2] {
        catalog.spec.reward_range.given_or_seen(self.extremes)
    }

    /// The share of all impressions whose rewards are still to come.
    pub fn pending_share(&self) -> f64 {
        let (mut pending, mut counted) = (0.0, 0.0);
        for stats in self.rewards.iter().flatten() {
            pending += f64::from(stats.pending);
            counted += stats.count;
        }
        pending / f64::max(pending + counted, 1.0)
    }

    /// Each type's share of the arrivals. What the spec's given shares leave is split among the
    /// other types by their counts, with `pseudo_count` added to each.
    pub fn shares(&self, catalog: &Catalog, pseudo_count: f64) -> Vec<f64> {
        let types = || 0..self.arrivals.len();
        let given = |index: usize| catalog.spec.types.get(index).and_then(|known| known.share);
        let count = |index: usize| self.arrivals[index] as f64 + pseudo_count;
        let all_counts: f64 = types().filter(|&index| given(index).is_none()).map(count).sum();
        let rest = (1.0 - types().filter_map(given).sum::<f64>()).max(0.0);
        let shares =
            types().map(|index| given(index).unwrap_or_else(|| rest * count(index) / all_counts));
        // Given shares may be rounded, so they need not add up to exactly 1.
        let total: f64 = shares.clone().sum();
        shares.map(|share| share / total).collect()
    }
}
