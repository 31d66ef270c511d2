//! The value function of a free driver ("worth" in the API), by approximate policy iteration.
//!
//! `V(c, t)` is the discounted sum that one more free driver, in cell `c` at time `t` of the week,
//! would add to the earnings of the whole fleet. It is a marginal value: a busy place that is already
//! full of drivers is worth little.
//!
//! ```text
//! discount factor   γ(τ)    = exp(−τ / 6 hours)
//! advantage         A(r, c) = fare − pickup cost + γ(τ) V(drop-off, t + τ) − V(c, t)
//! marginal gain     g(r, c) = A(r, c) − A(r, the cell of r's rival)
//! value             V(c, t) = E[γ(τ′) V(c′, t + τ′) − cost] + γ(Δ / 2) (1 − exp(−λ)) G / λ
//! ```
//!
//! Here `r` is a ride at time `t`, and `τ` is the time that its pickup from `c` and the ride itself
//! take. Its rival is the best free driver that the fleet already has for it. `Δ` is a slot of five
//! minutes, `λ` is the expected number of rides in that slot that the extra driver would win, and `G`
//! is the expected sum of their marginal gains. The expectation is over what an idle driver does: it
//! stays for a slot at no cost, or moves to a cell `c′` in the time `τ′`.
//!
//! The rivals depend on the values, and the values on the rivals. So each iteration replays the past
//! days under the current values to find the rivals, and then recomputes the values backward in time.
//!
//! Dispatching by values over space and time that are learnt from past rides follows Xu et al.,
//! *Large-Scale Order Dispatch in On-Demand Ride-Hailing Platforms: A Learning and Planning Approach*
//! (KDD 2018). The estimate of marginal values from replays is our own.

use rand::Rng;

use super::backward_induction::backward_pass;
use super::problem::DispatchProblem;
use super::replay::replay_day;
use super::value_table::{DAY_SECONDS, ValueTable};
use crate::solve::{SolveError, StopSignal};

/// How often the past days are replayed and the values recomputed.
const ITERATIONS: usize = 6;
/// A pseudo-count of days that shrinks all values toward 0, and so dispatch toward the nearest driver.
const PRIOR_DAYS: f64 = 1.5;
/// The share that is kept of the differences between places. Choosing the best of noisy values favours
/// their errors, however many days there are.
const SPATIAL_TRUST: f64 = 0.85;
/// The result keeps one slot in this many, which is one for each half hour.
const SLOTS_PER_STORED_SLOT: usize = 6;

pub struct Solution {
    pub values: ValueTable,
    /// What the fleet earned on an average day of the last replay.
    pub daily_earnings: f64,
}

pub fn compute_value_function(
    problem: &DispatchProblem,
    rng: &mut impl Rng,
    stop: &StopSignal,
) -> Result<Solution, SolveError> {
    let observed_days: f64 =
        problem.days.iter().map(|day| (day.observed.end - day.observed.start) / DAY_SECONDS).sum();
    let mut values = ValueTable::zeros(problem.cell_count());
    let mut daily_earnings = 0.0;

    for iteration in 0..ITERATIONS {
        let mut rivals = Vec::with_capacity(problem.days.len());
        let mut earnings = 0.0;
        for day in &problem.days {
            stop.check()?;
            let replayed = replay_day(problem, day, &values, rng);
            rivals.push(replayed.rivals);
            earnings += replayed.earnings;
        }
        daily_earnings = earnings / observed_days.max(1.0);

        // The values at the end of a day depend on those at the start of the next. The first
        // iteration has none of those yet, so it takes a second pass.
        let passes = if iteration == 0 { 2 } else { 1 };
        let mut target = values.clone();
        for _ in 0..passes {
            backward_pass(problem, &rivals, &mut target, stop)?;
        }

        // A falling step size damps the feedback between the values and the replays.
        let step_size = 2.0 / (iteration + 2) as f64;
        values.move_toward(&target, step_size);
    }
    let trust = observed_days / (observed_days + PRIOR_DAYS);
    values.shrink(&shares_of_demand(problem), trust, SPATIAL_TRUST);
    Ok(Solution { values: values.downsampled(SLOTS_PER_STORED_SLOT), daily_earnings })
}

/// Each cell's share of all the pickups.
fn shares_of_demand(problem: &DispatchProblem) -> Vec<f64> {
    let rides = || problem.days.iter().flat_map(|day| &day.rides);
    let share_of_one = 1.0 / rides().count() as f64;
    let mut shares = vec![0.0; problem.cell_count()];
    rides().for_each(|ride| shares[ride.origin] += share_of_one);
    shares
}
