//! Takes stock of the features in a history file, for the import's answer.

use std::collections::{BTreeSet, HashSet};

use indexmap::IndexMap;
use serde_json::Value;

use super::features::{FeatureDictionary, entry_of};
use super::imported_features::ImportedFeatures;
use crate::input::features::spelt_boolean;
use crate::input::spelling::shorten;
use crate::kinds::budgeted::solver::regression::{MAX_LEVELS, hash};
use crate::kinds::budgeted::spec::{GivenFeatures, MAX_FEATURES};
use crate::learner::kind::Findings;
use crate::learner::wire::{FeatureType, LearntFeature};

/// One feature gets at most this many entries in the dictionary, so that it leaves room for others.
const MAX_SPELLINGS: usize = 1_024;

#[derive(Default)]
pub struct FeatureSurvey {
    rows: usize,
    features: IndexMap<String, Tally>,
}

/// Counts of the rows that have one feature.
#[derive(Default)]
struct Tally {
    rows: usize,
    numbers: usize,
    /// In any spelling, 1 and 0 included.
    booleans: usize,
    lists_of_tags: usize,
    vectors: usize,
    /// The hashes of its categories.
    categories: HashSet<u32>,
    /// The feature's entries in the dictionary, and the number of rows that have one of them.
    entries: BTreeSet<String>,
    spelt: usize,
}

impl FeatureSurvey {
    /// Counts a row, and adds its new spellings to `dictionary`.
    pub fn add_row(&mut self, given: &GivenFeatures, dictionary: &mut FeatureDictionary) {
        self.rows += 1;
        for (name, value) in given.iter().filter(|(_, value)| !value.is_null()) {
            if !self.features.contains_key(name) && self.features.len() < MAX_FEATURES {
                self.features.insert(name.clone(), Tally::default());
            }
            let Some(tally) = self.features.get_mut(name) else { continue };
            tally.rows += 1;
            tally.numbers += usize::from(value.is_number());
            tally.booleans += usize::from(match value {
                Value::String(text) => spelt_boolean(text).is_some(),
                _ => {
                    value.is_boolean()
                        || value.as_f64().is_some_and(|number| number == 0.0 || number == 1.0)
                }
            });
            tally.vectors += usize::from(value[0].is_number());
            tally.lists_of_tags += usize::from(value.is_array() && !value[0].is_number());
            let Some(entry) = entry_of(name, value) else { continue };
            if tally.categories.len() < MAX_LEVELS {
                tally.categories.insert(hash(&entry));
            }
            if tally.entries.len() < MAX_SPELLINGS && !tally.entries.contains(&entry) {
                dictionary.add_from_history(vec![entry.clone()]);
                tally.entries.extend(dictionary.names().get(&entry).cloned());
            }
            tally.spelt += usize::from(tally.entries.contains(&entry));
        }
    }

    pub fn finish(self) -> (ImportedFeatures, Findings) {
        let (mut imported, mut findings) = (ImportedFeatures::default(), Findings::default());
        for (name, tally) in self.features {
            let Tally {
                rows,
                numbers,
                booleans,
                lists_of_tags,
                vectors,
                categories,
                entries,
                spelt,
            } = tally;
            let shown = shorten(&name);
            if 0 < numbers && numbers < rows {
                findings.warnings.push(format!(
                    "the feature `{shown}` is a number in {numbers} rows, and a category in {}",
                    rows - numbers
                ));
            }
            let feature_type = if booleans == rows {
                FeatureType::Boolean
            } else if 2 * numbers > rows {
                FeatureType::Number
            } else if 2 * vectors > rows {
                FeatureType::Vector
            } else if 2 * lists_of_tags > rows {
                FeatureType::Tags
            } else {
                FeatureType::Category
            };
            let categories = (feature_type == FeatureType::Category).then_some(categories.len());
            findings.features.push(LearntFeature {
                name: name.clone(),
                feature_type,
                rows,
                categories,
            });
            if !entries.is_empty() {
                imported.add(name, entries, spelt as f64 / self.rows as f64);
            }
        }
        (imported, findings)
    }
}
