//! What a kind can see of the state that all kinds share.

use crate::learner::Variant;
use crate::learner::ledger::budgets::{Amount, Budgets};
use crate::learner::ledger::roster::Roster;
use crate::learner::time::{Local, Time, Zone};

/// A read-only view of a learner's clock and ledger.
#[derive(Debug, Clone, Copy)]
pub struct DecisionContext<'a> {
    pub now: Time,
    pub zone: &'a Zone,
    pub roster: &'a Roster,
    pub budgets: &'a Budgets,
    /// The number of arrivals that have been decided so far.
    pub arrivals: u64,
    /// Whether the model has learnt from a file.
    pub has_history: bool,
    /// Whose policy is asked to decide or to plan.
    pub variant: Variant,
}

impl DecisionContext<'_> {
    /// The present date and time of day in the learner's time zone.
    pub fn local(&self) -> Local {
        self.zone.local(self.now)
    }

    /// What the variant may still reserve of the budget with this index.
    pub fn available(&self, budget: usize) -> Amount {
        self.budgets.at(budget).1.available_to(self.variant)
    }
}
