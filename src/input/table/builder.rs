//! Takes the columns and cells that a format's reader finds, and holds them to the bounds.

use super::bounds::{Allowance, Bounds, MAX_COLUMNS, MAX_DEPTH};
use super::error::{BadRows, CellError, TableError};
use super::names::normalise;
use super::reading::DecimalMark;
use super::storage::{Cell, Rows};
use crate::input::json::text::Shape;
use crate::input::spelling;

/// How much a table holds, which tells how much memory it takes to learn from it.
#[derive(Debug, Default, Clone, Copy)]
pub struct Extent {
    /// The filled ones.
    pub cells: usize,
    /// Of the cells as text, each with a delimiter.
    pub bytes: usize,
    /// In all the cells that hold JSON, and in the largest of them.
    pub json_values: usize,
    pub most_json_values: usize,
}

pub struct Builder<'a> {
    pub allowance: Allowance<'a>,
    /// The columns' names, normalised and as they were written.
    pub columns: Vec<String>,
    pub headers: Vec<String>,
    pub rows: Rows,
    pub extent: Extent,
    pub notes: Vec<String>,
    /// The decimal mark of numbers such as 1.234, if nothing in the file tells.
    pub usual_mark: Option<DecimalMark>,
    pub bad_rows: BadRows,
    /// The length of the row that is being written.
    row_bytes: usize,
}

impl<'a> Builder<'a> {
    pub fn new(allowance: Allowance<'a>) -> Self {
        Self {
            allowance,
            columns: Vec::new(),
            headers: Vec::new(),
            rows: Rows::default(),
            extent: Extent::default(),
            notes: Vec::new(),
            usual_mark: Some(DecimalMark::Point),
            bad_rows: BadRows::default(),
            row_bytes: 0,
        }
    }

    pub fn bounds(&self) -> Bounds {
        self.allowance.bounds
    }

    /// Returns its index.
    pub fn add_column(&mut self, header: &str) -> Result<usize, TableError> {
        if self.columns.len() == MAX_COLUMNS {
            return Err(TableError::TooLarge(format!(
                "the file has over {MAX_COLUMNS} columns; leave out those that are not needed"
            )));
        }
        let name = normalise(header);
        if !name.is_empty() && self.columns.contains(&name) {
            let detail = format!("the column `{name}` appears twice");
            return Err(TableError::Column { column: name, detail });
        }
        self.columns.push(name);
        self.headers.push(spelling::shorten(header.trim()));
        Ok(self.columns.len() - 1)
    }

    /// Adds a cell to the row on `line`.
    pub fn add_cell(&mut self, line: usize, column: usize, cell: Cell) -> Result<(), TableError> {
        if cell.text.is_empty() {
            return Ok(());
        }
        let bounds = self.bounds();
        self.row_bytes += cell.text.len();
        self.extent.bytes += cell.text.len() + 1;
        self.extent.cells += 1;
        if self.row_bytes > bounds.row_bytes {
            return Err(bounds.too_long(line));
        }
        if self.extent.bytes > bounds.bytes {
            return Err(bounds.too_many_bytes());
        }
        if self.extent.cells > bounds.cells {
            let limit = bounds.cells;
            return Err(TableError::TooLarge(format!(
                "the file has over {limit} cells; send it in parts, or with fewer columns"
            )));
        }
        if cell.text.trim_start().starts_with(['[', '{']) {
            let values = self.check_json(line, cell.text)?;
            self.extent.json_values += values;
            self.extent.most_json_values = self.extent.most_json_values.max(values);
        }
        self.rows.push(column, cell);
        Ok(())
    }

    /// Returns the number of values in it.
    pub fn check_json(&self, line: usize, text: &str) -> Result<usize, TableError> {
        let (Shape { values, depth }, limit) = (Shape::of(text), self.bounds().json_values);
        let fault = if values > limit {
            format!("holds over {limit} JSON values")
        } else if depth > MAX_DEPTH {
            format!("nests JSON over {MAX_DEPTH} deep")
        } else {
            return Ok(values);
        };
        Err(TableError::TooLarge(format!("line {line} {fault}; leave out what is not needed")))
    }

    pub fn end_row(&mut self, line: usize) -> Result<(), TableError> {
        self.check_room_for_row()?;
        self.row_bytes = 0;
        match self.rows.end_row(line) {
            0 => Ok(()),
            bytes => self.allowance.reserve(bytes),
        }
    }

    /// Reading goes on, so that the user sees many bad rows at once.
    pub fn add_bad_row(&mut self, error: CellError) -> Result<(), TableError> {
        self.check_room_for_row()?;
        self.bad_rows.add(error);
        Ok(())
    }

    fn check_room_for_row(&self) -> Result<(), TableError> {
        let is_full = self.rows.count() + self.bad_rows.count() >= self.bounds().rows;
        if is_full { Err(self.bounds().too_many_rows()) } else { Ok(()) }
    }

    pub fn note_once(&mut self, note: &str) {
        if self.notes.iter().all(|known| known != note) {
            self.notes.push(note.into());
        }
    }
}
