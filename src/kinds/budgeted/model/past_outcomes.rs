//! The outcomes of a history file, packed so that they take about as much memory as its text.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use super::outcome::Outcome;
use crate::kinds::budgeted::solver::regression::{Feature, Field};
use crate::kinds::budgeted::spec::OptionSpec;

/// Each name is kept once, and the rows refer to it by its index.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct PastOutcomes {
    /// Each option, with the budgets that it may use.
    options: IndexMap<String, Vec<usize>>,
    types: IndexSet<String>,
    budgets: IndexSet<String>,
    /// Each feature's field and level.
    levels: IndexSet<(Field, u32)>,
    /// A run of [`PackedRow`]s in MessagePack, without the names of their fields.
    rows: Vec<u8>,
}

/// What a row says that its option used.
pub struct Consumption {
    pub amounts: IndexMap<String, f64>,
    /// Whether the budgets that it leaves out were not used, as in feedback. If not, their use is
    /// unknown.
    pub is_complete: bool,
}

/// The order of the fields is part of the stored form.
#[derive(Serialize, Deserialize)]
struct PackedRow {
    option: usize,
    arrival_type: usize,
    reward: Number,
    consumption: Vec<(usize, Number)>,
    is_complete: bool,
    features: Vec<(usize, Number)>,
}

/// A small whole number takes one byte, where a float takes nine.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(untagged)]
enum Number {
    Whole(i32),
    Real(f64),
}

impl From<f64> for Number {
    fn from(number: f64) -> Self {
        let whole = number as i32;
        if f64::from(whole).to_bits() == number.to_bits() {
            Self::Whole(whole)
        } else {
            Self::Real(number)
        }
    }
}

impl From<Number> for f64 {
    fn from(number: Number) -> Self {
        match number {
            Number::Whole(whole) => whole.into(),
            Number::Real(real) => real,
        }
    }
}

impl PastOutcomes {
    pub fn push(
        &mut self,
        option: &OptionSpec,
        reward: f64,
        consumption: Consumption,
        arrival_type: &str,
        features: &[Feature],
    ) {
        let mut budget = |name: String| self.budgets.insert_full(name).0;
        let row = PackedRow {
            option: self.options.get_index_of(&option.id).unwrap_or_else(|| {
                let budgets = option.max_consumption.keys().cloned().map(&mut budget).collect();
                self.options.insert_full(option.id.clone(), budgets).0
            }),
            arrival_type: self.types.insert_full(arrival_type.into()).0,
            reward: reward.into(),
            consumption: consumption
                .amounts
                .into_iter()
                .map(|(name, used)| (budget(name), used.into()))
                .collect(),
            is_complete: consumption.is_complete,
            features: features
                .iter()
                .map(|one| {
                    (self.levels.insert_full((one.field, one.level)).0, f64::from(one.value).into())
                })
                .collect(),
        };
        rmp_serde::encode::write(&mut self.rows, &row).expect("stored types always serialise");
    }

    /// Each outcome with its arrival's type and features.
    pub fn iter(&self) -> impl Iterator<Item = (Outcome, &str, Vec<Feature>)> {
        let mut rest = &self.rows[..];
        std::iter::from_fn(move || {
            let row = (!rest.is_empty()).then(|| rmp_serde::from_read(&mut rest))?;
            Some(self.unpack(row.expect("the rows were written by `push`")))
        })
    }

    fn unpack(&self, row: PackedRow) -> (Outcome, &str, Vec<Feature>) {
        let (option, its_budgets) =
            self.options.get_index(row.option).expect("each row's option is listed");
        let name = |budget: usize| self.budgets[budget].clone();
        let mut consumption: IndexMap<String, f64> =
            row.consumption.into_iter().map(|(budget, used)| (name(budget), used.into())).collect();
        if row.is_complete {
            for &budget in its_budgets {
                consumption.entry(name(budget)).or_default();
            }
        }
        let outcome = Outcome { option: option.clone(), reward: row.reward.into(), consumption };
        let features = row.features.into_iter().map(|(index, value)| {
            let (field, level) = self.levels[index];
            Feature { field, level, value: f64::from(value) as f32 }
        });
        (outcome, &self.types[row.arrival_type], features.collect())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::learner::storage::codec;

    #[test]
    fn outcomes_come_back_exactly_and_a_plain_one_takes_seven_bytes() {
        let option = json!({"id": "a", "max_consumption": {"usd": 1, "eur": 1}});
        let option: OptionSpec = serde_json::from_value(option).unwrap();
        let used = |amounts: &[(&str, f64)], is_complete| Consumption {
            amounts: amounts.iter().map(|&(name, used)| (name.into(), used)).collect(),
            is_complete,
        };
        let mut past = PastOutcomes::default();
        past.push(&option, 1.0, used(&[], false), "", &[]);
        assert_eq!(past.rows.len(), 7);
        let features = [Feature::category("a", "b"), Feature::number("c", -2.5)];
        past.push(&option, 0.1, used(&[("eur", 3e9)], true), "new", &features);

        let stored: PastOutcomes = codec::decode(&codec::encode(&past)).unwrap();
        let expected = json!([
            [{"option": "a", "reward": 1.0, "uses": {}}, "", []],
            [{"option": "a", "reward": 0.1, "uses": {"eur": 3e9, "usd": 0.0}}, "new", features],
        ]);
        assert_eq!(json!(stored.iter().collect::<Vec<_>>()), expected);
    }
}
