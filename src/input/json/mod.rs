//! Parses JSON that users wrote, and refuses what serde would silently misread.
//!
//! Text becomes a [`Value`] in `document`, which refuses a key that is repeated with another value.
//! A value becomes a type in `typed`, which refuses a list in place of an object. `footprint` says
//! beforehand how much memory that will take.

mod document;
mod footprint;
#[cfg(test)]
mod tests;
pub mod text;
mod typed;

use serde::de::{DeserializeOwned, Error};
use serde_json::Value;

pub use self::document::{DocumentError, build};
pub use self::footprint::footprint;
pub use self::typed::{Mismatch, from_value, within_enum};

pub type JsonError = DocumentError<serde_json::Error>;

/// Parses any JSON, in one pass.
pub fn value(text: &[u8]) -> Result<Value, JsonError> {
    let mut deserializer = serde_json::Deserializer::from_slice(text);
    let value = build(&mut deserializer)?;
    deserializer.end().map_err(DocumentError::Syntax)?;
    Ok(value)
}

/// Parses JSON into a type. [`value`] saves a copy where a [`Value`] is all that is wanted.
pub fn parse<T: DeserializeOwned>(text: &[u8]) -> serde_json::Result<T> {
    let value = value(text).map_err(|error| match error {
        DocumentError::Syntax(error) => error,
        repeated => Error::custom(repeated),
    })?;
    from_value(&value).map_err(Error::custom)
}
