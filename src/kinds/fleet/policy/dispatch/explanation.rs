//! What an assignment shows of why it was made. The names of the fields are part of the API.

use serde::{Deserialize, Serialize};

use super::approach::Approach;
use crate::kinds::fleet::model::regression::TripEstimate;
use crate::kinds::fleet::spec::Spec;
use crate::kinds::fleet::spec::request::Trip;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Explanation {
    /// The time until the driver is with the rider.
    pub pickup_seconds: f64,
    /// The part of that which the driver needs to finish the ride that it is on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub busy_seconds: Option<f64>,
    pub pickup_km: f64,
    /// As given or as estimated.
    pub duration_seconds: f64,
    /// As given or as estimated. It is 0 if no ride has had a fare.
    #[serde(rename = "value")]
    pub fare: f64,
    pub pickup_cost: f64,
    /// The cost of the rider's wait. It counts in the advantage, and not in the reward.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wait_cost: Option<f64>,
    /// The discounted value of being free where and when the ride ends.
    #[serde(rename = "worth_after", default, skip_serializing_if = "Option::is_none")]
    pub value_after: Option<f64>,
    /// The value of being free where the driver is now, which is the ride's opportunity cost.
    #[serde(rename = "worth_staying", default, skip_serializing_if = "Option::is_none")]
    pub value_of_staying: Option<f64>,
    /// `fare − pickup_cost − wait_cost + value_after − value_of_staying`.
    #[serde(rename = "score", default, skip_serializing_if = "Option::is_none")]
    pub advantage: Option<f64>,
    /// The fields that the arrival lacked.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub estimated: Vec<ArrivalField>,
}

/// An optional field of an arrival.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ArrivalField {
    Dropoff,
    Value,
    DurationSeconds,
}

impl Explanation {
    /// The fields that every policy shows. Those of the value function are left empty.
    pub fn new(spec: &Spec, trip: &Trip, estimate: TripEstimate, approach: Approach) -> Self {
        let lacking = [
            trip.dropoff.is_none().then_some(ArrivalField::Dropoff),
            trip.fare.is_none().then_some(ArrivalField::Value),
            trip.duration_seconds.is_none().then_some(ArrivalField::DurationSeconds),
        ];
        Self {
            pickup_seconds: approach.pickup_seconds(),
            busy_seconds: Some(approach.busy_seconds).filter(|&seconds| seconds > 0.0),
            pickup_km: approach.km,
            duration_seconds: estimate.duration_seconds,
            fare: estimate.fare.unwrap_or_default(),
            pickup_cost: spec.cost_per_km * approach.km,
            wait_cost: None,
            value_after: None,
            value_of_staying: None,
            advantage: None,
            estimated: lacking.into_iter().flatten().collect(),
        }
    }

    /// What the driver is expected to earn by the ride itself.
    pub fn earnings(&self) -> f64 {
        self.fare - self.pickup_cost
    }
}
