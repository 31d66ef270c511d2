//! Stacking: the share of a prediction that comes from the kernel model, and not from the additive one.
//!
//! It is the least-squares weight on their leave-one-out predictions, shrunk toward a prior. The kernel
//! learns sooner from few outcomes that are not noisy, so its prior share fades as they add up.

use super::example::Example;
use super::kernel::LeftOut;
use super::link::Link;

/// The prior share has halved after this many examples.
const PRIOR_EXAMPLES: f64 = 500.0;
const PRIOR_VARIANCE: f64 = 0.1;
/// This over the number of examples is added to the estimate's variance, which few examples understate.
const EXTRA_VARIANCE: f64 = 5.0;
/// The share's distance from a half is multiplied by this, since using one model alone is quicker.
const SHARPENING: f64 = 2.5;
/// Keeps the estimate finite if both models predict the same.
const LEAST_SQUARES: f64 = 1e-12;

/// The kernel has proven itself once its error is lower by this many standard errors. It is
/// tested at every guide, so one test must seldom pass by chance.
const PROOF_ERRORS: f64 = 3.5;
/// Successes are rare below this rate.
const RARE: f64 = 0.1;

/// `of_additive` has a prediction for every example, and `of_kernel` only for a sample. That favours rare
/// outcomes, so its own weights must be used.
/// `is_hunch` says that the additive model has found no effect of any feature.
pub fn kernel_share(
    examples: &[Example],
    link: Link,
    of_kernel: &[LeftOut],
    of_additive: &[f64],
    is_hunch: bool,
) -> f64 {
    // Each has a weight, and how far the kernel's prediction and the target are from the additive one.
    let departure = |&LeftOut { example: index, weight, mean }: &LeftOut| {
        let (example, additive) = (&examples[index], of_additive[index]);
        let mean = if link.is_logit { mean.clamp(0.0, 1.0) } else { mean };
        (weight, mean - additive, link.scaled(example.target) - additive)
    };
    let sum = |of: &dyn Fn(f64, f64, f64) -> f64| -> f64 {
        of_kernel.iter().map(departure).map(|(weight, x, y)| of(weight, x, y)).sum()
    };
    let squares = sum(&|weight, x, _| weight * x * x).max(LEAST_SQUARES);
    let slope = sum(&|weight, x, y| weight * x * y) / squares;
    let sandwich =
        sum(&|weight, x, y| (weight * x * (y - slope * x)).powi(2)) / (squares * squares);
    let variance = sandwich + EXTRA_VARIANCE / sum(&|weight, _, _| weight);

    // The kernel sees neither options' features, nor slots, nor summaries.
    let is_seen_whole = |example: &Example| {
        example.item.features.is_empty() && example.item.slot.is_none() && !example.is_summary
    };
    let total: f64 = examples.iter().map(|example| example.weight).sum();
    // Looking for an effect that nothing shows is cheap where most outcomes tell something. Among rare
    // successes it takes so long that it would cost a good part of them.
    let rate =
        examples.iter().map(|example| example.weight * link.scaled(example.target)).sum::<f64>()
            / total;
    let is_proven = slope - 0.5 > PROOF_ERRORS * variance.sqrt();
    if is_hunch && !is_proven && link.is_logit && rate < RARE && total > PRIOR_EXAMPLES {
        return 0.0;
    }
    let prior =
        if examples.iter().all(is_seen_whole) { 1.0 / (1.0 + total / PRIOR_EXAMPLES) } else { 0.0 };
    let share = (prior * variance + slope * PRIOR_VARIANCE) / (variance + PRIOR_VARIANCE);
    (0.5 + SHARPENING * (share - 0.5)).clamp(0.0, 1.0)
}
