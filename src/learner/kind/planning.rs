//! How a kind computes its guide: the plan, prices or values that are too slow to work out for
//! each arrival.

use super::context::DecisionContext;
use crate::learner::Variant;
use crate::learner::random::Rng;
use crate::learner::storage::codec::Stored;
use crate::solve::{SolveError, StopSignal};

/// A computation that owns its inputs, and gives a guide and that guide's objective.
pub type Planner<Guide> = Box<dyn FnOnce(&StopSignal) -> Result<(Guide, f64), SolveError> + Send>;

/// How a kind plans ahead. The state machine keeps the schedule, and the engine runs the planner
/// in the background. An experiment's control has a guide and a schedule of its own.
pub trait Planning {
    /// Whether a change to one option calls for a new guide. It is false where options change all
    /// the time, as drivers' positions do.
    const OPTIONS_OUTDATE_GUIDE: bool = true;

    /// What a planner computes. It is stored whole, so that recovery never has to solve.
    type Guide: Stored;

    /// Whether the policy's decisions depend on a guide. If they do not, the guide is only for
    /// show, and no request ever waits for it.
    fn follows_guide(&self, variant: Variant) -> bool;

    /// Counts of the observations that a new guide would use, one for each sort of observation. A
    /// guide is due ahead of its schedule once one of them has doubled.
    fn evidence(&self, variant: Variant) -> Vec<u64>;

    /// Whether the guide is so out of date that the next one should not wait for its schedule.
    fn has_drifted(&self, context: DecisionContext) -> bool;

    /// Copies what the guide's computation needs. Traffic waits for the copy, so the work itself
    /// belongs in the closure.
    fn planner(&self, context: DecisionContext, rng: Rng) -> Planner<Self::Guide>;

    /// Starts to use a guide. The spec may have changed while that was computed.
    fn install_guide(&mut self, variant: Variant, guide: Self::Guide);
}
