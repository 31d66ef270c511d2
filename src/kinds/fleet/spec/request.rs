//! An arrival after it has been checked.

use serde::{Deserialize, Serialize};

use crate::geo::{Place, Point};
use crate::learner::kind::Patience;

/// A longer ride is believed only if its duration allows for it at the top speed.
const LONGEST_RIDE_KM: f64 = 500.0;
const TOP_SPEED_KMH: f64 = 150.0;

/// What is known of a ride, apart from its time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Trip {
    pub pickup: Place,
    pub dropoff: Option<Place>,
    /// The time from the pickup to the drop-off.
    #[serde(rename = "seconds")]
    pub duration_seconds: Option<f64>,
    /// What the ride pays. The API calls this its `value`.
    #[serde(rename = "value")]
    pub fare: Option<f64>,
}

#[derive(Debug)]
pub struct RideRequest {
    pub trip: Trip,
    pub pickup_point: Point,
    pub seats: u32,
    pub requires: Vec<String>,
    pub patience: Patience,
    /// The caller's own pickup times, as a driver's index and its seconds, in order of the index. They
    /// are infinite where there is no route.
    pub road_times: Vec<(usize, f64)>,
}

impl Trip {
    /// The straight-line distance, if both ends are known.
    pub fn km(&self) -> Option<f64> {
        Some(self.known_pickup()?.km_to(self.dropoff?))
    }

    /// Where the ride is taken to end: at its drop-off, or at its pickup if that is all that is known.
    pub fn end(&self) -> Place {
        self.dropoff.unwrap_or(self.pickup)
    }

    fn known_pickup(&self) -> Option<Place> {
        Some(self.pickup).filter(|pickup| !pickup.is_unset())
    }

    /// Whether the ride can have ended at a place. It cannot if the place is (0, 0), has its coordinates
    /// swapped, or is very far away and the ride's duration does not bear that out.
    pub fn could_end_at(&self, place: Place) -> bool {
        let is_absurd_from = |pickup: Place| {
            let in_duration_km = self.duration_seconds.unwrap_or(0.0) / 3600.0 * TOP_SPEED_KMH;
            pickup.km_to(place) > LONGEST_RIDE_KM.max(in_duration_km)
                || place.looks_swapped_from(pickup)
        };
        !place.is_unset() && !self.known_pickup().is_some_and(is_absurd_from)
    }

    pub fn without_absurd_dropoff(self) -> Self {
        Self { dropoff: self.dropoff.filter(|&place| self.could_end_at(place)), ..self }
    }
}

impl RideRequest {
    #[inline]
    pub fn has_road_time(&self, driver: usize) -> bool {
        self.road_times.binary_search_by_key(&driver, |&(driver, _)| driver).is_ok()
    }
}
