//! The stored facts of a decision, from which the model learns.

use serde::{Deserialize, Serialize};

use crate::kinds::fleet::spec::request::Trip;
use crate::learner::Time;

/// What the model learns as soon as a ride has been decided.
#[derive(Debug, Serialize, Deserialize)]
pub struct ArrivalUpdate {
    /// The decision's number, which counts the arrivals before it.
    #[serde(rename = "number")]
    pub decision: u64,
    /// As the arrival gave it, with no estimates.
    pub trip: Trip,
    /// The index of the driver that was sent, if any was.
    pub driver: Option<usize>,
    /// The number of drivers that were not paused.
    #[serde(rename = "online")]
    pub drivers_online: u32,
    /// How that driver is expected to spend its time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Schedule>,
    /// The time from when the rider wanted the ride until this decision. It is negative for a booking.
    #[serde(default)]
    pub waited_seconds: f64,
}

/// What a decision keeps until its ride ends.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FeedbackContext {
    /// The decision's number, which counts the arrivals before it.
    #[serde(rename = "number")]
    pub decision: u64,
    /// As the arrival gave it, with no estimates.
    pub trip: Trip,
    /// The time that the driver was expected to need to reach the rider.
    pub pickup_seconds: f64,
    /// The fare less the cost of the pickup. It is the reward if the feedback gives none.
    pub earnings: f64,
    /// Whether the ride would not begin with the drive to its pickup, because its driver was busy or it
    /// was booked for later. The time of its feedback then says little of its duration.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_deferred: bool,
    /// If the ride was declined, the advantage of the best driver for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub declined_advantage: Option<f64>,
}

/// What a ride is expected to take, once its driver is free.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Schedule {
    pub drive_seconds: f64,
    /// As given or as estimated.
    pub duration_seconds: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub booked_for: Option<Time>,
}
