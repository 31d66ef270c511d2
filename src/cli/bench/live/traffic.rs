//! The rides of a city that is busy enough for a large fleet. They are the same for every policy.

use std::f64::consts::TAU;

use rand::RngExt;

use crate::cli::cab::between;
use crate::geo::Place;
use crate::kinds::fleet::Trip;
use crate::learner::time::DAY_SECONDS;
use crate::learner::{Time, Zone};
use crate::sim::datasets::city::{self, City};
use crate::sim::instance_rng;
use crate::sim::worlds::fleet::{Trips, on_the_globe};

/// The generated city keeps about so many drivers busy in its rush hour, so a larger fleet gets the
/// traffic of several.
const DRIVERS_PER_CITY: usize = 60;
const RUSH_SECOND_OF_DAY: f64 = 8.5 * 3600.0;
/// The share of the drivers that are on a ride at the start.
const BUSY_SHARE: f64 = 0.8;
/// A ride that is under way has at least this share left.
const LEAST_LEFT: f64 = 0.01;
/// In the city's own coordinates: its centre, and how far from that its edge begins and ends.
const CENTRE_KM: f64 = 10.0;
const EDGE_KM: std::ops::Range<f64> = 8.0..10.0;

pub struct Traffic {
    /// The day before.
    pub history: Trips,
    pub start: Time,
    /// What is left of the rides that are under way at the start.
    pub under_way: Vec<Trip>,
    /// The rides that are asked for from then on, in order of time.
    pub coming: Trips,
    /// A place for each driver, far from most riders.
    pub edge: Vec<Place>,
}

impl Traffic {
    pub fn for_fleet(drivers: usize, seconds: usize) -> Self {
        let cities = drivers.div_ceil(DRIVERS_PER_CITY) as u64;
        let start = Time::default().plus_seconds(DAY_SECONDS + RUSH_SECOND_OF_DAY);
        let mut rng = instance_rng(1);
        let rest_of = |trip: city::Trip| {
            let (share, (_, whole)) = (rng.random_range(LEAST_LEFT..1.0), on_the_globe(&trip));
            Trip {
                dropoff: Some(between(whole.pickup, whole.end(), share)),
                duration_seconds: Some(share * trip.seconds),
                fare: whole.fare.map(|fare| share * fare),
                ..whole
            }
        };
        let busy = (BUSY_SHARE * drivers as f64) as usize;
        let under_way = City::new(start, Zone::utc(), 0).take(busy).map(rest_of).collect();
        let at_the_edge = |_| {
            let (km, angle) = (rng.random_range(EDGE_KM), rng.random_range(0.0..TAU));
            let from = (CENTRE_KM + km * angle.cos(), CENTRE_KM + km * angle.sin());
            let trip = city::Trip { at: start, from, to: from, seconds: 0.0, km: None };
            on_the_globe(&trip).1.pickup
        };
        Self {
            history: trips(1..1 + cities, Time::default(), DAY_SECONDS),
            start,
            under_way,
            coming: trips(1 + cities..1 + 2 * cities, start, seconds as f64),
            edge: (0..drivers).map(at_the_edge).collect(),
        }
    }
}

/// The trips of a city for each seed together, in order of time.
fn trips(seeds: std::ops::Range<u64>, start: Time, seconds: f64) -> Trips {
    let end = start.plus_seconds(seconds);
    let of_city = |seed| City::new(start, Zone::utc(), seed).take_while(move |trip| trip.at < end);
    let mut trips: Trips = seeds.flat_map(of_city).map(|trip| on_the_globe(&trip)).collect();
    trips.sort_by_key(|(at, _)| *at);
    trips
}
