//! A reader for each format of file. All of them give their rows to a `Builder`.

mod delimited;
mod grid;
mod json;
mod parquet;
mod workbook;
mod workbook_parts;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::builder::Builder;
use super::decode::{self, GivenEncoding};
use super::error::TableError;
use super::signatures;

/// Tells the format from the content. The header is the row that has the most `expected` names.
pub fn read(
    bytes: &[u8],
    encoding: Option<&str>,
    expected: &[String],
    builder: &mut Builder,
) -> Result<(), TableError> {
    let bytes = decode::unpacked(bytes, &mut builder.allowance)?;
    if signatures::is_parquet(&bytes) {
        return without_panic("Parquet file", || parquet::read(&bytes, builder));
    }
    if signatures::is_zip(&bytes) {
        return without_panic("workbook", || workbook::read(&bytes, expected, builder));
    }
    let encoding = encoding.map_or(GivenEncoding::LeftOut, GivenEncoding::Named);
    let decode::Text { text, note } = decode::decoded(bytes, encoding, &mut builder.allowance)?;
    builder.notes.extend(note);
    // A title in brackets is no JSON.
    let is_array = |rest: &str| rest.trim_start().starts_with(['{', '[', ']']);
    match text.trim() {
        "" => Err(TableError::Unreadable("the file is empty".into())),
        trimmed if trimmed.starts_with('{') => json::read_lines(&text, builder),
        trimmed if trimmed.strip_prefix('[').is_some_and(is_array) => {
            json::read_array(trimmed, builder)
        }
        _ => delimited::read(&text, expected, builder),
    }
}

/// The libraries for binary formats panic on some damaged files.
fn without_panic(
    what: &str,
    read: impl FnOnce() -> Result<(), TableError>,
) -> Result<(), TableError> {
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(TableError::damaged(what, "its parts do not fit together")))
}
