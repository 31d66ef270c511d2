//! What is known of one driver, besides its place in the spec.

use serde::{Deserialize, Serialize};

use crate::geo::Place;
use crate::kinds::fleet::model::events::Schedule;
use crate::kinds::fleet::model::movement::Stint;
use crate::kinds::fleet::spec::request::Trip;
use crate::learner::Time;

/// A driver whose ride should have ended this long ago is not counted on to finish soon.
const MAX_OVERDUE_SECONDS: f64 = 180.0;
/// Advice lapses if its driver has come no nearer for this long.
const ADVICE_GRACE_SECONDS: f64 = 150.0;
/// Positions are this uncertain, so a driver has arrived, or turned away, only by this margin.
const POSITION_MARGIN_KM: f64 = 0.05;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DriverRecord {
    /// The location that the latest spec gave it.
    #[serde(rename = "declared")]
    pub(super) declared_location: Option<Place>,
    /// The number of the latest decision that sent it.
    #[serde(rename = "ride")]
    pub(super) latest_decision: Option<u64>,
    /// Whether it has reported its position since its ride began, or since the ride timed out.
    #[serde(rename = "has_reported")]
    pub(super) has_reported_position: bool,
    /// Whether it has ever reported one after it joined.
    pub(super) reports_positions: bool,
    /// The time of its latest position or feedback.
    pub(super) heard_at: Option<Time>,
    /// Counts up as drivers become idle, so the lowest belongs to the one that has been idle longest.
    pub idle_turn: u64,
    /// Where it was before a timeout put it at the end of its ride.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) before_timeout: Option<Place>,
    /// Its open decisions, in the order in which it serves them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) rides: Vec<HeldRide>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) advice: Option<StandingAdvice>,
    /// The part of its present idle time that has yet to be counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) stint: Option<Stint>,
}

/// A ride that a driver is on, or will go to next.
#[derive(Debug, Serialize, Deserialize)]
pub struct HeldRide {
    pub decision: u64,
    pub trip: Trip,
    pub schedule: Schedule,
    /// When the driver set out for it. A next ride has no such time yet.
    pub started_at: Option<Time>,
    /// The earliest that it can end, going by the driver's latest position.
    pub not_before: Time,
    /// Whether it must have ended, since the ride after it has, though its feedback has yet to come.
    pub is_over: bool,
}

/// A move that a driver was advised to make, and may be making.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct StandingAdvice {
    pub to: Place,
    pub gain: f64,
    /// The nearest that the driver has come, and when.
    km_left: f64,
    progress_at: Time,
}

impl DriverRecord {
    /// The rides that it has yet to finish.
    pub(super) fn unfinished(&self) -> impl DoubleEndedIterator<Item = &HeldRide> {
        self.rides.iter().filter(|ride| !ride.is_over)
    }

    pub(super) fn current_ride_ends_at(&self) -> Option<Time> {
        let ride = self.unfinished().next()?;
        Some(ride.end_if_started(ride.started_at?))
    }

    /// How long until it is free, if that can be told. `held` is the ledger's count of its open decisions.
    pub fn seconds_until_free(&self, held: u32, now: Time) -> Option<f64> {
        // It has left and joined again during a ride, or the ride is from before these were tracked.
        if held as usize != self.rides.len() {
            return None;
        }
        let mut rides = self.unfinished();
        let Some(first) = rides.next() else { return Some(0.0) };
        let left = first.end_if_started(first.started_at?).seconds_since(now);
        // A ride that is overdue is expected to go on for as long again.
        let first_ends = (left >= -MAX_OVERDUE_SECONDS).then(|| now.plus_seconds(left.abs()))?;
        Some(rides.fold(first_ends, |start, next| next.end_if_started(start)).seconds_since(now))
    }

    /// The advice that it can be counted on to be following.
    pub fn standing_advice(&self, now: Time) -> Option<StandingAdvice> {
        self.advice.filter(|advice| now.seconds_since(advice.progress_at) <= ADVICE_GRACE_SECONDS)
    }

    /// Takes a position as a sign of how its ride or its move is going.
    pub(super) fn follow(&mut self, place: Place, at: Time, speed_kmh: f64) {
        if let Some(ride) = self.rides.iter_mut().find(|ride| !ride.is_over)
            && let Some((dropoff, km)) = ride.trip.dropoff.zip(ride.trip.km())
        {
            let speed_kmh = speed_kmh.max(3600.0 * km / ride.schedule.duration_seconds.max(1.0));
            ride.not_before = at.plus_seconds(3600.0 * place.km_to(dropoff) / speed_kmh);
        }
        self.advice = self.advice.and_then(|advice| advice.after(place, at));
    }
}

impl HeldRide {
    /// When the rider will be on board, if the driver sets out at `start`.
    pub fn pickup_if_started(&self, start: Time) -> Time {
        let Schedule { drive_seconds, booked_for, .. } = self.schedule;
        start.plus_seconds(drive_seconds).max(booked_for.unwrap_or_default())
    }

    fn end_if_started(&self, start: Time) -> Time {
        self.pickup_if_started(start)
            .plus_seconds(self.schedule.duration_seconds)
            .max(self.not_before)
    }
}

impl StandingAdvice {
    pub(super) fn new(from: Place, to: Place, gain: f64, now: Time) -> Self {
        Self { to, gain, km_left: from.km_to(to), progress_at: now }
    }

    /// The advice once its driver is at a place, or `None` if it has arrived or is going elsewhere.
    fn after(self, place: Place, at: Time) -> Option<Self> {
        let km_left = place.km_to(self.to);
        if km_left <= self.km_left - POSITION_MARGIN_KM {
            return (km_left > POSITION_MARGIN_KM).then_some(Self {
                km_left,
                progress_at: at,
                ..self
            });
        }
        // Streets may lead a little way off before they lead there.
        (km_left > POSITION_MARGIN_KM && km_left <= self.km_left + 6.0 * POSITION_MARGIN_KM)
            .then_some(self)
    }
}
