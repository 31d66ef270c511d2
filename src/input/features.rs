//! Features in files of rows. Cells are only text, so each column's type is inferred from all its cells.

use std::collections::HashSet;

use serde_json::Value;

use super::fields::Object;
use super::table::{CellError, Column, Row, Table};

pub const PREFIX: &str = "features.";
/// Whole numbers under a name with one of these endings are postcodes.
const POSTCODE_NAMES: [&str; 5] = ["zip", "zipcode", "postcode", "postalcode", "plz"];
/// A few different whole numbers under a name with one of these endings are codes.
const CODE_NAMES: [&str; 6] = ["_id", "Id", "ID", "code", "Code", "CODE"];
/// Unless its name or a leading zero tells, a column of codes has at most so many different ones.
const FEW_CODES: usize = 32;
/// Without such a name either, they have at least so many digits, and come this often on average.
const CODE_DIGITS: usize = 5;
const CODE_REPEATS: usize = 4;

/// The columns that hold features: `features`, which is JSON, and each `features.NAME`.
pub struct FeatureColumns<'a> {
    json: Column<'a>,
    named: Vec<(&'a str, Column<'a>, ColumnType)>,
}

#[derive(Debug, Clone, Copy)]
enum ColumnType {
    Number,
    Boolean,
    Text,
    /// Digits that name something, as a postcode does.
    Code,
}

impl<'a> FeatureColumns<'a> {
    pub fn of(table: &'a Table) -> Self {
        let named = table.headers().filter_map(|(header, column)| {
            let normalised = column.name().strip_prefix(PREFIX)?;
            let name = header.split_once('.').map_or(normalised, |(_, name)| name.trim());
            Some((name, column, ColumnType::infer(name, table, column)))
        });
        Self { json: table.optional("features"), named: named.collect() }
    }

    /// Takes every column but one for a feature.
    pub fn all_but(table: &'a Table, other: Column) -> Self {
        let named = table.headers().filter(|(_, column)| column.name() != other.name());
        let typed =
            named.map(|(name, column)| (name, column, ColumnType::infer(name, table, column)));
        Self { json: Column::ABSENT, named: typed.collect() }
    }

    /// A row's features, as an arrival would give them. A feature's own column overrides the JSON.
    pub fn read(&self, row: Row) -> Result<Object, CellError> {
        let mut features: Object =
            row.json(self.json, "is not a JSON object of features")?.unwrap_or_default();
        for &(name, column, column_type) in &self.named {
            let value = match column_type {
                ColumnType::Number => row.number(column)?.map(Value::from),
                ColumnType::Boolean => row.boolean(column)?.map(Value::from),
                ColumnType::Text => row.text(column).map(Value::from),
                ColumnType::Code => {
                    row.value(column).map(|code| digits(code).unwrap_or(code).into())
                }
            };
            features.extend(value.map(|value| (name.into(), value)));
        }
        Ok(features)
    }
}

impl ColumnType {
    /// Numbers go by most of the cells, so that a mistyped one is an error and not a category. A
    /// column of 1 and 0 holds numbers, since it may be a count.
    fn infer(name: &str, table: &Table, column: Column) -> Self {
        let filled = || table.rows().filter(|row| row.value(column).is_some());
        let cells = filled().count();
        let numbers = filled().filter(|row| row.number(column).is_ok()).count();
        if numbers < cells && filled().all(|row| row.boolean(column).is_ok()) {
            Self::Boolean
        } else if cells > 0 && 2 * numbers <= cells {
            Self::Text
        } else if are_codes(name, table, column) {
            Self::Code
        } else {
            Self::Number
        }
    }
}

/// Whether a column that is mostly numbers holds names of things, and not amounts.
fn are_codes(name: &str, table: &Table, column: Column) -> bool {
    let cells = || table.rows().filter_map(|row| row.value(column));
    let folded = fold_name(name);
    if POSTCODE_NAMES.iter().any(|ending| folded.ends_with(ending))
        || cells().filter_map(digits).any(|code| code.len() > 1 && code.starts_with('0'))
    {
        return true;
    }
    let mut codes = HashSet::new();
    for cell in cells() {
        match digits(cell) {
            Some(code) if codes.len() <= FEW_CODES => codes.insert(code),
            _ => return false,
        };
    }
    let width = codes.iter().map(|code| code.len()).max().unwrap_or(0);
    let look_like_codes = width >= CODE_DIGITS
        && codes.iter().all(|code| code.len() == width)
        // Amounts that repeat, such as the sizes of loans, are round, or just short of it.
        && !codes.iter().all(|code| code.ends_with(['0', '9']))
        && cells().count() >= CODE_REPEATS * codes.len();
    let is_named = folded == "id" || CODE_NAMES.iter().any(|ending| name.ends_with(ending));
    codes.len() <= FEW_CODES && (is_named || look_like_codes)
}

/// The digits of a whole number. pandas adds `.0` to those of a column that has gaps.
pub fn digits(text: &str) -> Option<&str> {
    let whole = text.strip_suffix(".0").unwrap_or(text);
    (!whole.is_empty() && whole.bytes().all(|byte| byte.is_ascii_digit())).then_some(whole)
}

/// What `isMember`, `is_member` and `Is Member` have in common.
pub fn fold_name(name: &str) -> String {
    let letters = name.chars().filter(|char| !char.is_whitespace() && !matches!(char, '_' | '-'));
    letters.flat_map(char::to_lowercase).collect()
}

/// The boolean that a text spells, in the same ways as a cell can.
pub fn spelt_boolean(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" | "1.0" => Some(true),
        "false" | "f" | "no" | "n" | "0" | "0.0" => Some(false),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::input::table::Bounds;

    #[test]
    fn a_column_has_one_type_which_all_its_cells_decide() {
        for (name, cells, first) in [
            ("isMember", "True FALSE NA", json!(true)),
            ("member", "0 yes t", json!(false)),
            ("visits", "1 0", json!(1.0)),
            ("gender", "f m", json!("f")),
            ("size", "1 S M", json!("1")),
            ("area", "10001 02134 SW1A", json!("10001")),
            ("home_zip", "8001.0 3000.0", json!("8001")),
            ("storeId", "7 12", json!("7")),
            ("district", "10001 94107", json!("10001")),
            ("loan", "10000 25000 19999", json!(10_000.0)),
            ("year", "2019 2023", json!(2019.0)),
            ("paid", "7 12", json!(7.0)),
        ] {
            let rows: String = cells.split(' ').map(|cell| format!("a,{cell}\n")).collect();
            let csv = format!("option,Features.{name}\n{}", rows.repeat(4));
            let table = Table::read(csv.as_bytes(), Bounds::NONE).unwrap();
            let columns = FeatureColumns::of(&table);
            let features = table.convert(|row| columns.read(row)).unwrap();
            assert_eq!(Value::from(features[0].clone()), json!({name: first}));
        }
    }
}
