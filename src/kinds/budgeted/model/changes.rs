//! Watches each option's rewards for a change, and forgets what came before one.

use std::collections::BTreeMap;

use super::{KEPT_BY_OTHERS, Model, Origin};
use crate::kinds::budgeted::solver::regression::hash;
use crate::kinds::budgeted::spec::Spec;
use crate::kinds::shared::change_detection::{Baseline, Cusum, DetectedChange};
use crate::solve::stats::confidence::RunningStats;

/// Where the regression decides, an option's mean moves with the arrivals that it is given. So it is
/// only watched for a collapse, and against this share of what was predicted.
const PREDICTION_SHARE: f64 = 0.8;
/// Past this many candidates that are being watched, the less suspect half are dropped.
const MAX_WATCHED: usize = 4_096;

impl Model {
    /// `reward` has just been learnt for `option`. Returns whether it shows that the option has changed.
    pub fn watch_for_change(
        &mut self,
        spec: &Spec,
        option: &str,
        origin: &Origin,
        reward: f64,
        has_events: bool,
    ) -> bool {
        if self.arms.get(option).is_some_and(|arm| origin.changes < arm.changed_in) {
            return false;
        }
        let range @ [lowest, highest] = spec.reward_range.given_or_seen(self.reward_extremes);
        let predicted = origin.shown.as_ref().and_then(|shown| shown.expected);
        let (baseline, recent) = match (predicted, self.arms.get_mut(option)) {
            (Some([_, predicted]), arm) => {
                let mean = lowest + PREDICTION_SHARE * (predicted.clamp(lowest, highest) - lowest);
                let variance = (mean - lowest) * (highest - mean);
                let baseline =
                    Baseline { count: self.observations as f64, mean, variance, range, has_events };
                let cusum = arm.map_or_else(
                    || cusum_of(&mut self.watched_candidates, hash(option)),
                    |arm| &mut arm.detector.fall,
                );
                (baseline, cusum.watch_for_collapse(reward, baseline))
            }
            (None, Some(arm)) => {
                let sums = arm.by_type.get(&*origin.arrival_type).unwrap_or(&arm.overall);
                let variance = sums.squared_deviations() / sums.count;
                let baseline = Baseline {
                    count: sums.count,
                    mean: sums.mean_reward(),
                    variance,
                    range,
                    has_events,
                };
                (baseline, arm.detector.watch(reward, baseline))
            }
            (None, None) => return false,
        };
        let Some(recent) = recent else { return false };
        self.latest_change =
            Some(DetectedChange::new(option, baseline, &recent, self.observations));
        self.keep_only(option, &recent);
        true
    }

    fn keep_only(&mut self, option: &str, recent: &RunningStats) {
        self.examples.forget_earlier(hash(option), recent.count() as usize);
        self.outliers.rekey(|key| (key.0.option != option).then(|| key.clone()));
        let Some(changed) = self.arms.get_index_of(option) else { return };
        self.arms.values_mut().for_each(|arm| arm.discount(KEPT_BY_OTHERS));
        self.arms[changed].overall.restart(recent);
        self.arms[changed].by_type.clear();
        self.changes += 1;
        self.arms[changed].changed_in = self.changes;
    }
}

fn cusum_of(watched: &mut BTreeMap<u32, Cusum>, id: u32) -> &mut Cusum {
    if watched.len() >= MAX_WATCHED {
        let mut by_evidence: Vec<(u32, Cusum)> = std::mem::take(watched).into_iter().collect();
        by_evidence.sort_by(|(_, one), (_, other)| other.evidence().total_cmp(&one.evidence()));
        *watched = by_evidence.into_iter().take(MAX_WATCHED / 2).collect();
    }
    watched.entry(id).or_default()
}
