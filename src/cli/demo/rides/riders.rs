//! The demo's riders. All will wait a while, and a few book ahead, need a special vehicle or give up.

use std::iter::Peekable;

use serde_json::{Value, json};

use crate::cli::cab::Ride;
use crate::learner::{Time, Zone};
use crate::sim::datasets::city::{self, City};
use crate::sim::worlds::fleet;

pub const VAN_SEATS: u32 = 6;
pub const RAMP: &str = "ramp";

const WAIT_SECONDS: f64 = 900.0;
const GROUP_SHARE: f64 = 0.08;
const WHEELCHAIR_SHARE: f64 = 0.06;
const BOOKING_SHARE: f64 = 0.08;
const BOOKING_AHEAD_SECONDS: std::ops::Range<f64> = 1800.0..5400.0;
/// This share of the riders cancel early if they still have no driver.
const IMPATIENT_SHARE: f64 = 0.2;
/// The demo opens with so many bookings, and so many riders whom few vehicles suit. It thus has a queue at once.
const FIRST_BOOKINGS: usize = 4;
const FIRST_GROUPS: usize = 6;

pub struct Rider {
    pub arrival: Value,
    pub ride: Ride,
    pub gives_up_at: Option<Time>,
}

pub struct Riders {
    city: Peekable<City>,
    first: Vec<Rider>,
}

impl Riders {
    pub fn new(now: Time) -> Self {
        let mut city =
            City::new(now, Zone::utc(), rand::random()).map(|trip| Rider::new(&trip, now));
        let mut first: Vec<Rider> =
            city.by_ref().take(FIRST_BOOKINGS).map(|rider| rider.booking(now)).collect();
        first.extend(city.take(FIRST_GROUPS).map(|rider| rider.in_group().in_wheelchair()));
        Self { city: City::new(now, Zone::utc(), rand::random()).peekable(), first }
    }

    /// Those who have asked since the last call.
    pub fn until(&mut self, now: Time) -> Vec<Rider> {
        let mut riders = std::mem::take(&mut self.first);
        while let Some(trip) = self.city.next_if(|trip| trip.at <= now) {
            riders.push(Rider::new(&trip, now).with_random_needs(now));
        }
        riders
    }
}

impl Rider {
    fn new(trip: &city::Trip, now: Time) -> Self {
        let (seconds, (_, trip)) = (trip.seconds, fleet::on_the_globe(trip));
        let mut arrival = fleet::arrival(now, &trip);
        arrival["wait_seconds"] = WAIT_SECONDS.into();
        let ride = Ride { pickup: trip.pickup, dropoff: trip.end(), seconds, booked_for: None };
        Self { arrival, ride, gives_up_at: None }
    }

    fn with_random_needs(mut self, now: Time) -> Self {
        if rand::random_bool(GROUP_SHARE) {
            self = self.in_group();
        } else if rand::random_bool(WHEELCHAIR_SHARE) {
            self = self.in_wheelchair();
        }
        if rand::random_bool(IMPATIENT_SHARE) {
            self.gives_up_at = Some(now.plus_seconds(rand::random_range(0.0..WAIT_SECONDS)));
        }
        if rand::random_bool(BOOKING_SHARE) { self.booking(now) } else { self }
    }

    fn in_group(mut self) -> Self {
        self.arrival["seats"] = VAN_SEATS.into();
        self
    }

    fn in_wheelchair(mut self) -> Self {
        self.arrival["requires"] = json!([RAMP]);
        self
    }

    fn booking(mut self, now: Time) -> Self {
        let pickup_at = now.plus_seconds(rand::random_range(BOOKING_AHEAD_SECONDS).round());
        self.arrival["pickup_at"] = json!(pickup_at);
        self.ride.booked_for = Some(pickup_at);
        self
    }
}
