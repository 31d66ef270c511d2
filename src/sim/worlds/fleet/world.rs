//! A city in which a fleet serves rides. `streets` plays it, step by step.

use std::sync::Arc;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::cruising::KnownDemand;
use super::streets::{Scene, Streets};
use super::trips::{self, Trips};
use crate::input::limits;
use crate::kinds::fleet::Trip;
use crate::learner::Time;
use crate::sim::replay::Habits;
use crate::sim::{Episode, Service, World, zone_of};

const PATIENT_NEAREST: &str = "patient_nearest";

#[derive(Clone)]
pub struct FleetWorld {
    spec: Value,
    habits: Habits,
    history: Option<Arc<[u8]>>,
    scene: Arc<Scene>,
}

impl FleetWorld {
    /// The learner gets `past` as its history. Of the `trips`, those are played that have a drop-off,
    /// a duration and a fare.
    pub fn new(
        mut spec: Value,
        past: &[(Time, Trip)],
        mut trips: Trips,
        habits: Habits,
        seed: u64,
    ) -> Result<Self> {
        trips.retain(|(_, trip)| {
            trip.dropoff.is_some() && trip.duration_seconds.is_some() && trip.fare.is_some()
        });
        ensure!(!trips.is_empty(), "no ride has a drop-off, a duration and a value");
        trips.sort_by_key(|(at, _)| *at);
        // Only the end of its ride may free a driver, and never a timeout. Drivers that stand still
        // report nothing, so they must not count as silent.
        spec["feedback_timeout_seconds"] = limits::DURATION_SECONDS.into();
        spec["max_silence_seconds"] = Value::Null;
        let zone = zone_of(&spec)?;
        // Drivers know their city, even if the learner does not.
        let known_demand = KnownDemand::new(if past.is_empty() { &trips } else { past }, &zone);
        let history = (!past.is_empty()).then(|| trips::history(past).into());
        let scene = Arc::new(Scene { trips, zone, known_demand, seed });
        Ok(Self { spec, habits, history, scene }.with(habits))
    }

    fn with(mut self, habits: Habits) -> Self {
        self.spec["back_to_back"] = habits.back_to_back.into();
        Self { habits, ..self }
    }
}

impl World for FleetWorld {
    fn spec(&self) -> &Value {
        &self.spec
    }

    fn history(&self) -> Option<&[u8]> {
        self.history.as_deref()
    }

    fn policies(&self) -> &'static [&'static str] {
        // Patient nearest is the same as nearest unless riders wait or rides are chained.
        if self.habits.rider_wait_seconds > 0.0 || self.habits.back_to_back {
            &["auto", PATIENT_NEAREST, "nearest", "random"]
        } else {
            &["auto", "nearest", "random"]
        }
    }

    fn baselines(&self) -> &'static [&'static str] {
        &[PATIENT_NEAREST, "nearest"]
    }

    /// `nearest` and `random` decide at once, as simple dispatchers do. Patient nearest is the policy
    /// `nearest` with the queue and with back-to-back rides.
    fn variant(&self, row: &str) -> Option<(Arc<dyn World>, &'static str)> {
        let (habits, policy) = match row {
            PATIENT_NEAREST => (Habits { advice_seconds: None, ..self.habits }, "nearest"),
            "nearest" => (self.habits.without_features(), "nearest"),
            "random" => (self.habits.without_features(), "random"),
            _ => return None,
        };
        Some((Arc::new(self.clone().with(habits)), policy))
    }

    fn episode(&self) -> &'static str {
        "day"
    }

    fn arrivals(&self) -> usize {
        self.scene.trips.len()
    }

    fn play(&self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        Streets::new(&self.scene, &self.spec, self.habits)?.play(service)
    }
}
