//! The sufficient statistics of each edge's rewards, in the user's own units.
//!
//! A reward depends on what the agent was offered before. A *run* is a series of consecutive offers
//! of one option to one agent, and rewards are bucketed by their position in it: the first offer,
//! the next two, the next four, and so on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::observation::Change;
use crate::kinds::incentives::spec::Graph;
use crate::kinds::shared::change_detection::{Baseline, Cusum, DetectedChange};
use crate::kinds::shared::outliers::{Correction, OutlierGuard};
use crate::kinds::shared::reindex::Reindex;
use crate::kinds::shared::stored_tuple::stored_tuple;
use crate::learner::Warning;
use crate::solve::stats::confidence::RunningStats;
use crate::solve::stats::interval::Extremes;

/// Earlier in a run an agent is still responding to its previous offer, so a low reward is no change.
const SETTLED_POSITION: u32 = 8;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Statistics {
    /// In the order of the graph's edges.
    #[serde(rename = "pairs")]
    pub edges: Vec<EdgeStats>,
    /// Each agent's current run, once it has had an offer.
    runs: Vec<Option<Run>>,
    /// For each agent, the number of rounds in a row that it has missed.
    pub absences: Vec<u32>,
    pub extremes: Extremes,
    /// The number of offers that have been made.
    pub offers: u64,
    /// The number of rewards that have been added or retracted.
    #[serde(rename = "observed")]
    pub observations: u64,
    /// The number of rounds in a row without any offer.
    #[serde(default)]
    pub idle_rounds: u64,
    /// Each reward's key is its edge and its bucket.
    #[serde(default)]
    outliers: OutlierGuard<(usize, usize)>,
    /// By edge.
    #[serde(default)]
    collapses: BTreeMap<usize, Cusum>,
    #[serde(default)]
    latest_change: Option<DetectedChange>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct EdgeStats {
    /// Bucket `b` has the rewards at positions `2^b` to `2^(b+1) - 1` of a run.
    #[serde(rename = "by_place", default, skip_serializing_if = "Vec::is_empty")]
    pub buckets: Vec<RunningStats>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub longest_run: u32,
    /// The number of offers whose rewards are still to come.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub pending: u32,
}

/// An agent's latest offer, and how many times in a row it has had that.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    edge: usize,
    pub length: u32,
}

stored_tuple!(Run { edge, length });

fn is_zero(count: &u32) -> bool {
    *count == 0
}

impl Run {
    /// The run that an agent is in after one more offer, of `edge`.
    pub fn after_offer(current: Option<Self>, edge: usize) -> Self {
        let continued = current.filter(|run| run.edge == edge);
        Self { edge, length: continued.map_or(1, |run| run.length.saturating_add(1)) }
    }
}

impl EdgeStats {
    pub fn count(&self) -> u64 {
        self.buckets.iter().map(RunningStats::count).sum()
    }

    /// The mean of all its rewards, at any position in a run.
    pub fn mean(&self) -> Option<f64> {
        let count = self.count();
        (count > 0).then(|| self.buckets.iter().map(RunningStats::sum).sum::<f64>() / count as f64)
    }

    pub(super) fn reach_position(&mut self, run_position: u32) {
        self.longest_run = self.longest_run.max(run_position);
    }
}

impl Statistics {
    pub fn new(graph: &Graph) -> Self {
        Self {
            edges: vec![EdgeStats::default(); graph.edges.len()],
            runs: vec![None; graph.agents.len()],
            absences: vec![0; graph.agents.len()],
            ..Self::default()
        }
    }

    /// Keeps what is known of the agents and edges that a new spec still has. A run ends if its
    /// edge is gone.
    pub fn reindex(&mut self, agents: &Reindex, edges: &Reindex) {
        let moved = |run: &Option<Run>| {
            run.and_then(|run| Some(Run { edge: edges.new_index(run.edge)?, ..run }))
        };
        self.edges = edges.carry(self.edges.drain(..), EdgeStats::default);
        self.runs = agents.carry(self.runs.iter().map(moved), || None);
        self.absences = agents.carry(self.absences.drain(..), || 0);
        self.outliers.rekey(|&(edge, bucket)| Some((edges.new_index(edge)?, bucket)));
        self.collapses.clear();
    }

    /// The agents' runs and absences stay, since they are facts about the next round.
    pub fn forget_rewards(&mut self) {
        self.edges.fill(EdgeStats::default());
        self.extremes = Extremes::default();
        (self.offers, self.observations) = (0, 0);
        (self.outliers, self.collapses, self.latest_change) = Default::default();
    }

    /// The position in its run that `agent` would be at, if it were offered `edge` next.
    pub fn next_position(&self, edge: usize, agent: usize) -> u32 {
        Run::after_offer(self.runs[agent], edge).length
    }

    /// `absent` is in rising order.
    pub(super) fn add_attendance(&mut self, absent: &[usize]) {
        for (agent, missed) in self.absences.iter_mut().enumerate() {
            let is_absent = absent.binary_search(&agent).is_ok();
            *missed = if is_absent { missed.saturating_add(1) } else { 0 };
        }
    }

    pub(super) fn add_offer(&mut self, edge: usize, agent: usize) {
        let run = Run::after_offer(self.runs[agent], edge);
        self.runs[agent] = Some(run);
        self.edges[edge].reach_position(run.length);
        self.edges[edge].pending += 1;
        self.offers += 1;
    }

    /// Returns the amount that is learnt or unlearnt, which is less for an outlier.
    pub(super) fn observe(
        &mut self,
        graph: &Graph,
        edge: usize,
        run_position: u32,
        mut reward: f64,
        change: Change,
    ) -> f64 {
        let bucket = run_position.ilog2() as usize;
        if change == Change::Retract {
            reward = self.outliers.retract(reward, |&key| key == (edge, bucket));
        } else if graph.spec.reward_range.is_open() {
            let corrections;
            (reward, corrections) = self.outliers.admit(reward, || (edge, bucket));
            for Correction { key: (edge, bucket), from, to } in corrections {
                self.edges[edge].buckets[bucket].remove(from);
                self.edges[edge].buckets[bucket].add(to);
                self.extremes.replace(from, to);
            }
        }
        let buckets = &mut self.edges[edge].buckets;
        buckets.resize(buckets.len().max(bucket + 1), RunningStats::default());
        match change {
            Change::Add => buckets[bucket].add(reward),
            Change::Retract => buckets[bucket].remove(reward),
        }
        self.extremes.add(reward);
        self.observations += 1;
        reward
    }

    /// An edge that has come to earn far less, late in its runs, keeps only its rewards since then.
    pub(super) fn watch_for_collapse(
        &mut self,
        graph: &Graph,
        edge: usize,
        run_position: u32,
        reward: f64,
        has_events: bool,
    ) {
        if run_position < SETTLED_POSITION {
            return;
        }
        let (buckets, bucket) = (&mut self.edges[edge].buckets, run_position.ilog2() as usize);
        let baseline = Baseline::of(
            &buckets[bucket],
            graph.spec.reward_range.given_or_seen(self.extremes),
            has_events,
        );
        if let Some(recent) =
            self.collapses.entry(edge).or_default().watch_for_collapse(reward, baseline)
        {
            self.latest_change = Some(DetectedChange::new(
                graph.option_id(edge),
                baseline,
                &recent,
                self.observations,
            ));
            self.outliers.rekey(|&key| (key.0 != edge).then_some(key));
            buckets.fill(RunningStats::default());
            buckets[bucket] = recent;
        }
    }

    pub fn noticed(&self) -> Vec<Warning> {
        let change =
            self.latest_change.as_ref().and_then(|change| change.warning(self.observations));
        change.into_iter().chain(self.outliers.warning()).collect()
    }
}
