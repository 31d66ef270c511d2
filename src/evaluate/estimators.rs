//! Inverse propensity scoring (IPS), its self-normalised form, and the doubly robust estimator of
//! Dudík, Langford and Li (2011).
//!
//! An assignment of option a with reward r has the importance weight w = π(a) / p, where π is the
//! target's probability and p is the logged propensity. With a model m of the rewards:
//!
//! ```text
//! IPS               mean of  w r
//! self-normalised   mean of  w r,  over the mean of w
//! doubly robust     mean of  Σ π(a) m(a) + w (r − m)
//! effective size    (Σ w)² / Σ w²
//! ```
//!
//! A slate's reward is the sum of its assignments' rewards, so each of them is weighted on its own.

use indexmap::IndexMap;

use super::evaluation::{Estimate, Evaluation, unsupported};
use super::sample::Sample;
use super::target::Target;
use super::weighing::{Contribution, Weighing};
use crate::input::refusal::Refusal;
use crate::solve::stats::confidence::RunningStats;
use crate::solve::stats::interval::Support;

/// Below this effective sample size no estimate is given.
const LEAST_EFFECTIVE_SIZE: f64 = 10.0;
/// Below this effective sample size, a note says that the intervals may be too narrow.
const TRUSTED_SIZE: f64 = 100.0;
/// It says so too if fewer decisions than this add a reward to the estimate.
const TRUSTED_REWARDS: usize = 30;
/// The logging policy must have given some probability to this share of what the target would do.
const LEAST_OVERLAP: f64 = 0.9;

/// Estimates what `target` would have earned on the sample's arrivals.
pub fn evaluate(mut sample: Sample, target: &Target) -> Result<Evaluation, Refusal> {
    sample.close()?;
    let resolved = target.resolve(&sample)?;
    let weighing = Weighing::new(&sample, &resolved)?;
    let decisions = sample.decisions().len();
    let terms = |term: fn(Contribution) -> f64| weighing.contributions().map(term);
    let mean = |term| terms(term).sum::<f64>() / decisions as f64;
    let (weight, size) = (mean(|one| one.weight), mean(|one| one.size));
    let weight_margin =
        terms(|one| one.weight).collect::<RunningStats>().margin().unwrap_or_default();
    let (total_weight, squares) =
        weighing.weights().fold((0.0_f64, 0.0_f64), |(sum, squares), w| (sum + w, squares + w * w));
    let effective_sample_size = total_weight.powi(2) / squares.max(f64::MIN_POSITIVE);

    // Full overlap makes the mean weight equal the slate's size, and leaves no option unseen.
    let overlap_by_weights = (weight + 2.0 * weight_margin) / size;
    let overlap_by_options = 1.0 - mean(|one| one.unseen) / size;
    let overlap = overlap_by_weights.min(overlap_by_options);
    if size == 0.0 || overlap < LEAST_OVERLAP {
        return Err(unsupported(format!(
            "there is no overlap: the logging policy gave no chance to at least {:.0}% of what this one would do",
            100.0 * (1.0 - overlap.max(0.0))
        )));
    }
    if effective_sample_size < LEAST_EFFECTIVE_SIZE {
        return Err(unsupported(format!(
            "there is too little overlap: the log is worth {effective_sample_size:.1} decisions of this policy"
        )));
    }
    // A reward that the log happens to lack would have about this weight.
    let typical_weight = squares / total_weight;
    let support = support_of(terms(|one| one.logged));
    let weighted = |term: &dyn Fn(Contribution) -> f64, centre: f64| {
        let values = || weighing.contributions().map(term);
        Estimate::mean(values(), support.weighted(typical_weight, centre, values().collect()))
    };
    // The delta method makes a ratio of two means the mean of one term for each decision.
    let ratio = mean(|one| one.weighted) / weight;
    let linearised =
        |one: Contribution| size * (ratio + (one.weighted - ratio * one.weight) / weight);
    let rewards = terms(|one| one.weighted).filter(|&reward| reward != 0.0).count();
    let notes = [
        (
            effective_sample_size < TRUSTED_SIZE || rewards < TRUSTED_REWARDS,
            "few rewards carry the estimate, so the intervals may be too narrow",
        ),
        (
            weight + weight_margin < size,
            "the mean weight is below 1, so the log may lack some of what this policy would do",
        ),
        (
            !sample.budgets.is_empty(),
            "budgets are not applied; if `consumption` would exceed one, use `allotter replay`",
        ),
    ];
    Ok(Evaluation {
        decisions,
        logged: Estimate::mean(terms(|one| one.logged), support),
        ips: weighted(&|one| one.weighted, 0.0),
        self_normalised: weighted(&linearised, ratio * size),
        doubly_robust: weighted(&|one| one.doubly_robust, mean(|one| one.doubly_robust)),
        effective_sample_size,
        mean_weight: weight / size,
        consumption: consumption(&sample, &weighing, typical_weight),
        notes: notes
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, note)| note.into())
            .collect(),
        left_out: sample.left_out.iter().map(|(&why, &count)| (why.into(), count)).collect(),
    })
}

fn support_of(values: impl Iterator<Item = f64> + Clone) -> Support {
    let stats: RunningStats = values.clone().collect();
    Support::inferred(values.collect(), [&stats].into_iter())
}

/// The IPS estimate of what the target would use of each budget.
fn consumption(
    sample: &Sample,
    weighing: &Weighing,
    typical_weight: f64,
) -> IndexMap<String, Estimate> {
    let of_budget = |budget: usize| {
        let logged = sample.decisions().map(|decision| {
            decision.assignments().map(|assignment| sample.used(&assignment, budget)).sum()
        });
        let weighted = sample.decisions().map(|decision| {
            let assignments = weighing.weighted_assignments(&decision);
            assignments.map(|(assignment, weight)| weight * sample.used(&assignment, budget)).sum()
        });
        let support = support_of(logged).weighted(typical_weight, 0.0, weighted.clone().collect());
        Estimate::mean(weighted, support)
    };
    sample.budgets.iter().cloned().zip((0..).map(of_budget)).collect()
}
