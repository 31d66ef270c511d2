//! The checks on a spec, an arrival and a place.

use std::fmt::Display;

use super::request::{RideRequest, Trip};
use super::{Arrival, Spec};
use crate::geo::Place;
use crate::input::check::Check;
use crate::input::entries::Entries;
use crate::input::refusal::Key;
use crate::learner::ledger::roster::Roster;

pub fn check_spec(spec: &Spec, check: &mut Check) {
    check.distinct_ids("/options", spec.options.iter().map(|driver| &*driver.id));
    check.range("/speed_kmh", spec.speed_kmh, 0.1..=2000.0);
    check.seconds("/max_pickup_seconds", spec.max_pickup_seconds);
    check.not_negative("/cost_per_km", spec.cost_per_km);
    for (index, driver) in spec.options.iter().enumerate() {
        check_place(format_args!("/options/{index}/location"), driver.location, check);
    }
}

/// Also resolves the ids of the drivers for which the arrival gives road times.
pub fn check_arrival(arrival: Arrival, roster: &Roster, check: &mut Check) -> RideRequest {
    let Arrival { pickup, dropoff, value: fare, duration_seconds, pickup_seconds } = arrival;
    check_place("/pickup", Some(pickup), check);
    check_place("/dropoff", dropoff, check);
    check.not_negative("/value", fare.unwrap_or_default());
    check.seconds("/duration_seconds", duration_seconds.unwrap_or_default());
    let mut road_times = Vec::new();
    for (id, seconds) in pickup_seconds.iter().flat_map(Entries::iter) {
        let pointer = format_args!("/pickup_seconds/{}", Key(id));
        check.not_negative(pointer, seconds);
        match roster.index_of(id) {
            Some(driver) => road_times.push((driver, seconds)),
            None => check.ignore(pointer, id),
        }
    }
    RideRequest::new(Trip { pickup, dropoff, duration_seconds, fare }, road_times)
}

pub fn check_place(pointer: impl Display, place: Option<Place>, check: &mut Check) {
    if let Some(Place { lat, lon }) = place {
        check.range(format_args!("{pointer}/lat"), lat, -90.0..=90.0);
        check.range(format_args!("{pointer}/lon"), lon, -180.0..=180.0);
    }
}
