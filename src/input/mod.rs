//! Reads what users bring, as JSON or as files of rows, and says what is wrong with it.

pub mod check;
pub mod difference;
pub mod entries;
pub mod features;
pub mod fields;
pub mod json;
pub mod limits;
mod pointer;
pub mod refusal;
pub mod rewards;
pub mod spec_text;
pub mod spelling;
pub mod table;
