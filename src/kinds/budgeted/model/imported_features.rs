//! Watches whether live arrivals have the features that history taught.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::features::{FeatureDictionary, entry_of};
use crate::input::spelling::shorten;
use crate::kinds::budgeted::spec::GivenFeatures;

/// A feature is missed once so many rows of history would have had it, and no arrival has.
const EXPECTED_MATCHES: f64 = 20.0;
/// After this many arrivals without it, the learner has long gone by live feedback instead.
const OUTGROWN_ARRIVALS: u64 = 100_000;
/// A warning lists at most so many names of each sort.
const LISTED_NAMES: usize = 5;

/// By the feature's name. Each has an entry in the dictionary, which bounds their number.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ImportedFeatures(IndexMap<String, ImportedFeature>);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct ImportedFeature {
    /// Its names in the dictionary: one for a number, and one for each category.
    entries: BTreeSet<String>,
    /// The share of the latest file's rows that had one of them.
    share: f64,
    /// The number of arrivals in a row that have had none.
    misses: u64,
}

impl ImportedFeatures {
    pub fn add(&mut self, name: String, entries: BTreeSet<String>, share: f64) {
        let feature = self.0.entry(name).or_default();
        feature.entries.extend(entries);
        feature.share = share;
        feature.misses = 0;
    }

    pub fn merge(&mut self, other: Self) {
        for (name, feature) in other.0 {
            self.add(name, feature.entries, feature.share);
        }
    }

    /// The rising indices of the features of which an arrival has no value that history taught.
    pub fn unmatched_by(&self, arrival: &GivenFeatures) -> Vec<usize> {
        let is_matched = |name: &String, feature: &ImportedFeature| {
            let entry = arrival.get(name).and_then(|value| entry_of(name, value));
            entry.is_some_and(|entry| feature.entries.contains(&entry))
        };
        let all = self.0.iter().enumerate();
        all.filter(|(_, (name, feature))| !is_matched(name, feature))
            .map(|(index, _)| index)
            .collect()
    }

    pub fn count_arrival(&mut self, unmatched: &[usize]) {
        for (index, feature) in self.0.values_mut().enumerate() {
            let is_missed = unmatched.binary_search(&index).is_ok();
            feature.misses = if is_missed { feature.misses + 1 } else { 0 };
        }
    }

    /// Says which features live arrivals lack, and what they have had in their place.
    pub fn mismatch(&self, dictionary: &FeatureDictionary) -> Option<String> {
        let missed = || {
            self.0.iter().filter(|(_, feature)| {
                feature.misses as f64 * feature.share >= EXPECTED_MATCHES
                    && feature.misses < OUTGROWN_ARRIVALS
            })
        };
        let arrivals = missed().map(|(_, feature)| feature.misses).min()?;
        let mut detail = format!(
            "The last {arrivals} arrivals have had no value of {} that history taught.",
            list(missed().map(|(name, _)| name))
        );
        let is_live_only = |entry: &&String| {
            !entry.starts_with('=')
                && !self.0.values().any(|feature| feature.entries.contains(*entry))
        };
        let live_only = list(dictionary.names().iter().rev().filter(is_live_only));
        if !live_only.is_empty() {
            detail += &format!(" Arrivals have had {live_only}, which history lacks.");
        }
        Some(detail)
    }
}

fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let quoted = names.take(LISTED_NAMES).map(|name| format!("`{}`", shorten(name)));
    quoted.collect::<Vec<_>>().join(", ")
}
