//! A made-up cab for the demo and the benchmarks. It drives along straight lines, and knows where it is at any time.

use std::collections::VecDeque;

use serde_json::{Value, json};

use crate::geo::Place;
use crate::learner::Time;
use crate::learner::wire::Move;

pub struct Cab {
    id: String,
    speed_kmh: f64,
    place: Place,
    /// When it was at that place.
    at: Time,
    route: VecDeque<Stop>,
}

#[derive(Clone, Copy)]
pub struct Ride {
    pub pickup: Place,
    pub dropoff: Place,
    pub seconds: f64,
    /// A cab that comes before this time waits for it.
    pub booked_for: Option<Time>,
}

struct Stop {
    place: Place,
    at: Time,
    /// The id of the ride that ends here.
    ends: Option<String>,
}

impl Cab {
    pub fn new(id: String, speed_kmh: f64, place: Place, at: Time) -> Self {
        Self { id, speed_kmh, place, at, route: VecDeque::new() }
    }

    pub fn is_idle(&self) -> bool {
        self.route.back().is_none_or(|stop| stop.ends.is_none())
    }

    /// Its report, as an item of `PATCH …/options`.
    pub fn position(&self) -> Value {
        json!({"id": self.id, "location": self.place, "located_at": self.at})
    }

    /// Sets out for a ride, once it has finished any that it has.
    pub fn take(&mut self, id: &str, ride: Ride) {
        if self.is_idle() {
            self.route.clear();
        }
        let (from, start) =
            self.route.back().map_or((self.place, self.at), |stop| (stop.place, stop.at));
        let arrival = start.plus_seconds(3600.0 * from.km_to(ride.pickup) / self.speed_kmh);
        let departure = arrival.max(ride.booked_for.unwrap_or_default());
        self.route.extend([
            Stop { place: ride.pickup, at: arrival, ends: None },
            Stop { place: ride.pickup, at: departure, ends: None },
            Stop {
                place: ride.dropoff,
                at: departure.plus_seconds(ride.seconds),
                ends: Some(id.into()),
            },
        ]);
    }

    /// Heads straight for the drop-off of a ride that has already begun, once it has finished any other.
    pub fn finish(&mut self, id: &str, dropoff: Place, at: Time) {
        let earliest = self.route.back().map_or(self.at, |stop| stop.at);
        self.route.push_back(Stop { place: dropoff, at: at.max(earliest), ends: Some(id.into()) });
    }

    /// Goes where it is advised to, unless it has a ride.
    pub fn follow(&mut self, advice: &Move) {
        if self.is_idle() {
            let at = self.at.plus_seconds(advice.seconds);
            self.route = [Stop { place: advice.to, at, ends: None }].into();
        }
    }

    /// Drives on until `now`, and returns the feedback on the rides that have ended.
    pub fn drive(&mut self, now: Time) -> Vec<Value> {
        let mut feedback = Vec::new();
        while let Some(Stop { place, at, ends }) = self.route.pop_front_if(|stop| stop.at <= now) {
            (self.place, self.at) = (place, at);
            feedback.extend(ends.map(|id| json!({"id": id, "at": at, "location": place})));
        }
        if let Some(next) = self.route.front() {
            let share = now.seconds_since(self.at) / next.at.seconds_since(self.at);
            self.place = between(self.place, next.place, share);
        }
        self.at = now;
        feedback
    }
}

/// The place at this share of the way. It is good enough within a city that is not on the date line.
pub fn between(from: Place, to: Place, share: f64) -> Place {
    Place {
        lat: from.lat + share * (to.lat - from.lat),
        lon: from.lon + share * (to.lon - from.lon),
    }
}
