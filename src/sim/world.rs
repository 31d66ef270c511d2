//! What a simulation must supply: traffic for a learner, and the consequences of its decisions.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::service::Service;
use crate::learner::wire::Decision;
use crate::learner::{Summary, Zone};

/// The ChaCha stream that instances are drawn from. No traffic uses one this high.
const INSTANCE_STREAM: u64 = 1 << 62;

/// An environment for one learner. Every policy of a comparison is played in the same world, so that
/// all of them meet the same traffic.
pub trait World: Send + Sync {
    /// The learner's spec. The comparison sets its clock, seed and policy.
    fn spec(&self) -> &Value;

    /// A history file for the learner to import before the traffic begins.
    fn history(&self) -> Option<&[u8]> {
        None
    }

    /// The policies to compare if the user names none.
    fn policies(&self) -> &'static [&'static str];

    /// The report shows all rows as multiples of the first of these policies or references that is run.
    fn baselines(&self) -> &'static [&'static str] {
        &[]
    }

    /// For a row of the report that is not just a policy: the world as that row plays it, and the policy.
    fn variant(&self, _row: &str) -> Option<(Arc<dyn World>, &'static str)> {
        None
    }

    /// What a learner has earned so far by its own count, for the curve of cumulative reward.
    fn reward_so_far(&self, summary: &Summary) -> f64 {
        summary.totals.reward
    }

    /// What the report calls an episode.
    fn episode(&self) -> &'static str {
        "run"
    }

    /// The number of arrivals that [`Self::play`] sends.
    fn arrivals(&self) -> usize;

    /// An upper bound on any policy's expected reward in an episode, if one is known.
    fn bound(&self) -> Result<Option<f64>> {
        Ok(None)
    }

    /// What the report calls that bound.
    fn bound_name(&self) -> &'static str {
        "LP bound"
    }

    /// Further rows for the report, each with its name. They are the results of ways of deciding that
    /// are not policies, such as an oracle.
    fn references(&self) -> Result<Vec<(&'static str, Episode)>> {
        Ok(Vec::new())
    }

    /// Sends all of the traffic and its feedback to a learner, and returns what each episode earned.
    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>>;
}

/// A stretch of traffic, such as a day, whose reward is one sample for the confidence interval.
#[derive(Debug, Clone, Default)]
pub struct Episode {
    pub reward: f64,
    pub arrivals: u64,
    /// The number of arrivals that got at least one assignment.
    pub assigned: u64,
    /// The total time that those arrivals waited, if the world has waiting.
    pub wait_seconds: Option<f64>,
    /// The wait of each of them, if the world keeps those.
    pub waits: Vec<f64>,
    /// The Gini coefficient of what the options earned, which is 0 if they all earned the same.
    pub gini: Option<f64>,
    /// What was used of each budget, if the world keeps that.
    pub spend: IndexMap<String, f64>,
    /// The world's own named figures. Each is a share, such as that of a budget which was spent.
    pub figures: Vec<(&'static str, f64)>,
}

impl Episode {
    /// Counts one arrival, and whether it was assigned.
    pub(super) fn count(&mut self, decision: &Decision) {
        self.arrivals += 1;
        self.assigned += u64::from(!decision.assignments.is_empty());
    }
}

/// The worlds of a comparison's runs.
pub enum Worlds {
    /// Every run replays the same traffic, so runs differ only in the policies' randomness.
    Recorded { world: Arc<dyn World>, runs: usize },
    /// Each run has a world of its own, with fresh traffic from the same distribution.
    Generated(Vec<Arc<dyn World>>),
}

/// A generator for drawing a problem instance. It is independent of the generator that the traffic
/// of the same seed comes from.
pub fn instance_rng(seed: u64) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(INSTANCE_STREAM);
    rng
}

/// The time zone that a spec names, or else UTC.
pub fn zone_of(spec: &Value) -> Result<Zone> {
    Zone::named(spec["timezone"].as_str().unwrap_or("UTC")).map_err(|detail| anyhow!(detail))
}
