//! One offer's reward, on its way from feedback to the statistics.

use serde::{Deserialize, Serialize};

use crate::kinds::shared::stored_tuple::stored_tuple;

/// It names its edge by ids, because the spec may change while it is held back.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Observation {
    pub agent: String,
    pub option: String,
    #[serde(rename = "place")]
    pub run_position: u32,
    pub epoch: Option<EpochTag>,
    pub reward: f64,
}

/// What was known of an offer when it was made.
#[derive(Debug, Clone, Copy)]
pub struct OfferContext {
    /// Its position in the agent's run of this offer, counted from 1.
    pub run_position: u32,
    /// Set if it was part of the matching of a UCB policy's epoch.
    pub epoch: Option<EpochTag>,
}

/// A change that the model has made to an edge's rewards.
#[derive(Debug, Clone, Copy)]
pub struct RewardUpdate {
    pub edge: usize,
    pub reward: f64,
    pub change: Change,
    pub epoch: Option<EpochTag>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Add,
    /// Takes back the reward that a timeout assumed, because feedback has come after all.
    Retract,
}

/// The epoch that a UCB policy credits with a reward.
///
/// This is the only data in the model that belongs to a policy. It is stored with each report that
/// is held back, and the model passes it on without reading it.
#[derive(Debug, Clone, Copy)]
pub struct EpochTag {
    /// How many times the epochs had been started afresh.
    pub generation: u64,
    pub epoch: EpochId,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct EpochId {
    /// Counted from 1.
    pub number: u64,
    /// The rounds that it was to have. It has fewer if it is stopped early.
    pub planned_length: u64,
}

impl Observation {
    pub fn new(agent: &str, option: &str, offer: OfferContext, reward: f64) -> Self {
        let OfferContext { run_position, epoch } = offer;
        Self { agent: agent.into(), option: option.into(), run_position, epoch, reward }
    }
}

stored_tuple!(EpochTag { generation, epoch });
stored_tuple!(EpochId { number, planned_length });
