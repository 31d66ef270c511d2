//! The `positioning` kind: repositioning of idle drivers, as a multi-play bandit.
//!
//! In each round every agent goes to one zone, at a cost of its own. A zone has only so many
//! requests, so each further agent there is less likely to get one.
//!
//! - `spec` has the wire types and their checks.
//! - `model` has each zone's statistics, the posterior of its reward and the forecast of its demand.
//! - `guide` computes a spread of agents that is only for show.
//! - `policy` has the policies.
//! - `decide` turns a policy's placement into assignments, and `report` shows the state.

mod decide;
mod guide;
mod model;
mod policy;
mod report;
mod spec;
#[cfg(test)]
mod tests;

use serde_json::Value;

use self::decide::{Explanation, FeedbackContext};
use self::guide::Guide;
use self::model::Model;
use self::model::history::{HISTORY_COLUMNS, History};
use self::policy::PolicyState;
use self::spec::{Arrival, Feedback, OptionSpec, Policy, Request, Spec};
use super::shared::control::{self, Control};
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Amendment, Appraisal, Choice, Deciding, DecisionContext, Experimenting, Figures, Interference,
    Kind, Learning, ObjectiveSpan, Options, Pick, Planner, Planning, Query, Queueing, ReadHistory,
    Reason, Reporting, Settlement,
};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::Settings;
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Positioning {
    spec: Spec,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

stored_layout! {
    fields: [spec, learnt, guide, #[serde(default)] control],
    Positioning { spec, model: learnt, policy_state: PolicyState { guide }, control }
}

fn hard_limits(option: &OptionSpec) -> OptionLimits<'_> {
    OptionLimits::unlimited(&option.id, option.paused)
}

fn choice(request: &Request, picks: Result<Vec<Pick<Explanation>>, Reason>) -> Choice<Positioning> {
    let feedback_context = FeedbackContext { arrival_type: request.arrival_type.clone() };
    Choice { picks, feedback_context, update: request.agents.len() }
}

impl Kind for Positioning {
    const NAME: &'static str = "positioning";
}

impl Options for Positioning {
    type Spec = Spec;
    type Option = OptionSpec;

    fn check_spec(spec: &Spec, check: &mut Check) {
        spec.check(check);
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(hard_limits)
    }

    fn new(spec: Spec) -> Self {
        let mut model = Model::default();
        model.configure(&spec);
        Self { spec, model, policy_state: PolicyState::default(), control: None }
    }

    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn keep_options(&self, spec: &mut Spec) {
        spec.options.clone_from(&self.spec().options);
    }

    fn configure(&mut self, spec: Spec) {
        self.model.configure(&spec);
        self.spec = spec;
    }

    fn check_option(&self, option: &OptionSpec, check: &mut Check) {
        let is_new = !self.model.zones.contains_key(&option.id);
        self.spec.check_size(self.spec.options.len() + usize::from(is_new), check);
    }

    fn limits_of<'a>(&self, option: &'a OptionSpec) -> OptionLimits<'a> {
        hard_limits(option)
    }

    fn option(&self, index: usize) -> OptionSpec {
        self.spec.options[index].clone()
    }

    /// A known zone has nothing to change here, since the roster keeps whether it is paused.
    fn put_option(&mut self, option: OptionSpec) {
        if !self.model.zones.contains_key(&option.id) {
            self.spec.options.push(OptionSpec { paused: None, ..option });
            self.model.configure(&self.spec);
        }
    }

    fn remove_option(&mut self, index: usize) {
        self.spec.options.remove(index);
        self.model.configure(&self.spec);
    }
}

impl Deciding for Positioning {
    const HAS_ROUNDS: bool = true;

    type Arrival = Arrival;
    type Request = Request;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    /// The number of agents in the round.
    type ArrivalUpdate = usize;

    fn check_arrival(&self, arrival: Arrival, roster: &Roster, check: &mut Check) -> Request {
        Request::resolve(arrival, &self.spec, roster, check)
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        let Query { request, filter } = query;
        let (&policy, _) = control::of_variant(
            context.variant,
            (&self.spec.policy, &self.policy_state),
            &self.control,
        );
        let strategy = policy::strategy(policy);
        choice(
            request,
            decide::decide(strategy, &self.model, &self.spec, request, filter, context, rng),
        )
    }
}

impl Queueing for Positioning {}

impl Learning for Positioning {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, agents: usize, _: Time, _: &Zone) {
        self.model.latest_round_size = agents;
    }

    fn check_feedback(&self, feedback: &Feedback, roster: &Roster, check: &mut Check) {
        self.model.check_feedback(feedback, roster, check);
    }

    fn default_reward(&self, _: &FeedbackContext) -> f64 {
        0.0
    }

    fn learn_feedback(&mut self, round: &FeedbackContext, feedback: &Feedback) {
        self.model.learn_demand(&round.arrival_type, feedback);
    }

    fn learn_settlement(
        &mut self,
        _: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        self.model.learn_settlement(option, &settlement, &self.spec);
    }

    fn learn_amendment(
        &mut self,
        _: &FeedbackContext,
        option: &str,
        amendment: Amendment<Feedback>,
    ) {
        self.model.learn_amendment(option, &amendment);
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        HISTORY_COLUMNS.map(String::from).into()
    }

    fn read_history(&self, table: &Table, _: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.spec, &self.model).map(ReadHistory::whole)
    }

    fn learn_history(&mut self, history: History) {
        history.add_to(&mut self.model);
    }

    fn forget(&mut self) {
        self.model.forget(&self.spec);
        self.policy_state = PolicyState::default();
    }
}

impl Planning for Positioning {
    type Guide = Guide;

    fn follows_guide(&self, _: Variant) -> bool {
        false
    }

    fn evidence(&self, _: Variant) -> Vec<u64> {
        vec![self.model.observations]
    }

    fn has_drifted(&self, _: DecisionContext) -> bool {
        false
    }

    fn planner(&self, context: DecisionContext, _: Rng) -> Planner<Guide> {
        Guide::planner(&self.model, &self.spec, context)
    }

    fn install_guide(&mut self, _: Variant, guide: Guide) {
        self.policy_state.guide = guide;
    }
}

impl Experimenting for Positioning {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    /// Where agents were sent in one round is where they start from in the next.
    fn interference(_: &Spec) -> Interference {
        Interference::Fading
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, _: u64) {
        self.control = policy.map(|policy| Control { policy, state: PolicyState::default() });
    }

    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        _: &mut Rng,
    ) -> Choice<Self> {
        choice(query.request, decide::follow(chosen, query.request, query.filter, context.roster))
    }

    fn appraise(explanation: &Explanation) -> Appraisal {
        Appraisal { cost: explanation.cost, ..Appraisal::default() }
    }
}

impl Reporting for Positioning {
    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.spec.policy.into()
    }

    fn warnings(&self, _: &Settings) -> Vec<String> {
        report::warnings(&self.spec, &self.model)
    }

    fn is_falling_back(&self) -> bool {
        false
    }

    fn figures(&self, _: DecisionContext) -> Figures {
        // The objective covers one round.
        Figures {
            objective_span: ObjectiveSpan::Arrivals(Some(1.0)),
            noticed: self.model.noticed(),
            ..Figures::default()
        }
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        report::guide_details(&self.policy_state.guide)
    }

    fn option_details(&self, _: DecisionContext) -> Vec<Object> {
        report::option_details(&self.model)
    }
}
