//! The target policies: the fixed policies that can be evaluated.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::sample::{Allowed, Sample};
use crate::input::fields;
use crate::input::refusal::Refusal;
use crate::input::spelling;

/// A table's probabilities may miss their sum by this much, because users round them.
const ROUNDING: f64 = 0.011;

type Probabilities = IndexMap<String, f64>;

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(tag = "name", rename_all = "snake_case", deny_unknown_fields)]
#[schema(as = FixedPolicy)]
pub enum Target {
    /// Every allowed option is as likely as any other.
    Uniform {
        /// Of a slate. The default is 1.
        #[schema(minimum = 1)]
        size: Option<u16>,
    },
    /// One option, whenever it is allowed.
    Always { option: String },
    /// Each option's chance of being assigned. They add up to the size of a slate.
    Table {
        #[schema(value_type = HashMap<String, f64>)]
        probabilities: Probabilities,
        /// Other chances for some types of arrival.
        #[serde(default)]
        #[schema(value_type = HashMap<String, HashMap<String, f64>>)]
        types: IndexMap<String, Probabilities>,
    },
}

/// A target policy as tables over the options of a sample.
pub struct ResolvedTarget {
    /// Each has a probability for every option.
    tables: Vec<Vec<f64>>,
    /// The sum of each.
    sizes: Vec<f64>,
    /// The index of the table for arrivals with candidates, if they have one of their own.
    of_candidates: Option<usize>,
    /// For each type, the index of its table.
    table_of: Vec<usize>,
}

/// What the target would do with one arrival.
pub struct TargetProbabilities<'a> {
    chances: &'a [f64],
    allowed: &'a Allowed,
    /// This factor shares out the probability of the options that are not allowed.
    scale: f64,
}

impl Target {
    /// Reads a target from an object, or from just its name.
    pub fn read(policy: Value) -> Result<Self, Refusal> {
        #[derive(Deserialize)]
        struct Field {
            policy: Target,
        }
        let policy = if policy.is_string() { json!({"name": policy}) } else { policy };
        fields::read(json!({"policy": policy})).map(|Field { policy }| policy)
    }

    /// Looks the target's options and types up in a sample.
    pub fn resolve(&self, sample: &Sample) -> Result<ResolvedTarget, Refusal> {
        let (options, mut table_of) = (&sample.options, vec![0; sample.types.len()]);
        let tables = match self {
            Self::Uniform { size: Some(0) } => {
                return Err(Refusal::field("/policy/size", "must be at least 1"));
            }
            Self::Uniform { size } => {
                let among_first = |count: usize| {
                    let mut chances =
                        vec![(f64::from(size.unwrap_or(1)) / count as f64).min(1.0); count];
                    chances.resize(options.len(), 0.0);
                    chances
                };
                vec![among_first(sample.current_options()), among_first(options.len())]
            }
            Self::Always { option } => {
                vec![table("/policy/option", &[(option.clone(), 1.0)].into(), options)?]
            }
            Self::Table { probabilities, types } => {
                let mut tables = vec![table("/policy/probabilities", probabilities, options)?];
                for (id, chances) in types {
                    let unknown =
                        || spelling::unknown("type", id, sample.types.iter().map(String::as_str));
                    let index = sample
                        .types
                        .get_index_of(id)
                        .ok_or_else(|| Refusal::field("/policy/types", unknown()))?;
                    table_of[index] = tables.len();
                    tables.push(table("/policy/types", chances, options)?);
                }
                tables
            }
        };
        let sizes = tables.iter().map(|table| table.iter().sum()).collect();
        let of_candidates = matches!(self, Self::Uniform { .. }).then_some(1);
        Ok(ResolvedTarget { tables, sizes, of_candidates, table_of })
    }
}

fn table(
    pointer: &str,
    given: &Probabilities,
    options: &IndexSet<String>,
) -> Result<Vec<f64>, Refusal> {
    let mut chances = vec![0.0; options.len()];
    for (id, &probability) in given {
        let unknown = || spelling::unknown("option", id, options.iter().map(String::as_str));
        let index = options.get_index_of(id).ok_or_else(|| Refusal::field(pointer, unknown()))?;
        if !(0.0..=1.0).contains(&probability) {
            return Err(Refusal::field(pointer, format!("{probability} is not a probability")));
        }
        chances[index] = probability;
    }
    let sum: f64 = chances.iter().sum();
    if sum.round() < 1.0 || (sum - sum.round()).abs() > ROUNDING {
        return Err(Refusal::field(
            pointer,
            format!("they add up to {sum}, and not to 1 or the size of a slate"),
        ));
    }
    Ok(chances.into_iter().map(|probability| (probability * sum.round() / sum).min(1.0)).collect())
}

impl ResolvedTarget {
    /// The target's probabilities for one arrival, rescaled to the options that it allows.
    pub fn for_arrival<'a>(
        &'a self,
        arrival_type: usize,
        allowed: &'a Allowed,
    ) -> TargetProbabilities<'a> {
        let table = self
            .of_candidates
            .filter(|_| allowed.is_of_candidates)
            .unwrap_or(self.table_of[arrival_type]);
        let chances = &self.tables[table];
        let mut target = TargetProbabilities { chances, allowed, scale: 1.0 };
        if !allowed.is_everything() {
            let kept: f64 = target.chances().map(|(_, probability)| probability).sum();
            target.scale = self.sizes[table] / kept.max(f64::MIN_POSITIVE.sqrt());
        }
        target
    }
}

impl TargetProbabilities<'_> {
    pub fn probability(&self, option: usize) -> f64 {
        if self.allowed.has(option) { (self.chances[option] * self.scale).min(1.0) } else { 0.0 }
    }

    pub fn chances(&self) -> impl Iterator<Item = (usize, f64)> {
        self.allowed.among(self.chances.len()).map(|option| (option, self.probability(option)))
    }
}
