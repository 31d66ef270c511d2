//! One day of the ride log, which stays within a fixed size by systematic sampling.

use serde::{Deserialize, Serialize};

use crate::geo::Place;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::time::DAY_SECONDS;

/// Whenever a day exceeds this many rides, it drops every second one.
const MAX_RIDES_PER_DAY: usize = 8_000;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LoggedDay {
    /// Each ride with its number, in rising order of that.
    pub(super) rides: Vec<(u64, LoggedRide)>,
    /// How often the sample has been halved. It holds the rides whose numbers are multiples of 2 to
    /// this power.
    halvings: u32,
    /// By hour, the number of drivers that were not paused at the hour's last arrival.
    #[serde(rename = "online")]
    pub(super) drivers_online: [Option<u32>; 24],
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(from = "PackedRide", into = "PackedRide")]
pub struct LoggedRide {
    /// In local time.
    pub second_of_day: f64,
    pub trip: Trip,
}

/// There are many rides, so they are stored without the names of their fields.
type PackedRide = (f64, [f64; 2], Option<[f64; 2]>, Option<f64>, Option<f64>);

impl LoggedDay {
    /// The rides in the sample.
    pub fn rides(&self) -> impl Iterator<Item = &LoggedRide> {
        self.rides.iter().map(|(_, ride)| ride)
    }

    /// The share of the day's rides that are in the sample.
    pub fn sampling_rate(&self) -> f64 {
        0.5_f64.powi(self.halvings as i32)
    }

    /// An estimate of how many rides the day had in all.
    pub(super) fn traffic(&self) -> f64 {
        self.rides.len() as f64 / self.sampling_rate()
    }

    pub(super) fn add(&mut self, number: u64, ride: LoggedRide) {
        if number.trailing_zeros() >= self.halvings {
            // A rider who waited is logged after some who came later.
            let earlier = self.rides.partition_point(|&(other, _)| other <= number);
            self.rides.insert(earlier, (number, ride));
        }
        if self.rides.len() > MAX_RIDES_PER_DAY {
            self.halvings += 1;
            self.rides.retain(|(number, _)| number.trailing_zeros() >= self.halvings);
        }
    }

    /// The index of the ride with this number, if that is in the sample.
    pub(super) fn position(&self, number: u64) -> Option<usize> {
        self.rides.binary_search_by_key(&number, |&(number, _)| number).ok()
    }

    /// Moves everything so many seconds later, wrapping around at midnight.
    pub(super) fn shift(&mut self, seconds: i32) {
        self.drivers_online.rotate_right((seconds / 3600).rem_euclid(24) as usize);
        for (_, ride) in &mut self.rides {
            ride.second_of_day = (ride.second_of_day + f64::from(seconds)).rem_euclid(DAY_SECONDS);
        }
    }
}

impl From<PackedRide> for LoggedRide {
    fn from((second_of_day, pickup, dropoff, duration_seconds, fare): PackedRide) -> Self {
        let place = |[lat, lon]: [f64; 2]| Place { lat, lon };
        let trip =
            Trip { pickup: place(pickup), dropoff: dropoff.map(place), duration_seconds, fare };
        Self { second_of_day, trip }
    }
}

impl From<LoggedRide> for PackedRide {
    fn from(LoggedRide { second_of_day, trip }: LoggedRide) -> Self {
        let pair = |place: Place| [place.lat, place.lon];
        (second_of_day, pair(trip.pickup), trip.dropoff.map(pair), trip.duration_seconds, trip.fare)
    }
}
