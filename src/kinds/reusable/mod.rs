//! The `reusable` kind: online matching with reusable resources, such as cabs that return to their
//! docks. An assignment keeps an option busy for a while, after which it is as it was.
//!
//! Each part imports only from those above it.
//!
//! | Part | What it holds |
//! |---|---|
//! | `solver` | The linear program of a day, and its solvers |
//! | `spec` | What users send, its checks, and the graph of types and options |
//! | `model` | What is learnt under any policy: arrival rates, busy times and live weights |
//! | `guide` | The day's forecast, its plan, and the opportunity cost of an option's time |
//! | `policy` | A file for each policy, and what belongs to one that is running |
//! | `decide`, `joint` | From one arrival, or a batch of them, to assignments |
//! | `report` | The guide and the options as JSON |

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

use self::decide::{Decider, Explanation, Verdict};
use self::guide::{Guide, PlannedDay, Pooling};
use self::joint::Entrant;
use self::model::{ArrivalUpdate, FeedbackContext, History, Model};
use self::policy::PolicyState;
use self::solver::occupancy::OccupancyLp;
pub use self::spec::Busy;
use self::spec::{Arrival, Feedback, Graph, Policy, ResourceWithEdges, Spec, checks};
use super::shared::control::{self, Control};
use super::shared::edges;
use super::shared::live_weights::{self, Request};
use super::shared::stored_layout::stored_layout;
use crate::input::check::Check;
use crate::input::fields::{self, Object};
use crate::input::refusal::Refusal;
use crate::input::table::{Table, TableError};
use crate::learner::kind::{
    Appraisal, Choice, Deciding, DecisionContext, Experimenting, Hold, Interference, Kind,
    Learning, Options, Patience, Planner, Planning, Query, Queueing, ReadHistory, Reporting,
    Settlement, Waiting, details,
};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::{OptionLimits, Roster};
use crate::learner::random::Rng;
use crate::learner::settings::{Settings, SharedSpec};
use crate::learner::{Time, Variant, Zone};

#[derive(Debug)]
pub struct Reusable {
    graph: Graph,
    model: Model,
    policy_state: PolicyState,
    control: Option<Control<Policy, PolicyState>>,
}

/// An arrival that has been checked.
#[derive(Debug)]
pub struct JobRequest {
    job: Request,
    patience: Patience,
}

stored_layout! {
    fields: [graph, learnt, guide, #[serde(default)] control],
    Reusable { graph, model: learnt, policy_state: PolicyState { guide }, control }
}

/// LP 4.1 for a valid spec that gives all its rates and busy times. Solved directly, it is the
/// baseline that guides are measured against.
pub fn program_in_full(spec: Value) -> Result<OccupancyLp, Refusal> {
    let (_, spec): (SharedSpec, Spec) = fields::read_both(spec)?;
    let units: Vec<u32> = spec.options.iter().map(|option| option.capacity).collect();
    let graph = Arc::new(spec).into();
    Ok(PlannedDay::new(&graph, &Model::default(), &units, Pooling::ByEdges).program())
}

/// Each option's capacity, or zero if it is paused.
fn units_in_service(roster: &Roster) -> Vec<u32> {
    roster.iter().map(|(_, state)| if state.paused { 0 } else { state.capacity }).collect()
}

impl Reusable {
    fn policy(&self) -> Policy {
        self.graph.spec.policy
    }

    fn running(&self, variant: Variant) -> (&Policy, &PolicyState) {
        control::of_variant(variant, (&self.graph.spec.policy, &self.policy_state), &self.control)
    }

    fn decider<'a>(&'a self, context: DecisionContext<'a>) -> Decider<'a> {
        let (&policy, policy_state) = self.running(context.variant);
        Decider { policy, policy_state, model: &self.model, graph: &self.graph, context }
    }

    fn choose_jointly(
        &self,
        entrants: &[Entrant],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Vec<Choice<Self>> {
        let decided = entrants.iter().zip(joint::decide_jointly(&self.decider(context), entrants));
        decided
            .map(|(one, verdict)| self.choice(one.request, verdict, context.roster, rng))
            .collect()
    }

    /// Adds to a verdict all that the model will learn from.
    fn choice(
        &self,
        request: &Request,
        verdict: Verdict,
        roster: &Roster,
        rng: &mut Rng,
    ) -> Choice<Self> {
        let arrival_type = self.graph.type_id(request.arrival_type);
        let pick = verdict.as_ref().ok();
        let ends = request.arrival_type.zip(pick.map(|pick| pick.option));
        Choice {
            feedback_context: FeedbackContext {
                arrival_type: arrival_type.into(),
                weight: pick.map_or(0.0, |pick| pick.explanation.weight),
                best_live_weight: request.best_live_weight(),
                has_edge: ends.is_some_and(|(index, option)| self.graph.has_edge(index, option)),
            },
            update: ArrivalUpdate {
                arrival_type: arrival_type.into(),
                live_weights: request.sample(roster, rng),
            },
            picks: verdict.map(|pick| vec![pick]),
        }
    }
}

impl Kind for Reusable {
    const NAME: &'static str = "reusable";
}

impl Options for Reusable {
    type Spec = Spec;
    type Option = ResourceWithEdges;

    fn check_spec(spec: &Spec, check: &mut Check) {
        policy::check(spec.policy, check);
        checks::check_spec(spec, check);
    }

    fn limits_in_spec(spec: &Spec) -> impl Iterator<Item = OptionLimits<'_>> {
        spec.options.iter().map(|option| OptionLimits {
            capacity: option.capacity,
            ..OptionLimits::unlimited(&option.id, option.paused)
        })
    }

    fn new(spec: Spec) -> Self {
        let graph = Arc::new(spec).into();
        Self { graph, model: Model::default(), policy_state: PolicyState::default(), control: None }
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
        self.graph = Arc::new(spec).into();
        self.model.forget_removed(&self.graph);
    }

    fn check_option(&self, option: &ResourceWithEdges, check: &mut Check) {
        checks::check_option(self.spec(), option, check);
    }

    fn limits_of<'a>(&self, option: &'a ResourceWithEdges) -> OptionLimits<'a> {
        OptionLimits {
            capacity: option.capacity,
            ..OptionLimits::unlimited(&option.id, option.paused)
        }
    }

    fn option(&self, index: usize) -> ResourceWithEdges {
        self.spec().option(index)
    }

    fn put_option(&mut self, option: ResourceWithEdges) {
        self.graph.edit(|spec| spec.put_option(option));
    }

    fn remove_option(&mut self, index: usize) {
        self.graph.edit(|spec| spec.remove_option(index));
        self.model.forget_removed(&self.graph);
    }
}

impl Deciding for Reusable {
    type Arrival = Arrival;
    type Request = JobRequest;
    type Explanation = Explanation;
    type FeedbackContext = FeedbackContext;
    type ArrivalUpdate = ArrivalUpdate;

    fn check_arrival(&self, arrival: Arrival, roster: &Roster, check: &mut Check) -> JobRequest {
        let types = (self.spec().type_ids(), |id: &str| self.graph.type_index(id));
        JobRequest {
            job: live_weights::resolve(arrival.arrival_type, arrival.weights, types, roster, check),
            patience: Patience::check(arrival.wait_seconds, arrival.pickup_at, check),
        }
    }

    fn decide(&self, query: Query<Self>, context: DecisionContext, rng: &mut Rng) -> Choice<Self> {
        let verdict = self.decider(context).decide(&query.request.job, query.filter, rng);
        self.choice(&query.request.job, verdict, context.roster, rng)
    }

    fn decide_jointly(
        &self,
        queries: &[Query<Self>],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Option<Vec<Choice<Self>>> {
        let entrants: Vec<_> = queries.iter().map(|query| entrant(query, 0.0)).collect();
        Some(self.choose_jointly(&entrants, context, rng))
    }
}

fn entrant<'a>(query: &Query<'a, Reusable>, seniority: f64) -> Entrant<'a> {
    Entrant { request: &query.request.job, filter: query.filter, seniority }
}

impl Queueing for Reusable {
    fn patience(&self, request: &JobRequest) -> Patience {
        request.patience
    }

    fn could_serve(&self, request: &JobRequest, option: usize) -> bool {
        match &request.job {
            Request { arrival_type: Some(index), live_weights: None } => {
                self.graph.has_edge(*index, option)
            }
            _ => true,
        }
    }

    fn decide_waiting(
        &self,
        waiting: &[Waiting<Self>],
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Vec<Choice<Self>> {
        let entrants: Vec<_> =
            waiting.iter().map(|one| entrant(&one.query, one.seniority())).collect();
        self.choose_jointly(&entrants, context, rng)
    }

    fn describe_waiting(&self, request: &JobRequest) -> Object {
        let arrival_type = request.job.arrival_type.map(|index| self.graph.type_id(Some(index)));
        details([("type", arrival_type.into())])
    }
}

impl Learning for Reusable {
    type Feedback = Feedback;
    type History = History;

    fn learn_arrival(&mut self, update: ArrivalUpdate, at: Time, zone: &Zone) {
        self.model.learn_arrival(update, at, zone);
    }

    fn check_feedback(&self, feedback: &Feedback, _: &Roster, check: &mut Check) {
        check.seconds("/busy_seconds", feedback.busy_seconds.unwrap_or_default());
    }

    fn default_reward(&self, context: &FeedbackContext) -> f64 {
        context.weight
    }

    /// Only a fixed busy time says when an assignment will end.
    fn hold_until(&self, context: &FeedbackContext, hold: Hold) -> Option<Time> {
        let mut edges = self.graph.edges(self.graph.type_index(&context.arrival_type)?);
        match edges.find(|&(option, _)| Some(option) == hold.index)?.1.busy {
            Some(Busy::Fixed { seconds }) => Some(hold.decided_at.plus_seconds(seconds)),
            _ => None,
        }
    }

    fn learn_settlement(
        &mut self,
        context: &FeedbackContext,
        option: &str,
        settlement: Settlement<Feedback>,
    ) {
        self.model.learn_settlement(context, option, settlement);
    }

    fn history_columns(&self, _: &Table) -> Vec<String> {
        History::COLUMNS.map(String::from).into()
    }

    fn read_history(&self, table: &Table, zone: &Zone) -> Result<ReadHistory<History>, TableError> {
        History::read(table, &self.graph, zone).map(ReadHistory::whole)
    }

    fn learn_history(&mut self, history: History) {
        self.model.learn_history(history);
    }

    fn forget(&mut self) {
        self.model = Model::default();
        for (_, state) in
            control::all_mut((&self.graph.spec.policy, &mut self.policy_state), &mut self.control)
        {
            *state = PolicyState::default();
        }
    }

    fn shift_local_time(&mut self, seconds: i32) {
        self.model.arrivals.shift(seconds);
    }
}

impl Planning for Reusable {
    type Guide = Guide;

    fn follows_guide(&self, variant: Variant) -> bool {
        policy::needs_guide(*self.running(variant).0)
    }

    fn evidence(&self, variant: Variant) -> Vec<u64> {
        policy::evidence(*self.running(variant).0, &self.graph, &self.model)
    }

    fn has_drifted(&self, context: DecisionContext) -> bool {
        self.running(context.variant).1.has_drifted(&self.model)
    }

    fn planner(&self, context: DecisionContext, mut rng: Rng) -> Planner<Guide> {
        let (&policy, _) = self.running(context.variant);
        let graph = self.graph.clone();
        let model = self.model.clone();
        let units = units_in_service(context.roster);
        Box::new(move |stop| policy::compute_guide(policy, &graph, &model, &units, &mut rng, stop))
    }

    fn install_guide(&mut self, variant: Variant, guide: Guide) {
        if let Some((_, state)) = control::of_variant_mut(
            variant,
            (&self.graph.spec.policy, &mut self.policy_state),
            &mut self.control,
        ) {
            state.guide = Some(guide);
        }
    }
}

impl Experimenting for Reusable {
    type Policy = Policy;

    fn policy_in(spec: &mut Spec) -> &mut Policy {
        &mut spec.policy
    }

    fn interference(_: &Spec) -> Interference {
        Interference::Fading
    }

    fn control(&self) -> Option<&Policy> {
        self.control.as_ref().map(|control| &control.policy)
    }

    fn set_control(&mut self, policy: Option<Policy>, _: u64) {
        self.control = policy.map(|policy| Control { policy, state: PolicyState::default() });
    }

    /// `greedy` takes any option that can serve the arrival, so it is offered only the caller's.
    fn follow_caller(
        &self,
        query: Query<Self>,
        chosen: &Allocation,
        context: DecisionContext,
        rng: &mut Rng,
    ) -> Choice<Self> {
        let filter = query.filter.narrowed_to_ids(chosen.options(), context.roster);
        let greedy = Decider { policy: Policy::Greedy {}, ..self.decider(context) };
        self.choice(
            &query.request.job,
            greedy.decide(&query.request.job, &filter, rng),
            context.roster,
            rng,
        )
    }

    fn appraise(_: &Explanation) -> Appraisal {
        Appraisal { wait_seconds: Some(0.0), ..Appraisal::default() }
    }
}

impl Reporting for Reusable {
    fn examples() -> Value {
        spec::examples()
    }

    fn policy_name(&self) -> &'static str {
        self.policy().into()
    }

    fn warnings(&self, settings: &Settings) -> Vec<String> {
        Vec::from_iter(checks::timeout_warning(self.spec(), settings.feedback_timeout_seconds))
    }

    fn is_falling_back(&self) -> bool {
        policy::is_falling_back(self.policy(), &self.policy_state)
    }

    fn guide_details(&self, _: DecisionContext) -> Object {
        self.policy_state.guide.as_ref().map(report::guide_details).unwrap_or_default()
    }

    fn option_details(&self, context: DecisionContext) -> Vec<Object> {
        report::option_details(&self.decider(context))
    }
}
