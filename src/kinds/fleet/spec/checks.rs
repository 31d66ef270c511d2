//! The checks on a spec, a driver, an arrival and a place.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::request::{RideRequest, Trip};
use super::{Arrival, Driver, Spec};
use crate::geo::Place;
use crate::input::check::Check;
use crate::input::entries::Entries;
use crate::input::refusal::Key;
use crate::learner::kind::Patience;
use crate::learner::ledger::roster::Roster;

const SPEEDS_KMH: RangeInclusive<f64> = 0.1..=2000.0;
const MAX_TAGS: usize = 32;

pub fn check_spec(spec: &Spec, check: &mut Check) {
    check.distinct_ids("/options", spec.options.iter().map(|driver| &*driver.id));
    check.range("/speed_kmh", spec.speed_kmh, SPEEDS_KMH);
    check.seconds("/max_pickup_seconds", spec.max_pickup_seconds);
    check.not_negative("/cost_per_km", spec.cost_per_km);
    check.seconds("/max_silence_seconds", spec.max_silence_seconds.unwrap_or_default());
    check.not_negative("/wait_cost_per_minute", spec.wait_cost_per_minute.unwrap_or_default());
    for (index, driver) in spec.options.iter().enumerate() {
        check_driver(format_args!("/options/{index}"), driver, check);
    }
}

pub fn check_driver(pointer: impl Display, driver: &Driver, check: &mut Check) {
    check_place(format_args!("{pointer}/location"), driver.location, check);
    if driver.located_at.is_some() && driver.location.is_none() {
        check.fail(format_args!("{pointer}/located_at"), || "needs a `location`".into());
    }
    if let Some(speed) = driver.speed_kmh {
        check.range(format_args!("{pointer}/speed_kmh"), speed, SPEEDS_KMH);
    }
    check_tags(format_args!("{pointer}/tags"), driver.tags.as_deref().unwrap_or_default(), check);
}

/// Also resolves the ids of the drivers for which the arrival gives road times.
pub fn check_arrival(arrival: Arrival, roster: &Roster, check: &mut Check) -> RideRequest {
    let Arrival { pickup, dropoff, value: fare, duration_seconds, .. } = arrival;
    check_place("/pickup", Some(pickup), check);
    check_place("/dropoff", dropoff, check);
    check.not_negative("/value", fare.unwrap_or_default());
    check.seconds("/duration_seconds", duration_seconds.unwrap_or_default());
    let requires = arrival.requires.unwrap_or_default();
    check_tags("/requires", &requires, check);
    let mut road_times = Vec::new();
    for (id, seconds) in arrival.pickup_seconds.iter().flat_map(Entries::iter) {
        let pointer = format_args!("/pickup_seconds/{}", Key(id));
        check.not_negative(pointer, seconds.unwrap_or_default());
        match roster.index_of(id) {
            Some(driver) => road_times.push((driver, seconds.unwrap_or(f64::INFINITY))),
            None => check.ignore(pointer, id),
        }
    }
    road_times.sort_unstable_by_key(|&(driver, _)| driver);
    RideRequest {
        trip: Trip { pickup, dropoff, duration_seconds, fare }.without_absurd_dropoff(),
        pickup_point: pickup.point(),
        seats: arrival.seats.unwrap_or(1),
        requires,
        patience: Patience::check(arrival.wait_seconds, arrival.pickup_at, check),
        road_times,
    }
}

fn check_tags(pointer: impl Display, tags: &[String], check: &mut Check) {
    check.at_most(&pointer, "tags", tags.len(), MAX_TAGS);
    for (index, tag) in tags.iter().enumerate() {
        check.id(format_args!("{pointer}/{index}"), tag);
    }
}

pub fn check_place(pointer: impl Display, place: Option<Place>, check: &mut Check) {
    if let Some(Place { lat, lon }) = place {
        check.range(format_args!("{pointer}/lat"), lat, -90.0..=90.0);
        check.range(format_args!("{pointer}/lon"), lon, -180.0..=180.0);
    }
}
