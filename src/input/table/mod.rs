//! The one reader for rows that users bring: history, events to replay and trip files.
//!
//! `formats/` finds the cells of a file, `builder` holds them to the `bounds`, and `storage` keeps
//! them as text. `cells` reads one as a number, a time or JSON, by its column's `conventions`.

mod bounds;
mod builder;
mod cells;
mod conventions;
mod decode;
mod error;
mod formats;
mod names;
mod numbers;
mod reading;
mod signatures;
mod storage;
#[cfg(test)]
mod tests;
mod times;

use std::sync::OnceLock;

pub use self::bounds::{Allowance, Bounds};
use self::builder::Builder;
pub use self::builder::Extent;
pub use self::decode::to_text;
use self::error::BadRows;
pub use self::error::{CellError, TableError};
use self::names::is_same_name;
pub use self::names::normalise as column_name;
use self::reading::Evidence;
pub use self::reading::{DateOrder, DecimalMark, Reading};
pub use self::signatures::is_gzipped;
use self::storage::{Cells, Rows};
use self::times::Digits;
use super::spelling;

/// An unknown column this similar to a missing known one is taken for a misspelling.
const MISSPELT: f64 = 0.6;

/// A file of rows, held as text under normalised column names.
#[derive(Debug, Default)]
pub struct Table {
    columns: Vec<String>,
    /// The names of the columns, and then of the aliases, as they were written.
    headers: Vec<String>,
    rows: Rows,
    extent: Extent,
    /// The user's names for columns, each with its index.
    aliases: Vec<(String, usize)>,
    /// What was assumed or left out, for the user to check.
    pub notes: Vec<String>,
    reading: Reading,
    /// The decimal mark of numbers such as 1.234, if nothing in the file tells.
    usual_mark: Option<DecimalMark>,
    /// There is one for each column.
    conventions: Vec<Conventions>,
}

/// How a column writes its numbers and dates, found when a cell first needs it.
#[derive(Debug, Default, Clone)]
struct Conventions {
    mark_shown: OnceLock<Evidence<DecimalMark>>,
    mark: OnceLock<Option<DecimalMark>>,
    order_shown: OnceLock<Evidence<DateOrder>>,
    order: OnceLock<Option<DateOrder>>,
    digits: OnceLock<Digits>,
    has_times_of_day: OnceLock<bool>,
}

/// A column that a reader looks for, which the file may lack.
#[derive(Debug, Clone, Copy)]
pub struct Column<'a> {
    name: &'a str,
    index: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// Its line in the file, counted from 1. In Parquet and in a JSON array, it is its number.
    pub line: usize,
    cells: Cells<'a>,
    table: &'a Table,
}

impl<'a> Column<'a> {
    pub const ABSENT: Self = Self { name: "", index: None };

    pub fn name(self) -> &'a str {
        self.name
    }

    pub fn is_present(self) -> bool {
        self.index.is_some()
    }
}

impl Table {
    pub fn read(bytes: &[u8], bounds: Bounds) -> Result<Self, TableError> {
        Self::read_as(bytes, bounds, &Reading::default())
    }

    /// With no columns to expect, the header is told by its looks.
    pub fn read_as(bytes: &[u8], bounds: Bounds, reading: &Reading) -> Result<Self, TableError> {
        Self::read_expecting::<&str>(bytes, &[], Allowance::new(bounds), reading)
    }

    /// Reads a file in any of the formats, gzipped or not, telling which from the content. Its
    /// header is the row that has the most of the `expected` columns.
    pub fn read_expecting<Name: AsRef<str>>(
        bytes: &[u8],
        expected: &[Name],
        allowance: Allowance,
        reading: &Reading,
    ) -> Result<Self, TableError> {
        let renamed = names::renamed(reading.columns.as_deref().unwrap_or_default())?;
        let expected =
            expected.iter().map(AsRef::as_ref).chain(renamed.iter().map(|pair| pair.theirs));
        let mut expected: Vec<String> = expected.map(names::normalise).collect();
        expected.sort_unstable();
        expected.dedup();

        let mut builder = Builder::new(allowance);
        formats::read(bytes, reading.encoding.as_deref(), &expected, &mut builder)?;
        let Builder { columns, headers, rows, extent, notes, usual_mark, bad_rows, .. } = builder;
        bad_rows.finish()?;
        let mut table = Self {
            conventions: vec![Conventions::default(); columns.len()],
            columns,
            headers,
            rows,
            extent,
            aliases: Vec::new(),
            notes,
            reading: reading.clone(),
            usual_mark,
        };
        // Their name stays, since two of our columns may be made from it.
        let mut aliases = Vec::new();
        for names::Renamed { ours, theirs } in renamed {
            let index = table.required(&names::normalise(theirs))?.index;
            aliases.extend(index.map(|index| (names::normalise(ours), index)));
            table.headers.push(spelling::shorten(ours));
        }
        Ok(Self { aliases, ..table })
    }

    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// Every name that a column goes by.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.names().map(|(name, _)| name)
    }

    /// Every name that a column goes by, as it was written, with that column.
    pub fn headers(&self) -> impl Iterator<Item = (&str, Column<'_>)> {
        let (own, aliases) = self.headers.split_at(self.columns.len());
        let columns = self.names().map(|(name, index)| Column { name, index: Some(index) });
        aliases.iter().chain(own).map(String::as_str).zip(columns)
    }

    fn names(&self) -> impl Iterator<Item = (&str, usize)> {
        let aliases = self.aliases.iter().map(|(name, index)| (name.as_str(), *index));
        aliases.chain(self.columns.iter().map(String::as_str).zip(0..))
    }

    /// Whether it is Allotter's own decision log.
    pub fn is_export(&self) -> bool {
        ["arrival", "status"].iter().all(|name| self.optional(name).is_present())
    }

    pub fn with_only(&self, is_kept: impl Fn(Row) -> bool) -> Self {
        let mut rows = Rows::default();
        for row in self.rows().filter(|&row| is_kept(row)) {
            row.cells.iter().for_each(|(column, cell)| rows.push(column, cell));
            rows.end_row(row.line);
        }
        Self {
            rows,
            extent: self.extent,
            columns: self.columns.clone(),
            headers: self.headers.clone(),
            aliases: self.aliases.clone(),
            notes: self.notes.clone(),
            reading: self.reading.clone(),
            usual_mark: self.usual_mark,
            conventions: self.conventions.clone(),
        }
    }

    pub fn row_count(&self) -> usize {
        self.rows.count()
    }

    /// A column that the file may leave out, in which case its cells are all empty.
    pub fn optional<'a>(&self, name: &'a str) -> Column<'a> {
        let found = self.names().find(|(known, _)| *known == name);
        let found = found.or_else(|| self.names().find(|(known, _)| is_same_name(known, name)));
        Column { name, index: found.map(|(_, index)| index) }
    }

    pub fn required<'a>(&self, name: &'a str) -> Result<Column<'a>, TableError> {
        let column = self.optional(name);
        if column.index.is_some() {
            return Ok(column);
        }
        let found = spelling::shorten(&self.columns.join("`, `"));
        let detail = format!(
            "the column `{name}` is missing; the header has `{found}`. If it goes by another name, give `columns` as `{name}=NAME`"
        );
        Err(TableError::Column { column: name.into(), detail })
    }

    /// The columns beyond `known`. One that looks like a misspelling is an error, because ignoring
    /// it would lose data, unless the user has said which columns are meant.
    pub fn other_columns(&self, known: &[&str]) -> Result<Vec<String>, TableError> {
        let unknown = |name: &str, among: &[&str]| TableError::Column {
            column: name.into(),
            detail: spelling::unknown("column", name, among.iter().copied()),
        };
        let is_known = |name: &str| known.iter().any(|known| is_same_name(known, name));
        if let Some((name, _)) = self.aliases.iter().find(|(name, _)| !is_known(name)) {
            return Err(unknown(name, known));
        }
        let used: Vec<_> = known.iter().map(|name| self.optional(name).index).collect();
        let absent =
            || known.iter().zip(&used).filter(|(_, used)| used.is_none()).map(|(name, _)| *name);
        let columns = self.columns.iter().enumerate();
        let others =
            columns.filter(|(index, name)| !name.is_empty() && !used.contains(&Some(*index)));
        others
            .map(|(_, name)| match spelling::nearest(name, absent()) {
                Some((meant, similarity)) if similarity >= MISSPELT && self.aliases.is_empty() => {
                    Err(unknown(name, &[meant]))
                }
                _ => Ok(name.clone()),
            })
            .collect()
    }

    pub fn row(&self, index: usize) -> Row<'_> {
        let (line, cells) = self.rows.get(index);
        Row { line, cells, table: self }
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row { line, cells, table: self })
    }

    /// Converts every row, or reports the bad ones and returns none.
    pub fn convert<'a, T>(
        &'a self,
        mut convert: impl FnMut(Row<'a>) -> Result<T, CellError>,
    ) -> Result<Vec<T>, TableError> {
        let (mut converted, mut bad_rows) =
            (Vec::with_capacity(self.row_count()), BadRows::default());
        for row in self.rows() {
            match convert(row) {
                Ok(value) => converted.push(value),
                Err(error) => bad_rows.add(error),
            }
        }
        bad_rows.finish().map(|()| converted)
    }
}
