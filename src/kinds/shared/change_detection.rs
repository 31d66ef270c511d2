//! Detects that an option's mean reward has changed, with a CUSUM of bets.
//!
//! Each reward settles a bet that the mean has moved past a margin. While it has not, the bets' product
//! is a supermartingale, so false alarms are rare however skewed the rewards are:
//!
//! ```text
//! evidence ← max(0, evidence + ln(1 + stake · (margin − reward)))        for a fall
//! ```
//!
//! The rewards since the evidence was last 0 are those that the change is likely to cover.

use serde::{Deserialize, Serialize};

use crate::learner::{Warning, WarningCode};
use crate::solve::stats::confidence::RunningStats;

/// The evidence that raises an alarm, in nats.
const THRESHOLD: f64 = 12.0;
/// A mean of fewer rewards is too uncertain to be a baseline.
const LEAST_BASELINE_COUNT: f64 = 20.0;
/// The stake, as a multiple of the one that is best for the smallest change of interest.
const STAKE: f64 = 1.5;
/// One bet multiplies the product by no less and no more than this.
const FACTORS: [f64; 2] = [0.1, 3.0];
/// The noise is never taken to be below this share of the range of rewards.
const LEAST_DEVIATION_SHARE: f64 = 0.02;
/// The warning lapses after this many more observations.
const WARNING_OBSERVATIONS: u64 = 5_000;

/// What an option's rewards have been like.
#[derive(Debug, Clone, Copy)]
pub struct Baseline {
    pub count: f64,
    pub mean: f64,
    pub variance: f64,
    /// The lowest and the highest reward of any option.
    pub range: [f64; 2],
    /// Whether later events have been added to them. The rewards that are watched have none yet, so they
    /// are then compared only with each other.
    pub has_events: bool,
}

/// The test for a change in one direction.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cusum {
    evidence: f64,
    recent: RunningStats,
    /// All that it has watched since the last alarm, and the highest of those.
    watched: RunningStats,
    highest: f64,
}

/// The test in both directions.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct ChangeDetector {
    pub fall: Cusum,
    rise: Cusum,
}

/// The latest change that a learner has detected.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DetectedChange {
    option: String,
    from: f64,
    to: f64,
    /// The learner's number of observations then.
    observations: u64,
}

impl Baseline {
    pub fn of(rewards: &RunningStats, range: [f64; 2], has_events: bool) -> Self {
        let count = rewards.count() as f64;
        let variance = rewards.squared_deviations() / count.max(1.0);
        Self { count, mean: rewards.mean().unwrap_or_default(), variance, range, has_events }
    }

    fn deviation(&self) -> f64 {
        self.variance.sqrt().max(LEAST_DEVIATION_SHARE * (self.range[1] - self.range[0]))
    }

    /// The smallest fall of interest: half a standard deviation, or half of a low rate of clicks.
    fn fall(&self) -> f64 {
        (self.mean - self.range[0]).min(self.deviation()).max(0.0) / 2.0
    }

    fn rise(&self) -> f64 {
        let deviation = self.deviation();
        let rarest = deviation * deviation / (self.range[1] - self.range[0]);
        (self.mean - self.range[0]).max(rarest).min(deviation / 2.0)
    }
}

impl Cusum {
    /// Watches only for a large fall, where the mean also moves for reasons that the baseline ignores.
    /// On an alarm it returns the rewards since the change, and starts afresh.
    pub fn watch_for_collapse(&mut self, reward: f64, baseline: Baseline) -> Option<RunningStats> {
        self.highest = self.highest.max(reward);
        let own = || Baseline::of(&self.watched, [baseline.range[0], self.highest], false);
        let baseline = if baseline.has_events { own() } else { baseline };
        self.watched.add(reward);
        self.bet(reward, baseline, -baseline.fall(), 1.0)
    }

    pub fn evidence(&self) -> f64 {
        self.evidence
    }

    /// Bets that the mean has moved by more than the share `margin` of `shift`.
    fn bet(
        &mut self,
        reward: f64,
        baseline: Baseline,
        shift: f64,
        margin: f64,
    ) -> Option<RunningStats> {
        let stake = STAKE * shift / baseline.deviation().powi(2);
        let factor = 1.0 + stake * (reward - baseline.mean - margin * shift);
        if baseline.count < LEAST_BASELINE_COUNT || !factor.is_finite() {
            return None;
        }
        self.evidence += factor.clamp(FACTORS[0], FACTORS[1]).ln();
        self.recent.add(reward);
        if self.evidence <= 0.0 {
            (self.evidence, self.recent) = Default::default();
        }
        (self.evidence >= THRESHOLD).then(|| std::mem::take(self).recent)
    }
}

impl ChangeDetector {
    /// On an alarm it returns the rewards since the change, and starts afresh.
    pub fn watch(&mut self, reward: f64, baseline: Baseline) -> Option<RunningStats> {
        if baseline.has_events {
            return self.fall.watch_for_collapse(reward, baseline);
        }
        let fall = self.fall.bet(reward, baseline, -baseline.fall(), 0.5);
        let alarm = fall.or(self.rise.bet(reward, baseline, baseline.rise(), 0.5));
        alarm.inspect(|_| *self = Self::default())
    }
}

impl DetectedChange {
    pub fn new(option: &str, baseline: Baseline, recent: &RunningStats, observations: u64) -> Self {
        Self {
            option: option.into(),
            from: baseline.mean,
            to: recent.mean().unwrap_or_default(),
            observations,
        }
    }

    /// `observations` is the learner's number of them now.
    pub fn warning(&self, observations: u64) -> Option<Warning> {
        let Self { option, from, to, .. } = self;
        (observations - self.observations < WARNING_OBSERVATIONS).then(|| {
            WarningCode::RewardChanged.with(format!(
                "The mean reward of `{option}` has moved from {from:.4} to {to:.4}, so it is learnt afresh."
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::learner::random::Rng;

    /// The first round with an alarm, if clicks come at one rate for 50,000 rounds and then at another.
    fn first_alarm(before: f64, after: f64) -> Option<usize> {
        let mut rng = Rng::seed_from_u64(1);
        let (mut detector, mut seen) = (ChangeDetector::default(), RunningStats::default());
        (0..100_000).find(|&round| {
            let reward = f64::from(rng.random_bool(if round < 50_000 { before } else { after }));
            let alarm = detector.watch(reward, Baseline::of(&seen, [0.0, 1.0], false));
            seen.add(reward);
            alarm.is_some()
        })
    }

    #[test]
    fn a_change_is_found_soon_and_steady_clicks_raise_no_alarm() {
        for rate in [0.003, 0.03, 0.5, 0.97] {
            assert_eq!(first_alarm(rate, rate), None, "{rate}");
        }
        for (before, after, within) in
            [(0.5, 0.0, 40), (0.03, 0.0, 800), (0.03, 0.15, 400), (0.6, 0.3, 300)]
        {
            let delay = first_alarm(before, after).unwrap() - 50_000;
            assert!(delay < within, "{before} to {after}: {delay}");
        }
    }
}
