//! What belongs to one running policy, as opposed to the model that policies can share.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::with_strategy;
use crate::kinds::exposure::guide::Guide;
use crate::kinds::exposure::model::{
    ArrivalUpdate, Impression, Model, Outlook, RetentionAdvice, RetentionReason,
};
use crate::kinds::exposure::spec::{Catalog, Policy};
use crate::learner::kind::DecisionContext;

#[derive(Debug, Serialize, Deserialize)]
pub struct PolicyState {
    pub progress: Progress,
    pub guide: Option<Guide>,
}

/// How far a policy has come.
#[derive(Debug, Serialize, Deserialize)]
pub struct Progress {
    /// The phase in which it began to run. Its exploration and its horizon count from there.
    pub first_phase: u64,
    /// How often this phase has used each entry of the guide's matching, if the guide has one.
    #[serde(rename = "used")]
    pub used_entries: BTreeMap<usize, u64>,
}

/// One policy with its state and the model that it acts on. Deciding, planning and reporting
/// read nothing else of the kind.
#[derive(Clone, Copy)]
pub struct RunningPolicy<'a> {
    pub policy: &'a Policy,
    pub state: &'a PolicyState,
    pub model: &'a Model,
    pub catalog: &'a Catalog,
}

/// A policy's advice to the accounts: its guide's, or its default for a provider that is not in it.
struct Advice<'a> {
    guide: Option<&'a Guide>,
    default: RetentionReason,
}

impl PolicyState {
    /// The state of a policy that begins to run on `model` now.
    pub fn new(model: &Model) -> Self {
        let first_phase = model.accounts.phase.number;
        Self { progress: Progress { first_phase, used_entries: BTreeMap::new() }, guide: None }
    }

    /// Keeps the guide through a change of the spec, if it is still of use.
    pub fn change_spec(&mut self, policy: &Policy, catalog: &Catalog) {
        self.guide = self.guide.take().and_then(|guide| guide.bind(policy, catalog));
    }

    /// Replaces the guide. There is none afterwards if the new one does not suit the present spec.
    pub fn install_guide(&mut self, guide: Guide, policy: &Policy, catalog: &Catalog) {
        let earlier = std::mem::replace(&mut self.guide, guide.bind(policy, catalog));
        if let Some((guide, earlier)) = self.guide.as_mut().zip(earlier) {
            guide.inherit_reasons(&earlier);
        }
        self.progress.used_entries.clear();
    }

    /// Observes a decision that this policy made.
    pub fn observe_decision(&mut self, update: &ArrivalUpdate) {
        if let Some(Impression { matching_entry: Some(entry), .. }) = update.impression {
            *self.progress.used_entries.entry(entry).or_default() += 1;
        }
    }

    /// Observes that a new phase has begun.
    pub fn observe_new_phase(&mut self) {
        self.progress.used_entries.clear();
    }

    /// Whom the policy would keep, in the form that the floors' accounts take.
    pub fn retention_advice(&self, policy: &Policy) -> impl RetentionAdvice + use<'_> {
        let default = with_strategy(policy, |strategy| strategy.default_retention());
        Advice { guide: self.guide.as_ref(), default }
    }
}

impl<'a> RunningPolicy<'a> {
    /// The rest of the phase, by the guide's forecast of the traffic.
    pub fn outlook(self, context: DecisionContext<'a>) -> Outlook<'a> {
        let pattern = self.state.guide.as_ref().and_then(|guide| guide.traffic.as_ref());
        Outlook { model: self.model, pattern, context }
    }
}

impl RetentionAdvice for Advice<'_> {
    fn wants(&self, provider: usize, phase: u64) -> bool {
        self.guide.and_then(|guide| guide.wants(provider, phase)).unwrap_or(self.default.keeps())
    }

    fn reason(&self, provider: usize) -> RetentionReason {
        let plan = self.guide.and_then(|guide| guide.plan_of(provider));
        plan.map_or(self.default, |plan| plan.reason)
    }
}
