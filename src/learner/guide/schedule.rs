//! When the next guide is due.

use serde::{Deserialize, Serialize};

use super::summary::{GuideStatus, GuideSummary};
use crate::learner::{Time, Variant};

/// The doubling schedule: a guide is due early once the number of observations is twice what the
/// last guide had, plus this margin. The margin keeps the first few from each causing a solve.
const DOUBLING_MARGIN: u64 = 8;

/// Whether a learner needs a new guide, from the least urgent to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum GuideNeed {
    None,
    /// One is due, and traffic goes on meanwhile.
    Background,
    /// One is due on the event clock. It must be installed before the next arrival or feedback, so
    /// that a replay gives the same decisions at any speed.
    Awaited,
}

/// What a guide was, or would be, computed from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct GuideInputs {
    /// Counts changes to the spec, options and history.
    pub(in crate::learner) revision: u64,
    /// The kind's counts of observations.
    pub(in crate::learner) evidence: Vec<u64>,
}

/// A guide's inputs, and the time at which they were taken.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct GuideBasis {
    pub inputs: GuideInputs,
    pub at: Time,
    /// Whose guide it is.
    #[serde(default, skip_serializing_if = "Variant::is_treatment")]
    pub variant: Variant,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct GuideState {
    pub summary: GuideSummary,
    /// The basis of the latest attempt, good or failed.
    pub attempted: Option<GuideBasis>,
}

impl GuideState {
    pub fn note_success(
        &mut self,
        basis: GuideBasis,
        objective: f64,
        computed_at: Time,
        solve_seconds: f64,
    ) {
        self.attempted = Some(basis);
        self.summary = GuideSummary {
            version: self.summary.version + 1,
            status: GuideStatus::Ready,
            objective: Some(objective),
            computed_at: Some(computed_at),
            solve_seconds: Some(solve_seconds),
            error: None,
            failures: 0,
        };
    }

    pub fn note_failure(&mut self, basis: GuideBasis, error: String) {
        self.attempted = Some(basis);
        self.summary.status = GuideStatus::Failed;
        self.summary.error = Some(error);
        self.summary.failures += 1;
    }

    /// When the next guide is due if nothing more happens. A guide that no decision follows is only
    /// for show, so new evidence does not bring it forward.
    pub fn due_at(
        &self,
        current: &GuideBasis,
        is_followed: bool,
        has_drifted: bool,
        interval_seconds: f64,
    ) -> Option<Time> {
        let Some(last) =
            self.attempted.as_ref().filter(|last| last.inputs.revision == current.inputs.revision)
        else {
            return Some(current.at);
        };
        let failed = self.summary.status == GuideStatus::Failed;
        let mut growth = last.inputs.evidence.iter().zip(&current.inputs.evidence);
        let has_doubled = growth.any(|(then, now)| *now >= 2 * then + DOUBLING_MARGIN);
        if is_followed && (has_doubled || (has_drifted && !failed)) {
            return Some(current.at);
        }
        // With nothing new to go on, a good guide would only be computed again as it is.
        (failed || last.inputs != current.inputs).then(|| last.at.plus_seconds(interval_seconds))
    }
}
