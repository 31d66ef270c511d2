//! What a decision leaves behind for the model. These types are stored in events and records.

use serde::{Deserialize, Serialize};

use super::floor_accounts::Eligibility;
use crate::learner::Variant;

/// What an arrival and its decision change at once. Types and providers are given by their indices
/// at the time.
#[derive(Debug, Serialize, Deserialize)]
pub struct ArrivalUpdate {
    pub arrival_type: usize,
    #[serde(rename = "audience")]
    pub eligibility: Eligibility,
    /// Absent if no provider could be shown.
    pub impression: Option<Impression>,
    /// Whose decision it was.
    #[serde(default, skip_serializing_if = "Variant::is_treatment")]
    pub variant: Variant,
}

/// One showing of a provider.
#[derive(Debug, Serialize, Deserialize)]
pub struct Impression {
    pub provider: usize,
    /// The estimated reward that was given up for the sake of the provider's floor.
    pub subsidy: f64,
    /// The entry of a planned matching that it uses up. The model ignores this, which is for the
    /// state of the policy that decided.
    #[serde(rename = "entry", default, skip_serializing_if = "Option::is_none")]
    pub matching_entry: Option<usize>,
}

/// What a decision keeps until its feedback comes.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    /// The type's id, since its index may change in the meantime.
    pub arrival_type: String,
    /// The number of decisions before this one.
    pub decision: u64,
    /// The number of the phase in which it was made.
    pub phase: u64,
}
