//! Replays a `budgeted` log. Each assignment gets a logged reward, and the consumption that came with it.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value;

use crate::evaluate::logbook::Entry;
use crate::kinds::budgeted::hash_features;
use crate::kinds::budgeted::solver::regression::{
    Example, Feature, Item, Models, Regression, SCORE, TYPE, Tenure, hash,
};
use crate::learner::wire::DecisionStatus;
use crate::sim::replay::{LogRules, Predictor, Recording, ReplayWorld, replay_log};
use crate::solve::StopSignal;

/// The model of a log's rewards is fitted to an even sample of at most this many decisions.
const MAX_FITTED: usize = 50_000;

pub fn world(recording: &Recording) -> Result<ReplayWorld> {
    replay_log::<Rules>(recording)
}

struct Rules;

/// The features of the spec's options, by id.
struct OptionFeatures(HashMap<String, Vec<Feature>>);

impl LogRules for Rules {
    const POLICIES: &'static [&'static str] = &["auto", "optimistic_matroid", "uniform"];

    fn predictor(entries: &[Entry], spec: &Value) -> Option<Predictor> {
        let options = OptionFeatures::of(spec);
        let has_candidates = entries.iter().any(|entry| entry.arrival.contains_key("candidates"));
        let has_features = entries.iter().any(|entry| entry.arrival.contains_key("features"));
        if !has_candidates && !has_features && options.0.values().all(Vec::is_empty) {
            return None;
        }
        let ended = entries.iter().filter(|entry| entry.status != DecisionStatus::Pending);
        let sample = ended.step_by(entries.len().div_ceil(MAX_FITTED));
        let lines = sample.flat_map(|entry| entry.lines.iter().map(move |line| (entry, line)));
        let rows: Vec<_> = lines
            .map(|(entry, line)| (of_arrival(entry), options.of_item(entry, &line.option), line))
            .collect();
        let examples = rows.iter().map(|(arrival, features, line)| Example {
            arrival,
            item: item(&line.option, features),
            target: line.reward.unwrap_or_default(),
            weight: 1.0,
            copies: 1.0,
            is_summary: false,
        });
        let fitted = Regression::fit(
            &examples.collect::<Vec<_>>(),
            &[],
            Models::Both,
            &StopSignal::default(),
        );
        let regression =
            fitted.ok()?.filter(|regression| regression.has_effects || has_candidates)?;
        Some(Box::new(move |entry, id| {
            let features = options.of_item(entry, id);
            regression
                .predictor(&of_arrival(entry))
                .predict(item(id, &features), Tenure::Lasting)
                .mean
        }))
    }
}

impl OptionFeatures {
    fn of(spec: &Value) -> Self {
        let options = spec["options"].as_array().into_iter().flatten();
        Self(
            options
                .filter_map(|option| {
                    Some((option["id"].as_str()?.into(), features_in(option.get("features"))))
                })
                .collect(),
        )
    }

    /// A candidate's own features and its score, or else the option's features.
    fn of_item(&self, entry: &Entry, id: &str) -> Vec<Feature> {
        let mut candidates =
            entry.arrival.get("candidates").and_then(Value::as_array).into_iter().flatten();
        let candidate = candidates.find(|candidate| candidate["id"] == id).unwrap_or(&Value::Null);
        let mut features = features_in(candidate.get("features"));
        if features.is_empty() {
            features = self.0.get(id).cloned().unwrap_or_default();
        }
        features.extend(candidate["score"].as_f64().map(|score| Feature::number(SCORE, score)));
        features
    }
}

fn features_in(given: Option<&Value>) -> Vec<Feature> {
    given
        .and_then(Value::as_object)
        .map_or_else(Vec::new, |given| hash_features(&given.clone().into_iter().collect()))
}

fn of_arrival(entry: &Entry) -> Vec<Feature> {
    let mut features = features_in(entry.arrival.get("features"));
    features.push(Feature::category(TYPE, entry.arrival_type()));
    features
}

fn item<'a>(id: &str, features: &'a [Feature]) -> Item<'a> {
    Item { id: hash(id), features, ..Item::default() }
}
