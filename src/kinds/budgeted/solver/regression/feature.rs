//! Features in hashed form, so that no dictionary can fill up.

use serde::{Deserialize, Serialize};

use crate::kinds::shared::stored_tuple::stored_tuple;

/// The names under which a ranker's score and an arrival's type are features.
pub const SCORE: &str = "(score)";
pub const TYPE: &str = "(type)";

/// A number, one category or tag, or one component of a vector. In a list of these, those of one field
/// stand together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Feature {
    pub field: Field,
    /// The hash of a category's text, or a component's index.
    pub level: u32,
    pub value: f32,
}

stored_tuple!(Feature { field, level, value });

/// The hash of a feature's name, with its [`Shape`] in the two lowest bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Field(u32);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Number,
    /// One category, or a list of tags.
    Levels,
    Vector,
}

impl Field {
    pub fn new(name: &str, shape: Shape) -> Self {
        Self(hash(name) << 2 | shape as u32)
    }

    /// The field that its name has as a number.
    pub fn as_number(self) -> Self {
        Self(self.0 & !3)
    }

    pub fn shape(self) -> Shape {
        match self.0 & 3 {
            0 => Shape::Number,
            1 => Shape::Levels,
            _ => Shape::Vector,
        }
    }
}

impl Feature {
    pub fn number(name: &str, value: f64) -> Self {
        Self { field: Field::new(name, Shape::Number), level: 0, value: value as f32 }
    }

    pub fn category(name: &str, text: &str) -> Self {
        Self { field: Field::new(name, Shape::Levels), level: hash(text), value: 1.0 }
    }
}

/// The features of each field in turn.
pub fn by_field(features: &[Feature]) -> impl Iterator<Item = (Field, &[Feature])> {
    features.chunk_by(|one, next| one.field == next.field).map(|run| (run[0].field, run))
}

/// XXH32. Stored learners depend on it, so it must never change.
pub fn hash(text: &str) -> u32 {
    twox_hash::XxHash32::oneshot(0, text.as_bytes())
}
