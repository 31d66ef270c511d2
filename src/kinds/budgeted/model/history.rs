//! Reads a file of past assignments and their outcomes, as a warm start for the model.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::context::StoredFeatures;
use super::examples::{MAX_ROWS, MAX_VALUES};
use super::imported_features::ImportedFeatures;
use super::outcome::{Outcome, Update};
use super::past_outcomes::{Consumption, PastOutcomes};
use super::survey::FeatureSurvey;
use super::{Model, Origin};
use crate::input::check::Check;
use crate::input::features::{self, FeatureColumns};
use crate::input::limits;
use crate::input::rewards::reward_in;
use crate::input::spelling::{self, Suggestions};
use crate::input::table::{CellError, Column, Row, Table, TableError, column_name};
use crate::kinds::budgeted::spec::{Catalog, GivenFeatures, Spec, check_features, hash_features};
use crate::kinds::shared::traffic::{PastArrivals, UNTYPED};
use crate::learner::kind::ReadHistory;
use crate::learner::{Time, Zone};

const FIXED_COLUMNS: [&str; 6] = ["option", "reward", "at", "type", "consumption", "features"];

/// What a file adds to the model.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// These two are only in events of format 1: the dictionary's new entries, and each outcome with its
    /// arrival's type and features.
    new_features: Vec<String>,
    #[serde(rename = "outcomes")]
    unpacked: Vec<(Outcome, String, StoredFeatures)>,
    /// The dictionary's new entries, and the features' names.
    #[serde(default)]
    spellings: Vec<String>,
    #[serde(default)]
    names: Vec<String>,
    #[serde(default)]
    packed: PastOutcomes,
    arrivals: PastArrivals,
    #[serde(default)]
    features: ImportedFeatures,
}

impl History {
    /// The columns that are read. Consumption and features come either as one column of JSON each,
    /// or as a column for each name.
    pub fn columns(table: &Table, spec: &Spec) -> Vec<String> {
        let fixed = FIXED_COLUMNS.into_iter().map(String::from);
        let of_features =
            table.columns().filter(|name| name.starts_with(features::PREFIX)).map(String::from);
        fixed.chain(budget_columns(spec)).chain(of_features).collect()
    }

    pub fn read(
        table: &Table,
        catalog: &Catalog,
        model: &Model,
        zone: &Zone,
    ) -> Result<ReadHistory<Self>, TableError> {
        let spec = &catalog.spec;
        let option_column = table.required("option")?;
        let reward_column = table.required("reward")?;
        let time_column = table.optional("at");
        let type_column = table.optional("type");
        let budget_columns = budget_columns(spec);
        let feature_columns = FeatureColumns::of(table);

        let mut history = Self::default();
        let mut dictionary = model.dictionary.clone();
        let mut survey = FeatureSurvey::default();
        let mut times_seen = BTreeSet::new();
        let mut suggestions = Suggestions::new(limits::REPORTED_FIELDS);
        table.convert(|row| {
            let id = row.text(option_column).unwrap_or_default();
            let Some(option) = model.arms.get_index_of(id) else {
                let known = model.arms.keys().map(String::as_str);
                return Err(row.error(option_column, suggestions.unknown("option", id, known)));
            };
            let arrival_type = row.text(type_column).unwrap_or(UNTYPED);
            if arrival_type != UNTYPED && !catalog.types.contains(arrival_type) {
                let known = catalog.types.iter().map(String::as_str);
                let detail = suggestions.unknown("type", arrival_type, known);
                return Err(row.error(type_column, detail));
            }
            let consumption = consumption_in(row, table, &budget_columns, spec)?;
            let reward = reward_in(row, reward_column, spec.reward_range.accepted())?
                .unwrap_or(spec.reward_range.lowest());

            let given = model.dictionary.respell(&features_in(row, table, &feature_columns)?);
            let features = hash_features(&given);
            survey.add_row(&given, &mut dictionary);

            if let Some(time) = Time::of_day_in_row(row, time_column, zone)? {
                // The rows of one slate share their time, and count as one arrival.
                if times_seen.insert(time) || catalog.matroid.max_size == 1 {
                    history.arrivals.add(UNTYPED, time, zone);
                }
            }
            history.packed.push(
                &spec.options[option],
                reward,
                consumption,
                arrival_type,
                &features,
            );
            Ok(())
        })?;
        let (features, findings) = survey.finish();
        let spellings =
            dictionary.names().iter().skip(model.dictionary.names().len()).cloned().collect();
        let names = findings.features.iter().map(|feature| feature.name.clone()).collect();
        Ok(ReadHistory { history: Self { features, spellings, names, ..history }, findings })
    }

    /// Adds the outcomes at full weight, as if they had just been observed.
    pub fn add_to(self, model: &mut Model, catalog: &Catalog) {
        let Self { new_features, unpacked, spellings, names, packed, arrivals, features } = self;
        model.dictionary.add(new_features, model.arms.len());
        model.dictionary.add_from_history(spellings);
        model.field_names.add(names);
        model.imported_features.merge(features);
        let outcomes = || {
            let packed = packed.iter().map(|(outcome, arrival_type, features)| {
                (outcome, arrival_type.into(), StoredFeatures::Hashed(features))
            });
            unpacked.iter().cloned().chain(packed)
        };

        // A file that the buffer cannot hold is sampled evenly, since its order may be that of the options.
        // Rewards of 0 and the others each get half of the room.
        let mut fullness = [0.0; 2];
        for (outcome, _, features) in outcomes() {
            let option = model.arms.get_index_of(&outcome.option);
            let values =
                features.len() + option.map_or(0, |option| catalog.item(option).features.len());
            fullness[usize::from(outcome.reward == 0.0)] +=
                (values as f64 / MAX_VALUES as f64).max(1.0 / MAX_ROWS as f64);
        }
        let fits = fullness[0] + fullness[1] <= 1.0;
        let strides = fullness.map(|share| if fits { 1 } else { (2.0 * share).ceil() as u32 });
        let mut counts = HashMap::<(String, bool), u32>::new();
        for (mut outcome, arrival_type, features) in outcomes() {
            let is_blank = outcome.reward == 0.0;
            let stride = strides[usize::from(is_blank)];
            let count = counts
                .entry((outcome.option.clone(), is_blank))
                .and_modify(|count| *count += 1)
                .or_insert(stride / 2);
            let origin = Origin {
                arrival_type: arrival_type.into(),
                features: Cow::Owned(features),
                shown: None,
                age: model.age,
                changes: model.changes,
                copies: if count.is_multiple_of(stride) { stride } else { 0 },
            };
            outcome.reward = catalog.spec.capped(outcome.reward);
            model.observe(catalog, &outcome, &origin, Update::Add);
        }
        arrivals.teach(&mut model.traffic);
    }
}

/// The name of each budget's own column, in the order of the budgets.
fn budget_columns(spec: &Spec) -> Vec<String> {
    spec.budgets.keys().map(|budget| column_name(&format!("consumption.{budget}"))).collect()
}

/// A row's consumption by budget name. A budget's own column overrides the column of JSON.
fn consumption_in(
    row: Row,
    table: &Table,
    budget_columns: &[String],
    spec: &Spec,
) -> Result<Consumption, CellError> {
    let accepted = 0.0..=limits::MAGNITUDE;
    let json_column = table.optional("consumption");
    let mut consumption: IndexMap<String, f64> = json_cell(row, json_column)?;
    for (name, used) in &consumption {
        if !spec.budgets.contains_key(name) || !accepted.contains(used) {
            let name = spelling::shorten(name);
            let detail = format!("`{name}` is not a budget, or its amount is out of range");
            return Err(row.error(json_column, detail));
        }
    }
    for (name, column) in spec.budgets.keys().zip(budget_columns) {
        if let Some(used) = row.number_within(table.optional(column), accepted.clone())? {
            consumption.insert(name.clone(), used);
        }
    }
    Ok(Consumption { amounts: consumption, is_complete: row.value(json_column).is_some() })
}

fn features_in(
    row: Row,
    table: &Table,
    columns: &FeatureColumns,
) -> Result<GivenFeatures, CellError> {
    let given = columns.read(row)?.into_iter().collect();
    let mut check = Check::default();
    check_features("/features", &given, &mut check);
    check.finish().map_err(|refusal| row.error(table.optional("features"), refusal.to_string()))?;
    Ok(given)
}

fn json_cell<T: Default + DeserializeOwned>(row: Row, column: Column) -> Result<T, CellError> {
    Ok(row.json(column, "is not a JSON object of the right sort")?.unwrap_or_default())
}
