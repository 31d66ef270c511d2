//! A computed guide, as it is stored.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer, Serialize};

use super::contextual::ContextualPosterior;
use super::draws::{ArmScore, PosteriorDraws};
use super::refresh::RefreshSchedule;
use crate::kinds::budgeted::model::Model;
use crate::kinds::shared::reindex::Reindex;
use crate::kinds::shared::traffic::UNTYPED;
use crate::learner::Time;

#[derive(Debug, Serialize, Deserialize)]
pub struct Guide {
    /// The ids of the options that it was made for. All its indices of options are into this list.
    pub options: Vec<String>,
    /// For each option of the present spec, its index in `options` if it has one.
    #[serde(rename = "own_indices")]
    pub index_in_guide: Vec<Option<usize>>,
    /// The version of the options and slate rules for which the slates were drawn.
    #[serde(rename = "layout")]
    pub layout_version: u64,
    pub draws: PosteriorDraws,
    /// By budget name, the reward that one more unit of the budget would bring.
    #[serde(rename = "prices")]
    pub shadow_prices: IndexMap<String, f64>,
    /// For each budget that has an end, the arrivals expected from its start until then.
    pub arrivals_to_last: IndexMap<String, f64>,
    /// When the first of the budgets that have a price is renewed.
    pub prices_expire_at: Option<Time>,
    /// By arrival type, with an entry for arrivals that have none.
    pub by_type: IndexMap<String, TypePlan>,
    /// The posterior for arrivals with features or candidates.
    #[serde(default)]
    pub contextual: ContextualPosterior,
    /// Whether it is of format 1, and had a model of features that is no longer read.
    #[serde(
        rename = "linear",
        default,
        deserialize_with = "is_present",
        skip_serializing_if = "std::ops::Not::not"
    )]
    pub is_superseded: bool,
    /// The score of an option or a candidate of which nothing is known.
    #[serde(default)]
    pub newcomer: Option<ArmScore>,
    /// Whether its slates were filled even at a loss.
    #[serde(default)]
    pub always_assigns: bool,
    #[serde(rename = "due")]
    pub refresh: RefreshSchedule,
}

/// The plan for arrivals of one type that have no features.
#[derive(Debug, Serialize, Deserialize)]
pub struct TypePlan {
    /// By option.
    pub scores: Vec<ArmScore>,
    /// Each draw's slate when no option is ruled out. Most decisions need nothing else.
    pub slates: Vec<Vec<usize>>,
    /// For each option that is in any of those slates, the share of them that it is in.
    #[serde(rename = "shares")]
    pub propensities: BTreeMap<usize, f64>,
    /// The share of arrivals that go evenly to the options with no outcome, where those are more than the
    /// draws can cover.
    #[serde(default)]
    pub untried_share: f64,
    /// The highest mean reward of an active option.
    #[serde(default)]
    pub best_reward: Option<f64>,
}

fn is_present<'de, D: Deserializer<'de>>(stored: D) -> Result<bool, D::Error> {
    Ok(Option::<IgnoredAny>::deserialize(stored)?.is_some())
}

impl Guide {
    /// Finds the model's options among the guide's. Call it whenever the options may have changed.
    pub fn reindex(&mut self, model: &Model) {
        let new_indices = self.options.iter().map(|id| model.arms.get_index_of(id));
        self.index_in_guide = Reindex::new(new_indices, model.arms.len()).old_indices();
    }

    /// A type that is newer than the guide gets the plan for arrivals without a type.
    pub fn plan_for(&self, arrival_type: &str) -> &TypePlan {
        self.by_type.get(arrival_type).unwrap_or(&self.by_type[UNTYPED])
    }

    /// Whether the shadow prices still apply. A new period starts with full budgets, however scarce
    /// they were at the end of the last one.
    pub fn is_priced_at(&self, now: Time) -> bool {
        self.prices_expire_at.is_none_or(|end| now < end)
    }

    /// Whether an option has had so many outcomes of its own that the next guide is due.
    pub fn is_outgrown_by(&self, option: usize, model: &Model) -> bool {
        self.index_in_guide[option]
            .is_some_and(|index| self.refresh.is_outgrown_by(index, &model.arms[option], model))
    }
}
