//! Reads a file of past rides.

use serde::{Deserialize, Serialize};

use super::logged_day::LoggedRide;
use crate::geo::Place;
use crate::input::limits;
use crate::input::table::{CellError, Column, Row, Table, TableError};
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::time::Local;
use crate::learner::{Time, Zone};

/// The columns of a file that says all there is to say of each ride.
pub const COLUMNS: [&str; 7] =
    ["at", "pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", "duration_seconds", "value"];

#[derive(Debug, Serialize, Deserialize)]
pub struct History {
    /// Each ride with its local date.
    pub rides: Vec<(i32, LoggedRide)>,
    /// The number of rows that had no pickup.
    #[serde(rename = "skipped")]
    pub skipped_rows: usize,
}

impl History {
    pub fn read(table: &Table, zone: &Zone) -> Result<Self, TableError> {
        let mut rides = Vec::with_capacity(table.row_count());
        for_each_trip(table, zone, |at, trip| {
            let Local { date, second_of_day } = zone.local(at);
            rides.push((date, LoggedRide { second_of_day, trip }));
        })?;
        Ok(Self { skipped_rows: table.row_count() - rides.len(), rides })
    }
}

/// The [`COLUMNS`], and `ended_at`, which can stand in for `duration_seconds`.
pub fn known_columns() -> Vec<&'static str> {
    [&COLUMNS[..], &["ended_at"]].concat()
}

/// Refuses taxi records that name zones in the place of coordinates, and says how to read them.
pub fn check_has_places(table: &Table) -> Result<(), TableError> {
    let has = |name| table.optional(name).is_present();
    if has("pickup_lat") || !has("pulocationid") {
        return Ok(());
    }
    let detail = "the file has taxi zones (`PULocationID`) and no places (`pickup_lat`, `pickup_lon`). \
        Give `allotter import` or `allotter replay` the flag `--zones FILE`, with each zone's \
        `LocationID`, `lat` and `lon`";
    Err(TableError::Column { column: "pickup_lat".into(), detail: detail.into() })
}

/// Hands over the time and trip of each row that has a pickup. What a faulty meter leaves, such as a
/// place at (0, 0), a drop-off on another continent, a refund or a duration of 0, is taken as missing.
pub fn for_each_trip(
    table: &Table,
    zone: &Zone,
    mut take: impl FnMut(Time, Trip),
) -> Result<(), TableError> {
    let started_at = table.required("at")?;
    let pickup = [table.required("pickup_lat")?, table.required("pickup_lon")?];
    let dropoff = ["dropoff_lat", "dropoff_lon"].map(|name| table.optional(name));
    let [duration, fare, ended_at] =
        ["duration_seconds", "value", "ended_at"].map(|name| table.optional(name));
    table.convert(|row| {
        let at = Time::in_row(row, started_at, zone)?;
        let dropoff = read_place(row, dropoff)?;
        let duration_seconds = row
            .number(duration)?
            .filter(|&seconds| seconds > 0.0 && seconds <= limits::DURATION_SECONDS)
            .or(row.seconds_between([started_at, ended_at], zone.rules())?);
        let fare = row.number_within(fare, -limits::MAGNITUDE..=limits::MAGNITUDE)?;
        let fare = fare.filter(|&fare| fare >= 0.0);
        if let Some(pickup) = read_place(row, pickup)? {
            take(at, Trip { pickup, dropoff, duration_seconds, fare }.without_absurd_dropoff());
        }
        Ok(())
    })?;
    Ok(())
}

fn read_place(row: Row, [lat, lon]: [Column; 2]) -> Result<Option<Place>, CellError> {
    match (row.number_within(lat, -90.0..=90.0)?, row.number_within(lon, -180.0..=180.0)?) {
        (Some(lat), Some(lon)) => Ok(Some(Place { lat, lon }).filter(|place| !place.is_unset())),
        (None, None) => Ok(None),
        (None, _) => Err(row.error(lat, "there is a longitude but no latitude")),
        (_, None) => Err(row.error(lon, "there is a latitude but no longitude")),
    }
}
