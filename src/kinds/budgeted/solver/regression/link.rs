//! The likelihood, which is chosen by what the targets look like.
//!
//! Clicks, and amounts that are mostly zero, get a quasi-binomial likelihood with the logit link, under
//! which small effects multiply. Other targets get a normal one.

use serde::{Deserialize, Serialize};

use super::example::Example;

/// Targets are like clicks if at least this share of them are the lowest.
const CLICK_LIKE_SHARE: f64 = 0.3;
/// Keeps a logit finite.
const LEAST_PROBABILITY: f64 = 1e-6;
/// Targets that span less than this share of their size differ only by rounding.
const LEAST_RELATIVE_SPAN: f64 = 1e-6;

/// A target is `origin + unit · y`, and the model is of y.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Link {
    origin: f64,
    pub unit: f64,
    pub is_logit: bool,
    /// Whether there are just two different targets.
    pub is_binary: bool,
}

impl Link {
    /// Returns `None` if all the targets are the same.
    pub fn fit(examples: &[Example]) -> Option<Self> {
        let targets = || examples.iter().map(|example| example.target);
        let (lowest, highest) = (targets().reduce(f64::min)?, targets().reduce(f64::max)?);
        if highest - lowest <= LEAST_RELATIVE_SPAN * highest.abs().max(lowest.abs()) {
            return None;
        }
        let total: f64 = examples.iter().map(|example| example.weight).sum();
        let average = |of: &dyn Fn(f64) -> f64| {
            examples.iter().map(|example| example.weight * of(example.target)).sum::<f64>() / total
        };
        let is_binary = targets().all(|target| target == lowest || target == highest);
        if is_binary || average(&|target| f64::from(target == lowest)) >= CLICK_LIKE_SHARE {
            return Some(Self {
                origin: lowest,
                unit: highest - lowest,
                is_logit: true,
                is_binary,
            });
        }
        let mean = average(&|target| target);
        let deviation = average(&|target| (target - mean).powi(2)).sqrt();
        (deviation > 0.0).then_some(Self {
            origin: mean,
            unit: deviation,
            is_logit: false,
            is_binary,
        })
    }

    pub fn scaled(self, target: f64) -> f64 {
        (target - self.origin) / self.unit
    }

    pub fn unscaled(self, y: f64) -> f64 {
        self.origin + self.unit * y
    }

    /// The mean of y for a sum of effects, and its slope there.
    #[inline]
    pub fn mean_and_slope(self, sum: f64) -> (f64, f64) {
        if !self.is_logit {
            return (sum, 1.0);
        }
        let probability = 1.0 / (1.0 + (-sum).exp());
        (probability, probability * (1.0 - probability))
    }

    /// The sum of effects that gives y this mean.
    pub fn sum_for(self, mean: f64) -> f64 {
        if !self.is_logit {
            return mean;
        }
        let probability = mean.clamp(LEAST_PROBABILITY, 1.0 - LEAST_PROBABILITY);
        (probability / (1.0 - probability)).ln()
    }
}
