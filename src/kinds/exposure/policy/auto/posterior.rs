//! A normal posterior for each provider's mean reward with each type, by empirical Bayes.
//!
//! The prior is a two-way random-effects model, fitted to all the other pairs: an effect of the
//! type plus an effect of the provider.
//!
//! ```text
//! pseudo-count = variance of one reward / prior variance
//! mean         = prior mean + (Σ rewards − count · prior mean) / (pseudo-count + count)
//! variance     = variance of one reward / (pseudo-count + count)
//! index        = mean + optimism · √variance
//! ```
//!
//! The index approximates the Gittins index for the arrivals that are still to come.

use crate::kinds::exposure::guide::{IndexPrior, Instance, PlanningInputs, PlanningTask};
use crate::kinds::exposure::model::{Estimates, RewardStats};
use crate::solve::stats::confidence::optimism;
use crate::solve::stats::effects::{Effects, Sample};

/// The pseudo-count of arrivals that each type starts with, which shrinks the shares toward equal.
const SHARE_PSEUDO_COUNT: f64 = 0.5;
/// The largest variance that a reward between 0 and 1 can have.
const MAX_VARIANCE: f64 = 0.25;
/// The pseudo-count of rewards that shrinks the pooled variance toward [`MAX_VARIANCE`].
const POOLED_VARIANCE_PSEUDO_COUNT: f64 = 4.0;
/// The pseudo-count of rewards that shrinks a pair's variance toward the pooled variance.
const PAIR_VARIANCE_PSEUDO_COUNT: f64 = 8.0;
/// A provider with fewer rewards than this is never let go, since their variance is too uncertain.
const MIN_REWARDS: f64 = 20.0;
/// With a larger share of the rewards still to come, those at hand may be the successes alone.
const MAX_PENDING_SHARE: f64 = 0.25;
/// The pseudo-count of a value that the spec gives, which no data can move.
const CERTAIN: f64 = 1e18;

/// What `auto` believes about a phase.
pub struct Posteriors {
    /// The phase with the posterior means as its rewards.
    pub expected: Instance,
    /// The phase with the optimistic indices as its rewards.
    pub optimistic: Instance,
    /// By slot and then type.
    pub pairs: Vec<Vec<Posterior>>,
    /// By slot: whether enough is known of the provider to let it go.
    pub is_well_sampled: Vec<bool>,
    /// The number of arrivals that the estimates of the shares rest on.
    pub share_sample_size: f64,
    /// The number of phases for which a decision to keep a provider can still pay.
    pub phases_left: f64,
    /// The width of the reward range.
    pub range: f64,
}

/// The posterior of one provider's mean reward with one type, in the user's units.
#[derive(Debug, Clone, Copy)]
pub struct Posterior {
    prior_mean: f64,
    /// The number of rewards that the prior is worth.
    pseudo_count: f64,
    /// The variance of one reward.
    reward_variance: f64,
    /// The pseudo-count plus the number of rewards.
    total_count: f64,
    /// How many standard deviations the index is above the mean.
    optimism: f64,
}

impl Posterior {
    fn certain(mean: f64) -> Self {
        Self {
            prior_mean: mean,
            pseudo_count: CERTAIN,
            reward_variance: 0.0,
            total_count: CERTAIN,
            optimism: 0.0,
        }
    }

    /// `stats` are the rewards that it was fitted to.
    fn mean(&self, stats: &RewardStats) -> f64 {
        self.prior_mean + (stats.sum - stats.count * self.prior_mean) / self.total_count
    }

    pub fn variance(&self) -> f64 {
        self.variance_after(0.0)
    }

    /// The variance that will remain after so many more rewards.
    pub fn variance_after(&self, rewards: f64) -> f64 {
        self.reward_variance / (self.total_count + rewards)
    }

    fn index_prior(&self) -> IndexPrior {
        let bonus = self.optimism * self.reward_variance.sqrt();
        IndexPrior::new(self.prior_mean, self.pseudo_count, bonus)
    }
}

/// Estimates the variance of one reward, on a scale where rewards lie between 0 and 1.
struct NoiseModel {
    /// The variance within pairs, over all of them.
    pooled: f64,
    range: f64,
}

impl NoiseModel {
    fn fit(estimates: &Estimates, range: f64) -> Self {
        let sampled = || estimates.rewards.iter().flatten().filter(|stats| stats.count > 0.0);
        let squares: f64 = sampled().map(|stats| stats.squared_deviations() / range / range).sum();
        let degrees_of_freedom: f64 = sampled().map(|stats| stats.count - 1.0).sum();
        let pooled = (POOLED_VARIANCE_PSEUDO_COUNT * MAX_VARIANCE + squares)
            / (POOLED_VARIANCE_PSEUDO_COUNT + degrees_of_freedom);
        Self { pooled, range }
    }

    /// A pair's sample variance, shrunk toward the pooled one and never below half of that.
    fn variance(&self, stats: &RewardStats) -> f64 {
        let squares = stats.squared_deviations() / self.range / self.range;
        let degrees_of_freedom = (stats.count - 1.0).max(0.0);
        let shrunk = (PAIR_VARIANCE_PSEUDO_COUNT * self.pooled + squares)
            / (PAIR_VARIANCE_PSEUDO_COUNT + degrees_of_freedom);
        shrunk.max(self.pooled / 2.0)
    }
}

impl Posteriors {
    pub fn fit(task: &PlanningTask) -> Self {
        let PlanningInputs { catalog, estimates, .. } = &task.inputs;
        let [lowest, highest] = estimates.reward_range(catalog);
        let range = highest - lowest;
        let noise = NoiseModel::fit(estimates, range);
        let effects = fit_effects(&task.inputs, &noise, lowest);
        let shares = estimates.shares(catalog, SHARE_PSEUDO_COUNT);

        // The end never seems close, since traffic may well go on past the horizon.
        let length = task.instance.length();
        let arrivals = task.inputs.arrivals as f64;
        let arrivals_left = (task.horizon(length) - arrivals).max(arrivals).max(length);

        let posterior = |arrival_type: usize, provider: usize| {
            if let Some(given) = catalog.weights[arrival_type][provider] {
                return Posterior::certain(given);
            }
            let stats = &estimates.rewards[arrival_type][provider];
            let (prior_mean, prior_variance) = effects.prior([arrival_type, provider]);
            let pseudo_count = noise.variance(stats) / prior_variance;
            let total_count = pseudo_count + stats.count;
            Posterior {
                prior_mean: lowest + range * prior_mean,
                pseudo_count,
                reward_variance: noise.variance(stats) * range * range,
                total_count,
                optimism: optimism(shares[arrival_type] * arrivals_left / total_count.max(1.0)),
            }
        };
        let of_provider = |&provider: &usize| {
            (0..shares.len()).map(|arrival_type| posterior(arrival_type, provider)).collect()
        };
        let pairs: Vec<Vec<Posterior>> = task.providers.iter().map(of_provider).collect();

        let mut expected = task.instance.clone();
        expected.arrivals = shares.iter().map(|share| share * length).collect();
        let mut optimistic = expected.clone();
        for (slot, &provider) in task.providers.iter().enumerate() {
            for (arrival_type, posterior) in pairs[slot].iter().enumerate() {
                let mean = posterior.mean(&estimates.rewards[arrival_type][provider]);
                let bonus = posterior.optimism * posterior.variance().sqrt();
                expected.providers[slot].rewards[arrival_type] = mean;
                optimistic.providers[slot].rewards[arrival_type] = mean + bonus;
            }
        }
        let counted_arrivals = estimates.arrivals.iter().sum::<u64>() as f64 + 1.0;
        Self {
            expected,
            optimistic,
            pairs,
            is_well_sampled: well_sampled(task),
            share_sample_size: if catalog.spec.has_all_shares() {
                CERTAIN
            } else {
                counted_arrivals
            },
            phases_left: arrivals_left / length,
            range,
        }
    }

    /// The priors as a guide keeps them, by type and then slot.
    pub fn index_priors(&self) -> Vec<Vec<IndexPrior>> {
        let of_type = |arrival_type: usize| {
            self.pairs.iter().map(|by_type| by_type[arrival_type].index_prior()).collect()
        };
        (0..self.expected.arrivals.len()).map(of_type).collect()
    }
}

/// Fits the effects of types and providers to every mean that is given or sampled. Providers that
/// have left are included, since they still say something about the types.
fn fit_effects(inputs: &PlanningInputs, noise: &NoiseModel, lowest_reward: f64) -> Effects {
    let PlanningInputs { catalog, estimates, .. } = inputs;
    let mut samples = Vec::new();
    for (arrival_type, row) in estimates.rewards.iter().enumerate() {
        for (provider, stats) in row.iter().enumerate() {
            let (mean, variance) = match (catalog.weights[arrival_type][provider], stats.mean()) {
                (Some(given), _) => (given, 0.0),
                (None, Some(mean)) => (mean, noise.variance(stats) / stats.count.max(1.0)),
                (None, None) => continue,
            };
            let mean = (mean - lowest_reward) / noise.range;
            samples.push(Sample { cell: [arrival_type, provider], mean, variance });
        }
    }
    Effects::fit(&samples, [catalog.types.count(), catalog.provider_count()])
}

/// By slot: whether all of the provider's means are given, or it has a large and unbiased sample.
fn well_sampled(task: &PlanningTask) -> Vec<bool> {
    let PlanningInputs { catalog, estimates, .. } = &task.inputs;
    let is_unbiased = catalog.spec.timeout_reward.within(catalog.spec.reward_range).is_none()
        || estimates.pending_share() <= MAX_PENDING_SHARE;
    let is_well_sampled = |&provider: &usize| {
        let is_given = catalog.weights.iter().all(|row| row[provider].is_some());
        let rewards: f64 = estimates.rewards.iter().map(|row| row[provider].count).sum();
        is_given || (is_unbiased && rewards >= MIN_REWARDS)
    };
    task.providers.iter().map(is_well_sampled).collect()
}
