//! The demo's dispatcher: it tells the learner of positions, riders and finished rides, and passes its
//! assignments and advice on to the drivers.

use std::collections::HashMap;

use anyhow::{Context, Result};
use axum::http::Method;
use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::riders::{Rider, Riders};
use crate::cli::cab::Cab;
use crate::cli::demo::client::DemoClient;
use crate::learner::Time;
use crate::learner::wire::{Decision, DecisionStatus, LoggedDecision, Move};

/// Drivers report their positions this often.
pub const STEP_SECONDS: f64 = 30.0;
const ADVICE_SECONDS: f64 = 120.0;
const FOLLOWED_SHARE: f64 = 0.8;
/// This share of the riders cancel once they have a driver, and pay a fee.
const CANCELLED_SHARE: f64 = 0.03;
const CANCELLATION_FEE: f64 = 3.0;
/// In each step, an idle driver's phone goes off with this chance, and stays off for so long.
const OUTAGE_CHANCE: f64 = 0.002;
const OUTAGE_SECONDS: f64 = 900.0;
/// Any ride that is still open is among so many of the latest.
const RECENT_DECISIONS: usize = 500;

struct Driver {
    cab: Cab,
    silent_until: Time,
}

/// A page of the updates, or of the log.
#[derive(Deserialize)]
struct Page<Entry> {
    decisions: Vec<Entry>,
    next_cursor: Option<String>,
}

pub struct Dispatcher<'a> {
    demo: &'a DemoClient,
    learner: &'a str,
    now: Time,
    advised_at: Time,
    drivers: IndexMap<String, Driver>,
    riders: Riders,
    /// Those in the learner's queue, by the id of their decision.
    waiting: HashMap<String, Rider>,
    /// How far the updates have been read.
    cursor: Option<String>,
}

impl<'a> Dispatcher<'a> {
    /// Starts at `earliest`, or where an earlier run got to, since the city's clock runs faster than ours.
    pub async fn start(
        demo: &'a DemoClient,
        learner: &'a str,
        earliest: Time,
        speed_kmh: f64,
    ) -> Result<Self> {
        let now = demo.move_clock(learner, earliest).await?;
        let mut dispatcher = Self {
            demo,
            learner,
            now,
            advised_at: Time::default(),
            drivers: IndexMap::new(),
            riders: Riders::new(now),
            waiting: HashMap::new(),
            cursor: None,
        };
        let stats: Value = dispatcher.get("stats").await?;
        for option in stats["options"].as_array().context("the stats list no drivers")? {
            // A user may have added a driver that has no place.
            let Ok(place) = serde_json::from_value(option["location"].clone()) else { continue };
            let id = option["id"].as_str().context("a driver has no id")?;
            let cab = Cab::new(id.into(), speed_kmh, place, now);
            dispatcher.drivers.insert(id.into(), Driver { cab, silent_until: Time::default() });
        }
        dispatcher.take_over().await?;
        Ok(dispatcher)
    }

    pub async fn step(&mut self) -> Result<()> {
        self.now = self.demo.move_clock(self.learner, self.now.plus_seconds(STEP_SECONDS)).await?;
        self.drive().await?;
        self.read_updates().await?;
        self.withdraw_the_impatient().await?;
        for rider in self.riders.until(self.now) {
            let decision = self.demo.arrive(self.learner, &rider.arrival).await?;
            if decision.reason.as_deref() == Some("waiting") {
                self.waiting.insert(decision.id, rider);
            } else {
                self.carry_out(&decision, &rider).await?;
            }
        }
        if self.now.seconds_since(self.advised_at) >= ADVICE_SECONDS {
            self.pass_on_advice().await?;
        }
        Ok(())
    }

    /// The demo stores nothing of its own, so it finds an earlier run's riders in the log. Rides that are
    /// under way are finished, and riders who still wait are withdrawn.
    async fn take_over(&mut self) -> Result<()> {
        let route = format!("decisions?last={RECENT_DECISIONS}&limit={RECENT_DECISIONS}");
        let Page::<LoggedDecision> { mut decisions, .. } = self.get(&route).await?;
        decisions.sort_by_key(|logged| logged.decision.at);
        for logged in decisions {
            match logged.status {
                DecisionStatus::Waiting => self.cancel(&logged.decision.id).await?,
                // One that cannot be resumed, such as a user's with no drop-off, is left to time out.
                DecisionStatus::Pending => _ = self.resume(logged),
                _ => {}
            }
        }
        Ok(())
    }

    fn resume(
        &mut self,
        LoggedDecision { decision, mut arrival, .. }: LoggedDecision,
    ) -> Option<()> {
        let assignment = decision.assignments.first()?;
        let seconds = |field: &str| assignment.details.get(field)?.as_f64();
        let end =
            decision.at.plus_seconds(seconds("pickup_seconds")? + seconds("duration_seconds")?);
        let dropoff = serde_json::from_value(arrival["dropoff"].take()).ok()?;
        self.drivers.get_mut(&assignment.option)?.cab.finish(&decision.id, dropoff, end);
        Some(())
    }

    /// Moves the cabs on, and reports the rides that they have finished and where they are.
    async fn drive(&mut self) -> Result<()> {
        let (mut finished, mut positions) = (Vec::new(), Vec::new());
        for Driver { cab, silent_until } in self.drivers.values_mut() {
            finished.extend(cab.drive(self.now));
            if cab.is_idle() && rand::random_bool(OUTAGE_CHANCE) {
                *silent_until = self.now.plus_seconds(OUTAGE_SECONDS);
            }
            if *silent_until <= self.now {
                positions.push(cab.position());
            }
        }
        for feedback in &finished {
            self.demo.report(self.learner, feedback).await?;
        }
        self.send(Method::PATCH, "options", &json!({"options": positions})).await.map(drop)
    }

    /// Updates on riders that are not this run's, such as a user's, are passed over.
    async fn read_updates(&mut self) -> Result<()> {
        loop {
            let query = self.cursor.as_ref().map(|cursor| format!("?cursor={cursor}"));
            let page: Page<Decision> =
                self.get(&format!("updates{}", query.unwrap_or_default())).await?;
            self.cursor = page.next_cursor;
            if page.decisions.is_empty() {
                return Ok(());
            }
            for decision in page.decisions {
                if let Some(rider) = self.waiting.remove(&decision.id) {
                    self.carry_out(&decision, &rider).await?;
                }
            }
        }
    }

    async fn withdraw_the_impatient(&mut self) -> Result<()> {
        let now = self.now;
        let leaving =
            self.waiting.extract_if(|_, rider| rider.gives_up_at.is_some_and(|at| at <= now));
        let ids: Vec<String> = leaving.map(|(id, _)| id).collect();
        for id in ids {
            self.cancel(&id).await?;
        }
        Ok(())
    }

    async fn cancel(&self, id: &str) -> Result<()> {
        self.demo.report(self.learner, &json!({"id": id, "cancelled": true})).await
    }

    /// Sends the driver of a final decision, if it has one.
    async fn carry_out(&mut self, decision: &Decision, rider: &Rider) -> Result<()> {
        let assigned = decision.assignments.first();
        let Some(driver) = assigned.and_then(|one| self.drivers.get_mut(&one.option)) else {
            return Ok(());
        };
        if rand::random_bool(CANCELLED_SHARE) {
            let feedback =
                json!({"id": decision.id, "cancelled": true, "reward": CANCELLATION_FEE});
            return self.demo.report(self.learner, &feedback).await;
        }
        driver.silent_until = Time::default();
        driver.cab.take(&decision.id, rider.ride);
        Ok(())
    }

    async fn pass_on_advice(&mut self) -> Result<()> {
        self.advised_at = self.now;
        let mut answer = self.send(Method::POST, "moves", &json!({})).await?;
        for advice in serde_json::from_value::<Vec<Move>>(answer["moves"].take())? {
            if let Some(driver) = self.drivers.get_mut(&advice.option)
                && rand::random_bool(FOLLOWED_SHARE)
            {
                driver.cab.follow(&advice);
            }
        }
        Ok(())
    }

    async fn get<Answer: DeserializeOwned>(&self, route: &str) -> Result<Answer> {
        let route = format!("{}/{route}", self.learner);
        Ok(serde_json::from_value(self.demo.send(Method::GET, &route, "").await?)?)
    }

    async fn send(&self, method: Method, route: &str, body: &Value) -> Result<Value> {
        self.demo.send(method, &format!("{}/{route}", self.learner), body.to_string()).await
    }
}
