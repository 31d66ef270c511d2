//! What the kinds that learn rewards share: the range of rewards, and how to treat delayed or missing
//! feedback.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::input::check::Check;
use crate::input::limits;
use crate::learner::Time;
use crate::learner::kind::{Cause, Settlement};
use crate::solve::stats::interval::Extremes;

/// Once more than this share of assignments time out, the caller is taken to report only successes.
const SUCCESSES_ONLY_SHARE: f64 = 0.5;
/// That share is an exponential moving average over about so many assignments.
const SILENCE_WINDOW: f64 = 200.0;
/// After the first timeout, failures take about this many timeouts' lengths to catch up with successes.
const CATCH_UP_TIMEOUTS: f64 = 1.5;
/// With a larger share of late reports, too many of the rewards that timeouts assume are wrong.
const STEADY_LATE_SHARE: f64 = 0.05;
/// Beyond this many, reports count at once, so that memory stays bounded.
const MAX_HELD_REPORTS: usize = 100_000;
/// A narrower range of rewards could not be divided by.
const NARROWEST_RANGE: f64 = 1e-100;

/// The lowest and highest reward; any other is refused. Without it the range starts as 0 to 1 and
/// widens to fit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct RewardRange(Option<[f64; 2]>);

/// What a decision that gets no feedback is taken to have earned.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected `lowest`, `unknown` or a number")]
pub enum TimeoutReward {
    Named(#[schema(inline)] Silence),
    Amount(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Silence {
    /// For callers who report only clicks or sales.
    Lowest,
    /// For callers who report everything, and lose some reports.
    Unknown,
}

/// Corrects the bias of delayed feedback.
///
/// If only successes are reported, they come at once and the failures at the timeout, so recent
/// decisions look too good, and most so for options whose successes come soonest. Such reports are
/// held until their own deadline, when the failures of the same moment come in too.
#[derive(Debug, Serialize, Deserialize)]
pub struct HeldReports<Report> {
    silent_share: f64,
    /// By deadline, and then in the order in which they came.
    reports: BTreeMap<(Time, u64), Report>,
    count: u64,
    /// The share of the latest settlements that were reports after a timeout.
    #[serde(default)]
    late_share: f64,
    /// From the first timeout until then, failures come whose successes have been counted already.
    #[serde(default)]
    catching_up_until: Option<Time>,
    #[serde(default)]
    is_catching_up: bool,
    /// Whether the caller has ever added an event to a report.
    #[serde(default)]
    pub has_events: bool,
}

impl RewardRange {
    /// Whether the spec gives no range.
    pub fn is_open(&self) -> bool {
        self.0.is_none()
    }

    pub fn check(self, check: &mut Check) {
        let Some([lowest, highest]) = self.0 else { return };
        check.amount("/reward_range/0", lowest);
        check.amount("/reward_range/1", highest);
        if highest - lowest < NARROWEST_RANGE {
            check
                .fail("/reward_range", || "must be the lowest reward and then a higher one".into());
        }
    }

    /// The rewards that feedback may report.
    pub fn accepted(self) -> RangeInclusive<f64> {
        let [lowest, highest] = self.0.unwrap_or([-limits::MAGNITUDE, limits::MAGNITUDE]);
        lowest..=highest
    }

    /// What an assignment earned if no reward is reported.
    pub fn lowest(self) -> f64 {
        self.0.map_or(0.0, |[lowest, _]| lowest)
    }

    /// The range that policies work with: the spec's, or else 0 to 1 widened to the rewards seen.
    pub fn given_or(self, extremes: Extremes) -> [f64; 2] {
        let (lowest, highest) = extremes.get().unwrap_or_default();
        self.0.unwrap_or([lowest.min(0.0), highest.max(1.0)])
    }

    /// The range for a prior. Where rewards are small, the default of 0 to 1 would make that far too
    /// wide, so it ends at the highest reward seen.
    pub fn given_or_seen(self, extremes: Extremes) -> [f64; 2] {
        let [lowest, highest] = self.given_or(extremes);
        let seen =
            extremes.get().filter(|(_, seen)| self.is_open() && seen - lowest > NARROWEST_RANGE);
        [lowest, seen.map_or(highest, |(_, seen)| seen)]
    }
}

impl Default for TimeoutReward {
    fn default() -> Self {
        Self::Named(Silence::Lowest)
    }
}

impl TimeoutReward {
    pub fn check(self, range: RewardRange, check: &mut Check) {
        if let Self::Amount(reward) = self {
            check.range("/timeout_reward", reward, range.accepted());
        }
    }

    /// The reward that a timeout counts, if any.
    pub fn within(self, range: RewardRange) -> Option<f64> {
        match self {
            Self::Named(Silence::Lowest) => Some(range.lowest()),
            Self::Named(Silence::Unknown) => None,
            Self::Amount(reward) => Some(reward),
        }
    }
}

impl<Report> Default for HeldReports<Report> {
    fn default() -> Self {
        Self {
            silent_share: 0.0,
            reports: BTreeMap::new(),
            count: 0,
            late_share: 0.0,
            catching_up_until: None,
            is_catching_up: false,
            has_events: false,
        }
    }
}

impl<Report> HeldReports<Report> {
    /// Keeps track of how often the caller is silent. It must see every settlement.
    pub fn watch<Feedback>(&mut self, settlement: &Settlement<Feedback>) {
        self.late_share += (f64::from(settlement.is_late()) - self.late_share) / SILENCE_WINDOW;
        let (is_silent, now) = match (&settlement.cause, settlement.timeout) {
            (Cause::TimedOut, Some(timeout)) => (timeout.reward.is_some(), settlement.deadline),
            (Cause::Reported { report, .. }, None) => (false, report.at),
            _ => return,
        };
        if is_silent {
            let seconds = CATCH_UP_TIMEOUTS * now.seconds_since(settlement.decided_at);
            self.catching_up_until.get_or_insert(now.plus_seconds(seconds));
        }
        self.is_catching_up = self.catching_up_until.is_some_and(|end| now < end);
        self.silent_share += (f64::from(is_silent) - self.silent_share) / SILENCE_WINDOW;
    }

    /// Holds a report until its deadline, or gives it back if it may count at once.
    pub fn hold<Feedback>(
        &mut self,
        settlement: &Settlement<Feedback>,
        report: Report,
    ) -> Option<Report> {
        let is_full = self.reports.len() >= MAX_HELD_REPORTS;
        if self.silent_share <= SUCCESSES_ONLY_SHARE || settlement.timeout.is_some() || is_full {
            return Some(report);
        }
        self.count += 1;
        self.reports.insert((settlement.deadline, self.count), report);
        None
    }

    /// Whether rewards come as a fair sample, so that a run of low or high ones is a sign of change.
    pub fn is_steady(&self) -> bool {
        !self.is_catching_up && self.late_share < STEADY_LATE_SHARE
    }

    /// The reports that are held until this deadline, for an event that may be meant for one of them.
    pub fn amendable(&mut self, deadline: Time) -> impl Iterator<Item = &mut Report> {
        self.has_events = true;
        self.reports.range_mut((deadline, 0)..=(deadline, u64::MAX)).map(|(_, report)| report)
    }

    /// Drops the reports, and keeps what is known of how the caller reports.
    pub fn clear(&mut self) {
        self.reports.clear();
    }

    /// The next report whose deadline has passed.
    pub fn release(&mut self, now: Time) -> Option<Report> {
        self.reports.first_entry().filter(|entry| entry.key().0 <= now).map(|entry| entry.remove())
    }
}
