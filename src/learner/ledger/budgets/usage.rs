//! How much of what is reserved will be spent, for a budget that reserves only what it expects.
//!
//! A click comes within seconds, and a miss stays open until its timeout. So open decisions are far
//! less likely to spend than decisions are on the whole. By Little's law, each ended decision counts
//! for as long as it was open:
//!
//! ```text
//! share = Σ used × seconds open / Σ reserved × seconds open
//! ```

use serde::{Deserialize, Serialize};

/// A decision's weight falls by a factor of e over this many later ones.
const MEMORY: f64 = 5_000.0;
/// Even a decision that is reported at once counts as having been open for this long.
const LEAST_SECONDS: f64 = 1e-3;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Usage {
    used_seconds: f64,
    reserved_seconds: f64,
}

impl Usage {
    pub fn add(&mut self, used: f64, reserved: f64, seconds_open: f64) {
        let (kept, seconds) = (1.0 - 1.0 / MEMORY, seconds_open.max(LEAST_SECONDS));
        self.used_seconds = kept * self.used_seconds + used * seconds;
        self.reserved_seconds = kept * self.reserved_seconds + reserved * seconds;
    }

    /// The share of open reservations that will be spent. It is 1 until any has ended.
    pub fn share(self) -> f64 {
        if self.used_seconds < self.reserved_seconds {
            self.used_seconds / self.reserved_seconds
        } else {
            1.0
        }
    }
}
