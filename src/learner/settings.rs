//! The part of a spec that all kinds share.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Zone;
use super::time::DAY_SECONDS;
use crate::input::check::Check;
use crate::input::limits;

const DEFAULT_TIMEOUT_SECONDS: f64 = 3600.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Clock {
    /// The server stamps events.
    #[default]
    Wall,
    /// Time is the latest `at` seen, and stands still without one.
    Event,
}

/// The settings as a spec gives them.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct SharedSpec {
    pub kind: String,
    /// Fixes the learner's randomness. Drawn at random if never given.
    pub seed: Option<u64>,
    #[schema(default = "wall")]
    pub clock: Option<Clock>,
    /// The IANA zone in which days begin.
    #[schema(default = "UTC")]
    pub timezone: Option<String>,
    /// How long a decision stays open without feedback.
    #[schema(default = 3600, minimum = 0.001, maximum = 604_800)]
    pub feedback_timeout_seconds: Option<f64>,
    /// How often the guide is recomputed from what has been learnt since the last one.
    #[schema(default = 86_400, minimum = 1, maximum = 31_536_000)]
    pub guide_interval_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub experiment: Option<ExperimentSpec>,
}

/// Runs a control beside the learner's own policy, which is the treatment, and measures the difference.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ExperimentSpec {
    /// A new id starts a new experiment.
    pub id: String,
    /// The control's share of the traffic. 1 is shadow mode.
    #[schema(minimum = 0, maximum = 1)]
    pub share: f64,
    /// A policy of the learner's kind, or `caller` for what each arrival sends as its `default`.
    pub control: Value,
    /// Switches the variant by windows of this length. Where arrivals compete for supply that comes
    /// back, the default is 7200.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 604_800)]
    pub window_seconds: Option<f64>,
    /// Gives the control all traffic once the treatment is surely worse.
    #[serde(default)]
    pub stop_on_harm: bool,
}

/// The settings as they are stored. Defaults are filled in, so a later release cannot shift them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub seed: u64,
    pub clock: Clock,
    pub zone: Zone,
    pub feedback_timeout_seconds: f64,
    pub guide_interval_seconds: f64,
}

impl Settings {
    pub fn new(spec: &SharedSpec, default_seed: u64, check: &mut Check) -> Self {
        let zone =
            Zone::named(spec.timezone.as_deref().unwrap_or("UTC")).unwrap_or_else(|detail| {
                check.fail("/timezone", || detail);
                Zone::utc()
            });
        let timeout = spec.feedback_timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        check.range("/feedback_timeout_seconds", timeout, 0.001..=limits::DURATION_SECONDS);
        let interval = spec.guide_interval_seconds.unwrap_or(DAY_SECONDS);
        check.range("/guide_interval_seconds", interval, 1.0..=365.0 * DAY_SECONDS);
        Self {
            seed: spec.seed.unwrap_or(default_seed),
            clock: spec.clock.unwrap_or_default(),
            zone,
            feedback_timeout_seconds: timeout,
            guide_interval_seconds: interval,
        }
    }

    pub fn to_spec(&self, kind: &str, experiment: Option<ExperimentSpec>) -> SharedSpec {
        SharedSpec {
            kind: kind.into(),
            seed: Some(self.seed),
            clock: Some(self.clock),
            timezone: Some(self.zone.name().into()),
            feedback_timeout_seconds: Some(self.feedback_timeout_seconds),
            guide_interval_seconds: Some(self.guide_interval_seconds),
            experiment,
        }
    }
}
