//! JSON objects, one to a line or all in an array. A nested value stays text until it is asked for.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::json::text::{outside_strings, with_null_for_nan};
use crate::input::spelling::shorten;
use crate::input::table::bounds::MAX_COLUMNS;
use crate::input::table::builder::Builder;
use crate::input::table::error::{CellError, TableError};
use crate::input::table::names::normalise;
use crate::input::table::storage::Cell;

pub fn read_lines(text: &str, builder: &mut Builder) -> Result<(), TableError> {
    reserve_for_one_row(text, builder)?;
    let mut rows = (1..).zip(text.lines()).filter(|(_, row)| !row.trim().is_empty());
    rows.try_for_each(|(line, row)| add_row(line, row, builder))
}

/// An array is often all on one line, so a row's number stands for its line.
pub fn read_array(text: &str, builder: &mut Builder) -> Result<(), TableError> {
    reserve_for_one_row(text, builder)?;
    let (mut depth, mut start, mut number) = (0, 1, 0);
    for (position, byte) in outside_strings(text) {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth -= 1_i64,
            _ => {}
        }
        if depth == 0 || (depth == 1 && byte == b',') {
            let row = text[start..position].trim();
            if row.is_empty() && number == 0 {
                return Err(TableError::Unreadable(
                    "the file is empty: its array has no rows".into(),
                ));
            }
            (start, number) = (position + 1, number + 1);
            add_row(number, row, builder)?;
        }
        if depth == 0 {
            if &text[position..] == "]" {
                return Ok(());
            }
            return Err(TableError::Unreadable(format!(
                "the JSON array ends after row {number}, but the file goes on; send one array of objects"
            )));
        }
    }
    Err(TableError::Unreadable(format!(
        "the JSON array is not closed after row {number}; the file may have been cut short"
    )))
}

/// A row is held as text, as fields, and in the open block of the table.
fn reserve_for_one_row(text: &str, builder: &mut Builder) -> Result<(), TableError> {
    builder.allowance.reserve(6 * text.len().min(builder.bounds().row_bytes))
}

fn add_row(line: usize, text: &str, builder: &mut Builder) -> Result<(), TableError> {
    if text.len() > builder.bounds().row_bytes {
        return Err(builder.bounds().too_long(line));
    }
    builder.check_json(line, text)?;
    let text = with_null_for_nan(text);
    let fields = match serde_json::from_str(&text) {
        Ok(Fields(fields)) => fields,
        Err(error) => {
            let detail = format!("it is not a JSON object: {}", shorten(&error.to_string()));
            if builder.rows.count() == 0 {
                let detail = format!("line {line} cannot be read, as {detail}");
                return Err(TableError::Unreadable(detail));
            }
            return builder.add_bad_row(CellError { line, column: String::new(), detail });
        }
    };
    let mut cells: [Option<Cell>; MAX_COLUMNS] = [None; MAX_COLUMNS];
    let mut column = 0;
    for Field { key, text, is_number } in &fields {
        column = column_of(key, column + 1, builder)?;
        let cell = Cell { text, is_typed: *is_number };
        if cells[column].replace(cell).is_some_and(|earlier| earlier != cell) {
            let detail = "the key is repeated with another value".into();
            let column = builder.columns[column].clone();
            return builder.add_bad_row(CellError { line, column, detail });
        }
    }
    for (column, cell) in cells[..builder.columns.len()].iter().enumerate() {
        cell.map_or(Ok(()), |cell| builder.add_cell(line, column, cell))?;
    }
    builder.end_row(line)
}

/// Most rows have the same keys in the same order, so the search begins at the `likely` column.
fn column_of(key: &str, likely: usize, builder: &mut Builder) -> Result<usize, TableError> {
    let count = builder.headers.len();
    let mut columns = (likely..count).chain(0..likely.min(count));
    let known = columns.find(|&column| builder.headers[column] == key).or_else(|| {
        let name = normalise(key);
        builder.columns.iter().position(|known| *known == name)
    });
    known.map_or_else(|| builder.add_column(key), Ok)
}

/// The fields of an object, with any that are repeated.
struct Fields<'a>(Vec<Field<'a>>);

struct Field<'a> {
    key: String,
    /// A string's content, nothing for null, and any other value as it was written.
    text: Cow<'a, str>,
    is_number: bool,
}

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object with a field for each column")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = fields.next_entry::<String, &'de RawValue>()? {
            let json = value.get();
            let text = match json {
                "null" => "".into(),
                _ if json.starts_with('"') => {
                    Cow::Owned(serde_json::from_str(json).map_err(serde::de::Error::custom)?)
                }
                _ => json.into(),
            };
            let is_number = json.starts_with(|char: char| char == '-' || char.is_ascii_digit());
            self.0.push(Field { key, text, is_number });
        }
        Ok(self)
    }
}
