//! Gaussian process regression on the arrival's features, with a process for each option. It finds
//! effects of any shape where outcomes are not too noisy.
//!
//! ```text
//! y = prior mean + f_option(x) + noise        f_option ~ GP(0, amplitude · k)
//! ```
//!
//! The options share k, the noise and the amplitude, which are chosen by the marginal likelihood
//! (Rasmussen and Williams, *Gaussian Processes for Machine Learning*, chapter 5). The candidates for k are
//! a linear kernel and curved ones of two reaches, on the features as they are or stretched by their relevance.

mod basis;
mod covariance;
mod inputs;
mod posterior;
mod sample;

use serde::{Deserialize, Serialize};

use self::basis::{Basis, Marginal, Observations};
use self::covariance::Covariance;
use self::inputs::InputSpace;
use self::posterior::OptionPosterior;
use self::sample::Sample;
use super::coding::{Cell, Vocabulary};
use super::design::Design;
use super::example::Example;
use super::link::Link;
use crate::solve::{SolveError, StopSignal};

/// More options than this have too few examples each, and would take too long to score.
const MAX_OPTIONS: usize = 128;
/// An option has up to so many landmarks for each feature, within these limits.
const LANDMARKS_PER_FEATURE: usize = 7;
const LANDMARKS: [usize; 2] = [16, 160];
/// Bounds options × landmarks², and so the size of a guide.
const MAX_SQUARED_LANDMARKS: usize = 700_000;
/// The candidates for k. Two arrivals are at a squared distance of 2 on average.
const CURVED: Covariance =
    Covariance { constant: 0.1, linear: 0.3, curved: 1.0, inverse_reach: 1.0 / 2.5 };
const SHORT: Covariance = Covariance { inverse_reach: 1.0 / 0.7, ..CURVED };
const LINEAR: Covariance = Covariance { constant: 0.3, linear: 1.0, curved: 0.0, ..CURVED };
/// A dimension is stretched by the root of its relevance plus this, so that none vanishes.
const LEAST_RELEVANCE: f64 = 0.7;
/// These are taken off a candidate's log likelihood: for each dimension that is stretched, for the
/// short reach, and for each step of the noise.
const STRETCH_PENALTY: f64 = 0.1;
const SHORT_PENALTY: f64 = 2.0;
const NOISE_PENALTY: f64 = 0.5;
/// The noise variances that are tried, as multiples of the amplitude, rise in steps from the least.
const LEAST_NOISE: f64 = 0.08;
const NOISE_RATIO: f64 = 3.0;
const NOISE_STEPS: i32 = 8;

#[derive(Debug, Serialize, Deserialize)]
pub struct KernelModel {
    space: InputSpace,
    covariance: Covariance,
    prior_mean: f64,
    amplitude: f64,
    /// By the column of the option's id.
    options: Vec<OptionPosterior>,
}

pub struct KernelFit {
    pub model: KernelModel,
    pub left_out: Vec<LeftOut>,
}

/// What would have been predicted of one example of the sample, had it been left out.
pub struct LeftOut {
    /// The example's index.
    pub example: usize,
    /// Its weight in the sample, where it also stands for examples that are not in it.
    pub weight: f64,
    pub mean: f64,
}

/// An arrival's place in the kernel's space, and room to compute in.
pub struct Point {
    coordinates: Vec<f32>,
    squared_length: f32,
    scratch: Vec<f32>,
}

/// One choice of a space and a covariance, at its best noise.
struct Hypothesis<'a> {
    space: &'a InputSpace,
    observations: &'a [Observations],
    covariance: Covariance,
    bases: Vec<Basis<'a>>,
    noise: f64,
    marginal: Marginal,
    log_posterior: f64,
}

/// Returns `None` if the examples do not suit a kernel.
pub fn fit(
    examples: &[Example],
    ids: &Vocabulary,
    design: &Design,
    link: Link,
    stop: &StopSignal,
) -> Result<Option<KernelFit>, SolveError> {
    let fitted =
        (ids.len() <= MAX_OPTIONS).then(|| InputSpace::fit(&design.arrivals, examples.len()));
    let Some((plain, points)) = fitted.flatten() else { return Ok(None) };
    let sample = Sample::new(examples, ids, link);
    if sample.len() == 0 {
        return Ok(None);
    }
    let stretch = |coordinates| (LEAST_RELEVANCE + sample.relevance(coordinates)).sqrt() as f32;
    let weights: Vec<f32> = points.as_slice().chunks(examples.len()).map(stretch).collect();
    let (stretched, stretched_points) = plain.stretched(&points, &weights);
    let (in_plain, in_stretched) =
        (sample.observations(&points), sample.observations(&stretched_points));

    let Some(mut best) = Hypothesis::new(&plain, &in_plain, CURVED, 0.0) else { return Ok(None) };
    stop.check()?;
    let penalty = STRETCH_PENALTY * weights.len() as f64;
    let before = best.log_posterior;
    best = best.or(Hypothesis::new(&stretched, &in_stretched, CURVED, penalty));
    let penalty = if best.log_posterior > before { penalty } else { 0.0 };
    for (covariance, extra) in [(LINEAR, 0.0), (SHORT, SHORT_PENALTY)] {
        stop.check()?;
        if best.covariance.curved > 0.0 {
            let rival = Hypothesis::new(best.space, best.observations, covariance, penalty + extra);
            best = best.or(rival);
        }
    }
    Ok(best.into_fit(&sample))
}

impl<'a> Hypothesis<'a> {
    /// `penalty` is taken off its log posterior.
    fn new(
        space: &'a InputSpace,
        observations: &'a [Observations],
        covariance: Covariance,
        penalty: f64,
    ) -> Option<Self> {
        let affordable = (MAX_SQUARED_LANDMARKS / observations.len()).isqrt();
        let wanted = match covariance.curved > 0.0 {
            true => (LANDMARKS_PER_FEATURE * space.features()).clamp(LANDMARKS[0], LANDMARKS[1]),
            false => usize::MAX,
        };
        let basis = |of_option| Basis::new(of_option, covariance, wanted.min(affordable));
        let bases: Vec<Basis> = observations.iter().map(basis).collect();
        let mut best: Option<(f64, Marginal, f64)> = None;
        for step in 0..NOISE_STEPS {
            let noise = LEAST_NOISE * NOISE_RATIO.powi(step);
            let marginal: Marginal =
                bases.iter().map(|basis| basis.marginal(noise)).sum::<Option<_>>()?;
            let log_posterior =
                marginal.log_likelihood() - penalty - NOISE_PENALTY * f64::from(step);
            if best.is_some_and(|(.., highest)| log_posterior < highest) {
                break;
            }
            best = Some((noise, marginal, log_posterior));
        }
        let (noise, marginal, log_posterior) = best.filter(|(.., highest)| highest.is_finite())?;
        Some(Self { space, observations, covariance, bases, noise, marginal, log_posterior })
    }

    /// The more probable of the two.
    fn or(self, rival: Option<Self>) -> Self {
        rival.filter(|rival| rival.log_posterior > self.log_posterior).unwrap_or(self)
    }

    fn into_fit(self, sample: &Sample) -> Option<KernelFit> {
        let Self { space, covariance, bases, noise, marginal, .. } = self;
        let prior_mean = marginal.mean();
        let (mut options, mut left_out) = (Vec::new(), Vec::with_capacity(sample.len()));
        for (basis, members) in bases.iter().zip(&sample.0) {
            let (posterior, means) = basis.posterior(noise, prior_mean)?;
            options.push(posterior);
            left_out.extend(members.iter().zip(means).map(|(member, mean)| LeftOut {
                example: member.example,
                weight: member.weight,
                mean,
            }));
        }
        let (space, amplitude) = (space.clone(), marginal.amplitude());
        let model = KernelModel { space, covariance, prior_mean, amplitude, options };
        Some(KernelFit { model, left_out })
    }
}

impl KernelModel {
    pub fn point(&self, arrival: &[Cell]) -> Point {
        let coordinates = self.space.point(arrival);
        let squared_length = coordinates.iter().map(|value| value * value).sum();
        Point { coordinates, squared_length, scratch: Vec::with_capacity(2 * LANDMARKS[1]) }
    }

    /// The posterior mean of y for the option with this column.
    pub fn mean(&self, point: &mut Point, id_column: u32) -> f64 {
        let Point { coordinates, squared_length, scratch } = point;
        let own = |option: &OptionPosterior| {
            option.mean(coordinates, *squared_length, self.covariance, scratch)
        };
        self.prior_mean + self.options.get(id_column as usize).map_or(0.0, own) as f64
    }

    pub fn mean_and_deviation(&self, point: &mut Point, id_column: u32) -> (f64, f64) {
        let mean = self.mean(point, id_column);
        let option = self.options.get(id_column as usize);
        let explained = option.map_or(0.0, |option| option.explained_variance(&mut point.scratch));
        let variance = (self.covariance.variance_at(point.squared_length) - explained).max(0.0);
        (mean, (self.amplitude * f64::from(variance)).sqrt())
    }
}
