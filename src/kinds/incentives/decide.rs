//! Decides one round: the policy's matching as far as it can be played, and then a *backfill* of
//! greedy offers for the agents that are left.

use serde::{Deserialize, Serialize};

use super::model::{EpochId, EpochTag, Model, OfferContext, Statistics};
use super::policy::{EpochStart, PolicyState, Round, RoundPlan, Strategy};
use super::solver::{Capacity, Edge, heaviest_first};
use super::spec::Graph;
use crate::learner::Variant;
use crate::learner::kind::{DecisionContext, Pick, Reason};
use crate::learner::ledger::enrolment::Allocation;
use crate::learner::ledger::roster::Filter;

/// The scale of the term that breaks ties in the backfill, as a share of the reward span.
const TIE_BREAK: f64 = 1e-9;
/// `auto` never holds back for more rounds in a row than this.
const MAX_IDLE_ROUNDS: u64 = 100;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Explanation {
    /// The number of times in a row that the agent has had this offer, this one included.
    pub run: u32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    /// The generation of the policy's epochs.
    generation: u64,
    /// It is all zeros if the round was part of no recorded epoch.
    epoch: EpochId,
    /// This many of the first assignments are from that epoch's matching.
    #[serde(rename = "planned")]
    epoch_assignments: usize,
    /// Each assignment's position in its agent's run.
    #[serde(rename = "places")]
    run_positions: Vec<u32>,
}

/// Edges and agents are given by their indices at the time of the round.
#[derive(Debug, Serialize, Deserialize)]
pub struct ArrivalUpdate {
    #[serde(rename = "edges")]
    pub offered: Vec<usize>,
    #[serde(rename = "opening")]
    pub epoch_start: Option<EpochStart>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub absent: Vec<usize>,
    /// Whose decision it was.
    #[serde(default, skip_serializing_if = "Variant::is_treatment")]
    pub variant: Variant,
}

pub struct DecidedRound {
    pub picks: Result<Vec<Pick<Explanation>>, Reason>,
    pub feedback_context: FeedbackContext,
    pub update: ArrivalUpdate,
}

impl FeedbackContext {
    /// What was known of the assignment with this index.
    pub fn offer(&self, index: usize) -> OfferContext {
        let tag = EpochTag { generation: self.generation, epoch: self.epoch };
        OfferContext {
            run_position: self.run_positions[index],
            epoch: (index < self.epoch_assignments).then_some(tag),
        }
    }
}

/// `attendance` says whether each agent takes part. Nothing is drawn at random, so every propensity
/// is 1.
pub fn decide(
    strategy: &dyn Strategy,
    state: &PolicyState,
    model: &Model,
    graph: &Graph,
    attendance: &[bool],
    filter: &Filter,
    context: DecisionContext,
) -> DecidedRound {
    let mut capacity = capacity_of_round(graph, attendance, filter, context);
    let has_alternatives = capacity.options.iter().filter(|&&left| left > 0).count() > 1;
    let RoundPlan { matching, is_complete, epoch, epoch_start } =
        strategy.plan_round(state, &Round { graph, model, capacity: &capacity });

    let mut offered = capacity.fill(&graph.edges, matching.iter().copied());
    let from_plan = offered.len();
    let is_plan_intact = is_complete && from_plan == matching.len();
    let is_held_back =
        is_plan_intact && from_plan == 0 && graph.edges.iter().any(|&edge| capacity.fits(edge));
    let is_probe =
        is_held_back && strategy.follows_guide() && is_probe_due(&model.statistics, graph);
    // A caller who names the eligible options gets the backfill even if the plan is to offer nothing.
    if !is_plan_intact || is_probe || (from_plan == 0 && filter.eligible().is_some()) {
        let round = Round { graph, model, capacity: &capacity };
        let order =
            backfill_order(strategy, &round, has_alternatives && !is_probe, context.arrivals);
        offered.extend(capacity.fill(&graph.edges, order));
    }

    let mut round = round_of(offered, model, graph, attendance, context.variant);
    if is_held_back {
        round.picks = round.picks.map_err(|_| Reason::HeldBack);
    }
    round.feedback_context.generation = state.epochs.generation;
    if let Some(epoch) = epoch {
        round.feedback_context.epoch = epoch;
        round.feedback_context.epoch_assignments = from_plan;
    }
    round.update.epoch_start = epoch_start;
    round
}

/// Makes those of the caller's offers that fit the round, in the order in which they are given.
pub fn follow(
    chosen: &Allocation,
    model: &Model,
    graph: &Graph,
    attendance: &[bool],
    filter: &Filter,
    context: DecisionContext,
) -> DecidedRound {
    let wanted =
        chosen.pairs().into_iter().filter_map(|(agent, option)| graph.find_edge(agent?, option));
    let offered = capacity_of_round(graph, attendance, filter, context).fill(&graph.edges, wanted);
    round_of(offered, model, graph, attendance, context.variant)
}

fn capacity_of_round(
    graph: &Graph,
    attendance: &[bool],
    filter: &Filter,
    context: DecisionContext,
) -> Capacity {
    let is_open = |option: usize| !context.roster.at(option).1.paused && filter.allows(option);
    graph.capacity(attendance.to_vec(), is_open)
}

/// The round in which these edges are offered, as part of no epoch.
fn round_of(
    offered: Vec<usize>,
    model: &Model,
    graph: &Graph,
    attendance: &[bool],
    variant: Variant,
) -> DecidedRound {
    let run_position =
        |&edge: &usize| model.statistics.next_position(edge, graph.edges[edge].agent);
    let run_positions: Vec<u32> = offered.iter().map(run_position).collect();
    let pick = |(&edge, &run): (&usize, &u32)| Pick {
        agent: Some(graph.agent_id(edge).into()),
        ..Pick::new(graph.edges[edge].option, 1.0, Explanation { run })
    };
    let picks = if offered.is_empty() {
        Err(Reason::NoneAvailable)
    } else {
        Ok(offered.iter().zip(&run_positions).map(pick).collect())
    };
    let feedback_context = FeedbackContext {
        generation: 0,
        epoch: EpochId::default(),
        epoch_assignments: 0,
        run_positions,
    };
    let absent = (0..attendance.len()).filter(|&agent| !attendance[agent]).collect();
    let update = ArrivalUpdate { offered, epoch_start: None, absent, variant };
    DecidedRound { picks, feedback_context, update }
}

/// A plan to offer nothing would never learn that it is wrong. So after a pause that grows with the
/// evidence, one round makes offers all the same.
fn is_probe_due(statistics: &Statistics, graph: &Graph) -> bool {
    let rewards_per_edge = statistics.observations / graph.edges.len().max(1) as u64;
    statistics.idle_rounds >= rewards_per_edge.clamp(1, MAX_IDLE_ROUNDS)
}

/// The edges that still fit, with the best first. They are ranked by their mean rewards so far plus
/// the policy's exploration bonus, and an edge without any reward counts as the best.
///
/// An edge that makes a loss is left out if the round `has_alternatives`, which means that it
/// allows more than one option.
fn backfill_order(
    strategy: &dyn Strategy,
    round: &Round,
    has_alternatives: bool,
    round_number: u64,
) -> Vec<usize> {
    let Round { graph, model, capacity } = *round;
    let [lowest, highest] = model.reward_range(graph);
    let log_rounds = (round_number as f64 + 2.0).ln();
    let option_count = graph.options.len();
    let score = |edge: usize| {
        let Edge { agent, option, .. } = graph.edges[edge];
        let stats = &model.statistics.edges[edge];
        let mean = stats.mean().unwrap_or(highest);
        if mean < 0.0 && highest > 0.0 && has_alternatives {
            return 0.0;
        }
        let run_position = model.statistics.next_position(edge, agent);
        // Among equal offers an agent keeps its last one, and otherwise they take turns.
        let turn = (option + agent + round_number as usize) % option_count;
        let priority = if run_position > 1 { 2.0 } else { 1.0 + turn as f64 / option_count as f64 };
        let scaled_mean = (mean - lowest) / (highest - lowest);
        scaled_mean
            + strategy.backfill_bonus(stats, run_position, log_rounds)
            + TIE_BREAK * priority
    };
    heaviest_first(fitting_edges(graph, capacity).map(|edge| (edge, score(edge))))
}

fn fitting_edges(graph: &Graph, capacity: &Capacity) -> impl Iterator<Item = usize> {
    let any_option_is_left = capacity.options.iter().any(|&left| left > 0);
    (0..graph.agents.len())
        .filter(move |&agent| any_option_is_left && capacity.agents[agent])
        .flat_map(|agent| graph.edges_of(agent))
        .filter(|&edge| capacity.fits(graph.edges[edge]))
}
