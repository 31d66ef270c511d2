//! The `matching` kind: online bipartite matching of supply that is used up, such as ad inventory or
//! the couriers of a shift.
//!
//! Each of these imports only from those above it.
//!
//! - [`solver`]: bid prices by mean-field control, and fractional matchings with their rounding.
//! - [`spec`]: what users send, its checks, and the graph that indexes it.
//! - [`model`]: the demand forecast, the present period and the objective's value.
//! - [`guide`]: bid prices or an offline plan, and how they are computed.
//! - [`policy`]: one file for each policy, and the state of one that is running.
//! - [`decide`], [`joint`] and [`report`]: one arrival's decision, a batch's, and the stats.

mod decide;
mod guide;
mod joint;
mod model;
mod policy;
mod report;
pub mod solver;
mod spec;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::Value;

use self::decide::{ArrivalUpdate, Decided, Explanation, FeedbackContext};
use self::guide::Guide;
use self::guide::planning::PlanningInputs;
use self::model::demand::Demand;
use self::model::history::History;
use self::model::{Model, Observation};
use self::policy::situation::Situation;
use self::policy::state::PolicyState;
use self::policy::with_strategy;
use self::spec::graph::Graph;
use self::spec::{Arrival, Feedback, Policy, Spec, SupplyWithEdges};
use super::shared::control::{self, Control};
use super::shared::edges;
use super::shared::live_weights::Request;
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Appraisal, Cause, Choice, Deciding, DecisionContext, Experimenting, Figures, Interference,
    Kind, Learning, Options, Planner, Planning, Query, Queueing, ReadHistory, Reporting,
    Settlement, Stock,
};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Matching {
    graph: Graph,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

stored_layout! {
    fields: [graph, demand, season, earned, progress, guide, has_expired, #[serde(default)] control],
    Matching {
        graph,
        model: Model { demand, period: season, objective: earned },
        policy_state: PolicyState { progress, guide, has_expired },
        control,
    }
}

impl Matching {
    fn policy(&self) -> Policy {
        self.graph.spec.policy
    }

    fn running(&self, variant: Variant) -> (&Policy, &PolicyState) {
        control::of_variant(variant, (&self.graph.spec.policy, &self.policy_state), &self.control)
    }

    fn situation<'a>(&'a self, context: DecisionContext<'a>) -> Situation<'a> {
        Situation {
            state: self.running(context.variant).1,
            follows_guide: self.follows_guide(context.variant),
            model: &self.model,
            graph: &self.graph,
            context,
        }
    }
}

/// Adds the policy's own checks, which rely on the rest of the spec being valid.
fn check_policy(policy: Policy, spec: &Spec, check: &mut Check) {
    if check.is_clean() {
        with_strategy(policy, |strategy| strategy.check(policy.name(), spec, check));
    }
}

impl From<Decided> for Choice<Matching> {
    fn from(Decided { pick, feedback_context, update }: Decided) -> Self {
        Self { picks: pick.map(|pick| vec![pick]), feedback_context, update }
    }
}

impl Kind for Matching {
    const NAME: &'static str = "matching";
}

impl Options for Matching {
    type Spec = Spec;
    type Option = SupplyWithEdges;

    fn check_spec(spec: &Spec, check: &mut Check) {
        spec.check(check);
        check_policy(spec.policy, spec, check);
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options
            .iter()
            .map(|option| OptionLimits::used_up(&option.id, option.capacity, option.paused))
    }

    fn new(spec: Spec) -> Self {
        let graph = Graph::from(Arc::new(spec));
        Self {
            model: Model::new(&graph),
            policy_state: PolicyState::default(),
            control: None,
            graph,
        }
    }

    fn spec(&self) -> &Spec {
        &self.graph.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options.clone_from(&self.spec().options);
        let types = spec.types.iter().map(|known| &known.id);
        edges::keep(&mut spec.edges, &self.spec().edges, types, |edge| &edge.arrival_type);
    }

    fn configure(&mut self, spec: Spec) {
        let old = std::mem::replace(&mut self.graph, Arc::new(spec).into());
        self.model.carry_over(&old, &self.graph);
        for (&policy, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.carry_over(policy, &self.graph);
        }
    }

    fn reconcile(&mut self, context: DecisionContext) {
        self.model.period.schedule_end(self.graph.spec.period, context.now, context.zone);
    }

    fn check_option(&self, option: &SupplyWithEdges, check: &mut Check) {
        let changed = self.spec().with_option(option);
        changed.check_option(option, check);
        for &policy in std::iter::once(&changed.policy).chain(self.control()) {
            check_policy(policy, &changed, check);
        }
    }

    fn limits_of<'a>(&self, option: &'a SupplyWithEdges) -> OptionLimits<'a> {
        OptionLimits::used_up(&option.id, option.capacity, option.paused)
    }

    fn option(&self, index: usize) -> SupplyWithEdges {
        self.spec().option(index)
    }

    fn put_option(&mut self, option: SupplyWithEdges) {
        self.configure(self.spec().with_option(&option));
    }

    fn remove_option(&mut self, index: usize) {
        self.configure(self.spec().without_option(index));
    }
}

impl Deciding for Matching {
    type Arrival = Arrival;
    type Request = Request;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn check_arrival(&self, arrival: Arrival, roster: &Roster, check: &mut Check) -> Request {
        self.graph.check_arrival(arrival, roster, check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        let (&policy, _) = self.running(context.variant);
        decide::decide(policy, self.situation(context), query.request, query.filter, rng).into()
    }

    fn decide_jointly(
        &self,
        queries: &[Query<Self>],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Option<Vec<Choice<Self>>> {
        let queries: Vec<_> = queries.iter().map(|query| (query.request, query.filter)).collect();
        let (&policy, _) = self.running(context.variant);
        let decisions = joint::decide_jointly(policy, self.situation(context), &queries, rng);
        Some(decisions.into_iter().map(Choice::from).collect())
    }
}

impl Queueing for Matching {}

impl Learning for Matching {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        let ArrivalUpdate {
            arrival_type,
            live_weights,
            contribution,
            attempt,
            ranking_seed,
            variant,
        } = update;
        let observation = Observation { arrival_type, live_weights, contribution };
        self.model.learn_arrival(&self.graph, observation, at, zone);
        if let Some((_, state)) = control::of_variant_mut(
            variant,
            (&self.graph.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.observe_decision(attempt, ranking_seed);
        }
    }

    fn default_reward(&self, decision: &FeedbackContext) -> f64 {
        decision.gain
    }

    /// Only a cancellation within the decision's own period changes anything. Supply whose decision
    /// times out stays used.
    fn learn_settlement(
        &mut self,
        decision: &FeedbackContext,
        _: &str,
        settlement: Settlement<Feedback>,
    ) {
        let is_cancelled = matches!(settlement.cause, Cause::Cancelled { .. });
        if is_cancelled && decision.period == self.model.period.number {
            self.model.learn_cancellation(decision.contribution.as_ref());
            // Only the policy whose plan the attempt names will take it for its own.
            for (_, state) in control::all_mut(
                (&self.graph.spec.policy, &mut self.policy_state),
                &mut self.control,
            ) {
                state.observe_cancellation(decision.attempt);
            }
        }
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        History::COLUMNS.map(String::from).into()
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.graph, zone).map(ReadHistory::whole)
    }

    fn learn_history(&mut self, history: History) {
        history.add_to(&mut self.model.demand);
    }

    fn forget(&mut self) {
        self.model.demand = Demand::new(&self.graph);
        for (_, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.drop_guide();
        }
    }

    /// A settlement teaches this kind nothing in any case.
    fn track_settlement(
        &mut self,
        decision: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        self.learn_settlement(decision, option, settlement);
    }

    fn next_tick(&self) -> Option<Time> {
        let followed = Variant::BOTH.into_iter().filter(|&variant| self.follows_guide(variant));
        let expiries = followed.filter_map(|variant| self.running(variant).1.expires_at());
        expiries.chain(self.model.period.ends_at).min()
    }

    /// A tick comes when the guide's time or the period runs out, and either expires the guide.
    fn tick(&mut self, now: Time, _: &Zone) -> Stock {
        let has_ended = self.model.period.has_ended(now);
        for (_, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.has_expired |= has_ended || state.expires_at().is_some_and(|end| end <= now);
            if has_ended {
                state.start_next_period();
            }
        }
        if !has_ended {
            return Stock::Unchanged;
        }
        self.model.start_next_period(&self.graph);
        Stock::Refilled
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.demand.counts.shift(seconds);
    }
}

impl Planning for Matching {
    type Guide = Guide;

    fn follows_guide(&self, variant: Variant) -> bool {
        with_strategy(*self.running(variant).0, |strategy| strategy.follows_guide())
    }

    fn evidence(&self, variant: Variant) -> Vec<u64> {
        with_strategy(*self.running(variant).0, |strategy| {
            strategy.evidence(&self.model, self.spec())
        })
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        self.running(context.variant).1.needs_new_guide(&self.model)
    }

    fn planner(&self, context: DecisionContext, mut rng: Rng) -> Planner<Guide> {
        let (&policy, _) = self.running(context.variant);
        let inputs = PlanningInputs::new(policy, &self.model, &self.graph, context);
        Box::new(move |stop| {
            with_strategy(policy, |strategy| strategy.plan(&inputs, &mut rng, stop))
        })
    }

    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        if let Some((&policy, state)) = control::of_variant_mut(
            variant,
            (&self.graph.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.install_guide(guide, policy, &self.graph);
        }
    }
}

impl Experimenting for Matching {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    fn interference(spec: &Spec) -> Interference {
        match spec.period {
            period @ Some(_) => Interference::WithinCycle { name: "period", period },
            None => Interference::Lasting("without a `period` the stock is never refilled"),
        }
    }

    fn cycle(&self) -> u64 {
        self.model.period.number
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, _: u64) {
        self.control = policy.map(|policy| Control { policy, state: PolicyState::default() });
    }

    /// `greedy` takes any option that adds something, so it is offered only the caller's.
    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self> {
        let filter = query.filter.narrowed_to_ids(chosen.options(), context.roster);
        let situation = Situation { follows_guide: false, ..self.situation(context) };
        decide::decide(Policy::Greedy {}, situation, query.request, &filter, rng).into()
    }

    fn appraise(explanation: &Explanation) -> Appraisal {
        Appraisal { unreported_reward: explanation.gain, ..Appraisal::default() }
    }
}

impl Reporting for Matching {
    const SECTIONS: &'static [(&'static str, &'static str)] = &[(
        "SupplyStats",
        "The present period of a `matching` learner, or its whole life if it has none.",
    )];

    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.policy().name()
    }

    fn warnings(&self, _: &Settings) -> Vec<String> {
        self.spec().warnings()
    }

    fn is_falling_back(&self) -> bool {
        self.follows_guide(Variant::Treatment) && self.policy_state.guide.is_none()
    }

    fn figures(&self, context: DecisionContext) -> Figures {
        report::figures(self.policy(), self.situation(context))
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        self.policy_state.guide.as_ref().map(Guide::details).unwrap_or_default()
    }

    fn option_details(&self, context: DecisionContext) -> Vec<Object> {
        report::option_details(self.situation(context))
    }
}
