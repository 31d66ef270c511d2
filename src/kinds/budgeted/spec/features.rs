//! Features as users give them, their checks, and their hashed form.

use std::fmt::{self, Display};

use indexmap::IndexMap;
use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Visitor};
use serde_json::Value;

use crate::input::check::Check;
use crate::input::limits;
use crate::input::refusal::Key;
use crate::kinds::budgeted::solver::regression::{Feature, Field, MAX_TAGS, Shape, hash};

/// The most features that an arrival or an option may have.
pub const MAX_FEATURES: usize = 256;
/// The most values that the model takes from them.
const MAX_VALUES: usize = 1024;
const MAX_LIST_LENGTH: usize = 4096;
/// A longer vector is folded to this length by a count sketch, which keeps dot products on average.
const MAX_COMPONENTS: usize = 128;
const EXPECTED: &str =
    "a number, a boolean, a text of at most 256 bytes, a list of such texts or a list of numbers";
const MIXED_LIST: &str = "a list must hold only texts or only numbers";

pub type GivenFeatures = IndexMap<String, Value>;

/// One feature's value, with its texts hashed.
#[derive(Debug, Default)]
pub enum FeatureValue {
    #[default]
    Absent,
    Number(f64),
    Category(u32),
    Tags(Vec<u32>),
    Vector(Vec<f32>),
}

/// Checks the features at `pointer`, and returns them in hashed form.
pub fn check_features(
    pointer: impl Display,
    given: &GivenFeatures,
    check: &mut Check,
) -> Vec<Feature> {
    let mut read = |name: &str, value: &Value| {
        FeatureValue::deserialize(value).unwrap_or_else(|error| {
            check.fail(format_args!("{pointer}/{}", Key(name)), || error.to_string());
            FeatureValue::Absent
        })
    };
    let values: Vec<_> =
        given.iter().map(|(name, value)| (name.as_str(), read(name, value))).collect();
    check_values(pointer, values.iter().map(|(name, value)| (*name, value)), check)
}

/// The same for values that have been read already.
pub fn check_values<'a>(
    pointer: impl Display,
    given: impl Iterator<Item = (&'a str, &'a FeatureValue)> + Clone,
    check: &mut Check,
) -> Vec<Feature> {
    // There is room for one more, such as a candidate's score.
    let length: usize = given.clone().map(|(_, value)| value.len()).sum();
    let (mut features, mut count) = (Vec::with_capacity(length + usize::from(length > 0)), 0);
    for (name, value) in given {
        count += 1;
        check.id(format_args!("{pointer}/{}", Key(name)), name);
        if let FeatureValue::Number(number) = value {
            check.amount(format_args!("{pointer}/{}", Key(name)), *number);
        }
        value.append_to(&mut features, name);
    }
    check.at_most(&pointer, "features", count, MAX_FEATURES);
    check.at_most(&pointer, "numbers, categories and tags", features.len(), MAX_VALUES);
    features
}

/// The hashed form of features that have been checked.
pub fn hash_features(given: &GivenFeatures) -> Vec<Feature> {
    check_features("", given, &mut Check::default())
}

impl FeatureValue {
    fn append_to(&self, features: &mut Vec<Feature>, name: &str) {
        let levels =
            |&level: &u32| Feature { field: Field::new(name, Shape::Levels), level, value: 1.0 };
        match self {
            Self::Absent => {}
            Self::Number(number) => features.push(Feature::number(name, *number)),
            Self::Category(level) => features.push(levels(level)),
            Self::Tags(tags) => features.extend(tags.iter().map(levels)),
            Self::Vector(components) => {
                let field = Field::new(name, Shape::Vector);
                features.extend(components.iter().zip(0..).map(|(&value, level)| Feature {
                    field,
                    level,
                    value,
                }));
            }
        }
    }

    /// The number of features that it makes.
    fn len(&self) -> usize {
        match self {
            Self::Absent => 0,
            Self::Number(_) | Self::Category(_) => 1,
            Self::Tags(tags) => tags.len(),
            Self::Vector(components) => components.len(),
        }
    }
}

impl<'de> Deserialize<'de> for FeatureValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = FeatureValue;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(EXPECTED)
    }

    fn visit_unit<E: Error>(self) -> Result<FeatureValue, E> {
        Ok(FeatureValue::Absent)
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<FeatureValue, E> {
        self.visit_str(if flag { "true" } else { "false" })
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<FeatureValue, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<FeatureValue, E> {
        self.visit_f64(number as f64)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<FeatureValue, E> {
        Ok(FeatureValue::Number(number))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<FeatureValue, E> {
        if text.len() > limits::ID_BYTES {
            return Err(E::custom(format_args!("must be {EXPECTED}")));
        }
        Ok(FeatureValue::Category(hash(text)))
    }

    fn visit_seq<List: SeqAccess<'de>>(self, mut list: List) -> Result<FeatureValue, List::Error> {
        if list.size_hint().is_some_and(|length| length > MAX_LIST_LENGTH) {
            return Err(Error::custom(format_args!(
                "a list may have at most {MAX_LIST_LENGTH} items"
            )));
        }
        match list.next_element()? {
            None => Ok(FeatureValue::Absent),
            Some(FeatureValue::Number(first)) => read_vector(first, list),
            Some(FeatureValue::Category(first)) => read_tags(first, list),
            Some(_) => Err(Error::custom(MIXED_LIST)),
        }
    }
}

fn read_vector<'de, List: SeqAccess<'de>>(
    first: f64,
    mut rest: List,
) -> Result<FeatureValue, List::Error> {
    let mut components =
        Vec::with_capacity((rest.size_hint().unwrap_or(0) + 1).min(MAX_COMPONENTS));
    let (mut next, mut index) = (Some(first), 0);
    while let Some(number) = next {
        if number.abs() > limits::MAGNITUDE {
            return Err(Error::custom("a list's numbers must be from -1e12 to 1e12"));
        }
        if index < MAX_COMPONENTS {
            components.push(number as f32);
        } else {
            // The top bit of a multiplicative hash gives the sign.
            let is_negated = (index as u32).wrapping_pow(2).wrapping_mul(0x9e37_79b9) >> 31 == 1;
            components[index % MAX_COMPONENTS] += if is_negated { -number } else { number } as f32;
        }
        next = rest.next_element().map_err(|_| Error::custom(MIXED_LIST))?;
        index += 1;
    }
    Ok(FeatureValue::Vector(components))
}

fn read_tags<'de, List: SeqAccess<'de>>(
    first: u32,
    mut rest: List,
) -> Result<FeatureValue, List::Error> {
    let mut tags = vec![first];
    while let Some(item) = rest.next_element()? {
        let FeatureValue::Category(tag) = item else { return Err(Error::custom(MIXED_LIST)) };
        if tags.len() < MAX_TAGS && !tags.contains(&tag) {
            tags.push(tag);
        }
    }
    Ok(FeatureValue::Tags(tags))
}
