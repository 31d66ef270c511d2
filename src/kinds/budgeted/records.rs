//! What a decision stores: for its assignments, for the learner's state, and for its feedback.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::model::{ArrivalContext, Origin, Outcome, Shown, StoredFeatures};
use super::policy::{Move, ReportedMove};
use super::solver::regression::hash;
use crate::learner::Variant;

/// The kind's fields of an assignment.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Explanation {
    /// The slot that the option fills, if the spec has slots.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub slot: Option<String>,
    /// The continuous action, if the policy picks one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub point: Option<Vec<f64>>,
}

/// What an arrival changes at once.
#[derive(Debug, Serialize, Deserialize)]
pub struct ArrivalUpdate {
    #[serde(rename = "context")]
    pub arrival: ArrivalContext,
    /// The entries that it adds to the feature dictionary.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub new_features: Vec<String>,
    /// The indices of the features from history that this arrival has no known value of.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unmatched_features: Vec<usize>,
    /// The names of its features and its assignments' that are not known yet.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub new_names: Vec<String>,
    /// Whether it was held back because every feasible option was expected to make a loss.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_held_at_loss: bool,
    pub made: Move,
    /// Whose decision it was.
    #[serde(default, skip_serializing_if = "Variant::is_treatment")]
    pub variant: Variant,
}

/// What a decision keeps until its feedback comes. The first five fields are for the model, and
/// the last two for the policy that decided.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub arrival_type: String,
    #[serde(default, skip_serializing_if = "StoredFeatures::is_empty")]
    pub features: StoredFeatures,
    /// It is empty unless features, candidates or slots had a part in the decision.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shown: Vec<Shown>,
    /// The learner's age in half-lives.
    pub age: f64,
    /// The number of changes in rewards that had been detected.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub changes: u32,
    /// The generation of the private state that made the move.
    #[serde(rename = "player")]
    pub generation: u64,
    pub made: Move,
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

impl FeedbackContext {
    /// The model's part, for an outcome of `option`.
    pub fn origin(&self, option: &str) -> Origin<'_> {
        Origin {
            arrival_type: Cow::Borrowed(&self.arrival_type),
            features: Cow::Borrowed(&self.features),
            shown: self.shown(option).map(Cow::Borrowed),
            age: self.age,
            changes: self.changes,
            copies: 1,
        }
    }

    /// A copy with only what an outcome of `option` needs.
    pub fn narrowed_to(&self, option: &str) -> Self {
        Self {
            arrival_type: self.arrival_type.clone(),
            features: self.features.clone(),
            shown: self.shown(option).into_iter().cloned().collect(),
            made: self.made.clone(),
            ..*self
        }
    }

    fn shown(&self, option: &str) -> Option<&Shown> {
        self.shown.iter().find(|shown| shown.item.id == hash(option))
    }

    /// The policy's part, with an outcome of the decision.
    pub fn reported<'a>(&'a self, outcome: &'a Outcome) -> ReportedMove<'a> {
        ReportedMove { made: &self.made, generation: self.generation, outcome }
    }
}
