//! What users tell a `fleet` learner. The spec is stored in this shape too.

pub mod checks;
mod policy;
pub mod request;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub use self::policy::Policy;
use crate::geo::Place;
use crate::input::entries::Entries;
use crate::learner::Time;
use crate::learner::kind::KindFeedback;

const DEFAULT_SEATS: u32 = 4;
/// The default cost of a minute's wait, as a share of the mean fare.
const WAIT_COST_SHARE: f64 = 0.02;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spec {
    #[serde(default)]
    pub policy: Policy,
    /// Toward a pickup, along the straight line.
    #[serde(default = "default_speed_kmh")]
    #[schema(default = 20, minimum = 0.1, maximum = 2000)]
    pub speed_kmh: f64,
    /// No driver is sent from further away than this.
    #[serde(default = "default_max_pickup_seconds")]
    #[schema(default = 600, minimum = 0, maximum = 604_800)]
    pub max_pickup_seconds: f64,
    /// Of driving to a pickup, in the units of a ride's `value`.
    #[serde(default = "default_cost_per_km")]
    #[schema(default = 0.5, minimum = 0)]
    pub cost_per_km: f64,
    /// Lets `auto` refuse a ride that earns less than its driver would by waiting.
    #[serde(default)]
    pub decline: bool,
    /// A driver that has not been heard from for longer gets no rides until it is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 604_800)]
    pub max_silence_seconds: Option<f64>,
    /// Lets a driver that is about to finish be given one next ride.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub back_to_back: bool,
    /// Of the rider's wait for a driver, in the units of a ride's `value`. By default it is 2% of the mean value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub wait_cost_per_minute: Option<f64>,
    /// The drivers.
    #[serde(default)]
    #[schema(inline)]
    pub options: Vec<Driver>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Driver {
    /// Taken from the URL if there is one.
    #[schema(required = false)]
    pub id: String,
    /// Where it is now. Until it has one, it gets only rides that give its `pickup_seconds`.
    pub location: Option<Place>,
    /// When it was there. A position that is older than the one that is held is ignored.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub located_at: Option<Time>,
    /// For riders.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(default = 4)]
    pub seats: Option<u32>,
    /// What it offers, for rides that have `requires`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(max_items = 32)]
    pub tags: Option<Vec<String>>,
    /// Its own speed, in the place of the spec's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0.1, maximum = 2000)]
    pub speed_kmh: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paused: Option<bool>,
}

#[derive(Debug, Deserialize, ToSchema)]
pub struct Arrival {
    pub pickup: Place,
    pub dropoff: Option<Place>,
    /// What the ride pays. Estimated if absent.
    #[schema(minimum = 0)]
    pub value: Option<f64>,
    /// From pickup to drop-off. Estimated if absent.
    #[schema(minimum = 0, maximum = 604_800)]
    pub duration_seconds: Option<f64>,
    /// Your own road times, which replace the straight line for the drivers that they name. Null
    /// means that there is no route.
    #[schema(value_type = Option<HashMap<String, Option<f64>>>)]
    pub pickup_seconds: Option<Entries<Option<f64>>>,
    /// The seats that it needs.
    #[schema(default = 1)]
    pub seats: Option<u32>,
    /// The driver must have all of these among its `tags`.
    #[schema(max_items = 32)]
    pub requires: Option<Vec<String>>,
    /// How long it may wait in the queue for a driver. The outcome then comes through `updates`.
    #[schema(minimum = 0, maximum = 604_800)]
    pub wait_seconds: Option<f64>,
    /// A booking: it waits, and is assigned in time for this.
    pub pickup_at: Option<Time>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct Feedback {
    /// Where the driver is now. If absent, at the drop-off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub location: Option<Place>,
}

impl KindFeedback for Feedback {}

fn default_speed_kmh() -> f64 {
    20.0
}

fn default_max_pickup_seconds() -> f64 {
    600.0
}

fn default_cost_per_km() -> f64 {
    0.5
}

impl Spec {
    /// How far a driver gets in this time.
    pub fn km_in(&self, seconds: f64) -> f64 {
        seconds * self.speed_kmh / 3600.0
    }

    /// How long a driver takes for this distance.
    pub fn seconds_for(&self, km: f64) -> f64 {
        km * (3600.0 / self.speed_kmh)
    }

    /// The longest straight line over which a driver is sent to a pickup.
    pub fn max_pickup_km(&self) -> f64 {
        self.km_in(self.max_pickup_seconds)
    }

    pub fn pickup_cost_per_second(&self) -> f64 {
        self.cost_per_km * self.km_in(1.0)
    }

    pub fn wait_cost_per_second(&self, mean_fare: Option<f64>) -> f64 {
        self.wait_cost_per_minute.unwrap_or(WAIT_COST_SHARE * mean_fare.unwrap_or_default()) / 60.0
    }

    pub fn speed_of(&self, driver: &Driver) -> f64 {
        driver.speed_kmh.unwrap_or(self.speed_kmh)
    }
}

impl Driver {
    pub fn seats(&self) -> u32 {
        self.seats.unwrap_or(DEFAULT_SEATS)
    }

    /// Whether its vehicle has so many seats, and all of these tags.
    #[inline]
    pub fn has(&self, seats: u32, tags: &[String]) -> bool {
        let own_tags = self.tags.as_deref().unwrap_or_default();
        seats <= self.seats() && tags.iter().all(|tag| own_tags.contains(tag))
    }
}

pub fn examples() -> Value {
    json!({
        "Spec": {"kind": "fleet", "timezone": "America/New_York", "back_to_back": true, "options": [
            {"id": "cab-1", "location": {"lat": 40.804, "lon": -73.955}},
            {"id": "cab-2", "location": {"lat": 40.781, "lon": -73.973}},
        ]},
        "Arrival": {
            "id": "ride-981", "pickup": {"lat": 40.797, "lon": -73.949},
            "dropoff": {"lat": 40.754, "lon": -73.984}, "value": 21.5, "duration_seconds": 1140,
        },
        "Feedback": {"id": "ride-981", "location": {"lat": 40.755, "lon": -73.986}},
        "OptionSpec": {"location": {"lat": 40.764, "lon": -73.923}},
    })
}
