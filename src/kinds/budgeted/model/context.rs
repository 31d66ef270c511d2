//! What is kept of an arrival, and of each option that it was shown.

use std::borrow::Cow;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::kinds::budgeted::solver::regression::{Feature, Item};
use crate::kinds::shared::stored_tuple::stored_tuple;

/// The context of a contextual bandit: all that is known of an arrival before it is decided.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ArrivalContext {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub arrival_type: String,
    #[serde(default, skip_serializing_if = "StoredFeatures::is_empty")]
    pub features: StoredFeatures,
    /// The ids of the only options that it allowed, if it named any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub eligible: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub excluded: Vec<String>,
    /// If it brought candidates, what was expected of the best few. Planning needs no more of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prospects: Option<Vec<Prospect>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum StoredFeatures {
    Hashed(Vec<Feature>),
    /// As format 1 has them: pairs of a value and its name's place in the dictionary, counted from 1.
    Indexed(Vec<(usize, f64)>),
}

/// What was expected of one candidate.
#[derive(Debug, Clone)]
pub struct Prospect {
    pub mean_reward: f64,
    pub optimism: f64,
    pub deviation: f64,
    /// By budget name.
    pub consumption: Vec<(String, f64)>,
}

stored_tuple!(Prospect { mean_reward, optimism, deviation, consumption });

/// An [`Item`] that owns its features.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredItem {
    pub id: u32,
    pub features: Vec<Feature>,
    pub score: Option<f32>,
    pub slot: Option<u32>,
}

stored_tuple!(StoredItem { id, features, score, slot });

/// One assignment of a decision that features, candidates or slots had a part in.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shown {
    pub item: StoredItem,
    /// The reward that the regression expected, without the effect of the option's id and with it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected: Option<[f64; 2]>,
    /// If it was a candidate with one of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_consumption: Option<IndexMap<String, f64>>,
}

/// The arrival and the assignment that an outcome belongs to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Origin<'a> {
    pub arrival_type: Cow<'a, str>,
    pub features: Cow<'a, StoredFeatures>,
    pub shown: Option<Cow<'a, Shown>>,
    /// The learner's age when the arrival was decided.
    pub age: f64,
    /// The number of changes that had been detected by then.
    pub changes: u32,
    /// How many outcomes its example stands for. It is 1, except in a history file that is sampled.
    pub copies: u32,
}

impl Default for StoredFeatures {
    fn default() -> Self {
        Self::Hashed(Vec::new())
    }
}

impl StoredFeatures {
    pub fn len(&self) -> usize {
        match self {
            Self::Hashed(features) => features.len(),
            Self::Indexed(features) => features.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl StoredItem {
    pub fn item(&self) -> Item<'_> {
        Item { id: self.id, features: &self.features, score: self.score, slot: self.slot }
    }
}

impl From<Item<'_>> for StoredItem {
    fn from(Item { id, features, score, slot }: Item) -> Self {
        Self { id, features: features.to_vec(), score, slot }
    }
}

impl Origin<'_> {
    pub fn to_static(&self) -> Origin<'static> {
        let Self { arrival_type, features, shown, age, changes, copies } = self.clone();
        Origin {
            arrival_type: Cow::Owned(arrival_type.into_owned()),
            features: Cow::Owned(features.into_owned()),
            shown: shown.map(|shown| Cow::Owned(shown.into_owned())),
            age,
            changes,
            copies,
        }
    }
}
