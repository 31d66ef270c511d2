//! The `incentives` kind: a combinatorial bandit that matches agents to incentives in rounds.
//!
//! What an offer earns depends on what the agent was offered before, so a policy holds one matching
//! for an *epoch* of several rounds.
//!
//! - [`solver`] finds greedy and maximum-weight matchings under capacities.
//! - `spec` has the wire types, their checks, and the graph of the pairs that are allowed.
//! - `model` has each edge's rewards and their posterior, and each agent's run and absences.
//! - `guide` computes the matching for the next epoch of `auto`.
//! - `policy` has the policies, and the state of a running one.
//! - `decide` turns a policy's matching into a round's offers, and `report` shows the state.

mod decide;
mod guide;
mod model;
mod policy;
mod report;
pub mod solver;
mod spec;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::Value;

use self::decide::{ArrivalUpdate, DecidedRound, Explanation, FeedbackContext};
use self::guide::Guide;
use self::model::{HISTORY_COLUMNS, History, Model, RewardUpdate};
use self::policy::{PolicyState, with_strategy};
use self::spec::{Arrival, Feedback, Graph, Incentive, Policy, Spec};
use super::shared::control::{self, Control};
use super::shared::edges;
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Amendment, Choice, Deciding, DecisionContext, Experimenting, Figures, Interference, Kind,
    Learning, ObjectiveSpan, Options, Planner, Planning, Query, Queueing, ReadHistory, Reporting,
    Settlement,
};
use crate::learner::ledger::budgets::BudgetTerms;
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Incentives {
    graph: Graph,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

stored_layout! {
    fields: [graph, learnt, held, epochs, guide, #[serde(default)] control],
    Incentives {
        graph,
        model: Model { statistics: learnt, held_reports: held },
        policy_state: PolicyState { epochs, guide },
        control,
    }
}

impl Incentives {
    fn policy(&self) -> Policy {
        self.graph.spec.policy
    }

    fn running(&self, variant: Variant) -> (&Policy, &PolicyState) {
        control::of_variant(variant, (&self.graph.spec.policy, &self.policy_state), &self.control)
    }
}

/// Shows a reward to every policy, each of which takes only those of its own epochs.
fn observer<'a>(
    own: &'a mut PolicyState,
    control: &'a mut Option<Control<Policy, PolicyState>>,
) -> impl FnMut(RewardUpdate) + 'a {
    move |reward| {
        own.observe(reward);
        if let Some(control) = control {
            control.state.observe(reward);
        }
    }
}

impl From<DecidedRound> for Choice<Incentives> {
    fn from(DecidedRound { picks, feedback_context, update }: DecidedRound) -> Self {
        Self { picks, feedback_context, update }
    }
}

impl Kind for Incentives {
    const NAME: &'static str = "incentives";
}

impl Options for Incentives {
    type Spec = Spec;
    type Option = Incentive;

    fn check_spec(spec: &Spec, check: &mut Check) {
        spec.check(check, |check| with_strategy(spec.policy, |strategy| strategy.check(check)));
    }

    fn budget_terms(spec: &Spec) -> BudgetTerms {
        BudgetTerms {
            timeout_reward: spec.timeout_reward.within(spec.reward_range),
            ..BudgetTerms::default()
        }
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options
            .iter()
            .map(|option| OptionLimits::per_round(&option.id, option.capacity, option.paused))
    }

    fn new(spec: Spec) -> Self {
        let graph = Graph::from(Arc::new(spec));
        Self {
            model: Model::new(&graph),
            policy_state: PolicyState::new(&graph),
            control: None,
            graph,
        }
    }

    fn spec(&self) -> &Spec {
        &self.graph.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options.clone_from(&self.spec().options);
        if let Some(current) = &self.spec().edges {
            let agents = spec.agents.iter().map(|agent| &agent.id);
            edges::keep(spec.edges.get_or_insert_default(), current, agents, |edge| &edge.agent);
        }
    }

    fn configure(&mut self, spec: Spec) {
        let [old_style, new_style] = [self.policy(), spec.policy]
            .map(|policy| with_strategy(policy, |strategy| strategy.epoch_style()));
        let graph = Graph::from(Arc::new(spec));
        let edges = self.graph.edges_in(&graph);
        self.model.statistics.reindex(&self.graph.agents_in(&graph), &edges);
        for (_, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.reindex(&edges, &graph);
        }
        if new_style != old_style {
            self.policy_state.epochs.restart(graph.edges.len());
        }
        self.graph = graph;
    }

    fn check_option(&self, option: &Incentive, check: &mut Check) {
        self.graph.spec.check_option(option, check);
    }

    fn limits_of<'a>(&self, option: &'a Incentive) -> OptionLimits<'a> {
        OptionLimits::per_round(&option.id, option.capacity, option.paused)
    }

    fn option(&self, index: usize) -> Incentive {
        self.graph.spec.option(index)
    }

    fn put_option(&mut self, option: Incentive) {
        let mut spec = Spec::clone(&self.graph.spec);
        spec.put_option(&option);
        self.configure(spec);
    }

    fn remove_option(&mut self, index: usize) {
        let mut spec = Spec::clone(&self.graph.spec);
        spec.remove_option(index);
        self.configure(spec);
    }
}

impl Deciding for Incentives {
    const HAS_ROUNDS: bool = true;

    type Arrival = Arrival;
    /// Whether each agent takes part.
    type Request = Vec<bool>;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn check_arrival(&self, arrival: Arrival, _: &Roster, check: &mut Check) -> Vec<bool> {
        arrival.attendance(&self.graph, check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, _: &mut Rng) -> Choice<Self> {
        let (&policy, state) = self.running(context.variant);
        let Query { request, filter } = query;
        with_strategy(policy, |strategy| {
            decide::decide(strategy, state, &self.model, &self.graph, request, filter, context)
                .into()
        })
    }
}

impl Queueing for Incentives {}

impl Learning for Incentives {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, _: &Zone) {
        let Self { graph, model, policy_state, control } = self;
        let ArrivalUpdate { offered, epoch_start, absent, variant } = update;
        model.learn_round(graph, &offered, &absent, at, &mut observer(policy_state, control));

        let own = (&graph.spec.policy, policy_state);
        let Some((&policy, policy_state)) = control::of_variant_mut(variant, own, control) else {
            return;
        };
        if let Some(start) = epoch_start {
            policy_state.epochs.begin(start);
        }
        let [lowest, highest] = model.reward_range(graph);
        with_strategy(policy, |strategy| strategy.count_round(policy_state, highest - lowest));
    }

    fn reward_range(&self) -> RangeInclusive<f64> {
        self.graph.spec.reward_range.accepted()
    }

    fn default_reward(&self, _: &FeedbackContext) -> f64 {
        self.graph.spec.reward_range.lowest()
    }

    fn learn_settlement(
        &mut self,
        round: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        let offer = round.offer(settlement.index);
        let mut observer = observer(&mut self.policy_state, &mut self.control);
        self.model.learn_settlement(&self.graph, option, offer, &settlement, &mut observer);
    }

    fn learn_amendment(
        &mut self,
        round: &FeedbackContext,
        option: &str,
        amendment: Amendment<Feedback>,
    ) {
        let mut observer = observer(&mut self.policy_state, &mut self.control);
        self.model.learn_amendment(
            &self.graph,
            option,
            round.offer(amendment.index),
            &amendment,
            &mut observer,
        );
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        HISTORY_COLUMNS.map(String::from).into()
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.graph, zone).map(ReadHistory::whole)
    }

    fn learn_history(&mut self, history: History) {
        history.add_to(&mut self.model.statistics, &self.graph);
    }

    fn forget(&mut self) {
        self.model.statistics.forget_rewards();
        self.model.held_reports.clear();
        for (_, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            state.epochs.restart(self.graph.edges.len());
            state.guide = None;
        }
    }
}

impl Planning for Incentives {
    type Guide = Guide;

    fn follows_guide(&self, variant: Variant) -> bool {
        with_strategy(*self.running(variant).0, |strategy| strategy.follows_guide())
    }

    fn evidence(&self, variant: Variant) -> Vec<u64> {
        with_strategy(*self.running(variant).0, |strategy| strategy.evidence(&self.model))
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        let guide = self.running(context.variant).1.guide.as_ref();
        guide.is_some_and(|guide| context.arrivals >= guide.lasts_until)
    }

    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Guide> {
        let weight =
            with_strategy(*self.running(context.variant).0, |strategy| strategy.guide_weight());
        Guide::planner(weight, &self.model.statistics, &self.graph, context, rng)
    }

    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        if let Some((_, state)) = control::of_variant_mut(
            variant,
            (&self.graph.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.install_guide(guide, &self.graph);
        }
    }
}

impl Experimenting for Incentives {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    /// What an offer earns depends on the offers before it.
    fn interference(_: &Spec) -> Interference {
        Interference::Fading
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, arrivals: u64) {
        self.control = policy.map(|policy| {
            let mut state = PolicyState::new(&self.graph);
            state.epochs.generation = control::first_generation(arrivals);
            Control { policy, state }
        });
    }

    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        _: &mut Rng,
    ) -> Choice<Self> {
        decide::follow(chosen, &self.model, &self.graph, query.request, query.filter, context)
            .into()
    }
}

impl Reporting for Incentives {
    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.policy().into()
    }

    fn warnings(&self, _: &Settings) -> Vec<String> {
        self.graph.spec.warnings()
    }

    fn is_falling_back(&self) -> bool {
        self.follows_guide(Variant::Treatment) && self.policy_state.guide.is_none()
    }

    fn figures(&self, context: DecisionContext) -> Figures {
        let mut noticed = self.model.statistics.noticed();
        if self.follows_guide(Variant::Treatment) && context.roster.active() > 0 {
            noticed.extend(report::holding_back(&self.policy_state, &self.model));
        }
        // The objective covers one round.
        Figures {
            objective_span: ObjectiveSpan::Arrivals(Some(1.0)),
            noticed,
            ..Figures::default()
        }
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        report::guide_details(&self.policy_state)
    }

    fn option_details(&self, _: DecisionContext) -> Vec<Object> {
        report::option_details(&self.graph.spec)
    }
}
