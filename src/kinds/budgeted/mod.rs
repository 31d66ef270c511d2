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
use self::spec::{Arrival, Catalog, Feedback, OptionSpec, Spec};
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Amendment, Choice, Deciding, DecisionContext, Figures, Kind, Learning, Options, Planner,
    Planning, Query, Queueing, ReadHistory, Reporting, Settlement,
};
use crate::learner::ledger::budgets::BudgetTerms;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Zone};

#[derive(Debug)]
pub struct Budgeted {
    catalog: Catalog,
    held_outcomes: HeldOutcomes,
    model: Model,
    policy_state: PolicyState,
}

stored_layout! {
    fields: [catalog, layout, learnt, held, player, players, guide, last_prices, is_guide_unused, #[serde(default)] is_guide_outgrown],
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
    }
}

impl Budgeted {
    fn decider(&self) -> Decider<'_> {
        let Self { catalog, model, policy_state, .. } = self;
        Decider { policy: &catalog.spec.policy, policy_state, model, catalog }
    }

    fn trainer(&mut self) -> Trainer<'_> {
        let Self { catalog, held_outcomes, model, policy_state } = self;
        Trainer { catalog, held_outcomes, model, policy: &catalog.spec.policy, policy_state }
    }

    fn restart_policy(&mut self) {
        self.policy_state.restart(&self.catalog.spec.policy, &self.catalog, &self.model);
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
        Self { catalog, held_outcomes: HeldOutcomes::default(), model, policy_state }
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
            self.policy_state.change_layout(&self.model);
        }
        let has_same_policy = self.catalog.spec.policy == old.spec.policy;
        if !(has_same_layout && has_same_policy && self.catalog.has_same_knapsack(&old)) {
            self.restart_policy();
        }
    }

    fn check_option(&self, option: &OptionSpec, check: &mut Check) {
        let mut spec = self.spec().clone();
        spec.check_option("", option, check);
        spec.put_option(option.clone());
        spec.check_size(check);
        policy::check(&spec.policy, &spec, check);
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
        if let Some(policy) = with_strategy(&spec.policy, |strategy| strategy.without_option(&id)) {
            spec.policy = policy;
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
        let Decided { picks, feedback_context, update } =
            self.decider().decide(query.request, query.filter, context, rng);
        Choice { picks, feedback_context, update }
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
        self.policy_state.drop_guide();
        self.restart_policy();
    }

    /// A new horizon begins when a budget that has the spec's own period is renewed.
    fn start_period(&mut self, renewed: &[usize]) {
        let spec = self.spec();
        let periods = spec.budgets().map(|(_, _, period)| period);
        if periods.enumerate().any(|(i, period)| renewed.contains(&i) && period == spec.period) {
            self.restart_policy();
        }
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.traffic.shift(seconds);
    }
}

impl Planning for Budgeted {
    type Guide = Guide;

    fn follows_guide(&self) -> bool {
        with_strategy(&self.spec().policy, |strategy| strategy.follows_guide())
    }

    fn evidence(&self) -> Vec<u64> {
        vec![self.model.observations, self.model.traffic.observed]
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        self.policy_state.is_guide_outdated(&self.model, context)
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        self.policy_state.planner(&self.catalog, &self.model, context, rng)
    }

    fn install_guide(&mut self, guide: Guide) {
        self.policy_state.install_guide(guide, &self.model);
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
        self.follows_guide() && self.policy_state.guide.is_none()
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
