//! A generalised additive model with pairwise interactions, in which each term has a spike-and-slab prior.
//!
//! ```text
//! link(mean) = intercept + score + slot + id + Σ features + Σ arrival's feature × option's id or feature
//! ```
//!
//! It is fitted by backfitting, as a mean-field approximation. Each sweep linearises the likelihood, and
//! then gives each term in turn the posterior of `solver/shrinkage.rs` for what the others leave
//! unexplained. So the data decide which terms there are, and how large.

use super::coding::{Cell, Vocabulary};
use super::design::Design;
use super::encoder::{Factor, Sort};
use super::example::{Example, IdTotals};
use super::link::Link;
use super::term::{Product, Term};
use crate::kinds::budgeted::solver::shrinkage::{Evidence, Shrinkage};
use crate::solve::{SolveError, StopSignal};

/// The sizes that a term's effect may have, in logits or in standard deviations of the target.
const SIZES: [f64; 6] = [0.06, 0.12, 0.25, 0.5, 1.0, 2.0];
/// The prior on the intercept, around the value that fits the overall mean.
const INTERCEPT_SIZE: f64 = 3.0;
/// The prior on the slope of the ranker's score. It trusts the ranker until the data say otherwise.
const SCORE_MEAN: f64 = 0.6;
const SCORE_SIZE: f64 = 0.4;
/// A term's prior inclusion is the share of its family's terms that are included, counted as if there
/// were so many more that are, among so many more in all.
const PSEUDO_INCLUDED: f64 = 0.4;
const PSEUDO_TERMS: f64 = 4.0;
/// A term that is less likely than this is left out.
const LEAST_INCLUSION: f64 = 0.1;
/// Whether each sweep looks at the terms that are left out too.
const SWEEPS: [bool; 8] = [true, false, true, false, false, true, false, false];
/// No coefficient moves further in one sweep, since the linearised logit would mislead.
const MAX_STEP: f64 = 1.5;
/// Bounds examples × products of cells in a sweep. The costliest interactions are not tried.
const MAX_SWEEP_WORK: usize = 100_000_000;
/// Bounds the coefficients of all terms that are included, and so the size of a guide.
const MAX_COEFFICIENTS: usize = 200_000;
/// The noise is never taken to be below this share of the target's variance.
const LEAST_DISPERSION_SHARE: f64 = 0.01;
/// Keeps an example's leverage below 1.
const MAX_LEVERAGE: f64 = 0.8;

pub struct AdditiveFit {
    pub terms: Vec<Term>,
    /// The highest probability that a term other than the intercept and the ids has an effect.
    pub best_inclusion: f64,
    /// For each example, about what y would have been predicted without it.
    pub left_out_means: Vec<f64>,
    /// What an outcome tells of an effect, on average.
    pub information_per_outcome: f64,
}

/// Terms of one family are about equally likely to matter. A sweep takes them in this order, so what an
/// option's features can explain is credited to those and not to its id, and carries over to new options.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    /// The intercept and the score.
    Base,
    OfItem,
    Match,
    Id,
    /// The effects of the arrival's features, and of the slot.
    OfContext,
    Interaction,
    BinsInteraction,
    ById,
    BinsById,
}

impl Family {
    fn is_always_included(self) -> bool {
        matches!(self, Self::Base | Self::Id)
    }
}

struct Trial {
    product: Product,
    family: Family,
    /// The indices of its factors.
    factors: (usize, usize),
    inclusion: f64,
    /// These are empty while it is left out.
    means: Vec<f64>,
    variances: Vec<f64>,
    prior_variance: f64,
}

/// The likelihood of one example, linearised at the present fit.
#[derive(Clone, Copy, Default)]
struct Linearised {
    sum: f64,
    score: f64,
    information: f64,
}

struct Backfitting<'a> {
    examples: &'a [Example<'a>],
    design: &'a Design,
    link: Link,
    /// The totals of old outcomes, each with its id's column.
    retired: Vec<(usize, &'a IdTotals)>,
    rows: Vec<Linearised>,
    dispersion: f64,
    overall_sum: f64,
    coefficients: usize,
}

pub fn fit(
    examples: &[Example],
    retired: &[IdTotals],
    ids: &Vocabulary,
    design: &Design,
    link: Link,
    stop: &StopSignal,
) -> Result<AdditiveFit, SolveError> {
    let total: f64 = examples.iter().map(|example| example.weight).sum();
    let scaled = examples.iter().map(|example| example.weight * link.scaled(example.target));
    let mut fitting = Backfitting {
        examples,
        design,
        link,
        retired: retired
            .iter()
            .filter_map(|totals| Some((ids.column(totals.id)?, totals)))
            .collect(),
        rows: vec![Linearised::default(); examples.len()],
        dispersion: 1.0,
        overall_sum: link.sum_for(scaled.sum::<f64>() / total),
        coefficients: 0,
    };
    let mut trials = trials(design, examples.len());
    fitting.start(&mut trials[0]);
    for is_full in SWEEPS {
        fitting.linearise();
        let priors = trials
            .chunk_by(|one, next| one.family == next.family)
            .flat_map(|family| std::iter::repeat_n(prior_inclusion(family), family.len()));
        let priors: Vec<f64> = priors.collect();
        for (trial, prior) in trials.iter_mut().zip(priors) {
            if is_full || !trial.means.is_empty() {
                stop.check()?;
                fitting.update(trial, prior);
            }
        }
    }
    fitting.linearise();
    trials.retain(|trial| !trial.means.is_empty());
    let optional = trials.iter().filter(|trial| !trial.family.is_always_included());
    Ok(AdditiveFit {
        best_inclusion: optional.map(|trial| trial.inclusion).fold(0.0, f64::max),
        left_out_means: fitting.left_out_means(&trials),
        information_per_outcome: fitting.rows.iter().map(|row| row.information).sum::<f64>()
            / total,
        terms: trials.into_iter().map(Trial::into_term).collect(),
    })
}

/// The terms that may have an effect, ordered by family. The first is the intercept.
fn trials(design: &Design, examples: usize) -> Vec<Trial> {
    let mut trials = Vec::new();
    for (left, &arrival) in design.arrivals.factors.iter().enumerate() {
        for (right, &item) in design.items.factors.iter().enumerate() {
            let trial = |family| Trial {
                product: Product { arrival, item, is_match: family == Family::Match },
                family,
                factors: (left, right),
                inclusion: 0.0,
                means: Vec::new(),
                variances: Vec::new(),
                prior_variance: 0.0,
            };
            trials.extend(family_of(arrival, item).map(trial));
            let is_comparable = match (arrival.sort, item.sort) {
                (Sort::Vector, Sort::Vector) => arrival.depth == item.depth,
                sorts => sorts == (Sort::Levels, Sort::Levels),
            };
            trials.extend(is_comparable.then(|| trial(Family::Match)));
        }
    }
    let work = |Trial { product, .. }: &Trial| {
        examples * product.arrival.depth * if product.is_match { 1 } else { product.item.depth }
    };
    let is_pairing =
        |trial: &Trial| matches!(trial.family, Family::Interaction | Family::BinsInteraction);
    trials.sort_by_key(|trial| (is_pairing(trial), trial.family, work(trial)));
    let mut work_left = MAX_SWEEP_WORK;
    trials
        .retain(|trial| work_left.checked_sub(work(trial)).map(|left| work_left = left).is_some());
    trials.sort_by_key(|trial| trial.family);
    trials
}

fn family_of(arrival: Factor, item: Factor) -> Option<Family> {
    Some(match (arrival.sort, item.sort) {
        (Sort::Constant, Sort::Constant | Sort::Score) => Family::Base,
        (Sort::Constant, Sort::Id) => Family::Id,
        (Sort::Constant, Sort::Slot) | (_, Sort::Constant) => Family::OfContext,
        (Sort::Constant, _) => Family::OfItem,
        (_, Sort::Slot) => return None,
        (Sort::Bins, Sort::Id) => Family::BinsById,
        (_, Sort::Id) => Family::ById,
        (Sort::Bins, Sort::Vector) | (Sort::Vector, Sort::Bins) => return None,
        (Sort::Bins, _) | (_, Sort::Bins) => Family::BinsInteraction,
        _ => Family::Interaction,
    })
}

fn prior_inclusion(family: &[Trial]) -> f64 {
    if family[0].family.is_always_included() {
        return 1.0;
    }
    let included: f64 = family.iter().map(|trial| trial.inclusion).sum();
    (included + PSEUDO_INCLUDED) / (family.len() as f64 + PSEUDO_TERMS)
}

impl Backfitting<'_> {
    fn start(&mut self, intercept: &mut Trial) {
        intercept.means = vec![self.overall_sum];
        self.rows.iter_mut().for_each(|row| row.sum = self.overall_sum);
    }

    /// Estimates the dispersion, and linearises each example's likelihood at its present sum of effects.
    fn linearise(&mut self) {
        let (mut squared_scores, mut information, mut total) = (0.0, 0.0, 0.0);
        for (row, example) in self.rows.iter_mut().zip(self.examples) {
            let (mean, slope) = self.link.mean_and_slope(row.sum);
            let residual = self.link.scaled(example.target) - mean;
            (row.score, row.information) = (example.weight * residual, example.weight * slope);
            squared_scores += example.copies * row.score * residual;
            information += row.information;
            total += example.weight;
        }
        // A few examples can be fitted almost exactly, which says little of the noise.
        let least = if self.link.is_binary { 1.0 } else { LEAST_DISPERSION_SHARE + 1.0 / total };
        self.dispersion = (squared_scores / information).max(least.min(1.0));
        for row in &mut self.rows {
            row.score /= self.dispersion;
            row.information /= self.dispersion;
        }
    }

    /// Each example's cells of a term's two factors.
    fn cells(&self, trial: &Trial) -> impl Iterator<Item = (&[Cell], &[Cell])> {
        let (left, right) = trial.factors;
        self.design.arrivals.of_factor(left).zip(self.design.items.of_factor(right))
    }

    /// The prior mean of a term's coefficients, and the sizes that they may have around it.
    fn prior(&self, product: &Product) -> (f64, Vec<f64>) {
        if product.is_main_effect_of(Sort::Constant) {
            (self.overall_sum, vec![INTERCEPT_SIZE])
        } else if product.is_main_effect_of(Sort::Score) {
            (SCORE_MEAN, vec![SCORE_SIZE])
        } else {
            (0.0, SIZES.iter().map(|size| size / product.norm()).collect())
        }
    }

    /// What the examples say of a term's coefficients, as departures from `prior_mean`, given all other terms.
    fn evidence(&self, trial: &Trial, prior_mean: f64) -> Vec<Evidence> {
        let mut group = vec![Evidence::default(); trial.product.coefficients()];
        for ((arrival, item), row) in self.cells(trial).zip(&self.rows) {
            trial.product.for_each(arrival, item, |index, value| {
                if let Some(index) = index {
                    let (evidence, value) = (&mut group[index], f64::from(value));
                    evidence.score += value * row.score;
                    evidence.information += value * value * row.information;
                }
            });
        }
        let present = |index: usize| trial.means.get(index).copied().unwrap_or(0.0);
        if trial.product.is_main_effect_of(Sort::Id) {
            for &(index, totals) in &self.retired {
                let expected = self.link.sum_for(self.link.scaled(totals.mean_expected));
                let (mean, slope) = self.link.mean_and_slope(expected + present(index));
                let weight = totals.weight / self.dispersion;
                group[index].score += weight * (self.link.scaled(totals.mean_target) - mean);
                group[index].information += weight * slope;
            }
        }
        for (index, evidence) in group.iter_mut().enumerate() {
            evidence.score += evidence.information * (present(index) - prior_mean);
        }
        group
    }

    fn update(&mut self, trial: &mut Trial, prior_inclusion: f64) {
        let (prior_mean, sizes) = self.prior(&trial.product);
        let group = self.evidence(trial, prior_mean);
        let shrinkage = Shrinkage::fit(&group, &sizes, prior_inclusion);
        trial.inclusion = shrinkage.inclusion();
        if trial.inclusion < LEAST_INCLUSION {
            let steps: Vec<f64> = trial.means.iter().map(|mean| -mean).collect();
            if !steps.is_empty() {
                self.shift(&self.shifts(trial, &steps), 1.0);
            }
            trial.means.clear();
            return;
        }
        if trial.variances.is_empty() {
            if self.coefficients + group.len() > MAX_COEFFICIENTS {
                return;
            }
            self.coefficients += group.len();
        }
        trial.means.resize(group.len(), 0.0);
        let (means, variances): (Vec<f64>, _) =
            group.iter().map(|&evidence| shrinkage.posterior(evidence)).unzip();
        (trial.variances, trial.prior_variance) = (variances, shrinkage.prior_variance());

        let limit = if self.link.is_logit { MAX_STEP } else { f64::INFINITY };
        let step = |(new, old): (&f64, &f64)| (prior_mean + new - old).clamp(-limit, limit);
        let steps: Vec<f64> = means.iter().zip(&trial.means).map(step).collect();
        let shifts = self.shifts(trial, &steps);
        // Each coefficient has moved as if no other did. Where they share examples, that overshoots.
        let assumed: f64 =
            group.iter().zip(&steps).map(|(one, step)| one.information * step * step).sum();
        let real: f64 =
            self.rows.iter().zip(&shifts).map(|(row, shift)| row.information * shift * shift).sum();
        let share = if real > assumed { assumed / real } else { 1.0 };
        trial.means.iter_mut().zip(steps).for_each(|(mean, step)| *mean += share * step);
        self.shift(&shifts, share);
    }

    /// How far each example's sum of effects moves if a term's coefficients take these steps.
    fn shifts(&self, trial: &Trial, steps: &[f64]) -> Vec<f64> {
        self.sums_over(trial, |index, value| steps[index] * value)
    }

    fn sums_over(&self, trial: &Trial, of: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let of_example = |(arrival, item)| {
            let mut sum = 0.0;
            trial.product.for_each(arrival, item, |index, value| {
                sum += index.map_or(0.0, |index| of(index, value.into()));
            });
            sum
        };
        self.cells(trial).map(of_example).collect()
    }

    fn shift(&mut self, shifts: &[f64], share: f64) {
        for (row, shift) in self.rows.iter_mut().zip(shifts) {
            row.sum += share * shift;
            row.score -= row.information * share * shift;
        }
    }

    /// Approximate leave-one-out: an example has moved its own sum by its score times that sum's variance.
    fn left_out_means(&self, trials: &[Trial]) -> Vec<f64> {
        let mut variances = vec![0.0; self.rows.len()];
        for trial in trials {
            let of_term =
                self.sums_over(trial, |index, value| trial.variances[index] * value * value);
            variances.iter_mut().zip(of_term).for_each(|(total, variance)| *total += variance);
        }
        let left_out = |(row, variance): (&Linearised, f64)| {
            let leverage = (row.information * variance).min(MAX_LEVERAGE);
            self.link.mean_and_slope(row.sum - row.score * variance / (1.0 - leverage)).0
        };
        self.rows.iter().zip(variances).map(left_out).collect()
    }
}

impl Trial {
    fn into_term(self) -> Term {
        let narrow = |numbers: &[f64]| numbers.iter().map(|&number| number as f32).collect();
        let (variances, prior_variance) = match self.product.needs_exploring() {
            true => (narrow(&self.variances), self.prior_variance as f32),
            false => (Vec::new(), 0.0),
        };
        Term { product: self.product, means: narrow(&self.means), variances, prior_variance }
    }
}
