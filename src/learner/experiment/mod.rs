//! Experiments: a control runs beside the learner's own policy, and the difference is measured.
//!
//! `terms` chooses the design, and `randomisation` gives each arrival its variant. Each event's change
//! to an `outcome` is booked in the variant's `totals`, and in `cohorts` that wait for their feedback.
//! Those end in one `tally`, from which the `lift` is estimated. `running` holds all this state, and
//! `report` shows it.

mod cohorts;
mod lift;
mod outcome;
mod randomisation;
mod report;
mod running;
mod tally;
mod terms;
#[cfg(test)]
mod tests;
mod totals;

pub use self::cohorts::Subject;
pub use self::lift::Estimate;
pub use self::outcome::Outcome;
pub use self::randomisation::Window;
pub use self::report::{ExperimentReport, ExperimentSummary, Verdict};
pub use self::running::{Experiment, ExperimentStatus};
pub use self::terms::{CALLER, Terms};
