//! Plays a city against a learner, in steps of 30 seconds.
//!
//! In each step the drivers that have moved report their positions, rides that have ended are reported, new
//! riders are posted, and perhaps advice is asked for. The city keeps its own accounts, from where drivers
//! really are: it pays each fare, and charges for every empty km, whoever asked for it.

use anyhow::{Context, Result};
use indexmap::IndexMap;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::cruising::KnownDemand;
use super::driver::{Driver, Ride};
use super::takings::Takings;
use super::trips::{self, Trips};
use crate::input::limits;
use crate::learner::wire::Decision;
use crate::learner::{Time, Zone};
use crate::sim::replay::Habits;
use crate::sim::{Episode, InProcess, Service};

const STEP_SECONDS: f64 = 30.0;
/// A longer gap between rides is a gap in the records, and is skipped.
const LONGEST_GAP_SECONDS: f64 = 6.0 * 3600.0;

/// What is the same for every policy.
pub struct Scene {
    /// In order of time. Each has a drop-off, a duration and a fare.
    pub trips: Trips,
    pub zone: Zone,
    pub known_demand: KnownDemand,
    pub seed: u64,
}

pub struct Streets<'a> {
    scene: &'a Scene,
    habits: Habits,
    cost_per_km: f64,
    drivers: IndexMap<String, Driver>,
    takings: Takings,
    rng: ChaCha8Rng,
    now: Time,
    /// The number of trips that have been posted.
    posted: usize,
    /// The riders who are in the learner's queue, each with the step at which it was posted.
    waiting: IndexMap<usize, Time>,
}

impl<'a> Streets<'a> {
    pub fn new(scene: &'a Scene, spec: &Value, habits: Habits) -> Result<Self> {
        let spec = InProcess::new(spec.clone())?.learner().spec().spec;
        let number = |name: &str| spec[name].as_f64().context("the spec lacks a default");
        let (now, speed_kmh) = (step_before(scene.trips[0].0), number("speed_kmh")?);
        let options = spec["options"].as_array().into_iter().flatten();
        let active = options.filter(|option| option["paused"] != true);
        let drivers = active.map(|option| {
            Driver::new(option, speed_kmh, now).map(|driver| (driver.id.clone(), driver))
        });
        let drivers: IndexMap<_, _> = drivers.collect::<Result<_>>()?;
        Ok(Self {
            scene,
            habits,
            cost_per_km: number("cost_per_km")?,
            takings: Takings::new(
                scene.trips.iter().map(|(at, _)| scene.zone.local(*at).date),
                drivers.len(),
            ),
            drivers,
            rng: ChaCha8Rng::seed_from_u64(scene.seed),
            now,
            posted: 0,
            waiting: IndexMap::new(),
        })
    }

    pub fn play(mut self, service: &mut dyn Service) -> Result<Vec<Episode>> {
        service.move_clock(self.now)?;
        let mut advised_at = Time::default();
        while self.posted < self.scene.trips.len() || !self.waiting.is_empty() {
            let is_new_day = self.advance();
            self.move_idle_drivers(is_new_day, service)?;
            self.end_rides(service)?;
            service.move_clock(self.now)?;
            self.take_updates(service)?;
            self.post_riders(service)?;
            if self
                .habits
                .advice_seconds
                .is_some_and(|seconds| self.now.seconds_since(advised_at) >= seconds)
            {
                advised_at = self.now;
                self.follow_advice(service)?;
            }
        }
        for ride in self.drivers.values().flat_map(|driver| &driver.rides) {
            service.report(json!({"id": ride.trip.to_string()}))?;
        }
        Ok(self.takings.into_episodes())
    }

    /// Goes on to the next step, and returns whether a new day begins with it.
    fn advance(&mut self) -> bool {
        let date = self.scene.zone.local(self.now).date;
        self.now = self.now.plus_seconds(STEP_SECONDS);
        if let Some(&(next, _)) = self.scene.trips.get(self.posted)
            && next.seconds_since(self.now) > LONGEST_GAP_SECONDS
            && self.waiting.is_empty()
        {
            self.now = step_before(next);
        }
        self.scene.zone.local(self.now).date != date
    }

    fn move_idle_drivers(&mut self, is_new_day: bool, service: &mut dyn Service) -> Result<()> {
        let (now, local) = (self.now, self.scene.zone.local(self.now));
        let mut positions = Vec::new();
        for (index, driver) in
            self.drivers.values_mut().enumerate().filter(|(_, driver)| driver.is_idle())
        {
            let before = driver.place;
            if let Some(km) = driver.drive(STEP_SECONDS, now) {
                self.takings.add(local.date, index, -self.cost_per_km * km);
            }
            match self.habits.cruise_after_seconds.zip(driver.place) {
                None if is_new_day => (driver.place, driver.heading) = (driver.home, None),
                Some((seconds, place))
                    if driver.heading.is_none()
                        && now.seconds_since(driver.still_since) >= seconds =>
                {
                    let demand = &self.scene.known_demand;
                    driver.heading = demand.destination(
                        place,
                        local.part_of(24),
                        driver.speed_kmh,
                        &mut self.rng,
                    );
                    driver.still_since = now;
                }
                _ => {}
            }
            if driver.place != before {
                positions
                    .push(json!({"id": driver.id, "location": driver.place, "located_at": now}));
            }
        }
        positions.chunks(limits::BATCH).try_for_each(|positions| service.change_options(positions))
    }

    fn end_rides(&mut self, service: &mut dyn Service) -> Result<()> {
        for driver in self.drivers.values_mut() {
            while let Some(ride) = driver.rides.pop_front_if(|ride| ride.ends_at <= self.now) {
                (driver.place, driver.still_since) = (Some(ride.dropoff), self.now);
                service.report(json!({"id": ride.trip.to_string(), "at": self.now}))?;
            }
        }
        Ok(())
    }

    fn post_riders(&mut self, service: &mut dyn Service) -> Result<()> {
        while let Some((_, trip)) =
            self.scene.trips.get(self.posted).filter(|(at, _)| *at <= self.now)
        {
            let mut arrival = trips::arrival(self.now, trip);
            arrival["id"] = self.posted.to_string().into();
            if self.habits.rider_wait_seconds > 0.0 {
                arrival["wait_seconds"] = self.habits.rider_wait_seconds.into();
            }
            self.waiting.insert(self.posted, self.now);
            self.posted += 1;
            let decision = service.arrive(arrival)?;
            if decision.reason.as_deref() != Some("waiting") {
                self.carry_out(&decision)?;
            }
        }
        Ok(())
    }

    fn take_updates(&mut self, service: &mut dyn Service) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        service.updates()?.iter().try_for_each(|decision| self.carry_out(decision))
    }

    /// Sends the driver of a final decision, if it has one.
    fn carry_out(&mut self, decision: &Decision) -> Result<()> {
        let number: usize = decision.id.parse()?;
        let posted_at = self.waiting.swap_remove(&number).context("a rider was decided twice")?;
        let (asked_at, trip) = self.scene.trips[number];
        let date = self.scene.zone.local(asked_at).date;
        let Some(assignment) = decision.assignments.first() else {
            self.takings.count(date, None);
            return Ok(());
        };
        let (index, _, driver) =
            self.drivers.get_full_mut(&assignment.option).context("an unknown driver was sent")?;
        let (from, start) =
            driver.next_free(self.now).context("a driver with no place was sent")?;
        let km = from.km_to(trip.pickup);
        let picked_up_at = start.plus_seconds(3600.0 * km / driver.speed_kmh);
        let ends_at = picked_up_at.plus_seconds(trip.duration_seconds.unwrap_or_default());
        driver.heading = None;
        driver.rides.push_back(Ride { trip: number, ends_at, dropoff: trip.end() });
        self.takings.add(date, index, trip.fare.unwrap_or_default() - self.cost_per_km * km);
        self.takings.count(date, Some(picked_up_at.seconds_since(posted_at)));
        Ok(())
    }

    fn follow_advice(&mut self, service: &mut dyn Service) -> Result<()> {
        for advice in service.moves()? {
            let driver =
                self.drivers.get_mut(&advice.option).context("an unknown driver was advised")?;
            if driver.is_idle() && self.rng.random_bool(self.habits.follow_rate) {
                driver.heading = Some(advice.to);
            }
        }
        Ok(())
    }
}

/// The last step that is earlier than a time.
fn step_before(time: Time) -> Time {
    let steps = (time.seconds_since(Time::default()) / STEP_SECONDS).ceil() - 1.0;
    Time::default().plus_seconds(steps.max(0.0) * STEP_SECONDS)
}
