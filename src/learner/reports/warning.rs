//! One thing that an operator should look into.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    pub code: WarningCode,
    pub detail: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum WarningCode {
    FeedbackStopped,
    GuideFailing,
    BudgetRunsOutEarly,
    FloorsAtRisk,
    FeaturesUnmatched,
    DriversQuiet,
    BudgetUnderspent,
    HoldingBack,
    RewardChanged,
    RewardOutlier,
    ExperimentStopped,
    SplitMismatch,
}

impl WarningCode {
    pub fn with(self, detail: String) -> Warning {
        Warning { code: self, detail }
    }
}
