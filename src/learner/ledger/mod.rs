//! The accounts that hold a learner to its hard limits, whatever its policy does: the options'
//! capacities, the budgets, and the decisions that still hold a share of either.

pub mod budgets;
pub mod enrolment;
mod open_decisions;
pub mod queue;
pub mod record;
pub mod roster;

pub use self::open_decisions::OpenDecisions;
