//! The state that belongs to one running policy, apart from the model that policies can share.

use serde::{Deserialize, Serialize};

use super::progress::{PlanAttempt, Progress};
use crate::kinds::matching::guide::Guide;
use crate::kinds::matching::guide::offline_plan::OfflinePlan;
use crate::kinds::matching::model::Model;
use crate::kinds::matching::spec::Policy;
use crate::kinds::matching::spec::graph::Graph;
use crate::learner::Time;

/// A policy's guide, and what it remembers of its own decisions.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct PolicyState {
    pub progress: Progress,
    pub guide: Option<Guide>,
    /// Whether the guide's time, or its period, has run out. It is used until the next one comes.
    pub has_expired: bool,
}

impl PolicyState {
    pub fn offline_plan(&self) -> Option<&OfflinePlan> {
        self.guide.as_ref()?.offline_plan()
    }

    /// When the guide will expire, unless it has already or has no time limit.
    pub fn expires_at(&self) -> Option<Time> {
        self.guide.as_ref().filter(|_| !self.has_expired)?.lasts_until
    }

    pub fn needs_new_guide(&self, model: &Model) -> bool {
        self.has_expired
            || self.guide.as_ref().is_some_and(|guide| guide.is_outdated(&model.period))
    }

    /// Starts to use a guide, unless the policy has changed while that was computed.
    pub fn install_guide(&mut self, guide: Guide, policy: Policy, graph: &Graph) {
        self.guide = guide.carried_over(policy, graph);
        self.has_expired = false;
        self.progress.forget_plan();
    }

    pub fn drop_guide(&mut self) {
        self.guide = None;
        self.has_expired = false;
        self.progress.forget_plan();
    }

    /// Keeps the guide through a change of the spec, unless the policy has changed too.
    pub fn carry_over(&mut self, policy: Policy, graph: &Graph) {
        self.guide = self.guide.take().and_then(|guide| guide.carried_over(policy, graph));
    }

    /// Applies what one of this policy's own decisions left behind.
    pub fn observe_decision(&mut self, attempt: Option<PlanAttempt>, ranking_seed: Option<u64>) {
        if let Some(attempt) = attempt {
            self.progress.add(attempt);
        }
        self.progress.ranking_seed = self.progress.ranking_seed.or(ranking_seed);
    }

    /// One of this policy's assignments of the present period has been cancelled.
    pub fn observe_cancellation(&mut self, attempt: Option<PlanAttempt>) {
        let plan = self.guide.as_ref().and_then(Guide::offline_plan);
        if let Some((attempt, plan)) = attempt.zip(plan) {
            self.progress.cancel(attempt, plan);
        }
    }

    pub fn start_next_period(&mut self) {
        self.progress = Progress::default();
    }
}
