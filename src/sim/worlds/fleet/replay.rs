//! Replays a fleet's rides, from a history file, an exported decision log or taxi records.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use rand::RngExt;
use serde_json::Value;

use super::trips::{self, Trips};
use super::world::FleetWorld;
use crate::evaluate::logbook::{self, Entry};
use crate::geo::Place;
use crate::input::json;
use crate::input::table::Reading;
use crate::kinds::fleet::{Trip, UnservedRides, check_has_places, for_each_trip, known_columns};
use crate::learner::Time;
use crate::learner::wire::DecisionStatus;
use crate::sim::datasets::taxi::{self, Month};
use crate::sim::replay::{Recording, ReplayWorld};
use crate::sim::{World, instance_rng, zone_of};

/// A duration that is inferred from the time of a ride's feedback is at least this.
const MIN_INFERRED_SECONDS: f64 = 1.0;

pub fn world(recording: &Recording) -> Result<ReplayWorld> {
    let mut spec = recording.spec.clone();
    if recording.zones.is_some() {
        spec["timezone"] = taxi::TIME_ZONE.into();
    }
    let mut rng = instance_rng(recording.seed);
    let mut spread = |mut trips: Trips| {
        for (at, _) in &mut trips {
            *at = at.plus_seconds(recording.spread_seconds * rng.random::<f64>());
        }
        trips
    };
    let past = match recording.history {
        Some(path) => spread(read_file(recording, path)?),
        None => Trips::new(),
    };
    let played = spread(read_file(recording, recording.events)?);
    if let Some(count) = recording.drivers {
        let pickups = if past.is_empty() { &played } else { &past };
        spec["options"] = trips::drivers_among(pickups, count, recording.seed);
    }
    ensure!(spec["options"][0].is_object(), "the spec has no drivers; add some, or give --drivers");

    let rides_read = played.len();
    let world = FleetWorld::new(spec, &past, played, recording.habits, recording.seed)?;
    let incomplete = rides_read - world.arrivals();
    if incomplete > 0 {
        recording.files.note(&format!(
            "{incomplete} rides lack a drop-off, a duration or a value, and are not played."
        ));
    }
    // The world has rewritten the history as plain CSV, so the user's flags no longer apply to it.
    Ok(ReplayWorld { world: Arc::new(world), history_reading: Reading::default() })
}

/// Taxi records as a history file.
pub fn taxi_history(month: &Month) -> Vec<u8> {
    trips::history(&trips::trips_of(month))
}

fn read_file(recording: &Recording, path: &Path) -> Result<Trips> {
    let Recording { spec, zones, reading, files, .. } = recording;
    if let Some(zones) = zones {
        return Ok(trips::trips_of(&files.taxi_month(path, zones, reading)?));
    }
    let zone = zone_of(spec)?;
    let (trips, without_pickup) = recording.read_table(path, |table| {
        if table.is_export() {
            return Ok((riders_of(&logbook::read(table, &zone)?.entries), 0));
        }
        check_has_places(table)?;
        table.other_columns(&known_columns())?;
        let mut trips = Trips::new();
        for_each_trip(table, &zone, |at, trip| trips.push((at, trip)))?;
        let without_pickup = table.row_count() - trips.len();
        Ok((trips, without_pickup))
    })?;
    if without_pickup > 0 {
        let path = path.display();
        files.note(&format!("{path}: {without_pickup} rows have no pickup, and are left out."));
    }
    Ok(trips)
}

/// The riders of an exported log. One who got no driver and was posted again is one rider, who came at the
/// time of the first try. The last try says most of the ride, since only that can have had feedback.
fn riders_of(entries: &[Entry]) -> Trips {
    let mut riders = Trips::new();
    let mut unserved = UnservedRides::default();
    for entry in entries {
        let Some((at, trip)) = trip_of(entry) else { continue };
        let asked = as_asked(entry, trip);
        let rider = match unserved.take_repeated(asked, at) {
            Some(rider) => rider as usize,
            None => {
                riders.push((at, trip));
                riders.len() - 1
            }
        };
        riders[rider].1 = trip;
        if entry.lines.is_empty() {
            unserved.push(rider as u64, at.plus_seconds(entry.waited_seconds), asked);
        }
    }
    riders
}

/// A trip with only what its arrival gave.
fn as_asked(entry: &Entry, trip: Trip) -> Trip {
    let has = |name| entry.arrival.get(name).is_some_and(|value| !value.is_null());
    Trip {
        pickup: trip.pickup,
        dropoff: trip.dropoff.filter(|_| has("dropoff")),
        duration_seconds: trip.duration_seconds.filter(|_| has("duration_seconds")),
        fare: trip.fare.filter(|_| has("value")),
    }
}

/// The ride of a logged decision, unless that was cancelled. What the arrival lacked is taken from the
/// ride's feedback, or else from the estimates in its explanation.
fn trip_of(entry: &Entry) -> Option<(Time, Trip)> {
    if entry.status == DecisionStatus::Cancelled {
        return None;
    }
    let place = |value: &Value| json::from_value::<Place>(value).ok();
    let given_place = |name| place(entry.arrival.get(name)?);
    let given_number = |name| entry.arrival.get(name)?.as_f64();
    let assignment = entry.lines.first();
    let explained = |name| assignment?.details.get(name)?.as_f64();
    let reported_location = || place(assignment?.report_details.get("location")?);
    let reported_duration = || {
        let seconds = entry.seconds_until_report(assignment?)? - explained("pickup_seconds")?;
        Some(seconds.max(MIN_INFERRED_SECONDS))
    };
    let reported_reward = || assignment?.reward;

    let pickup = given_place("pickup")?;
    let trip = Trip {
        pickup,
        dropoff: given_place("dropoff").or_else(reported_location).or(Some(pickup)),
        duration_seconds: given_number("duration_seconds")
            .or_else(reported_duration)
            .or(explained("duration_seconds")),
        fare: given_number("value").or_else(reported_reward).or(explained("value")),
    };
    let booked_for = entry.arrival.get("pickup_at").and_then(|time| json::from_value(time).ok());
    Some((entry.at.max(booked_for)?, trip.without_absurd_dropoff()))
}
