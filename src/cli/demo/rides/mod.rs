//! The demo's fleet: drivers in a generated city, a minute of it every second.
//!
//! `riders` makes up who asks for a ride, and `dispatcher` does all that a real dispatcher would.

mod dispatcher;
mod riders;

use std::time::Duration;

use anyhow::Result;
use axum::http::Method;
use serde_json::{Value, json};
use tokio::time::MissedTickBehavior;

use self::dispatcher::{Dispatcher, STEP_SECONDS};
use self::riders::{RAMP, VAN_SEATS};
use super::client::DemoClient;
use crate::learner::{Time, Zone};
use crate::sim::datasets::city::City;
use crate::sim::worlds::fleet::{self, Trips};

pub const LEARNER: &str = "rides";
pub const DRIVERS: usize = 70;
const PAST_DAYS: usize = 7;
/// The city starts just before its rush hour, so that there is something to see.
const MORNING: &str = "%FT07:00:00Z";
const SPEED: f64 = 60.0;
const SPEED_KMH: f64 = 25.0;
/// Frees the cabs of rides that a user asks for and never reports.
const TIMEOUT_SECONDS: u32 = 3 * 3600;
/// One vehicle in so many is a van, and one in so many has a ramp.
const VAN_EVERY: usize = 6;
const RAMP_EVERY: usize = 7;

pub async fn set_up(demo: &DemoClient) -> Result<()> {
    let past = City::new(Time::default(), Zone::utc(), 1).days(PAST_DAYS);
    let past: Trips = past.iter().map(fleet::on_the_globe).collect();
    let mut drivers = fleet::drivers_among(&past, DRIVERS, 1);
    for van in (0..DRIVERS).step_by(VAN_EVERY) {
        drivers[van]["seats"] = VAN_SEATS.into();
    }
    for accessible in (0..DRIVERS).step_by(RAMP_EVERY) {
        drivers[accessible]["tags"] = json!([RAMP]);
    }
    let spec = json!({
        "kind": "fleet", "clock": "event", "feedback_timeout_seconds": TIMEOUT_SECONDS,
        "speed_kmh": SPEED_KMH, "back_to_back": true, "max_silence_seconds": 4.0 * STEP_SECONDS,
        "options": drivers,
    });
    demo.send(Method::PUT, LEARNER, spec.to_string()).await?;
    demo.send(Method::POST, &format!("{LEARNER}/history"), fleet::history(&past)).await.map(drop)
}

pub async fn play(demo: &DemoClient) -> Result<()> {
    let morning: jiff::Timestamp = jiff::Timestamp::now().strftime(MORNING).to_string().parse()?;
    let mut dispatcher = Dispatcher::start(demo, LEARNER, morning.into(), SPEED_KMH).await?;
    let mut steps = tokio::time::interval(Duration::from_secs_f64(STEP_SECONDS / SPEED));
    steps.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        steps.tick().await;
        dispatcher.step().await?;
    }
}

/// From the city's centre to its airport.
pub fn example() -> Value {
    json!({
        "pickup": {"lat": 39.99, "lon": -82.98}, "dropoff": {"lat": 39.92, "lon": -82.89}, "value": 26.5,
        "wait_seconds": 600,
    })
}
