//! The posterior without features: a hierarchical normal model, fitted by empirical Bayes.
//!
//! ```text
//! an arm's mean               ~ Normal(grand mean, variance between arms)
//! its mean for one type       ~ Normal(the arm's mean, variance between types)
//! one outcome                 ~ Normal(that mean, noise variance)
//! ```
//!
//! So a type's mean borrows strength from its arm's, and an arm's from all arms'. Each variance is
//! estimated from the data. The priors and safeguards below are our own.

use indexmap::IndexMap;

use super::draws::ArmScore;
use crate::kinds::budgeted::model::{Model, OutcomeSums};
use crate::kinds::budgeted::solver::shrinkage::{Evidence, Shrinkage};
use crate::kinds::budgeted::spec::Catalog;

/// The draws' standard deviation as a share of the posterior's. Thompson sampling from the whole
/// posterior explores more than a finite horizon repays.
const TEMPERING: f64 = 0.7;
/// Before any data, the reward scale is taken to span this many standard deviations of true means.
const PRIOR_DEVIATIONS_IN_SCALE: f64 = 3.0;
/// The pseudo-count of that prior, in means that have been observed well.
const BETWEEN_PRIOR_COUNT: f64 = 2.0;
/// A sample mean of this many outcomes has half weight in the variance between means.
const HALF_WEIGHT_COUNT: f64 = 5.0;
/// Each noise variance counts one pseudo-observation at this distance from the mean, as a share of
/// the reward scale, so that a run of zeros does not pass for certainty.
const PSEUDO_DEVIATION: f64 = 0.5;
/// No arm's noise variance is below this share of the pooled one. Without that floor, a good arm
/// whose first few outcomes were zeros might never be tried again.
const MIN_SHARE_OF_POOLED_NOISE: f64 = 0.5;
/// An arm that has had less than exp(−this) of an equal share of the outcomes is drawn ever more
/// widely, since a normal's tail is too thin to ever undo a long run of bad luck.
const STARVATION_LOG_RATIO: f64 = 2.0;
/// The range of rewards reaches at most this multiple of any arm's typical size of a reward.
const SIZES_IN_RANGE: f64 = 4.0;
/// Before any data, types matter with this probability, and by one of so many standard deviations. Those
/// rise in equal ratios from this many logits to half of the range of rewards.
const TYPE_INCLUSION: f64 = 0.5;
const TYPE_SIZES: i32 = 10;
const LEAST_TYPE_SIZE: f64 = 0.15;
/// The pseudo-count that shrinks mean consumption toward that of the level above.
const CONSUMPTION_PRIOR_COUNT: f64 = 1.0;
/// Before any data, an assignment is expected to use this share of what it reserves.
const PRIOR_UTILISATION: f64 = 0.5;

/// The posterior of one arm, for one sort of arrival.
#[derive(Debug, Clone)]
pub struct ArmPosterior {
    pub mean_reward: f64,
    /// The reward is drawn this far above its mean, with this standard deviation.
    pub optimism: f64,
    pub deviation: f64,
    /// Pairs of a budget's index and the expected consumption of it.
    pub consumption: Vec<(usize, f64)>,
}

pub struct HierarchicalPosterior<'a> {
    catalog: &'a Catalog,
    model: &'a Model,
    noise: Noise<'a>,
    /// The lowest and the highest reward to expect.
    pub range: [f64; 2],
    /// For each budget, the usual share of a reservation that is used.
    pub utilisation: Vec<f64>,
    /// What is expected of an arm that has had no outcome.
    prior: Normal,
    /// For each arm, the posterior of its mean over all types.
    arm_means: Vec<Normal>,
    variance_between_types: f64,
    outcomes_per_arm: f64,
}

/// Estimates the variance of single outcomes around their arm's mean.
struct Noise<'a> {
    catalog: &'a Catalog,
    model: &'a Model,
    /// The previous guide's shadow prices, which net rewards are measured at.
    prices: &'a IndexMap<String, f64>,
    /// The width of the range of rewards.
    reward_scale: f64,
    min_variance: f64,
    min_net_variance: f64,
}

#[derive(Debug, Clone, Copy)]
struct Normal {
    mean: f64,
    variance: f64,
}

impl ArmPosterior {
    pub fn score(&self, cost: f64) -> ArmScore {
        ArmScore { mean_reward: self.mean_reward + self.optimism, deviation: self.deviation, cost }
    }

    /// The opportunity cost of the expected consumption, at shadow prices by budget index.
    pub fn cost_at(&self, prices: &[f64]) -> f64 {
        self.consumption.iter().map(|&(budget, used)| prices[budget] * used).sum()
    }
}

impl<'a> HierarchicalPosterior<'a> {
    /// All of the model's arms must have been discounted to the present.
    pub fn fit(catalog: &'a Catalog, model: &'a Model, prices: &'a IndexMap<String, f64>) -> Self {
        let range @ [lowest, highest] = plausible_range(catalog, model);
        let reward_scale = highest - lowest;
        let arms = || model.arms.values().map(|arm| &arm.overall);
        let outcomes = 1.0 + arms().map(|sums| sums.count).sum::<f64>();
        let noise = Noise::pooled(catalog, model, prices, reward_scale, outcomes);

        // The middle of the reward range counts as one more arm.
        let tried = || arms().filter(|sums| sums.count > 0.0);
        let sum_of_means: f64 = tried().map(OutcomeSums::mean_reward).sum();
        let grand_mean =
            (sum_of_means + lowest + reward_scale / 2.0) / (tried().count() + 1) as f64;
        let variance = variance_between(tried().map(|sums| (sums, grand_mean)), reward_scale);
        let prior = Normal { mean: grand_mean, variance };
        let arm_means: Vec<Normal> = arms().map(|sums| prior.given(sums, &noise)).collect();

        Self {
            catalog,
            model,
            variance_between_types: variance_between_types(model, &noise),
            noise,
            range,
            prior,
            utilisation: utilisation(catalog, model),
            arm_means,
            outcomes_per_arm: outcomes / model.arms.len().max(1) as f64,
        }
    }

    /// The score of an option or a candidate of which nothing is known.
    pub fn newcomer(&self) -> ArmScore {
        ArmScore {
            mean_reward: self.prior.mean,
            deviation: TEMPERING * self.prior.variance.sqrt(),
            cost: 0.0,
        }
    }

    /// An arm's posterior for one arrival type, or for all types together.
    pub fn of(&self, option: usize, arrival_type: Option<&str>) -> ArmPosterior {
        let arm = &self.model.arms[option];
        let unobserved = OutcomeSums::default();
        let of_type = arrival_type.map(|id| arm.by_type.get(id).unwrap_or(&unobserved));
        let overall = self.arm_means[option];
        let widening = |count: f64| {
            ((self.outcomes_per_arm / (count + 1.0)).ln() / STARVATION_LOG_RATIO).max(1.0)
        };
        let overall_variance = overall.variance * widening(arm.overall.count);
        let reward = of_type.map_or(Normal { variance: overall_variance, ..overall }, |sums| {
            let of_arm = self.noise.variance(&arm.overall);
            let signal = sums.count * self.variance_between_types;
            let prior_weight = of_arm / (signal + of_arm);
            let own = prior_weight
                * self.variance_between_types
                * widening(sums.count * self.catalog.types.len() as f64);
            Normal {
                mean: sums.mean_reward() + prior_weight * (overall.mean - sums.mean_reward()),
                variance: own + prior_weight * prior_weight * overall_variance,
            }
        });

        // What a draw must be unsure of is the net reward, which may vary less than the reward.
        let narrowing = self.noise.net_variance(option) / self.noise.variance(&arm.overall);
        ArmPosterior {
            mean_reward: reward.mean,
            optimism: 0.0,
            deviation: TEMPERING * (reward.variance * narrowing).sqrt(),
            consumption: self.expected_consumption(option, of_type),
        }
    }

    /// A type's mean consumption is shrunk toward its arm's, and the arm's toward the usual share
    /// of what it reserves.
    fn expected_consumption(
        &self,
        option: usize,
        of_type: Option<&OutcomeSums>,
    ) -> Vec<(usize, f64)> {
        let spec = &self.catalog.spec;
        let overall = &self.model.arms[option].overall;
        let reserved = &spec.options[option].max_consumption;
        let unreserved = overall.consumption.keys().filter(|name| !reserved.contains_key(*name));
        let estimate = |name: &String| {
            let budget = spec.budgets.get_index_of(name)?;
            let shrunk = |prior: f64, sums: &OutcomeSums| {
                sums.consumption.get(name).map_or(prior, |used| {
                    (used.sum + CONSUMPTION_PRIOR_COUNT * prior)
                        / (used.count + CONSUMPTION_PRIOR_COUNT)
                })
            };
            let prior = reserved.get(name).map_or(0.0, |most| most * self.utilisation[budget]);
            let of_arm = shrunk(prior, overall);
            Some((budget, of_type.map_or(of_arm, |sums| shrunk(of_arm, sums))))
        };
        reserved.keys().chain(unreserved).filter_map(estimate).collect()
    }
}

impl Normal {
    /// The conjugate update: the posterior of a mean with this prior, given some outcomes.
    fn given(self, sums: &OutcomeSums, noise: &Noise) -> Self {
        let signal = sums.count * self.variance;
        let data_weight = signal / (signal + noise.variance(sums));
        Self {
            mean: self.mean + data_weight * (sums.mean_reward() - self.mean),
            variance: (1.0 - data_weight) * self.variance,
        }
    }
}

impl<'a> Noise<'a> {
    /// Sets the floors from the variance that all `outcomes` have around their arms' means.
    fn pooled(
        catalog: &'a Catalog,
        model: &'a Model,
        prices: &'a IndexMap<String, f64>,
        reward_scale: f64,
        outcomes: f64,
    ) -> Self {
        let unfloored =
            Self { catalog, model, prices, reward_scale, min_variance: 0.0, min_net_variance: 0.0 };
        let gross: f64 = model.arms.values().map(|arm| arm.overall.squared_deviations()).sum();
        let net: f64 =
            (0..model.arms.len()).map(|option| unfloored.net_squared_deviations(option)).sum();
        Self {
            min_variance: MIN_SHARE_OF_POOLED_NOISE * gross / outcomes,
            min_net_variance: MIN_SHARE_OF_POOLED_NOISE * net / outcomes,
            ..unfloored
        }
    }

    /// The variance of one reward.
    fn variance(&self, sums: &OutcomeSums) -> f64 {
        self.with_pseudo_observation(sums.squared_deviations(), sums.count).max(self.min_variance)
    }

    /// The variance of one of an arm's net rewards: the reward less the priced consumption.
    fn net_variance(&self, option: usize) -> f64 {
        let count = self.model.arms[option].overall.count;
        self.with_pseudo_observation(self.net_squared_deviations(option), count)
            .max(self.min_net_variance)
    }

    fn with_pseudo_observation(&self, squared_deviations: f64, count: f64) -> f64 {
        (squared_deviations + (PSEUDO_DEVIATION * self.reward_scale).powi(2)) / (count + 1.0)
    }

    fn net_squared_deviations(&self, option: usize) -> f64 {
        let price_of = |name: &str| self.prices.get(name).copied().unwrap_or(0.0);
        let reserved = &self.catalog.spec.options[option].max_consumption;
        let worst_cost: f64 = reserved.iter().map(|(name, most)| price_of(name) * most).sum();
        // At prices that rule the arm out anyway, its uncertain cost is no reason to explore it.
        let damping = (self.reward_scale / worst_cost).min(1.0);
        self.model.arms[option].overall.net_squared_deviations(|name| damping * price_of(name))
    }
}

/// The range of rewards, without what only removed options have earned.
fn plausible_range(catalog: &Catalog, model: &Model) -> [f64; 2] {
    let range = catalog.spec.reward_range.given_or_seen(model.reward_extremes);
    let size = model.arms.values().map(|arm| arm.overall.typical_size()).fold(0.0, f64::max);
    let limited = range.map(|end| end.clamp(-SIZES_IN_RANGE * size, SIZES_IN_RANGE * size));
    if catalog.spec.reward_range.is_open() && limited[0] < limited[1] { limited } else { range }
}

/// Types may well make no difference, so this variance has a spike-and-slab prior. The evidence is each
/// type's mean against that of the arm's other outcomes.
fn variance_between_types(model: &Model, noise: &Noise) -> f64 {
    let mut evidence = Vec::new();
    for arm in model.arms.values() {
        let (all, variance) = (&arm.overall, noise.variance(&arm.overall));
        // Of two types, each one's difference is the other's.
        let share = 1.0 - 1.0 / arm.by_type.len().max(2) as f64;
        for sums in
            arm.by_type.values().filter(|sums| sums.count > 0.0 && all.count - sums.count >= 0.5)
        {
            let others = all.count - sums.count;
            let difference = (sums.mean_reward() - all.mean_reward()) * all.count / others;
            let information = share * sums.count * others / all.count / variance;
            evidence.push(Evidence { score: information * difference, information });
        }
    }
    // The effects on a rare click are about as small as its rate.
    let outcomes: f64 = model.arms.values().map(|arm| arm.overall.count).sum();
    let squares: f64 = model.arms.values().map(|arm| arm.overall.squared_deviations()).sum();
    let pooled = noise.with_pseudo_observation(squares, outcomes);
    let (least, most) = (LEAST_TYPE_SIZE * pooled / noise.reward_scale, noise.reward_scale / 2.0);
    let sizes: Vec<f64> = (0..TYPE_SIZES)
        .map(|step| least * (most / least).powf(f64::from(step) / f64::from(TYPE_SIZES - 1)))
        .collect();
    Shrinkage::fit(&evidence, &sizes, TYPE_INCLUSION).prior_variance()
}

/// Estimates the variance of true means around their prior means by the method of moments: it is
/// how much the sample means vary, less their sampling error. Each sample comes with its prior
/// mean.
fn variance_between<'a>(
    samples: impl Iterator<Item = (&'a OutcomeSums, f64)>,
    reward_scale: f64,
) -> f64 {
    let mut weighted_sum = 0.0_f64;
    let mut total_weight = 0.0;
    for (sums, prior_mean) in samples.filter(|(sums, _)| sums.count >= 1.0) {
        let weight = sums.count / (sums.count + HALF_WEIGHT_COUNT);
        let sampling_variance = sums.squared_deviations() / (sums.count * sums.count);
        weighted_sum += weight * ((sums.mean_reward() - prior_mean).powi(2) - sampling_variance);
        total_weight += weight;
    }
    let prior_variance = (reward_scale / PRIOR_DEVIATIONS_IN_SCALE).powi(2);
    (weighted_sum.max(0.0) + BETWEEN_PRIOR_COUNT * prior_variance)
        / (total_weight + BETWEEN_PRIOR_COUNT)
}

/// For each budget, the mean share of a reservation that was used. The prior counts as one outcome.
fn utilisation(catalog: &Catalog, model: &Model) -> Vec<f64> {
    let spec = &catalog.spec;
    let mut used_shares = vec![PRIOR_UTILISATION; spec.budgets.len()];
    let mut counts = vec![1.0; spec.budgets.len()];
    for (option, arm) in spec.options.iter().zip(model.arms.values()) {
        for (name, most) in option.max_consumption.iter().filter(|(_, most)| **most > 0.0) {
            if let Some(budget) = spec.budgets.get_index_of(name)
                && let Some(used) = arm.overall.consumption.get(name)
            {
                used_shares[budget] += used.sum / most;
                counts[budget] += used.count;
            }
        }
    }
    used_shares.into_iter().zip(counts).map(|(sum, count)| (sum / count).min(1.0)).collect()
}
