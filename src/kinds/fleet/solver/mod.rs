//! Computes the value function of a free driver, which the API calls its `worth`, and advice for
//! idle drivers.
//!
//! - `value_function` has the definition, the formula and the outer iteration. Start there.
//! - `problem` is the input: past rides on numbered cells.
//! - `replay` simulates a past day, to find which driver would have served each ride.
//! - `marginal_gains` works out what one more driver would have added to those rides.
//! - `backward_induction` sums these gains over time.
//! - `value_table` holds the result, and discounts and interpolates it.
//! - `coverage` says what one more idle driver would add in each cell, given where the others are now.
//! - `repositioning` finds the moves that add most.

mod backward_induction;
mod coverage;
mod idle_move;
mod marginal_gains;
mod problem;
mod replay;
pub mod repositioning;
#[cfg(test)]
mod tests;
mod value_function;
mod value_table;

pub use self::idle_move::{IdleMove, MAX_MOVE_SLOTS};
pub use self::problem::{DispatchProblem, PickupLeg, ReplayDay, ReplayRide};
pub use self::value_function::{Solution, compute_value_function};
pub use self::value_table::{TimeSlice, ValueTable, WEEKEND};
