//! One driver of a simulated city, as it really is.

use std::collections::VecDeque;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::geo::Place;
use crate::input::json;
use crate::learner::Time;

pub struct Driver {
    pub id: String,
    /// Where it starts from.
    pub home: Option<Place>,
    /// Where it is, or where it was when its ride began. A driver that has no place takes no part.
    pub place: Option<Place>,
    pub speed_kmh: f64,
    /// Where it is going while idle.
    pub heading: Option<Place>,
    /// When it last stopped, or decided to stay.
    pub still_since: Time,
    /// The rides that it has been given, in order.
    pub rides: VecDeque<Ride>,
}

pub struct Ride {
    /// Its index among the city's trips.
    pub trip: usize,
    pub ends_at: Time,
    pub dropoff: Place,
}

impl Driver {
    /// From one of a spec's options. `speed_kmh` is the spec's.
    pub fn new(option: &Value, speed_kmh: f64, now: Time) -> Result<Self> {
        let home = json::from_value(&option["location"]).ok();
        Ok(Self {
            id: option["id"].as_str().context("a driver has no id")?.into(),
            home,
            place: home,
            speed_kmh: option["speed_kmh"].as_f64().unwrap_or(speed_kmh),
            heading: None,
            still_since: now,
            rides: VecDeque::new(),
        })
    }

    pub fn is_idle(&self) -> bool {
        self.rides.is_empty()
    }

    /// Drives along the straight line to where it is heading, for so many seconds up to `now`. Returns the
    /// km, or `None` if it is not under way.
    pub fn drive(&mut self, seconds: f64, now: Time) -> Option<f64> {
        let (from, to) = self.place.zip(self.heading)?;
        let (km_left, km) = (from.km_to(to), self.speed_kmh * seconds / 3600.0);
        if km_left <= km {
            (self.place, self.heading, self.still_since) = (Some(to), None, now);
            return Some(km_left);
        }
        let (mut point, share) = (from.point(), km / km_left);
        point
            .0
            .iter_mut()
            .zip(to.point().0)
            .for_each(|(own, other)| *own += share * (other - *own));
        self.place = Some(point.place());
        Some(km)
    }

    /// Where and when it can set out for another pickup.
    pub fn next_free(&self, now: Time) -> Option<(Place, Time)> {
        match self.rides.back() {
            Some(ride) => Some((ride.dropoff, ride.ends_at.max(now))),
            None => Some((self.place?, now)),
        }
    }
}
