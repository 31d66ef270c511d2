//! The 95% intervals of means that are shown to users. No decision depends on them.
//!
//! Student's t goes by the spread that has been seen, which is too small while a rare, large value has
//! yet to come. So each bound is the farthest of three, where d is the distance from the mean to the
//! end of the values' [`Support`] on that side:
//!
//! - Student's t.
//! - A score bound: the mean, if as large a share ε of the values were at that end as could have gone
//!   unnoticed. For values of 0 and 1 it is Wilson's.
//! - The gamma bound of a sum of k = n d² / s² events, in the approximation of Wilson and Hilferty. It
//!   covers for the score bound where a few events have come by luck.
//!
//! ```text
//! score:  ε d,  where  n (ε d)² = t² (1 − ε) (s² + ε d²)
//! gamma:  d (1 − (1 − 1 / 9k − t / 3√k)³)
//! ```

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::confidence::{RunningStats, t_quantile};

/// Without a known range, values may lie beyond the most extreme one so far, by up to this multiple of
/// its distance from the mean. The test of coverage with lognormal rewards needs that much.
const UNSEEN_TAIL: f64 = 2.0;
/// The relative error that rounding may leave in a sum of squares.
const ROUNDING: f64 = 1e-6;

/// The lowest and highest value seen.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extremes(Option<(f64, f64)>);

/// Where values may lie, whether or not any has been seen there.
#[derive(Debug, Clone, Copy)]
pub struct Support {
    /// The lowest and the highest value that an interval allows for.
    ends: [f64; 2],
    /// What a mean cannot go beyond. They may be infinite.
    limits: [f64; 2],
}

impl Extremes {
    pub fn add(&mut self, value: f64) {
        let (lowest, highest) = self.0.unwrap_or((value, value));
        self.0 = Some((lowest.min(value), highest.max(value)));
    }

    /// Follows a value that now counts as another. If it was an extreme, the new one must be too.
    pub fn replace(&mut self, from: f64, to: f64) {
        let replaced = |extreme: f64| if extreme == from { to } else { extreme };
        self.0 = self.0.map(|(lowest, highest)| (replaced(lowest), replaced(highest)));
        self.add(to);
    }

    pub fn get(self) -> Option<(f64, f64)> {
        self.0
    }
}

impl FromIterator<f64> for Extremes {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut extremes = Self::default();
        values.into_iter().for_each(|value| extremes.add(value));
        extremes
    }
}

impl Support {
    /// For values that are known to be within a range.
    pub fn given(range: RangeInclusive<f64>) -> Self {
        let ends = range.into_inner().into();
        Self { ends, limits: ends }
    }

    /// For values of which nothing is known but what has been `seen` in these groups. While they are
    /// all 0 or 1 they are taken to stay so, and while none is negative none is expected to be.
    pub fn inferred<'a>(seen: Extremes, groups: impl Iterator<Item = &'a RunningStats>) -> Self {
        let (lowest, highest) = seen.0.unwrap_or_default();
        let (mut lowest, mut highest) = (lowest.min(0.0), highest.max(0.0));
        let has_negatives = lowest < 0.0;
        let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (stats, mean) in groups.filter_map(|stats| Some((stats, stats.mean()?))) {
            let deviations = stats.squared_deviations();
            count += stats.count() as f64;
            sum += stats.sum();
            squares += deviations + mean * stats.sum();
            // Stored statistics may be older than their extremes. Among values that are not negative,
            // one is at least Σx² / Σx.
            let excess = if mean > 0.0 && !has_negatives { deviations / stats.sum() } else { 0.0 };
            highest = highest.max(mean + excess.min(deviations.sqrt()));
            lowest = lowest.min(mean);
        }
        if lowest == 0.0 && highest <= 1.0 + ROUNDING && (squares - sum).abs() <= ROUNDING * sum {
            return Self::given(0.0..=1.0);
        }
        let (mean, width) = (sum / count.max(1.0), (highest - lowest).max(f64::MIN_POSITIVE));
        let with_tail = |end: f64| end + UNSEEN_TAIL * (end - mean) * ((end - mean).abs() / width);
        let (low_end, floor) =
            if lowest < 0.0 { (with_tail(lowest), f64::NEG_INFINITY) } else { (0.0, 0.0) };
        Self { ends: [low_end, with_tail(highest)], limits: [floor, f64::INFINITY] }
    }

    /// The support of such values once their distances from `centre` are multiplied by weights that
    /// are typically `weight`. It takes in the results that have been `seen`.
    pub fn weighted(self, weight: f64, centre: f64, seen: Extremes) -> Self {
        let [low_end, high_end] = self.ends.map(|end| centre + weight * (end - centre));
        let (lowest, highest) = seen.0.unwrap_or((low_end, high_end));
        Self {
            ends: [low_end.min(lowest), high_end.max(highest)],
            limits: [self.limits[0], f64::INFINITY],
        }
    }

    /// The lower and upper bound of the true mean, once there are two values. They always enclose the
    /// values' own mean.
    pub fn interval(&self, stats: &RunningStats) -> Option<[f64; 2]> {
        let (mean, least) = (stats.mean()?, stats.margin()?);
        let reach = |distance: f64| least.max(reach_toward_end(stats, distance));
        Some([
            (mean - reach(mean - self.ends[0])).max(self.limits[0]).min(mean),
            (mean + reach(self.ends[1] - mean)).min(self.limits[1]).max(mean),
        ])
    }

    /// The distance from the mean to the farther of its bounds.
    pub fn margin(&self, stats: &RunningStats) -> Option<f64> {
        let (mean, [lower, upper]) = (stats.mean()?, self.interval(stats)?);
        Some((upper - mean).max(mean - lower))
    }
}

/// The larger of the score bound and the gamma bound, as a distance from the mean of two or more values.
fn reach_toward_end(stats: &RunningStats, distance: f64) -> f64 {
    let count = stats.count() as f64;
    let relative_variance = stats.squared_deviations() / count / (distance * distance);
    if distance <= 0.0 || !relative_variance.is_finite() {
        return 0.0;
    }
    let t = t_quantile(stats.count() - 1);
    // The positive root of a ε² − b ε − c.
    let (a, b, c) = (count + t * t, t * t * (1.0 - relative_variance), t * t * relative_variance);
    let by_score = (b + (b * b + 4.0 * a * c).sqrt()) / (2.0 * a);
    let inverse_events = relative_variance / count;
    let cube_root = 1.0 - inverse_events / 9.0 - t * inverse_events.sqrt() / 3.0;
    let by_gamma = 1.0 - cube_root.max(0.0).powi(3);
    distance * by_score.max(by_gamma).min(1.0)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;
    use rand_distr::{Binomial, Distribution, LogNormal};

    use super::*;

    const RUNS: u32 = 1000;

    fn interval_of(values: &[f64]) -> [f64; 2] {
        let stats: RunningStats = values.iter().copied().collect();
        let support = Support::inferred(values.iter().copied().collect(), [&stats].into_iter());
        support.interval(&stats).unwrap()
    }

    /// The share of intervals that cover the mean of rewards which come at `rate`, with lognormal sizes.
    fn coverage(rate: f64, sigma: f64, count: u64) -> f64 {
        let mut rng = ChaCha8Rng::seed_from_u64(count);
        let (events, size) =
            (Binomial::new(count, rate).unwrap(), LogNormal::new(0.0, sigma).unwrap());
        let truth = rate * (sigma * sigma / 2.0).exp();
        let covered = (0..RUNS).filter(|_| {
            let mut values: Vec<f64> =
                (0..events.sample(&mut rng)).map(|_| size.sample(&mut rng)).collect();
            values.resize(count as usize, 0.0);
            let [lower, upper] = interval_of(&values);
            (lower..=upper).contains(&truth)
        });
        let share = covered.count() as f64 / f64::from(RUNS);
        println!("rate {rate}, sigma {sigma}, {count} rewards: {share}");
        share
    }

    #[test]
    fn equal_rewards_do_not_prove_that_no_other_can_come() {
        // The exact binomial bound is 0.116.
        let [lower, upper] = interval_of(&[0.0; 30]);
        assert!(lower == 0.0 && (0.116..0.125).contains(&upper), "{upper}");
        let [lower, upper] = interval_of(&[1.0; 30]);
        assert!((0.875..0.884).contains(&lower) && upper == 1.0, "{lower}");
        let zeros = RunningStats::from_iter([0.0; 30]);
        let [_, upper] = Support::given(0.0..=500.0).interval(&zeros).unwrap();
        assert!((58.0..62.5).contains(&upper), "{upper}");
    }

    #[test]
    fn intervals_cover_rates_from_three_in_a_thousand_up() {
        for rate in [0.003, 0.01, 0.05, 0.2, 0.5, 0.9, 0.997] {
            for count in [10, 30, 60, 300, 1000] {
                assert!(coverage(rate, 0.0, count) >= 0.93, "{rate} {count}");
            }
        }
    }

    #[test]
    fn intervals_cover_skewed_rewards() {
        for (rate, sigma) in [(0.003, 1.0), (0.03, 1.0), (0.3, 1.0), (1.0, 1.0), (1.0, 1.5)] {
            for count in [30, 100, 1000] {
                assert!(coverage(rate, sigma, count) >= 0.91, "{rate} {sigma} {count}");
            }
        }
    }

    #[test]
    fn with_many_rewards_the_interval_is_about_as_narrow_as_students() {
        for values in [[0.0, 1.0, 0.0, 0.0], [12.0, 18.0, 25.0, 31.0], [-3.0, -1.0, 0.5, 4.0]] {
            let values = values.repeat(1000);
            let [lower, upper] = interval_of(&values);
            let margin = RunningStats::from_iter(values).margin().unwrap();
            assert!((0.999..1.15).contains(&((upper - lower) / (2.0 * margin))), "{lower} {upper}");
        }
    }

    #[test]
    fn statistics_that_were_stored_without_extremes_still_show_their_scale() {
        let sales: RunningStats = [0.0, 0.0, 0.0, 40.0].repeat(10).into_iter().collect();
        let misses = RunningStats::from_iter([0.0; 30]);
        let support = Support::inferred(Extremes::default(), [&sales, &misses].into_iter());
        assert!(support.interval(&misses).unwrap()[1] > 0.116 * 40.0);
    }
}
