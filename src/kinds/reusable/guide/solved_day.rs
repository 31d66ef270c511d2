//! The first step of every guide: LP 4.1 solved for the planned day, and the ways of reading its
//! flows.

use indexmap::IndexMap;

use super::day::PlannedDay;
use crate::kinds::reusable::model::Model;
use crate::kinds::reusable::solver::occupancy::{self, Flow, FlowPlan};
use crate::kinds::reusable::spec::Graph;
use crate::kinds::shared::stored_tuple::stored_tuple;
use crate::solve::{SolveError, StopSignal};

/// A flow below this share of its type's arrivals, or of its assignments, is the solver's noise.
const NEGLIGIBLE_SHARE: f64 = 1e-6;

/// All that a policy may make its guide from.
pub struct SolvedDay<'a> {
    pub graph: &'a Graph,
    pub model: &'a Model,
    pub day: PlannedDay,
    /// Its flows index the day's types and their edges.
    pub plan: FlowPlan,
}

/// The share of a type's arrivals in one slot that the plan sends to one pool: `x/p` in the thesis.
#[derive(Debug, Clone, Copy)]
pub struct PlannedShare {
    pub slot: u32,
    pub pool: u32,
    pub share: f32,
}

stored_tuple!(PlannedShare { slot, pool, share });

impl<'a> SolvedDay<'a> {
    pub fn solve(
        graph: &'a Graph,
        model: &'a Model,
        day: PlannedDay,
        stop: &StopSignal,
    ) -> Result<Self, SolveError> {
        let plan = occupancy::solve(&day.program(), stop)?;
        Ok(Self { graph, model, day, plan })
    }

    /// By type id, the pools that serve the type, each with its expected assignments over the day.
    pub fn daily_assignments(&self) -> IndexMap<String, Vec<(usize, f64)>> {
        self.for_each_type(|type_index, flows| {
            let edges = &self.day.types[type_index].edges;
            let mut totals: Vec<(usize, f64)> = edges.iter().map(|edge| (edge.pool, 0.0)).collect();
            for flow in flows {
                let (_, total) = &mut totals[flow.edge];
                *total += flow.amount;
            }
            let noise = NEGLIGIBLE_SHARE * totals.iter().map(|(_, total)| total).sum::<f64>();
            totals.retain(|&(_, total)| total > noise);
            totals
        })
    }

    /// By type id, the shares ordered by slot and then by pool. Returns `None` if nothing is
    /// expected to arrive, since a policy that followed an empty plan would turn everything away.
    pub fn shares(&self) -> Option<IndexMap<String, Vec<PlannedShare>>> {
        let mut rates = self.day.types.iter().flat_map(|arrival_type| &arrival_type.rates);
        if !rates.any(|&rate| rate > 0.0) {
            return None;
        }
        Some(self.for_each_type(|type_index, flows| {
            let arrival_type = &self.day.types[type_index];
            let share_of = |flow: &Flow| PlannedShare {
                slot: flow.slot as u32,
                pool: arrival_type.edges[flow.edge].pool as u32,
                share: (flow.amount / arrival_type.rates[flow.slot]) as f32,
            };
            let is_real = |planned: &PlannedShare| f64::from(planned.share) > NEGLIGIBLE_SHARE;
            let mut shares: Vec<PlannedShare> =
                flows.iter().map(share_of).filter(is_real).collect();
            shares.sort_unstable_by_key(|planned| (planned.slot, planned.pool));
            shares
        }))
    }

    /// Summarises the flows of each type that has any. `summarise` also gets the type's index.
    fn for_each_type<T>(&self, summarise: impl Fn(usize, &[Flow]) -> T) -> IndexMap<String, T> {
        let by_type = self.plan.flows.chunk_by(|left, right| left.demand == right.demand);
        let entry = |flows: &[Flow]| {
            let type_index = flows[0].demand;
            (self.graph.spec.types[type_index].id.clone(), summarise(type_index, flows))
        };
        by_type.map(entry).collect()
    }
}
