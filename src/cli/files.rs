//! Opens the files that commands are given, and names them in errors.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use serde_json::Value;

use crate::input::spec_text;
use crate::input::table::{self, Allowance, Bounds, Reading, Table};
use crate::sim::datasets::movielens::{FILM_COLUMNS, Films, RATING_COLUMNS, Ratings};
use crate::sim::datasets::taxi::{self, Month};
use crate::sim::replay::Files;

#[derive(Debug, Args)]
pub struct TaxiFiles {
    /// One month of NYC taxi trip records, as Parquet or CSV
    #[arg(long, value_name = "FILE")]
    trips: PathBuf,
    /// The taxi zones, as CSV with the columns LocationID, lat and lon
    #[arg(long, value_name = "FILE")]
    zones: PathBuf,
}

#[derive(Debug, Args)]
pub struct MovieLensFolder {
    /// The folder with MovieLens's movies.csv and ratings.csv
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
}

impl MovieLensFolder {
    pub fn read(&self) -> Result<Ratings> {
        let films = with_table(&self.data.join("movies.csv"), &FILM_COLUMNS, Films::read)?;
        with_table(&self.data.join("ratings.csv"), &RATING_COLUMNS, |table| {
            Ratings::read(table, films)
        })
    }
}

impl TaxiFiles {
    pub fn read(&self) -> Result<Month> {
        let month = read_taxi_month(&self.trips, &self.zones, &Reading::default())?;
        eprintln!("{month}");
        Ok(month)
    }
}

/// The file system and standard error, for a replay.
pub struct LocalFiles;

impl Files for LocalFiles {
    fn bytes(&self, path: &Path) -> Result<Vec<u8>> {
        bytes(path)
    }

    fn visit_table(
        &self,
        path: &Path,
        expected: &[&str],
        reading: &Reading,
        visit: &mut dyn FnMut(&Table) -> Result<()>,
    ) -> Result<()> {
        with_table_as(path, expected, reading, visit)
    }

    fn taxi_month(&self, trips: &Path, zones: &Path, reading: &Reading) -> Result<Month> {
        taxi_month(trips, zones, reading)
    }

    fn note(&self, message: &str) {
        eprintln!("{message}");
    }
}

pub fn bytes(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Reads taxi records and the file of their zones, and tells the user what was left out.
pub fn taxi_month(trips: &Path, zones: &Path, reading: &Reading) -> Result<Month> {
    let month = read_taxi_month(trips, zones, reading)?;
    eprintln!("{}: {month}", trips.display());
    Ok(month)
}

fn read_taxi_month(trips: &Path, zones: &Path, reading: &Reading) -> Result<Month> {
    let centres = with_table(zones, &taxi::ZONE_COLUMNS, taxi::read_centres)?;
    with_table_as(trips, &taxi::TRIP_COLUMNS, reading, |table| Month::read(table, centres))
}

/// Calls `read` with a file of rows, whose header is found by the `expected` columns.
pub fn with_table<T>(
    path: &Path,
    expected: &[&str],
    read: impl FnOnce(&Table) -> Result<T>,
) -> Result<T> {
    with_table_as(path, expected, &Reading::default(), read)
}

/// Like [`with_table`], but `reading` has what the user said of the file's format.
pub fn with_table_as<T>(
    path: &Path,
    expected: &[&str],
    reading: &Reading,
    read: impl FnOnce(&Table) -> Result<T>,
) -> Result<T> {
    with_bytes(path, |bytes| {
        let table = Table::read_expecting(bytes, expected, Allowance::new(Bounds::NONE), reading)?;
        for note in &table.notes {
            eprintln!("{}: {note}", path.display());
        }
        read(&table)
    })
}

/// Calls `read` with a spec file in JSON or YAML. What `GET` returns for a learner may be used as one
/// too, so the fields that `GET` adds are dropped.
pub fn with_spec<T>(path: &Path, read: impl FnOnce(Value) -> Result<T>) -> Result<T> {
    with_text(path, |text| {
        let mut spec = spec_text::parse(text)?;
        if let Value::Object(fields) = &mut spec {
            fields.retain(|name, _| name != "id" && name != "warnings");
        }
        read(spec)
    })
}

/// Calls `read` with a text file, whose encoding is detected.
pub fn with_text<T>(path: &Path, read: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    with_bytes(path, |bytes| {
        let decoded = table::to_text(bytes)?;
        if let Some(note) = &decoded.note {
            eprintln!("{}: {note}", path.display());
        }
        read(&decoded.text)
    })
}

fn with_bytes<T>(path: &Path, read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    read(&bytes(path)?).with_context(|| format!("in {}", path.display()))
}
