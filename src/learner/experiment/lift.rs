//! Estimates the lift from a tally, with its confidence sequence.
//!
//! The estimate is that of a weighted regression of each arrival's reward on its variant, with an
//! intercept for each stratum. An arrival weighs as much as the other variant's share was at its time.
//! These *overlap weights* make both variants stand for the same mix of times, so a ramp cannot turn a
//! trend into a lift.
//!
//! The variance is the cluster-robust one, with each residual corrected for its leverage. It is never
//! taken to be less than it would be for independent arrivals with a pooled variance, since a variant
//! that has had no click yet would otherwise seem to have no noise.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::randomisation::STRATA;
use super::tally::{Sums, Tally};
use crate::learner::{PerVariant, Variant};
use crate::solve::stats::sequence::critical_value;

/// The sequence is tightest at about ten times so many arrivals, or in a switchback so many blocks.
const PRIOR_ARRIVALS: f64 = 500.0;
const PRIOR_BLOCKS: f64 = 2.0;
const MAX_LEVERAGE: f64 = 0.9;
/// A difference below this share of a typical reward is taken for a rounding error.
const RESOLUTION: f64 = 1e-9;
/// The split is not as set if it is off by this many standard errors.
const MISMATCH_ERRORS: f64 = 4.0;
const BUCKETS: usize = 256;

/// An estimate with its 95% confidence sequence, which stays valid however often it is read.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Lift)]
pub struct Estimate {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Lift {
    /// The treatment's reward per arrival, less the control's.
    pub absolute: Estimate,
    pub control_mean: f64,
    /// The treatment's share of the arrivals.
    treated_share: f64,
}

/// The regression, before anything is known of its error.
struct Fit {
    /// A stratum that lacks a variant tells nothing, and is `None`.
    strata: [Option<PerVariant<Sums>>; STRATA],
    /// The sum of the strata's precisions, by which their differences are weighted.
    precision: f64,
    lift: f64,
    control_mean: f64,
}

impl Lift {
    /// Returns `None` while there is too little to tell anything.
    pub fn of(tally: &Tally) -> Option<Self> {
        let fit = Fit::of(tally)?;
        let mut totals = PerVariant::<Sums>::default();
        fit.strata.iter().flatten().for_each(|&stratum| totals += stratum);
        let PerVariant { control, treatment } = totals;
        let arrivals = control.arrivals + treatment.arrivals;
        let mean_square =
            (control.squares + treatment.squares) / (control.weight + treatment.weight);

        let (clustered, clusters) = fit.clustered_variance(tally);
        let variance =
            clustered.max(fit.independent_variance(totals)).max(RESOLUTION.powi(2) * mean_square);
        let free_share = fit.free_share(tally);
        let (observations, prior) = if tally.blocks > 0 {
            (free_share * tally.blocks as f64, PRIOR_BLOCKS)
        } else {
            (4.0 * control.arrivals * treatment.arrivals / arrivals, PRIOR_ARRIVALS)
        };
        let radius =
            critical_value(observations, prior, free_share * clusters - 1.0)? * variance.sqrt();
        (radius > 0.0).then_some(Self {
            absolute: Estimate {
                value: fit.lift,
                lower: fit.lift - radius,
                upper: fit.lift + radius,
            },
            control_mean: fit.control_mean,
            treated_share: treatment.arrivals / arrivals,
        })
    }

    /// The lift as a share of the control's reward, if that is surely positive. At each bound the
    /// mean of all arrivals is held, so a higher lift goes with a lower control.
    pub fn relative(self) -> Option<Estimate> {
        let Estimate { value, lower, upper } = self.absolute;
        let control_at = |lift: f64| self.control_mean - self.treated_share * (lift - value);
        let [value, lower, upper_share] = [value, lower, upper].map(|lift| lift / control_at(lift));
        (control_at(upper) > 0.0).then_some(Estimate { value, lower, upper: upper_share })
    }
}

impl Fit {
    fn of(tally: &Tally) -> Option<Self> {
        let mut sums = [PerVariant::<Sums>::default(); STRATA];
        for (&(_, stratum), &cell) in &tally.cells {
            sums[usize::from(stratum) % STRATA] += cell;
        }
        let strata = sums
            .map(|both| (both.control.weight > 0.0 && both.treatment.weight > 0.0).then_some(both));
        let (mut precision, mut lift, mut control_mean) = (0.0, 0.0, 0.0);
        for PerVariant { control, treatment } in strata.iter().flatten() {
            let own = control.weight * treatment.weight / (control.weight + treatment.weight);
            precision += own;
            lift += own * (treatment.mean() - control.mean());
            control_mean += own * control.mean();
        }
        (precision > 0.0).then(|| Self {
            strata,
            precision,
            lift: lift / precision,
            control_mean: control_mean / precision,
        })
    }

    /// The share of the degrees of freedom that the strata's intercepts leave. On a switchback's second
    /// day it is a half, since each hour's two residuals mirror each other.
    fn free_share(&self, tally: &Tally) -> f64 {
        let is_used =
            |&&(_, stratum): &&(u8, u8)| self.strata[usize::from(stratum) % STRATA].is_some();
        let cells = tally.cells.keys().filter(is_used).count();
        1.0 - self.strata.iter().flatten().count() as f64 / cells as f64
    }

    /// Also returns the number of buckets in which the scarcer variant has arrivals.
    fn clustered_variance(&self, tally: &Tally) -> (f64, f64) {
        let mut influences = [0.0; BUCKETS];
        let mut is_seen = PerVariant::from_fn(|_| [false; BUCKETS]);
        for (&(bucket, stratum), cell) in &tally.cells {
            let Some(PerVariant { control, treatment }) =
                self.strata[usize::from(stratum) % STRATA]
            else {
                continue;
            };
            let weight = control.weight + treatment.weight;
            let mean = (control.reward + treatment.reward) / weight;
            for variant in Variant::BOTH.into_iter().filter(|&variant| cell[variant].weight > 0.0) {
                let own = cell[variant];
                let contrast = f64::from(variant.is_treatment()) - treatment.weight / weight;
                let residual = own.reward - own.weight * (mean + self.lift * contrast);
                let leverage = own.weight * (1.0 / weight + contrast * contrast / self.precision);
                influences[usize::from(bucket)] +=
                    contrast * residual / (1.0 - leverage.min(MAX_LEVERAGE)).sqrt();
                is_seen[variant][usize::from(bucket)] = true;
            }
        }
        let buckets = PerVariant::from_fn(|variant| {
            is_seen[variant].iter().filter(|&&is_seen| is_seen).count()
        });
        let clusters = buckets.control.min(buckets.treatment) as f64;
        let squares: f64 =
            influences.iter().map(|influence| (influence / self.precision).powi(2)).sum();
        (squares * clusters / (clusters - 1.0).max(1.0), clusters)
    }

    fn independent_variance(&self, totals: PerVariant<Sums>) -> f64 {
        let mut squares = 0.0;
        for stratum in self.strata.iter().flatten() {
            let mut both = stratum.control;
            both += stratum.treatment;
            for variant in Variant::BOTH {
                let own = stratum[variant];
                let deviations =
                    own.squares - both.mean() * (2.0 * own.reward - both.mean() * own.weight);
                squares += deviations * totals[variant].arrivals / totals[variant].weight;
            }
        }
        squares / (totals.control.arrivals * totals.treatment.arrivals)
    }
}

/// The check for a sample ratio mismatch. If the split is as set, the variants' weights are equal but for
/// chance, which is judged from how they differ between clusters.
pub fn is_split_as_set(tally: &Tally) -> bool {
    let mut excesses = [0.0; BUCKETS];
    for (&(bucket, _), cell) in &tally.cells {
        excesses[usize::from(bucket)] += cell.control.weight - cell.treatment.weight;
    }
    let squares: f64 = excesses.iter().map(|excess| excess * excess).sum();
    // A few arrivals of the variant with a small share are all that can outweigh the other's many.
    let of_arrivals: f64 = tally.cells.values().map(least_variance).sum();
    excesses.iter().sum::<f64>().abs() <= MISMATCH_ERRORS * squares.max(of_arrivals).sqrt()
}

/// The sum of share × (1 − share) over a cell's arrivals.
fn least_variance(cell: &PerVariant<Sums>) -> f64 {
    let of = |sums: Sums| sums.weight * (1.0 - sums.weight / sums.arrivals.max(1.0));
    of(cell.control) + of(cell.treatment)
}
