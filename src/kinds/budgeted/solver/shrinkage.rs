//! Shrinkage for the normal means problem, with a spike-and-slab prior on a whole group of effects.
//!
//! ```text
//! effect_j ~ Normal(0, τ²)          τ is one of a few sizes, or 0: the group has no effect at all
//! log Bayes factor of τ = Σ_j ½ (g_j² v_j − ln(1 + h_j τ²))        v_j = τ² / (1 + h_j τ²)
//! ```
//!
//! `g` is an effect's score and `h` its Fisher information, so the data alone would estimate it as
//! `g / h`. The posterior averages over τ. Effects that the data do not support thus cost almost
//! nothing, and nobody has to choose a penalty.

/// What the data say of one effect.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evidence {
    /// The slope of the log likelihood at an effect of 0.
    pub score: f64,
    pub information: f64,
}

/// The posterior of a group's τ.
pub struct Shrinkage {
    /// Each likely τ² above 0, with its probability.
    variances: Vec<(f64, f64)>,
}

/// A τ with a lower probability than this is left out.
const NEGLIGIBLE_PROBABILITY: f64 = 1e-3;

impl Shrinkage {
    /// Before the data, the group has an effect with the probability `prior_inclusion`, and each of the
    /// `sizes` of τ is then equally likely.
    pub fn fit(group: &[Evidence], sizes: &[f64], prior_inclusion: f64) -> Self {
        let log_prior = (prior_inclusion / sizes.len() as f64).ln();
        let log_weights: Vec<f64> =
            sizes.iter().map(|size| log_prior + log_bayes_factor(group, size * size)).collect();
        let of_spike = (1.0 - prior_inclusion).ln();
        let highest = log_weights.iter().copied().fold(of_spike, f64::max);
        let weight = |log_weight: &f64| (log_weight - highest).exp();
        let total = weight(&of_spike) + log_weights.iter().map(weight).sum::<f64>();
        let all =
            sizes.iter().zip(&log_weights).map(|(size, log)| (size * size, weight(log) / total));
        Self { variances: all.filter(|&(_, share)| share > NEGLIGIBLE_PROBABILITY).collect() }
    }

    /// The probability that the group has any effect.
    pub fn inclusion(&self) -> f64 {
        self.variances.iter().map(|(_, probability)| probability).sum()
    }

    /// The variance of an effect of which nothing has been seen.
    pub fn prior_variance(&self) -> f64 {
        self.variances.iter().map(|(variance, probability)| variance * probability).sum()
    }

    /// The posterior mean and variance of one effect.
    pub fn posterior(&self, Evidence { score, information }: Evidence) -> (f64, f64) {
        let (mut mean, mut mean_square) = (0.0, 0.0);
        for &(prior, probability) in &self.variances {
            let variance = prior / (1.0 + information * prior);
            mean += probability * variance * score;
            mean_square += probability * (variance + (variance * score).powi(2));
        }
        (mean, (mean_square - mean * mean).max(0.0))
    }
}

fn log_bayes_factor(group: &[Evidence], variance: f64) -> f64 {
    // One logarithm of a product takes far less time than a sum of many.
    const FACTORS_PER_LOGARITHM: usize = 8;
    let of_part = |part: &[Evidence]| {
        let (mut fit, mut penalty) = (0.0, 1.0);
        for Evidence { score, information } in part {
            let widening = 1.0 + information * variance;
            fit += score * score * variance / widening;
            penalty *= widening;
        }
        fit - f64::ln(penalty)
    };
    group.chunks(FACTORS_PER_LOGARITHM).map(of_part).sum::<f64>() / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_size_and_no_spike_give_the_conjugate_posterior() {
        let evidence = Evidence { score: 6.0, information: 3.0 };
        let (mean, variance) = Shrinkage::fit(&[evidence], &[1.0], 1.0).posterior(evidence);
        assert!((mean - 1.5).abs() < 1e-12 && (variance - 0.25).abs() < 1e-12);
    }

    #[test]
    fn a_group_is_included_by_its_bayes_factor() {
        let inclusion = |score| {
            Shrinkage::fit(&[Evidence { score, information: 99.0 }], &[1.0], 0.5).inclusion()
        };
        // With a score of 0 the factor is 1 / √(1 + 99).
        assert!((inclusion(0.0) - 1.0 / 11.0).abs() < 1e-12);
        assert!(inclusion(50.0) > 0.999);
    }
}
