//! One step of the Markov chain by which idle drivers move between cells.

use serde::{Deserialize, Serialize};

/// A longer way is taken to last two hours.
pub const MAX_MOVE_SLOTS: usize = 24;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct IdleMove {
    /// The cell that the driver goes to.
    pub cell: usize,
    pub probability: f64,
    /// How many slots the way takes. It is from 1 to [`MAX_MOVE_SLOTS`].
    pub slots: usize,
    pub cost: f64,
}
