//! The `exposure` kind: a contextual bandit whose arms are providers, who leave unless each phase
//! gives them a minimum of impressions, their *floor*. The problem is that of Ben-Porat and Torkan,
//! *Learning with Exposure Constraints in Recommendation Systems*.
//!
//! Each room imports only those above it:
//!
//! - `solver`: the transportation problem with lower bounds.
//! - `spec`: what users send, its checks, and the spec indexed for deciding.
//! - `model`: the floors' accounts, and the estimates of rewards and traffic.
//! - `guide`: whom to keep, and the value functions, matchings and prices that policies follow.
//! - `policy`: a file for each policy, and the state of one that is running.
//! - `decide.rs`, `plan.rs` and `report.rs`: a policy at work on a model.

mod decide;
mod guide;
mod model;
mod plan;
mod policy;
mod report;
mod solver;
mod spec;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::Value;

use self::decide::{Explanation, Outcome};
use self::guide::Guide;
use self::model::{ArrivalUpdate, FeedbackContext, History, Model};
use self::policy::{PolicyState, RunningPolicy, with_strategy};
use self::spec::{Arrival, Catalog, Feedback, Policy, ProviderWithEdges, Spec};
use super::shared::control::{self, Control};
use super::shared::edges;
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Amendment, Cause, Choice, Deciding, DecisionContext, Experimenting, Figures, Interference,
    Kind, Learning, ObjectiveSpan, Options, Planner, Planning, Query, Queueing, ReadHistory,
    Reason, Reporting, Settlement, Stock,
};
use crate::learner::ledger::budgets::BudgetTerms;
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Exposure {
    catalog: Catalog,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

stored_layout! {
    fields: [catalog, books, learnt, held, progress, guide, #[serde(default)] control],
    Exposure {
        catalog,
        model: Model { accounts: books, estimates: learnt, held_reports: held },
        policy_state: PolicyState { progress, guide },
        control,
    }
}

impl Exposure {
    fn running(&self, variant: Variant) -> RunningPolicy<'_> {
        let Self { catalog, model, policy_state, control } = self;
        let (policy, state) =
            control::of_variant(variant, (&catalog.spec.policy, policy_state), control);
        RunningPolicy { policy, state, model, catalog }
    }

    fn end_phase_if_over(&mut self, now: Time, zone: &Zone) {
        if self.model.accounts.phase.is_over(now) {
            for (_, state) in control::all_mut(
                (&self.catalog.spec.policy, &mut self.policy_state),
                &mut self.control,
            ) {
                state.observe_new_phase();
            }
            let advice = self.policy_state.retention_advice(&self.catalog.spec.policy);
            self.model.accounts.start_next_phase(now, zone, &advice);
        }
    }
}

/// Checks that a policy can run with a spec, unless something else is wrong with the spec.
fn check_policy(policy: &Policy, spec: &Spec, check: &mut Check) {
    if check.is_clean()
        && let Some(objection) = with_strategy(policy, |strategy| strategy.objection(spec))
    {
        check.fail("/policy", || format!("`{}` {objection}", policy.name()));
    }
}

impl From<Outcome> for Choice<Exposure> {
    fn from(Outcome { pick, feedback_context, update }: Outcome) -> Self {
        let picks = pick.map(|pick| vec![pick]).ok_or(Reason::NoneAvailable);
        Self { picks, feedback_context, update }
    }
}

impl Kind for Exposure {
    const NAME: &'static str = "exposure";
}

impl Options for Exposure {
    type Spec = Spec;
    type Option = ProviderWithEdges;

    fn check_spec(spec: &Spec, check: &mut Check) {
        spec.check(check);
        check_policy(&spec.policy, spec, check);
    }

    fn budget_terms(spec: &Spec) -> BudgetTerms {
        BudgetTerms {
            timeout_reward: spec.timeout_reward.within(spec.reward_range),
            ..BudgetTerms::default()
        }
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(|option| OptionLimits::unlimited(&option.id, option.paused))
    }

    fn new(spec: Spec) -> Self {
        let catalog = Catalog::from(Arc::new(spec));
        let model = Model::new(&catalog);
        Self { policy_state: PolicyState::new(&model), control: None, model, catalog }
    }

    fn spec(&self) -> &Spec {
        &self.catalog.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options.clone_from(&self.spec().options);
        let types = spec.types.iter().map(|known| &known.id);
        edges::keep(&mut spec.edges, &self.spec().edges, types, |edge| &edge.arrival_type);
    }

    fn configure(&mut self, spec: Spec) {
        let old = std::mem::replace(&mut self.catalog, Arc::new(spec).into());
        self.model.change_spec(&old, &self.catalog);
        if let Some(Control { policy, state }) = &mut self.control {
            state.change_spec(policy, &self.catalog);
        }
        let policy = &self.catalog.spec.policy;
        if *policy == old.spec.policy {
            self.policy_state.change_spec(policy, &self.catalog);
        } else {
            self.policy_state = PolicyState::new(&self.model);
        }
    }

    fn reconcile(&mut self, context: DecisionContext) {
        let advice = self.policy_state.retention_advice(&self.catalog.spec.policy);
        self.model.accounts.reconcile(&self.catalog.spec, context, &advice);
    }

    fn check_option(&self, option: &ProviderWithEdges, check: &mut Check) {
        let changed = self.catalog.spec.check_option(option, check);
        for policy in std::iter::once(&changed.policy).chain(self.control()) {
            check_policy(policy, &changed, check);
        }
    }

    fn limits_of<'a>(&self, option: &'a ProviderWithEdges) -> OptionLimits<'a> {
        OptionLimits::unlimited(&option.id, option.paused)
    }

    fn option(&self, index: usize) -> ProviderWithEdges {
        let has_departed = self.model.accounts.providers[index].departed_in.is_some();
        self.catalog.spec.option(index, has_departed)
    }

    fn put_option(&mut self, option: ProviderWithEdges) {
        let mut spec = Spec::clone(&self.catalog.spec);
        spec.put_option(&option);
        self.configure(spec);
        let provider = self.catalog.provider_index(&option.id);
        if let Some((provider, has_departed)) = provider.zip(option.departed) {
            self.model.accounts.set_departed(provider, has_departed);
        }
    }

    fn remove_option(&mut self, index: usize) {
        let mut spec = Spec::clone(&self.catalog.spec);
        spec.remove_option(index);
        self.configure(spec);
    }
}

impl Deciding for Exposure {
    type Arrival = Arrival;
    /// The index of the arrival's type.
    type Request = usize;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn check_arrival(&self, arrival: Arrival, _: &Roster, check: &mut Check) -> usize {
        self.catalog.types.of_arrival(arrival.arrival_type.as_deref(), check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        decide::decide(self.running(context.variant), *query.request, query.filter, context, rng)
            .into()
    }
}

impl Queueing for Exposure {}

impl Learning for Exposure {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        self.model.learn_arrival(&self.catalog, &update, at, zone);
        if let Some((_, state)) = control::of_variant_mut(
            update.variant,
            (&self.catalog.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.observe_decision(&update);
        }
        self.end_phase_if_over(at, zone);
    }

    fn reward_range(&self) -> RangeInclusive<f64> {
        self.catalog.spec.reward_range.accepted()
    }

    fn default_reward(&self, _: &FeedbackContext) -> f64 {
        self.catalog.spec.reward_range.lowest()
    }

    fn learn_settlement(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        self.model.learn_settlement(&self.catalog, decision, option, &settlement);
    }

    fn learn_amendment(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        amendment: Amendment<Feedback>,
    ) {
        self.model.learn_amendment(&self.catalog, decision, option, &amendment);
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        History::COLUMNS.map(String::from).into()
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.catalog, zone).map(ReadHistory::whole)
    }

    fn learn_history(&mut self, history: History) {
        history.add_to(&mut self.model.estimates);
    }

    fn forget(&mut self) {
        self.model.forget(&self.catalog);
        for (_, state) in
            control::all_mut((&self.catalog.spec.policy, &mut self.policy_state), &mut self.control)
        {
            *state = PolicyState::new(&self.model);
        }
    }

    fn track_settlement(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        if let Cause::Cancelled { .. } = settlement.cause {
            self.model.cancel_impression(&self.catalog, decision, option);
        }
    }

    fn next_tick(&self) -> Option<Time> {
        self.model.accounts.next_tick()
    }

    fn tick(&mut self, now: Time, zone: &Zone) -> Stock {
        self.model.accounts.phase.pass_checkpoint(now);
        self.end_phase_if_over(now, zone);
        Stock::Unchanged
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.estimates.traffic.shift(seconds);
    }
}

impl Planning for Exposure {
    type Guide = Guide;

    /// Even the baselines do, since the guide paces calendar floors and tells them whom to keep.
    fn follows_guide(&self, _: Variant) -> bool {
        true
    }

    fn evidence(&self, variant: Variant) -> Vec<u64> {
        plan::evidence(self.running(variant))
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        let guide = self.running(context.variant).state.guide.as_ref();
        guide.is_some_and(|guide| guide.expiry.has_passed(&self.model))
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        plan::planner(self.running(context.variant), context, rng)
    }

    /// Providers are kept or let go for all traffic, so only the learner's own policy has a say in that.
    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        let Some((policy, state)) = control::of_variant_mut(
            variant,
            (&self.catalog.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) else {
            return;
        };
        state.install_guide(guide, policy, &self.catalog);
        if variant.is_treatment() {
            self.model.accounts.follow_advice(&state.retention_advice(policy));
        }
    }
}

impl Experimenting for Exposure {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    /// What one arrival pays toward a floor, the others of its phase need not.
    fn interference(spec: &Spec) -> Interference {
        Interference::WithinCycle { name: "phase", period: spec.period }
    }

    fn cycle(&self) -> u64 {
        self.model.accounts.phase.number
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, _: u64) {
        self.control =
            policy.map(|policy| Control { policy, state: PolicyState::new(&self.model) });
    }

    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self> {
        let wanted = chosen.options().find_map(|id| context.roster.index_of(id));
        let running = self.running(Variant::Treatment);
        decide::follow(wanted, running, *query.request, query.filter, context, rng).into()
    }
}

impl Reporting for Exposure {
    const SECTIONS: &'static [(&'static str, &'static str)] =
        &[("FloorStats", "The present phase of an `exposure` learner.")];

    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.catalog.spec.policy.name()
    }

    fn warnings(&self, _: &Settings) -> Vec<String> {
        report::warnings(self.running(Variant::Treatment))
    }

    fn is_falling_back(&self) -> bool {
        self.policy_state.guide.is_none()
            && with_strategy(&self.catalog.spec.policy, |strategy| strategy.needs_guide())
    }

    fn figures(&self, context: DecisionContext) -> Figures {
        let floors = report::floor_stats(self.running(Variant::Treatment), context);
        let phase_arrivals = floors.arrivals_left.map(|left| floors.arrivals as f64 + left);
        Figures {
            objective_span: ObjectiveSpan::Arrivals(phase_arrivals),
            floors: Some(floors),
            noticed: self.model.estimates.noticed(),
            ..Figures::default()
        }
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        report::guide_details(self.running(Variant::Treatment))
    }

    fn option_details(&self, context: DecisionContext) -> Vec<Object> {
        report::provider_details(self.running(Variant::Treatment), context)
    }
}
