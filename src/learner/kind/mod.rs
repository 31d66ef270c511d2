//! What a kind of problem must supply, in one trait for each job.
//!
//! Storage, idempotency, timeouts, hard limits, stats and the guide's schedule come from the shared
//! state machine, which calls these traits.
//!
//! Methods that take `&self` only look or decide. Those that take `&mut self` apply an event, so
//! they also run during recovery and must not fail, sample or solve.

mod context;
mod deciding;
mod experimenting;
mod learning;
mod options;
mod planning;
mod queueing;
mod reporting;

pub use self::context::DecisionContext;
pub use self::deciding::{Choice, Deciding, Pick, PickedCandidate, Query, Reason};
pub use self::experimenting::{Appraisal, Experimenting, Interference};
pub use self::learning::{
    Amendment, Cause, Findings, Hold, KindFeedback, Learning, ReadHistory, RecordOf, Settlement,
    Stock,
};
pub use self::options::Options;
pub use self::planning::{Planner, Planning};
pub use self::queueing::{Adviser, Patience, Queueing, Waiting, Window};
pub use self::reporting::{BudgetPlan, Figures, ObjectiveSpan, Reporting, details};
use super::storage::codec::Stored;

/// A kind of problem. Its value is the kind's whole share of a learner's stored state.
pub trait Kind:
    Stored + Options + Deciding + Queueing + Learning + Planning + Experimenting + Reporting
{
    /// What a spec gives as its `kind`. It is stored with the learner, so it can never change.
    const NAME: &'static str;
}
