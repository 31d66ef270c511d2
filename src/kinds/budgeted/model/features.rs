//! The names behind the hashed features: how they are spelt, and what a report calls them.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::context::StoredFeatures;
use super::spellings::Spellings;
use crate::kinds::budgeted::solver::regression::{Feature, Field, Shape, TYPE};
use crate::kinds::budgeted::spec::GivenFeatures;
use crate::kinds::shared::traffic::UNTYPED;

/// Arrivals add entries only up to these limits, on which the indices of format 1 depend.
const MAX_DIMENSIONS: usize = 128;
const MAX_MATRIX_ENTRIES: usize = 2_000_000;
/// History adds entries up to this many.
const MAX_ENTRIES: usize = 8_192;
/// Past this many, the names of fields are dropped. Those that are still in use soon come again.
const MAX_FIELD_NAMES: usize = 2_048;

/// The first spellings of numbers' names, and of categories as `name=value`. The model does not need
/// them: they only serve to match a later spelling to one that was learnt.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct FeatureDictionary {
    names: IndexSet<String>,
    /// It is built from the names when it is first needed.
    #[serde(skip)]
    spellings: OnceLock<Spellings>,
}

/// The name of each feature, by its field as a number.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct FieldNames(BTreeMap<Field, String>);

/// One feature's entry in the dictionary. A null or a list has none.
pub fn entry_of(name: &str, value: &Value) -> Option<String> {
    match value {
        Value::Bool(flag) => Some(format!("{name}={flag}")),
        Value::String(text) => Some(format!("{name}={text}")),
        Value::Number(_) => Some(name.into()),
        _ => None,
    }
}

impl FeatureDictionary {
    /// The number of entries that arrivals may add to a learner with so many options.
    fn capacity(options: usize) -> usize {
        (MAX_MATRIX_ENTRIES / options.max(1)).isqrt().min(MAX_DIMENSIONS) - 1
    }

    pub fn names(&self) -> &IndexSet<String> {
        &self.names
    }

    /// Spells features as they were learnt.
    pub fn respell(&self, given: &GivenFeatures) -> GivenFeatures {
        self.spellings.get_or_init(|| Spellings::of(self.names.iter())).respell(given)
    }

    /// Those of an arrival's entries that are new, and that there is room for.
    pub fn new_entries(&self, given: &GivenFeatures, options: usize) -> Vec<String> {
        let entries = given.iter().filter_map(|(name, value)| entry_of(name, value));
        let room = Self::capacity(options).saturating_sub(self.names.len());
        entries.filter(|entry| !self.names.contains(entry)).take(room).collect()
    }

    pub fn add(&mut self, entries: Vec<String>, options: usize) {
        self.add_up_to(entries, Self::capacity(options));
    }

    pub fn add_from_history(&mut self, entries: Vec<String>) {
        self.add_up_to(entries, MAX_ENTRIES);
    }

    fn add_up_to(&mut self, entries: Vec<String>, capacity: usize) {
        for entry in entries {
            if self.names.len() < capacity && self.names.insert(entry) {
                self.spellings.take();
            }
        }
    }

    /// An arrival's features as the regression takes them, with its type as one more category.
    pub fn inputs(&self, stored: &StoredFeatures, arrival_type: &str) -> Vec<Feature> {
        let mut features: Vec<Feature> = match stored {
            StoredFeatures::Hashed(features) => features.clone(),
            StoredFeatures::Indexed(pairs) => {
                let all = pairs
                    .iter()
                    .filter_map(|&(dimension, value)| self.feature_at(dimension, value));
                all.filter(|feature| feature.field != Field::new(TYPE, Shape::Levels)).collect()
            }
        };
        features.extend((arrival_type != UNTYPED).then(|| Feature::category(TYPE, arrival_type)));
        features
    }

    /// The feature that format 1 gave a dimension. Its dimension 0 was the intercept.
    pub fn feature_at(&self, dimension: usize, value: f64) -> Option<Feature> {
        let entry = self.names.get_index(dimension.checked_sub(1)?)?;
        Some(match entry.split_once('=') {
            Some(("", arrival_type)) => Feature::category(TYPE, arrival_type),
            Some((name, category)) => Feature::category(name, category),
            None => Feature::number(entry, value),
        })
    }
}

impl FieldNames {
    /// Those of `names` that are not known.
    pub fn unknown<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
    ) -> impl Iterator<Item = String> {
        names
            .filter(|name| !self.0.contains_key(&Field::new(name, Shape::Number)))
            .map(String::from)
    }

    pub fn add(&mut self, names: impl IntoIterator<Item = String>) {
        for name in names {
            if self.0.len() >= MAX_FIELD_NAMES {
                self.0.clear();
            }
            self.0.insert(Field::new(&name, Shape::Number), name);
        }
    }

    pub fn get(&self, field: Field) -> Option<&str> {
        self.0.get(&field.as_number()).map(String::as_str)
    }
}
