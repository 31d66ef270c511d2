//! Estimates how idle drivers move between the cells of a grid, from the model's counts and a prior.
//!
//! The prior is a gravity model: the thinner the demand around a driver, the likelier it is to leave, for a
//! cell with much demand that is not far. That is the cautious belief, since it leaves little difference
//! between the values of places. The evidence corrects it twice, for the whole fleet and for each cell:
//!
//! ```text
//! mobility     m = (steps that left a cell + k) / (those that the prior expects + k)
//! probability  p(c → d) = (steps from c to d + n × m × prior(c → d)) / (steps from c + n)
//! ```

use std::collections::{BTreeMap, HashMap};

use super::grid::{Centroid, Grid};
use crate::geo::Place;
use crate::kinds::fleet::model::movement::{Movement, STEP_SECONDS, Transition};
use crate::kinds::fleet::solver::{IdleMove, MAX_MOVE_SLOTS, PickupLeg};
use crate::kinds::fleet::spec::Spec;

/// The prior's chance that a driver with no demand around it leaves within a step.
const PRIOR_LEAVING: f64 = 0.3;
/// The prior's pull of a cell falls by a factor of e with each so many steps of driving.
const PRIOR_RANGE_STEPS: f64 = 3.0;
/// `k`, and `n`.
const PRIOR_DEPARTURES: f64 = 20.0;
const PRIOR_STEPS: f64 = 5.0;
/// A cell keeps only its likeliest moves, which then stand for the others too.
const MAX_MOVES: usize = 12;

/// For each cell, the number of steps that led to each cell, itself included.
pub struct StepCounts(Vec<BTreeMap<usize, f64>>);

/// What the estimates need to know of the cells.
pub struct Cells<'a> {
    pub spec: &'a Spec,
    pub centroids: &'a [Centroid],
    pub pickup_legs: &'a [Vec<PickupLeg>],
    /// The number of past rides that began in each.
    pub pickups: Vec<f64>,
}

impl StepCounts {
    /// The counts of all steps, and of those that followed no advice.
    pub fn on_grid(movement: &Movement, grid: &Grid, cell_count: usize) -> [Self; 2] {
        let [mut all, mut unadvised] = [(); 2].map(|()| vec![BTreeMap::new(); cell_count]);
        let mut found = HashMap::new();
        let mut find = |place: Place| {
            *found
                .entry([place.lat, place.lon].map(f64::to_bits))
                .or_insert_with(|| grid.find(place))
        };
        for Transition { from, to, is_advised, count } in movement.transitions() {
            let Some((from, to)) = find(from).zip(find(to)) else { continue };
            *all[from].entry(to).or_default() += count;
            if !is_advised {
                *unadvised[from].entry(to).or_default() += count;
            }
        }
        [Self(all), Self(unadvised)]
    }

    fn total(&self, cell: usize) -> f64 {
        self.0[cell].values().sum()
    }

    fn departures(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        self.0[cell].iter().map(|(&to, &count)| (to, count)).filter(move |&(to, _)| to != cell)
    }
}

impl Cells<'_> {
    /// The moves that there is evidence of, with no prior but that of standing still.
    pub fn observed_moves(&self, counts: &StepCounts) -> Vec<Vec<IdleMove>> {
        (0..self.centroids.len())
            .map(|cell| likeliest(self.observed_from(cell, counts).collect()))
            .collect()
    }

    pub fn expected_moves(&self, counts: &StepCounts) -> Vec<Vec<IdleMove>> {
        let cells = || 0..self.centroids.len();
        let around =
            |cell: usize| self.pickup_legs[cell].iter().map(|leg| self.pickups[leg.cell]).sum();
        let demand_around: Vec<f64> = cells().map(around).collect();
        let most = demand_around.iter().copied().fold(1.0, f64::max);
        let leaving = |cell: usize| PRIOR_LEAVING * (1.0 - demand_around[cell] / most);

        let seen: f64 =
            cells().flat_map(|cell| counts.departures(cell)).map(|(_, count)| count).sum();
        let expected: f64 = cells().map(|cell| counts.total(cell) * leaving(cell)).sum();
        let mobility = (seen + PRIOR_DEPARTURES) / (expected + PRIOR_DEPARTURES);
        let moves_from = |cell: usize| {
            let prior_weight = PRIOR_STEPS / (counts.total(cell) + PRIOR_STEPS);
            let by_prior = self.gravity(cell, prior_weight * (mobility * leaving(cell)).min(1.0));
            likeliest(self.observed_from(cell, counts).chain(by_prior).collect())
        };
        cells().map(moves_from).collect()
    }

    fn observed_from(&self, cell: usize, counts: &StepCounts) -> impl Iterator<Item = IdleMove> {
        let steps = counts.total(cell) + PRIOR_STEPS;
        counts.departures(cell).map(move |(to, count)| IdleMove {
            cell: to,
            probability: count / steps,
            slots: 1,
            cost: self.spec.cost_per_km * self.km(cell, to),
        })
    }

    /// The prior's moves from a cell, whose probabilities add up to `leaving`.
    fn gravity(&self, cell: usize, leaving: f64) -> Vec<IdleMove> {
        let pull = |to: usize| {
            let km = self.km(cell, to);
            let steps = self.spec.seconds_for(km) / STEP_SECONDS;
            let probability = self.pickups[to] * (-steps / PRIOR_RANGE_STEPS).exp();
            IdleMove {
                cell: to,
                probability,
                slots: (steps.ceil() as usize).clamp(1, MAX_MOVE_SLOTS),
                cost: self.spec.cost_per_km * km,
            }
        };
        let others = (0..self.centroids.len()).filter(|&to| to != cell && self.pickups[to] > 0.0);
        with_total(likeliest(others.map(pull).collect()), leaving)
    }

    fn km(&self, from: usize, to: usize) -> f64 {
        self.centroids[from].centre.km_to(self.centroids[to].centre)
    }
}

fn total_probability(moves: &[IdleMove]) -> f64 {
    moves.iter().map(|way| way.probability).sum()
}

fn likeliest(mut moves: Vec<IdleMove>) -> Vec<IdleMove> {
    let total = total_probability(&moves);
    moves.sort_by(|left, right| right.probability.total_cmp(&left.probability));
    moves.truncate(MAX_MOVES);
    with_total(moves, total)
}

fn with_total(mut moves: Vec<IdleMove>, total: f64) -> Vec<IdleMove> {
    moves.retain(|way| way.probability.is_normal() && total > 0.0);
    let present = total_probability(&moves);
    moves.iter_mut().for_each(|way| way.probability = way.probability / present * total);
    moves
}
