//! Confidence sequences: intervals that all hold together, however often they are looked at.
//!
//! This is the mixture boundary for a mean of unknown variance (Lai, 1976). The likelihood ratio,
//! averaged over a normal prior for the effect, is a martingale. By Ville's inequality it ever reaches
//! 1/α with a probability of at most α. With a t statistic on ν degrees of freedom, that ratio is
//!
//! ```text
//! √r · ((ν + t²) / (ν + r·t²))^((ν + 1) / 2)        where r = prior / (observations + prior)
//! ```

/// The probability that a sequence ever misses the truth.
const ALPHA: f64 = 0.05;

/// The number of standard errors on each side of an estimate, which takes the place of a fixed test's
/// 1.96. It is least at about ten times `prior` observations. There is none while they are too few.
pub fn critical_value(observations: f64, prior: f64, degrees_of_freedom: f64) -> Option<f64> {
    let r = prior / (observations + prior);
    let q = libm::pow(ALPHA * ALPHA * r, 1.0 / (degrees_of_freedom + 1.0));
    (degrees_of_freedom >= 1.0 && q > r).then(|| (degrees_of_freedom * (1.0 - q) / (q - r)).sqrt())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn with_a_known_variance_it_is_the_normal_mixture_boundary() {
        let (n, prior) = (5_000.0_f64, 500.0);
        let robbins = ((n + prior) / n * ((n + prior) / prior / (ALPHA * ALPHA)).ln()).sqrt();
        assert!((critical_value(n, prior, 1e8).unwrap() - robbins).abs() < 1e-4);
        assert_eq!(critical_value(3.0, 2.0, 2.0), None);
    }

    #[test]
    fn it_seldom_misses_a_mean_that_a_fixed_test_often_would() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut sequence_misses, mut fixed_misses) = (0, 0);
        for _ in 0..1_000 {
            let (mut sum, mut squares, mut missed) = (0.0, 0.0, [false; 2]);
            for n in (1..=300).map(f64::from) {
                let x: f64 = rng.sample(StandardNormal);
                (sum, squares) = (sum + x, squares + x * x);
                let t = sum.abs() / (n * (squares - sum * sum / n) / (n - 1.0)).sqrt();
                missed[0] |= critical_value(n, 2.0, n - 1.0).is_some_and(|limit| t > limit);
                missed[1] |= n >= 30.0 && t > 1.96;
            }
            sequence_misses += u32::from(missed[0]);
            fixed_misses += u32::from(missed[1]);
        }
        assert!((15..=50).contains(&sequence_misses), "{sequence_misses}");
        assert!(fixed_misses > 200, "{fixed_misses}");
    }
}
