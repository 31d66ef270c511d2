//! The `budgeted` kind: bandits with knapsacks. Each option is an arm whose reward and consumption
//! are unknown, each budget is a hard limit, and each arrival gets a *slate* of one or more
//! options.
//!
//! | Room | Holds |
//! |---|---|
//! | `solver` | Matroids, the knapsack LP, exponential weights and the regression on features |
//! | `spec` | What users send, its checks, and the catalog that indexes it |
//! | `model` | What has been learnt of the arms and the traffic, whatever the policy |
//! | `guide` | The posterior, its draws for Thompson sampling, and the budgets' shadow prices |
//! | `policy` | One file for each policy, the feasible set, and one running policy's state |
//! | `assess`, `decide`, `learning`, `records`, `report` | What joins those rooms for the state machine |
//!
//! Each imports only from those above it. Budgets are reserved and charged by the shared ledger.

mod assess;
mod decide;
mod guide;
mod learning;
mod model;
mod policy;
mod records;
mod report;
pub mod solver;
mod spec;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::Value;

use self::decide::{Decided, Decider, Request};
use self::guide::Guide;
use self::learning::{HeldOutcomes, Trainer};
use self::model::{History, Model};
use self::policy::{PolicyState, with_strategy};
use self::records::{ArrivalUpdate, Explanation, FeedbackContext};
pub use self::spec::hash_features;
use self::spec::{Arrival, Catalog, Feedback, OptionSpec, Policy, Spec};
use super::shared::control::{self, Control};
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Amendment, Choice, Deciding, DecisionContext, Experimenting, Figures, Interference, Kind,
    Learning, Options, Planner, Planning, Query, Queueing, ReadHistory, Reporting, Settlement,
};
use crate::learner::ledger::budgets::BudgetTerms;
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Budgeted {
    catalog: Catalog,
    held_outcomes: HeldOutcomes,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

stored_layout! {
    fields: [catalog, layout, learnt, held, player, players, guide, last_prices, is_guide_unused, #[serde(default)] is_guide_outgrown, #[serde(default)] control],
    Budgeted {
        catalog,
        held_outcomes: held,
        model: learnt,
        policy_state: PolicyState {
            private_state: player,
            generation: players,
            guide,
            layout_version: layout,
            last_prices,
            is_guide_unused,
            is_guide_outgrown,
        },
        control,
    }
}

impl Budgeted {
    fn running(&self, variant: Variant) -> (&Policy, &PolicyState) {
        control::of_variant(variant, (&self.catalog.spec.policy, &self.policy_state), &self.control)
    }

    /// The guide that a variant's policy follows, if it follows one.
    fn followed_guide(&self, variant: Variant) -> Option<&Guide> {
        self.running(variant).1.guide.as_ref().filter(|_| self.follows_guide(variant))
    }

    fn decider(&self, variant: Variant) -> Decider<'_> {
        let (policy, policy_state) = self.running(variant);
        let assessor =
            self.followed_guide(variant).or_else(|| self.followed_guide(variant.other()));
        Decider { policy, policy_state, assessor, model: &self.model, catalog: &self.catalog }
    }

    fn trainer(&mut self) -> Trainer<'_> {
        let Self { catalog, held_outcomes, model, policy_state, control } = self;
        Trainer { catalog, held_outcomes, model, policy_state, control }
    }

    fn restart_policies(&mut self) {
        for (policy, state) in
            control::all_mut((&self.catalog.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.restart(policy, &self.catalog, &self.model);
        }
    }
}

impl From<Decided> for Choice<Budgeted> {
    fn from(Decided { picks, feedback_context, update }: Decided) -> Self {
        Self { picks, feedback_context, update }
    }
}

fn hard_limits(option: &OptionSpec) -> OptionLimits<'_> {
    OptionLimits {
        needs: Some(&option.max_consumption),
        ..OptionLimits::unlimited(&option.id, option.paused)
    }
}

impl Kind for Budgeted {
    const NAME: &'static str = "budgeted";
}

impl Options for Budgeted {
    type Spec = Spec;
    type Option = OptionSpec;

    fn check_spec(spec: &Spec, check: &mut Check) {
        spec.check(check);
        policy::check(&spec.policy, spec, check);
    }

    fn budget_terms(spec: &Spec) -> BudgetTerms {
        let budgets = spec.budgets().map(|(name, amount, period)| (name.clone(), amount, period));
        BudgetTerms {
            budgets: budgets.collect(),
            charge_on_timeout: spec.charge_on_timeout,
            reserve: spec.reserve,
            timeout_reward: spec.timeout_reward.within(spec.reward_range),
        }
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(hard_limits)
    }

    fn new(spec: Spec) -> Self {
        let model = Model::new(&spec);
        let catalog = Catalog::from(Arc::new(spec));
        let policy_state = PolicyState::new(&catalog.spec.policy, &catalog, &model);
        Self { catalog, held_outcomes: HeldOutcomes::default(), model, policy_state, control: None }
    }

    fn spec(&self) -> &Spec {
        &self.catalog.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options.clone_from(&self.spec().options);
    }

    fn configure(&mut self, spec: Spec) {
        let old = std::mem::replace(&mut self.catalog, Catalog::from(Arc::new(spec)));
        self.model.carry_over_to(&self.catalog.spec);
        let has_same_layout = self.catalog.has_same_layout(&old);
        if !has_same_layout {
            for (_, state) in control::all_mut(
                (&self.catalog.spec.policy, &mut self.policy_state),
                &mut self.control,
            ) {
                state.change_layout(&self.model);
            }
        }
        let has_same_policy = self.catalog.spec.policy == old.spec.policy;
        if !(has_same_layout && has_same_policy && self.catalog.has_same_knapsack(&old)) {
            self.restart_policies();
        }
    }

    fn check_option(&self, option: &OptionSpec, check: &mut Check) {
        let mut spec = self.spec().clone();
        spec.check_option("", option, check);
        spec.put_option(option.clone());
        spec.check_size(check);
        for policy in std::iter::once(&spec.policy).chain(self.control()) {
            policy::check(policy, &spec, check);
        }
    }

    fn limits_of<'a>(&self, option: &'a OptionSpec) -> OptionLimits<'a> {
        hard_limits(option)
    }

    fn option(&self, index: usize) -> OptionSpec {
        self.spec().options[index].clone()
    }

    fn put_option(&mut self, option: OptionSpec) {
        let mut spec = self.spec().clone();
        spec.put_option(option);
        self.configure(spec);
    }

    fn remove_option(&mut self, index: usize) {
        let mut spec = self.spec().clone();
        let id = spec.options.remove(index).id;
        let control = self.control.as_mut().map(|control| &mut control.policy);
        for policy in std::iter::once(&mut spec.policy).chain(control) {
            if let Some(without) = with_strategy(policy, |strategy| strategy.without_option(&id)) {
                *policy = without;
            }
        }
        self.configure(spec);
    }
}

impl Deciding for Budgeted {
    const DECISIONS_ARE_INDEPENDENT: bool = true;

    type Arrival = Arrival;
    type Request = Request;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn candidate_ids(arrival: &Arrival) -> impl Iterator<Item = &str> {
        arrival.candidates.iter().flatten().map(|candidate| &*candidate.id)
    }

    fn check_arrival(&self, arrival: Arrival, roster: &Roster, check: &mut Check) -> Request {
        Request::check(arrival, &self.catalog, roster, check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        self.decider(context.variant).decide(query.request, query.filter, context, rng).into()
    }
}

impl Queueing for Budgeted {}

impl Learning for Budgeted {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        self.trainer().learn_arrival(update, at, zone);
    }

    fn check_feedback(&self, feedback: &Feedback, roster: &Roster, check: &mut Check) {
        self.spec().check_feedback(feedback, roster, check);
    }

    fn reward_range(&self) -> RangeInclusive<f64> {
        self.spec().reward_range.accepted()
    }

    fn default_reward(&self, _: &FeedbackContext) -> f64 {
        self.spec().reward_range.lowest()
    }

    fn learn_feedback(&mut self, decision: &FeedbackContext, feedback: &Feedback) {
        self.trainer().learn_counterfactuals(decision, feedback);
    }

    fn learn_settlement(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        self.trainer().learn_settlement(decision, option, settlement);
    }

    fn learn_amendment(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        amendment: Amendment<Feedback>,
    ) {
        self.trainer().learn_amendment(decision, option, amendment);
    }

    fn history_columns(&self, table: &Table) -> Vec<String> {
        History::columns(table, self.spec())
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.catalog, &self.model, zone)
    }

    fn learn_history(&mut self, history: History) {
        history.add_to(&mut self.model, &self.catalog);
    }

    fn forget(&mut self) {
        self.model = Model::new(&self.catalog.spec);
        self.held_outcomes.clear();
        for (_, state) in
            control::all_mut((&self.catalog.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.drop_guide();
        }
        self.restart_policies();
    }

    /// A new horizon begins when a budget that has the spec's own period is renewed.
    fn start_period(&mut self, renewed: &[usize]) {
        let spec = self.spec();
        let periods = spec.budgets().map(|(_, _, period)| period);
        if periods.enumerate().any(|(i, period)| renewed.contains(&i) && period == spec.period) {
            self.restart_policies();
        }
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.traffic.shift(seconds);
    }
}

impl Planning for Budgeted {
    type Guide = Guide;

    fn follows_guide(&self, variant: Variant) -> bool {
        with_strategy(self.running(variant).0, |strategy| strategy.follows_guide())
    }

    fn evidence(&self, _: Variant) -> Vec<u64> {
        vec![self.model.observations, self.model.traffic.observed]
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        self.running(context.variant).1.is_guide_outdated(&self.model, context)
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        self.running(context.variant).1.planner(&self.catalog, &self.model, context, rng)
    }

    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        if let Some((_, state)) = control::of_variant_mut(
            variant,
            (&self.catalog.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.install_guide(guide, &self.model);
        }
    }
}

impl Experimenting for Budgeted {
    const HAS_SLATES: bool = true;

    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    fn interference(spec: &Spec) -> Interference {
        if spec.budgets.is_empty() { Interference::None } else { Interference::ThroughBudgets }
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, arrivals: u64) {
        self.control = policy.map(|policy| {
            let fresh = PolicyState::new(&policy, &self.catalog, &self.model);
            Control {
                policy,
                state: PolicyState { generation: control::first_generation(arrivals), ..fresh },
            }
        });
    }

    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self> {
        self.decider(Variant::Treatment)
            .follow(chosen, query.request, query.filter, context, rng)
            .into()
    }
}

impl Reporting for Budgeted {
    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.spec().policy.name()
    }

    fn warnings(&self, _: &Settings) -> Vec<String> {
        report::warnings(&self.spec().policy, &self.catalog)
    }

    fn is_falling_back(&self) -> bool {
        self.follows_guide(Variant::Treatment) && self.policy_state.guide.is_none()
    }

    fn figures(&self, context: DecisionContext) -> Figures {
        Figures {
            noticed: report::noticed(&self.model),
            ..report::figures(self.spec(), self.policy_state.guide.as_ref(), context)
        }
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        self.policy_state
            .guide
            .as_ref()
            .map(|guide| report::guide_details(guide, self.spec(), &self.model))
            .unwrap_or_default()
    }

    fn option_details(&self, _: DecisionContext) -> Vec<Object> {
        self.model.arms.values().map(report::option_details).collect()
    }
}
