//! What belongs to one running policy. Several of these can share one model and one ledger.

use indexmap::IndexMap;

use serde::{Deserialize, Serialize};

use super::instance::BwkInstance;
use super::private_state::{Move, PrivateState};
use super::strategy::Observation;
use super::with_strategy;
use crate::kinds::budgeted::guide::{Guide, PlanningInputs};
use crate::kinds::budgeted::model::{Model, Outcome, Update};
use crate::kinds::budgeted::spec::{Catalog, Policy};
use crate::learner::kind::{DecisionContext, Planner};
use crate::learner::random::Rng;

/// Every method that takes a policy must be given the one that the state was last started with.
#[derive(Debug, Serialize, Deserialize)]
pub struct PolicyState {
    pub private_state: PrivateState,
    /// Counts restarts of the private state, so that it ignores feedback on moves from before one.
    pub generation: u64,
    pub guide: Option<Guide>,
    /// Counts changes to which options there are and which may go together. A guide's slates are
    /// valid only for the version that they were drawn for.
    pub layout_version: u64,
    /// The shadow prices of the guide that made the latest decision, for the next guide to start
    /// from. A guide that made none is passed over, because whether it was installed can depend on
    /// timing.
    pub last_prices: IndexMap<String, f64>,
    /// Whether no arrival has come since the guide was installed.
    pub is_guide_unused: bool,
    /// Whether one option's own outcomes have made the next guide due.
    pub is_guide_outgrown: bool,
}

/// An outcome, with the move that it is feedback on.
#[derive(Clone, Copy)]
pub struct ReportedMove<'a> {
    pub made: &'a Move,
    /// The private state's generation when the move was made.
    pub generation: u64,
    pub outcome: &'a Outcome,
}

impl PolicyState {
    pub fn new(policy: &Policy, catalog: &Catalog, model: &Model) -> Self {
        Self {
            private_state: initial_state(policy, catalog, model),
            generation: 0,
            guide: None,
            layout_version: 0,
            last_prices: IndexMap::new(),
            is_guide_unused: false,
            is_guide_outgrown: false,
        }
    }

    /// Starts the private state afresh. The guide is kept.
    pub fn restart(&mut self, policy: &Policy, catalog: &Catalog, model: &Model) {
        self.private_state = initial_state(policy, catalog, model);
        self.generation += 1;
    }

    /// Drops the guide, and the prices that the next would have started from.
    pub fn drop_guide(&mut self) {
        self.guide = None;
        self.last_prices.clear();
    }

    /// Follows a change in which options there are, or in which may go together.
    pub fn change_layout(&mut self, model: &Model) {
        self.layout_version += 1;
        if let Some(guide) = &mut self.guide {
            guide.reindex(model);
        }
    }

    /// Learns from a decision that this state has just made. The model must have its arrival
    /// already.
    pub fn observe_move(&mut self, policy: &Policy, catalog: &Catalog, model: &Model, made: &Move) {
        if made.is_tracked() {
            let instance = BwkInstance::new(catalog, model);
            with_strategy(policy, |strategy| {
                strategy.observe_move(&mut self.private_state, &instance, made);
            });
        }
        if let Some(guide) = &self.guide
            && std::mem::take(&mut self.is_guide_unused)
        {
            self.last_prices.clone_from(&guide.shadow_prices);
        }
    }

    /// Learns from the outcome of an option that this state chose. The model must have it already.
    pub fn observe_outcome(
        &mut self,
        policy: &Policy,
        catalog: &Catalog,
        model: &Model,
        reported: ReportedMove,
        update: Update,
    ) {
        if let Some((instance, observation)) = self.observation(catalog, model, reported, update) {
            with_strategy(policy, |strategy| {
                strategy.observe_outcome(&mut self.private_state, &instance, &observation);
            });
        }
    }

    /// Learns from the outcome of an option that this state did not choose.
    pub fn observe_counterfactual(
        &mut self,
        policy: &Policy,
        catalog: &Catalog,
        model: &Model,
        reported: ReportedMove,
    ) {
        if let Some((instance, observation)) =
            self.observation(catalog, model, reported, Update::Add)
        {
            with_strategy(policy, |strategy| {
                strategy.observe_counterfactual(&mut self.private_state, &instance, &observation);
            });
        }
    }

    /// Returns `None` if the move is not one that the private state tracks, or its option is gone.
    fn observation<'a>(
        &self,
        catalog: &'a Catalog,
        model: &'a Model,
        ReportedMove { made, generation, outcome }: ReportedMove<'a>,
        update: Update,
    ) -> Option<(BwkInstance<'a>, Observation<'a>)> {
        if generation != self.generation || !made.is_tracked() {
            return None;
        }
        let option = model.arms.get_index_of(&outcome.option)?;
        let instance = BwkInstance::new(catalog, model);
        let outcome = instance.scale(outcome);
        Some((instance, Observation { made, option, outcome, sign: update.sign() }))
    }

    /// The guide is computed in the same way under every policy, whether that follows it or not.
    pub fn planner(
        &self,
        catalog: &Catalog,
        model: &Model,
        context: DecisionContext,
        mut rng: Rng,
    ) -> Planner<Guide> {
        let inputs =
            PlanningInputs::new(catalog, model, context, self.layout_version, &self.last_prices);
        Box::new(move |stop| inputs.plan(&mut rng, stop))
    }

    /// Whether so much has happened that the next guide is due.
    pub fn is_guide_outdated(&self, model: &Model, context: DecisionContext) -> bool {
        self.guide.as_ref().is_some_and(|guide| {
            self.is_guide_outgrown
                || guide.is_superseded
                || guide.refresh.has_passed(model, context)
        })
    }

    pub fn install_guide(&mut self, mut guide: Guide, model: &Model) {
        guide.reindex(model);
        self.guide = Some(guide);
        self.is_guide_unused = true;
        self.is_guide_outgrown = false;
    }
}

fn initial_state(policy: &Policy, catalog: &Catalog, model: &Model) -> PrivateState {
    with_strategy(policy, |strategy| strategy.initial_state(&BwkInstance::new(catalog, model)))
}
