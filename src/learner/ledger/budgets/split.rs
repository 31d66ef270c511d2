//! Divides a budget between the variants of an experiment, so that neither can starve the other.
//!
//! What is divided is what was left when the share was set, or when the period began.

use serde::{Deserialize, Serialize};

use super::amount::Amount;
use crate::learner::{PerVariant, Variant};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Split {
    pub control_share: f64,
    /// The number of the first decision that counts against a variant's part.
    pub first_decision: u64,
    pub taken: PerVariant<Taken>,
}

/// What some decisions have spent, and what those of them that are open have reserved.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Taken {
    pub spent: Amount,
    pub reserved: Amount,
}

impl Split {
    pub fn new(control_share: f64, first_decision: u64) -> Self {
        Self { control_share, first_decision, taken: PerVariant::default() }
    }

    /// What is left of a variant's part, if so much is `available` in all. `held` tells what
    /// reservations keep from new decisions.
    pub fn available_to(
        &self,
        variant: Variant,
        available: Amount,
        held: impl Fn(Amount) -> Amount,
    ) -> Amount {
        let taken = PerVariant::from_fn(|variant| {
            self.taken[variant].spent + held(self.taken[variant].reserved)
        });
        let whole = available + taken.control + taken.treatment;
        let of_control = whole.part(self.control_share);
        let part = if variant.is_treatment() { whole - of_control } else { of_control };
        // The other variant may have reported more than it reserved, and so have overdrawn its part.
        (part - taken[variant]).min(available)
    }
}
