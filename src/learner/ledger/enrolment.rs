//! What a decision records of the experiment that it was made in.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::learner::Variant;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Enrolment {
    /// The experiment's id.
    pub experiment: String,
    pub variant: Variant,
    /// The name of the policy that decided.
    pub policy: String,
    /// The arrivals of one cluster were randomised together: it is a bucket of units, or a block of windows.
    pub cluster: i64,
    /// Only arrivals of the same stratum are compared. It is the hour of the day at which a window began.
    pub stratum: u8,
    /// The arrival's weight in the lift, which is 0 if it is left out.
    pub weight: f64,
    /// In shadow mode, what the treatment would have assigned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shadow: Option<Allocation>,
    /// Whether a hard limit kept the caller's choice from being assigned as it was.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_overruled: bool,
}

/// The ids of the options that an arrival gets. For a round, it is an object with each agent's option.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "expected a list of ids, or for a round an object with an id for each agent"
)]
pub enum Allocation {
    Options(Vec<String>),
    #[schema(value_type = HashMap<String, String>)]
    ByAgent(IndexMap<String, String>),
}

impl Allocation {
    /// Each option with its agent, if it has one.
    pub fn pairs(&self) -> Vec<(Option<&str>, &str)> {
        match self {
            Self::Options(options) => options.iter().map(|option| (None, &**option)).collect(),
            Self::ByAgent(agents) => {
                agents.iter().map(|(agent, option)| (Some(&**agent), &**option)).collect()
            }
        }
    }

    pub fn options(&self) -> impl Iterator<Item = &str> {
        self.pairs().into_iter().map(|(_, option)| option)
    }

    pub fn option_of(&self, agent: &str) -> Option<&str> {
        match self {
            Self::Options(_) => None,
            Self::ByAgent(agents) => agents.get(agent).map(String::as_str),
        }
    }

    /// Whether it has exactly these pairs of an agent and an option, in any order.
    pub fn is_same_as<'a>(
        &'a self,
        pairs: impl Iterator<Item = (Option<&'a str>, &'a str)>,
    ) -> bool {
        let (mut own, mut other) = (self.pairs(), pairs.collect::<Vec<_>>());
        own.sort_unstable();
        other.sort_unstable();
        own == other
    }
}
