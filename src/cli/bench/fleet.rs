//! Times one ride, a joint batch and a guide with 10,000 drivers, for `auto` against `nearest`.
//! `live` then times such a fleet at work.

use std::time::Instant;

use anyhow::Result;
use serde_json::{Value, json};

use super::stopwatch::Stopwatch;
use crate::input::table::Reading;
use crate::learner::{Time, Zone};
use crate::sim::Service;
use crate::sim::datasets::city::City;
use crate::sim::worlds::fleet::{self, Trips};

const DRIVERS: usize = 10_000;
const SINGLE_RIDES: usize = 1_000;
const BATCH_SIZE: usize = 500;
const BATCHES: usize = 5;

#[derive(Clone, Copy)]
struct Timings {
    /// The median for a ride that is decided by itself.
    ride_micros: f64,
    /// The median for a joint batch.
    batch_millis: f64,
    slowest_guide_seconds: f64,
}

pub fn run() -> Result<()> {
    // The traffic of two cities together makes about as many rides as a guide ever replays.
    let two_cities = [1, 2].into_iter().flat_map(|seed| city(seed).days(31));
    let month: Trips = two_cities.map(|trip| fleet::on_the_globe(&trip)).collect();
    println!("{DRIVERS} drivers in a city 20 km across, and {} past rides.\n", month.len());
    println!(
        "{:<9}{:>10}{:>15}{:>19}{:>15}{:>9}",
        "policy", "ride, µs", "times nearest", "batch of 500, ms", "times nearest", "guide, s"
    );
    let mut baseline = None;
    for policy in ["nearest", "auto"] {
        let timings = measure(policy, &month)?;
        let nearest = *baseline.get_or_insert(timings);
        println!(
            "{policy:<9}{:>10.1}{:>15.2}{:>19.1}{:>15.2}{:>9.1}",
            timings.ride_micros,
            timings.ride_micros / nearest.ride_micros,
            timings.batch_millis,
            timings.batch_millis / nearest.batch_millis,
            timings.slowest_guide_seconds
        );
    }
    super::live::run()
}

fn city(seed: u64) -> City {
    City::new(Time::default(), Zone::utc(), seed)
}

fn measure(policy: &str, history: &Trips) -> Result<Timings> {
    let options = fleet::drivers_among(history, DRIVERS, 1);
    let spec = json!({"kind": "fleet", "clock": "event", "policy": policy, "options": options});
    let mut watch = Stopwatch::new(spec)?;
    watch.import(&fleet::history(history), &Reading::default())?;

    let mut arrivals = city(3).enumerate().map(|(id, trip)| {
        let (_, trip) = fleet::on_the_globe(&trip);
        let mut arrival = fleet::arrival(Time::default(), &trip);
        arrival["id"] = id.to_string().into();
        arrival
    });
    for arrival in arrivals.by_ref().take(SINGLE_RIDES) {
        watch.arrive(arrival)?;
    }
    let mut batch_millis = Vec::new();
    for _ in 0..BATCHES {
        let batch: Vec<Value> = arrivals.by_ref().take(BATCH_SIZE).collect();
        let started = Instant::now();
        watch.service.arrive_jointly(batch)?;
        batch_millis.push(1e3 * started.elapsed().as_secs_f64());
    }
    batch_millis.sort_by(f64::total_cmp);
    Ok(Timings {
        ride_micros: watch.median_micros(),
        batch_millis: batch_millis[BATCHES / 2],
        slowest_guide_seconds: watch.slowest_guide_seconds(),
    })
}
