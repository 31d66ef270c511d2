//! Which decisions a listing of the log keeps.

use crate::learner::wire::{DecisionStatus, LoggedDecision};
use crate::learner::{Time, Variant};

/// The default keeps them all.
#[derive(Debug, Default, PartialEq)]
pub struct DecisionFilter {
    pub status: Option<DecisionStatus>,
    pub option: Option<String>,
    pub variant: Option<Variant>,
    pub from: Option<Time>,
    pub to: Option<Time>,
}

impl DecisionFilter {
    pub fn keeps_all(&self) -> bool {
        *self == Self::default()
    }

    pub fn keeps(&self, LoggedDecision { decision, status, .. }: &LoggedDecision) -> bool {
        self.status.is_none_or(|wanted| wanted == *status)
            && self
                .option
                .as_ref()
                .is_none_or(|wanted| decision.assignments.iter().any(|one| one.option == *wanted))
            && self.variant.is_none_or(|wanted| Some(wanted) == decision.variant)
            && self.from.is_none_or(|from| from <= decision.at)
            && self.to.is_none_or(|to| decision.at < to)
    }
}
