//! Backward induction over the slots of the day, for all seven weekdays at once.
//!
//! ```text
//! V(c, t) = E[γ(τ) V(c′, t + τ) − cost]  +  γ(Δ / 2) (1 − exp(−λ)) G / λ
//!           being idle                      the expected gain of the slot's first ride
//! ```
//!
//! `value_function` defines the symbols. `λ` and `G` are smoothed over the later slots, and the
//! expected gain over the neighbouring cells.

use super::marginal_gains::{Gains, SlotGains};
use super::problem::DispatchProblem;
use super::replay::Rivals;
use super::value_table::{SLOT_SECONDS, SLOTS_PER_DAY, ValueTable, WEEKDAYS, discount_factor};
use crate::solve::{SolveError, StopSignal};

/// The weight of the later slots in a slot's rates.
const TIME_SMOOTHING: f64 = 0.5;
/// The weight of all its neighbours together in a cell's expected gain.
const CELL_SMOOTHING: f64 = 0.05;
/// Cells are hexagons. A neighbour that is not in the grid counts as equal to the cell itself.
const NEIGHBOURS_PER_CELL: f64 = 6.0;

/// Recomputes `values` in place, from the end of the day to its start. `rivals` is by day.
pub fn backward_pass(
    problem: &DispatchProblem,
    rivals: &[Rivals],
    values: &mut ValueTable,
    stop: &StopSignal,
) -> Result<(), SolveError> {
    // A ride comes in the middle of its slot, on average.
    let half_slot_discount = discount_factor(SLOT_SECONDS / 2.0);
    // By weekday, and then by cell.
    let mut smoothed_rates = vec![vec![Gains::default(); problem.cell_count()]; WEEKDAYS];

    for slot in (0..SLOTS_PER_DAY).rev() {
        stop.check()?;
        let slot_of_week = |weekday: usize| weekday * SLOTS_PER_DAY + slot;
        for weekday in 0..WEEKDAYS {
            values.set_to_waiting(slot_of_week(weekday));
            values.add_idle_moves(slot_of_week(weekday), &problem.idle_moves);
        }
        let measured = SlotGains::measure(problem, rivals, values, slot);

        let is_last_slot = slot + 1 == SLOTS_PER_DAY;
        let own_weight = if is_last_slot { 1.0 } else { 1.0 - TIME_SMOOTHING };
        for (weekday, rates) in smoothed_rates.iter_mut().enumerate() {
            for (rate, latest) in rates.iter_mut().zip(measured.rates_on(weekday)) {
                rate.move_toward(latest, own_weight);
            }
            let gains: Vec<f64> = rates.iter().map(|rate| rate.expected_of_first_ride()).collect();
            let smoothed = smooth_over_cells(&gains, &problem.neighbours);
            values.add(slot_of_week(weekday), smoothed.map(|gain| gain * half_slot_discount));
        }
    }
    Ok(())
}

/// Laplacian smoothing: each cell's gain moves a little toward the mean of its neighbours' gains.
fn smooth_over_cells(gains: &[f64], neighbours: &[Vec<usize>]) -> impl Iterator<Item = f64> {
    neighbours.iter().zip(gains).map(|(neighbours, own)| {
        let differences: f64 = neighbours.iter().map(|&other| gains[other] - own).sum();
        own + CELL_SMOOTHING * differences / NEIGHBOURS_PER_CELL
    })
}
