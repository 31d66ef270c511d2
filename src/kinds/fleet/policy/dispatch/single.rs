//! Dispatches rides one at a time.

use std::collections::HashSet;

use rand::seq::IndexedRandom;

use super::candidates::{Pool, candidates};
use super::ranking::{Dispatch, FleetView, Ranking, RideQuery};
use crate::learner::random::Rng;

/// Sends the driver with the highest rank, or of those that are equally good the one whose turn it is.
/// Any tie that remains is broken uniformly at random.
pub fn dispatch_one(
    fleet: FleetView,
    ride: RideQuery,
    ranking: &impl Ranking,
    rng: &mut Rng,
) -> Dispatch {
    let (mut best, unserved) = candidates(fleet, ride, ranking, &Pool::All, 1);
    for tolerance in [ranking.tolerance(), 0.0] {
        let highest = best.iter().map(|candidate| candidate.rank).fold(f64::MIN, f64::max);
        best.retain(|candidate| candidate.rank >= highest - tolerance);
        let first_turn = best.iter().map(|candidate| candidate.turn(fleet)).min();
        best.retain(|candidate| Some(candidate.turn(fleet)) == first_turn);
    }
    Ok(best.choose(rng).ok_or(unserved)?.pick(1.0 / best.len() as f64, ranking))
}

/// Serves the rides in order, each with the best driver that those before it have left.
pub fn dispatch_in_order(
    fleet: FleetView,
    rides: &[RideQuery],
    rankings: &[impl Ranking],
) -> Vec<Dispatch> {
    let available = fleet.available_drivers();
    let mut taken = HashSet::new();
    let mut dispatches = Vec::with_capacity(rides.len());
    for (&ride, ranking) in rides.iter().zip(rankings) {
        let (found, unserved) = candidates(fleet, ride, ranking, &available, taken.len() + 1);
        let left = found.into_iter().filter(|candidate| !taken.contains(&candidate.driver()));
        let best = left.min_by(|one, other| {
            other.rank.total_cmp(&one.rank).then_with(|| one.turn(fleet).cmp(&other.turn(fleet)))
        });
        taken.extend(best.map(|best| best.driver()));
        dispatches.push(best.map(|best| best.pick(1.0, ranking)).ok_or(unserved));
    }
    dispatches
}
