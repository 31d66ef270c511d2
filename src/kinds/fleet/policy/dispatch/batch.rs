//! Dispatches several rides at once, as a maximum-weight bipartite matching (the assignment problem).
//!
//! ```text
//! maximise Σ rank(ride, driver) over the matched pairs, with each ride and driver in at most one
//! ```
//!
//! The problem is solved on a shortlist of each ride's best drivers. If a driver on a ride's shortlist
//! stays unmatched, that ride has no use for a worse one. So only the shortlists that are wholly taken
//! need to grow, and when there are none the result is exact.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::candidates::{Pool, candidates};
use super::ranking::{Candidate, Dispatch, FleetView, Ranking, RideQuery};
use crate::solve::graph::assignment::best_assignment;

const FEW_RIDES: usize = 4;
/// A ride keeps so many candidates more than it can need, for drivers to take turns among.
const SPARE_CANDIDATES: usize = 32;
const INITIAL_SHORTLIST: usize = 16;
/// A shortlist that is wholly taken grows by this factor.
const SHORTLIST_GROWTH: usize = 4;
/// Keeps the bonus for serving a ride above 0 when all ranks are equal.
const MIN_RANK_SPREAD: f64 = 1e-300;

/// What a matching maximises.
#[derive(Debug, Clone, Copy)]
pub enum Goal {
    /// The number of rides, and then the total rank.
    MostRides,
    /// The total rank, with this bonus for each unit of a ride's seniority.
    BestTotal { seniority_bonus: f64 },
}

/// `rankings` has one entry for each of the `rides`, and so has the result.
pub fn dispatch_batch<R: Ranking>(
    fleet: FleetView,
    rides: &[RideQuery],
    rankings: &[R],
    goal: Goal,
) -> Vec<Dispatch> {
    let pool = if rides.len() > FEW_RIDES { fleet.available_drivers() } else { Pool::All };
    // The other rides take one driver each, so no ride needs many more drivers than there are rides.
    let wanted = rides.len() + SPARE_CANDIDATES;
    let search = |(&ride, ranking): (&RideQuery, &R)| {
        let (mut found, unserved) = candidates(fleet, ride, ranking, &pool, wanted);
        move_best_to_front(fleet, &mut found, wanted);
        found.truncate(wanted);
        found.shrink_to_fit();
        (found, unserved)
    };
    let (mut candidates_by_ride, unserved): (Vec<_>, Vec<_>) =
        rides.iter().zip(rankings).map(search).unzip();

    let mut matched = best_matching(fleet, rides, &mut candidates_by_ride, goal);
    take_turns(fleet, &mut matched, &candidates_by_ride, rankings);
    let outcomes = matched.into_iter().zip(rankings).zip(unserved);
    outcomes
        .map(|((chosen, ranking), unserved)| Ok(chosen.ok_or(unserved)?.pick(1.0, ranking)))
        .collect()
}

/// Afterwards the first `count` candidates are the best, in no particular order. A batch does not break
/// ties by chance, so that the propensity of each assignment is exactly 1.
fn move_best_to_front(fleet: FleetView, candidates: &mut [Candidate], count: usize) {
    if count < candidates.len() {
        let tie_break = |candidate: &Candidate| (candidate.turn(fleet), candidate.driver());
        candidates.select_nth_unstable_by(count, |left, right| {
            right.rank.total_cmp(&left.rank).then_with(|| tie_break(left).cmp(&tie_break(right)))
        });
    }
}

/// For each ride, the candidate that it gets in the best matching.
fn best_matching(
    fleet: FleetView,
    rides: &[RideQuery],
    candidates_by_ride: &mut [Vec<Candidate>],
    goal: Goal,
) -> Vec<Option<Candidate>> {
    let ranks = || candidates_by_ride.iter().flatten().map(|candidate| candidate.rank);
    let lowest = ranks().fold(f64::MAX, f64::min);
    let highest = ranks().fold(f64::MIN, f64::max);
    // With this bonus, serving one more ride outweighs any difference in the total rank.
    let serving_bonus = (highest - lowest).max(MIN_RANK_SPREAD) * (rides.len() + 1) as f64;
    let weight = |ride: &RideQuery, rank: f64| match goal {
        Goal::MostRides => rank - lowest + serving_bonus,
        // A candidate that was not declined is better than none, even if its rank is negative.
        Goal::BestTotal { seniority_bonus } => {
            rank - lowest.min(0.0) + seniority_bonus * ride.seniority
        }
    };

    let mut lengths = vec![INITIAL_SHORTLIST; rides.len()];
    loop {
        // The columns of the assignment problem are the drivers on any shortlist.
        let mut drivers = IndexSet::new();
        let mut shortlists: Vec<Vec<(usize, f64)>> = Vec::with_capacity(rides.len());
        for ((candidates, ride), &length) in candidates_by_ride.iter_mut().zip(rides).zip(&lengths)
        {
            move_best_to_front(fleet, candidates, length);
            let edge =
                |one: &Candidate| (drivers.insert_full(one.driver()).0, weight(ride, one.rank));
            shortlists.push(candidates.iter().take(length).map(edge).collect());
        }
        let columns = best_assignment(&shortlists, &vec![1; drivers.len()]);

        let mut is_taken = vec![false; drivers.len()];
        for &column in columns.iter().flatten() {
            is_taken[column] = true;
        }
        let mut is_exact = true;
        for (ride, shortlist) in shortlists.iter().enumerate() {
            let can_grow = shortlist.len() < candidates_by_ride[ride].len();
            if can_grow && shortlist.iter().all(|&(column, _)| is_taken[column]) {
                lengths[ride] *= SHORTLIST_GROWTH;
                is_exact = false;
            }
        }
        if is_exact {
            let matched = candidates_by_ride.iter().zip(columns).map(|(candidates, column)| {
                let driver = drivers[column?];
                candidates.iter().find(|candidate| candidate.driver() == driver).copied()
            });
            return matched.collect();
        }
    }
}

/// Hands each ride to an unmatched driver that is as good as the one it has, if it is that one's turn.
fn take_turns(
    fleet: FleetView,
    matched: &mut [Option<Candidate>],
    candidates_by_ride: &[Vec<Candidate>],
    rankings: &[impl Ranking],
) {
    let mut taken: HashSet<usize> = matched.iter().flatten().map(Candidate::driver).collect();
    for ((chosen, candidates), ranking) in matched.iter_mut().zip(candidates_by_ride).zip(rankings)
    {
        let Some(chosen) = chosen else { continue };
        let least_rank = chosen.rank - ranking.tolerance();
        let equals = candidates
            .iter()
            .filter(|other| other.rank >= least_rank && !taken.contains(&other.driver()));
        let first = equals.min_by_key(|other| (other.turn(fleet), other.driver()));
        if let Some(&first) = first.filter(|first| first.turn(fleet) < chosen.turn(fleet)) {
            taken.remove(&chosen.driver());
            taken.insert(first.driver());
            *chosen = first;
        }
    }
}
