//! What a policy must supply.

use super::checks::SpecUnderCheck;
use super::feasible_set::FeasibleSet;
use super::instance::{BwkInstance, ScaledOutcome};
use super::private_state::{Move, PrivateState};
use super::selection::Selection;
use crate::input::check::Check;
use crate::kinds::budgeted::guide::{ArmScore, Guide};
use crate::kinds::budgeted::model::{ArrivalContext, Model};
use crate::kinds::budgeted::spec::{Catalog, Policy, Spec};
use crate::learner::Time;
use crate::learner::ledger::budgets::Period;
use crate::learner::random::Rng;

/// All that differs between policies. An implementation holds only the policy's parameters.
///
/// The provided methods do nothing. They suit a policy that has no warnings, names no options in
/// its parameters, and remembers nothing beyond the model.
pub trait Strategy {
    /// Whether [`Self::choose`] reads the guide. Under other policies a guide is only for show.
    fn follows_guide(&self) -> bool;

    /// Whether [`Self::choose`] can pick among an arrival's candidates. If not, it is given those of them
    /// that are options.
    fn takes_candidates(&self) -> bool {
        false
    }

    /// Records in `check` what is wrong with the parameters, and what the spec lacks for this
    /// policy.
    fn check(&self, given: SpecUnderCheck, check: &mut Check);

    /// Chooses a slate from the feasible set. It may be empty.
    fn choose(&self, situation: &Situation, rng: &mut Rng) -> (Selection, Move);

    /// Says why the policy would do badly on a spec that it accepts.
    fn warning(&self, _catalog: &Catalog) -> Option<String> {
        None
    }

    /// The same for one budget of the spec.
    fn budget_warning(&self, _spec: &Spec, _name: &str, _period: Option<Period>) -> Option<String> {
        None
    }

    /// The policy without its references to an option that is being removed, or `None` if it can
    /// stay as it is.
    fn without_option(&self, _id: &str) -> Option<Policy> {
        None
    }

    /// The private state at the start of a horizon.
    fn initial_state(&self, _instance: &BwkInstance) -> PrivateState {
        PrivateState::Empty
    }

    /// Learns from a move as soon as it is made. Neither this method nor the next two are called
    /// for [`Move::Untracked`].
    fn observe_move(&self, _state: &mut PrivateState, _instance: &BwkInstance, _made: &Move) {}

    /// Learns what one of a move's options earned and used.
    fn observe_outcome(&self, _state: &mut PrivateState, _instance: &BwkInstance, _: &Observation) {
    }

    /// Learns what an option would have earned and used, had the move included it.
    fn observe_counterfactual(
        &self,
        _state: &mut PrivateState,
        _instance: &BwkInstance,
        _: &Observation,
    ) {
    }
}

/// All that a policy may look at to decide one arrival.
pub struct Situation<'a> {
    pub catalog: &'a Catalog,
    pub model: &'a Model,
    pub private_state: &'a PrivateState,
    pub guide: Option<&'a Guide>,
    /// The present version of the options and slate rules, to compare with the guide's.
    pub layout_version: u64,
    pub arrival: &'a ArrivalContext,
    pub feasible: &'a FeasibleSet<'a>,
    /// Each feasible option's score, if the guide's plan for the arrival's type does not apply.
    pub scored: Option<&'a [Scored]>,
    pub now: Time,
}

#[derive(Debug, Clone, Copy)]
pub struct Scored {
    pub option: usize,
    /// What its draws are found by.
    pub key: usize,
    pub score: ArmScore,
}

/// One option's outcome in a round in which the policy made a move.
pub struct Observation<'a> {
    pub made: &'a Move,
    pub option: usize,
    pub outcome: ScaledOutcome,
    /// It is 1 to learn the outcome, and −1 to take it back.
    pub sign: f64,
}

impl<'a> Situation<'a> {
    /// Whether the guide expects a negative reward of every feasible option.
    pub fn expects_only_losses(&self) -> bool {
        if let Some(scored) = self.scored {
            return scored.iter().all(|one| one.score.mean_reward < 0.0);
        }
        self.guide.filter(|_| self.feasible.lineup.is_none()).is_some_and(|guide| {
            let plan = guide.plan_for(&self.arrival.arrival_type);
            let mut known =
                self.feasible.options().filter_map(|option| guide.index_in_guide[option]);
            known.all(|index| plan.scores[index].mean_reward < 0.0)
        })
    }

    /// The problem in the thesis's units.
    pub fn instance(&self) -> BwkInstance<'a> {
        BwkInstance::new(self.catalog, self.model)
    }
}
