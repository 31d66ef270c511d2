//! A fleet in the generated city.

use anyhow::Result;
use serde_json::json;

use super::trips::{Trips, drivers_among};
use super::world::FleetWorld;
use crate::geo::{EARTH_RADIUS_KM, Place};
use crate::kinds::fleet::Trip;
use crate::learner::time::DAY_SECONDS;
use crate::learner::{Time, Zone};
use crate::sim::datasets::city::{self, City};
use crate::sim::replay::Habits;

/// Where on the globe the city's south-west corner is put.
const CORNER: Place = Place { lat: 39.9, lon: -83.1 };
const BASE_FARE: f64 = 3.0;
const FARE_PER_KM: f64 = 1.6;

#[derive(Debug, Clone, Copy)]
pub struct Setup {
    pub drivers: usize,
    /// The days that the learner gets as history.
    pub train_days: usize,
    /// The days that are played after those.
    pub days: usize,
    /// The spec's `decline`.
    pub decline: bool,
    pub habits: Habits,
    pub seed: u64,
}

pub fn generated(
    Setup { drivers, train_days, days, decline, habits, seed }: Setup,
) -> Result<FleetWorld> {
    let city = City::new(Time::default(), Zone::utc(), seed);
    let trips: Trips = city.days(train_days + days).iter().map(on_the_globe).collect();
    let options = drivers_among(&trips, drivers, seed);
    let spec = json!({"kind": "fleet", "decline": decline, "options": options});

    let first_played = Time::default().plus_seconds(DAY_SECONDS * train_days as f64);
    let (past, played) = trips.split_at(trips.partition_point(|(at, _)| *at < first_played));
    FleetWorld::new(spec, past, played.to_vec(), habits, seed)
}

/// Gives one of the city's trips latitudes, longitudes and a fare.
pub fn on_the_globe(trip: &city::Trip) -> (Time, Trip) {
    let place = |(east, north): city::Place| Place {
        lat: CORNER.lat + (north / EARTH_RADIUS_KM).to_degrees(),
        lon: CORNER.lon + (east / EARTH_RADIUS_KM / CORNER.lat.to_radians().cos()).to_degrees(),
    };
    let located = Trip {
        pickup: place(trip.from),
        dropoff: Some(place(trip.to)),
        duration_seconds: Some(trip.seconds),
        fare: trip.km.map(|km| BASE_FARE + FARE_PER_KM * km),
    };
    (trip.at, located)
}
