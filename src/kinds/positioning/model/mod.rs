//! What a `positioning` learner knows of each zone, whatever its policy: its demand, and what its
//! requests pay.

pub mod demand;
pub mod history;
pub mod posterior;
mod zone;

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

pub use self::zone::ZoneStats;
use super::spec::{Feedback, MAX_TYPE_ZONES, MAX_TYPES, Policy, Spec};
use crate::input::check::Check;
use crate::input::limits;
use crate::input::refusal::Key;
use crate::kinds::shared::change_detection::{Baseline, DetectedChange};
use crate::kinds::shared::outliers::{Correction, OutlierGuard};
use crate::kinds::shared::reindex::keep_ids;
use crate::kinds::shared::rewards::RewardRange;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::Warning;
use crate::learner::kind::{Amendment, Cause, Settlement};
use crate::learner::ledger::roster::Roster;
use crate::solve::stats::confidence::RunningStats;
use crate::solve::stats::interval::Extremes;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Model {
    /// In the order of the spec.
    pub zones: IndexMap<String, ZoneStats>,
    /// The types of round that have counts of their own. Any other counts as no type.
    types: IndexSet<String>,
    /// The zones that were removed most recently, which the report of an open round may still name.
    former_zones: IndexSet<String>,
    /// The number of rewards and counts of demand that it has learnt from.
    #[serde(rename = "observed")]
    pub observations: u64,
    /// The number of agents in the latest round.
    #[serde(rename = "agents")]
    pub latest_round_size: usize,
    /// Of the requests in all zones.
    #[serde(default)]
    pub reward_extremes: Extremes,
    /// Each reward's key is its zone's id.
    #[serde(default)]
    outliers: OutlierGuard<String>,
    #[serde(default)]
    latest_change: Option<DetectedChange>,
    /// Whether the caller has ever added an event to a report.
    #[serde(default)]
    has_events: bool,
}

impl Model {
    /// Keeps what is known of the zones and types that `spec` still has, and adds its new ones.
    pub fn configure(&mut self, spec: &Spec) {
        let removed = keep_ids(&mut self.zones, spec.options.iter().map(|option| &option.id));
        self.outliers.rekey(|id| self.zones.contains_key(id).then(|| id.clone()));
        self.former_zones.extend(removed.into_keys());
        self.former_zones.drain(..self.former_zones.len().saturating_sub(limits::OPTIONS));
        if !spec.types.is_empty() {
            self.types = spec.types.iter().map(|known| known.id.clone()).collect();
            for zone in self.zones.values_mut() {
                zone.demand_by_type.retain(|id, _| id == UNTYPED || self.types.contains(id));
            }
        }
    }

    /// Forgets all demand and rewards.
    pub fn forget(&mut self, spec: &Spec) {
        let Self { former_zones, latest_round_size, .. } = std::mem::take(self);
        *self = Self { former_zones, latest_round_size, ..Self::default() };
        self.configure(spec);
    }

    /// Whether there is no room to count one more type apart.
    pub fn is_out_of_types(&self) -> bool {
        self.types.len() >= MAX_TYPES.min(MAX_TYPE_ZONES / self.zones.len().max(1))
    }

    /// The type under which rounds of `arrival_type` are counted.
    fn effective_type<'a>(&self, arrival_type: &'a str) -> &'a str {
        if self.types.contains(arrival_type) || !self.is_out_of_types() {
            arrival_type
        } else {
            UNTYPED
        }
    }

    /// The variance of a reward around its zone's mean, pooled over all zones. It is `None` until
    /// some zone has had two rewards.
    pub fn pooled_variance(&self) -> Option<f64> {
        let rewards = || self.zones.values().map(|zone| &zone.rewards);
        let squares: f64 = rewards().map(RunningStats::squared_deviations).sum();
        let degrees_of_freedom: u64 = rewards().map(|own| own.count().saturating_sub(1)).sum();
        (degrees_of_freedom > 0).then(|| squares / degrees_of_freedom as f64)
    }

    /// Feedback may give the demand of a zone that was removed lately, but of no other unknown one.
    pub fn check_feedback(&self, feedback: &Feedback, roster: &Roster, check: &mut Check) {
        for id in feedback.demand.keys() {
            if roster.get(id).is_none() && !self.former_zones.contains(id) {
                check.unknown(format_args!("/demand/{}", Key(id)), "option", id, roster.ids());
            }
        }
    }

    /// Learns the demand that was reported for a round of this type.
    pub fn learn_demand(&mut self, arrival_type: &str, feedback: &Feedback) {
        for (id, &requests) in &feedback.demand {
            if let Some(zone) = self.zones.get_index_of(id) {
                self.add_demand(zone, arrival_type, requests);
            }
        }
    }

    /// Learns what an agent earned in the zone with this id. An agent that got no request, or was
    /// never reported, says nothing of what a request pays.
    pub fn learn_settlement(
        &mut self,
        zone_id: &str,
        settlement: &Settlement<Feedback>,
        spec: &Spec,
    ) {
        if let Cause::Reported { report, .. } = settlement.cause
            && !report.lacks_reward
            && let Some(zone) = self.zones.get_index_of(zone_id)
        {
            let reward = self.add_reward(zone, report.reward);
            if matches!(spec.policy, Policy::Auto {}) {
                self.watch_for_collapse(zone, reward);
            }
        }
    }

    pub fn learn_amendment(&mut self, zone_id: &str, amendment: &Amendment<Feedback>) {
        let Some(zone) = self.zones.get_index_of(zone_id) else { return };
        self.has_events = true;
        if !amendment.before.lacks_reward {
            let learnt = self.outliers.retract(amendment.before.reward, |id| id == zone_id);
            self.zones[zone].rewards.remove(learnt);
        }
        if !amendment.after.lacks_reward {
            self.add_reward(zone, amendment.after.reward);
        }
    }

    pub fn noticed(&self) -> Vec<Warning> {
        let change =
            self.latest_change.as_ref().and_then(|change| change.warning(self.observations));
        change.into_iter().chain(self.outliers.warning()).collect()
    }

    /// A zone whose requests have come to pay far less keeps only its rewards since then.
    fn watch_for_collapse(&mut self, zone: usize, reward: f64) {
        let Some((id, stats)) = self.zones.get_index_mut(zone) else { return };
        let baseline = Baseline::of(
            &stats.rewards,
            RewardRange::default().given_or_seen(self.reward_extremes),
            self.has_events,
        );
        if let Some(recent) = stats.collapse.watch_for_collapse(reward, baseline) {
            self.latest_change =
                Some(DetectedChange::new(id, baseline, &recent, self.observations));
            self.outliers.rekey(|other| (other != id).then(|| other.clone()));
            stats.rewards = recent;
        }
    }

    fn add_demand(&mut self, zone: usize, arrival_type: &str, requests: u32) {
        let arrival_type = self.effective_type(arrival_type);
        if arrival_type != UNTYPED && !self.types.contains(arrival_type) {
            self.types.insert(arrival_type.into());
        }
        self.zones[zone].add_demand(arrival_type, requests);
        self.observations += 1;
    }

    /// Returns the amount that is learnt, which is less for an outlier.
    fn add_reward(&mut self, zone: usize, reward: f64) -> f64 {
        let id = || self.zones.keys()[zone].clone();
        let (reward, corrections) = self.outliers.admit(reward, id);
        for Correction { key, from, to } in corrections {
            self.zones[&key].rewards.remove(from);
            self.zones[&key].rewards.add(to);
            self.reward_extremes.replace(from, to);
        }
        self.zones[zone].rewards.add(reward);
        self.reward_extremes.add(reward);
        self.observations += 1;
        reward
    }
}
