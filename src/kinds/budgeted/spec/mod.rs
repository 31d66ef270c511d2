//! What users tell a `budgeted` learner. The spec is stored in this shape too.

mod candidates;
mod catalog;
mod checks;
mod features;
mod flight;
mod policy;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use self::candidates::{Candidate, CandidateSpec, Lineup};
pub use self::catalog::{Catalog, matroid_of};
pub use self::features::{GivenFeatures, MAX_FEATURES, check_features, hash_features};
pub use self::flight::Flight;
pub use self::policy::{Expert, Policy, Primal};
use crate::kinds::shared::arrival_types::TypeSpec;
use crate::kinds::shared::rewards::{RewardRange, TimeoutReward};
use crate::learner::Time;
use crate::learner::kind::KindFeedback;
use crate::learner::ledger::budgets::{Period, Reserve};

/// The most options that one arrival can be given.
const MAX_SLATE_SIZE: usize = 100;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spec {
    #[serde(default)]
    pub policy: Policy,
    /// Expected arrivals: in each period if there is one, and else in all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub horizon: Option<u64>,
    /// How often the budgets are renewed. Without it they are for life.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<Period>,
    #[serde(default, skip_serializing_if = "RewardRange::is_open")]
    #[schema(inline)]
    pub reward_range: RewardRange,
    #[serde(default)]
    #[schema(inline)]
    pub budgets: IndexMap<String, Budget>,
    #[serde(default)]
    #[schema(inline)]
    pub select: Select,
    #[serde(default)]
    #[schema(inline)]
    pub options: Vec<OptionSpec>,
    #[serde(default)]
    #[schema(inline)]
    pub types: Vec<TypeSpec>,
    /// Makes old observations fade.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub half_life: Option<HalfLife>,
    #[serde(default)]
    #[schema(inline)]
    pub timeout_reward: TimeoutReward,
    /// Spends a decision's reservation when it times out, so that no delay at all can overspend.
    #[serde(default)]
    pub charge_on_timeout: bool,
    #[serde(default, skip_serializing_if = "Reserve::is_worst_case")]
    #[schema(inline)]
    pub reserve: Reserve,
    /// Never holds back while something may be assigned, even at a loss.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub always_assign: bool,
    /// This share of the chance is spread evenly over what is allowed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exploration_floor: Option<f64>,
    /// A higher reward is learnt as this. Totals count the real amount.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reward_cap: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected an amount, or {\"amount\", \"period\"}"
)]
pub enum Budget {
    Amount(f64),
    /// A `period` of null is for life.
    WithOwnPeriod {
        amount: f64,
        period: Option<Period>,
    },
}

/// Which options may be assigned together.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Select {
    /// The most options for one arrival: by default 1, or as many as the other rule allows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max: Option<u32>,
    /// The most from each group.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub groups: IndexMap<String, u32>,
    /// Places to fill, best first, each with one of the options that list it in their `slots`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub slots: Vec<String>,
    /// The options are links, and those assigned together form no cycle.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub spanning_tree: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OptionSpec {
    /// Taken from the URL if there is one.
    #[schema(required = false)]
    pub id: String,
    #[serde(default)]
    pub group: Option<String>,
    /// The most that one assignment uses of each budget. It is reserved until the feedback.
    #[serde(default)]
    pub max_consumption: IndexMap<String, f64>,
    /// The slots that take it: all, if absent.
    #[serde(default)]
    pub slots: Option<Vec<String>>,
    /// The two nodes that it joins, for `spanning_tree`.
    #[serde(default)]
    pub link: Option<[String; 2]>,
    /// As an arrival's.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    #[schema(value_type = HashMap<String, Value>)]
    pub features: GivenFeatures,
    /// It is not assigned before this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub starts_at: Option<Time>,
    /// Nor from this on. A budget is paced to the end of the last option that uses it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ends_at: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paused: Option<bool>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum HalfLife {
    Arrivals(f64),
    Seconds(f64),
}

#[derive(Debug, Deserialize, ToSchema)]
pub struct Arrival {
    #[serde(rename = "type")]
    pub arrival_type: Option<String>,
    /// Numbers, categories as texts or booleans, tags as lists of texts, and embeddings as lists of
    /// numbers. An absent number counts as 0.
    #[serde(default)]
    #[schema(value_type = HashMap<String, Value>)]
    pub features: GivenFeatures,
    /// Only these may be assigned. They need not be options, and are not added to them.
    #[schema(inline)]
    pub candidates: Option<Vec<CandidateSpec>>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Feedback {
    /// What options that were not assigned would have earned and used, where that is known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(inline)]
    pub others: Vec<Counterfactual>,
}

impl KindFeedback for Feedback {
    fn has_counterfactuals(&self) -> bool {
        !self.others.is_empty()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Counterfactual {
    pub option: String,
    pub reward: f64,
    #[serde(default)]
    pub consumption: IndexMap<String, f64>,
}

impl OptionSpec {
    pub fn flight(&self) -> Flight {
        Flight { starts_at: self.starts_at, ends_at: self.ends_at }
    }
}

impl Spec {
    /// Each budget's name, amount and period.
    pub fn budgets(&self) -> impl Iterator<Item = (&String, f64, Option<Period>)> {
        self.budgets.iter().map(|(name, budget)| match *budget {
            Budget::Amount(amount) => (name, amount, self.period),
            Budget::WithOwnPeriod { amount, period } => (name, amount, period),
        })
    }

    /// A reward as it is learnt.
    pub fn capped(&self, reward: f64) -> f64 {
        self.reward_cap.map_or(reward, |cap| reward.min(cap))
    }

    /// Changes an option in place, or adds it at the end.
    pub fn put_option(&mut self, option: OptionSpec) {
        let option = OptionSpec { paused: None, ..option };
        match self.options.iter_mut().find(|known| known.id == option.id) {
            Some(known) => *known = option,
            None => self.options.push(option),
        }
    }
}

/// A spec and requests that work together, for the starter spec and the API's document.
pub fn examples() -> Value {
    json!({
        "Spec": {
            "kind": "budgeted", "period": "day", "budgets": {"usd": 500}, "select": {"max": 2, "groups": {"shoes": 1}},
            "exploration_floor": 0.05,
            "options": [
                {"id": "ad-1", "group": "shoes", "max_consumption": {"usd": 1.5}},
                {"id": "ad-2", "group": "shoes", "max_consumption": {"usd": 0.8}},
            ],
            "types": [{"id": "mobile"}],
        },
        "Arrival": {"id": "view-17", "type": "mobile", "features": {"age": 0.3, "country": "DE"}},
        "Feedback": {"id": "view-17", "reward": 1, "consumption": {"usd": 0.4}},
        "OptionSpec": {"group": "hats", "max_consumption": {"usd": 2}},
    })
}
