//! Plays the traffic against a learner in process, second by second, and times what the learner does.
//!
//! A server computes guides and stores events in the background, so the learner catches up on those before
//! each thing that is timed.

use std::collections::HashMap;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use serde_json::{Value, json};

use super::timings::{AdviceTimings, Timings, timed};
use super::traffic::Traffic;
use crate::cli::cab::{Cab, Ride};
use crate::input::table::Reading;
use crate::kinds::fleet::Trip;
use crate::learner::Time;
use crate::learner::wire::{Decision, Move};
use crate::sim::worlds::fleet;
use crate::sim::{InProcess, Service};

pub const REPORT_SECONDS: usize = 4;
pub const BATCH_SIZE: usize = 500;
/// The learner reviews its queue whenever its clock reaches a multiple of this.
const REVIEW_SECONDS: usize = 5;
const ADVICE_SECONDS: usize = 30;
const SPEED_KMH: f64 = 20.0;
const WAIT_SECONDS: f64 = 300.0;
/// Longer than any run, and than any ride.
const LONG_SECONDS: f64 = 4.0 * 3600.0;
/// After this long, no earlier advice stands and no ordinary rider waits.
const PAUSE_SECONDS: f64 = 600.0;

pub struct Streets<'a> {
    pub timings: Timings,
    traffic: &'a Traffic,
    service: InProcess,
    now: Time,
    cabs: IndexMap<String, Cab>,
    /// The number of the traffic's coming rides that have been posted.
    posted: usize,
    /// The rides that have no final decision yet, by its id.
    undecided: HashMap<String, Ride>,
}

impl<'a> Streets<'a> {
    /// Starts with most drivers on rides, and with so many riders whom no driver suits.
    pub fn new(policy: &str, traffic: &'a Traffic, drivers: usize, waiting: usize) -> Result<Self> {
        let (options, now) = (fleet::drivers_among(&traffic.history, drivers, 1), traffic.start);
        let cab = |option: &Value| -> Result<(String, Cab)> {
            let id = option["id"].as_str().context("a driver has no id")?;
            let place = serde_json::from_value(option["location"].clone())?;
            Ok((id.into(), Cab::new(id.into(), SPEED_KMH, place, now)))
        };
        let cabs = options.as_array().into_iter().flatten().map(cab).collect::<Result<_>>()?;
        let mut service = InProcess::new(json!({
            "kind": "fleet", "clock": "event", "policy": policy, "speed_kmh": SPEED_KMH, "back_to_back": true,
            "max_silence_seconds": 60, "feedback_timeout_seconds": LONG_SECONDS, "options": options,
        }))?;
        service.import(&fleet::history(&traffic.history), &Reading::default())?;
        service.move_clock(now)?;

        let (timings, undecided) = (Timings::default(), HashMap::new());
        let mut streets = Self { timings, traffic, service, now, cabs, posted: 0, undecided };
        for (number, trip) in traffic.under_way.iter().enumerate() {
            // Each has a driver of its own at its pickup, so that every policy starts from the same city.
            let (id, cab) = streets.cabs.get_index_mut(number).context("too few drivers")?;
            *cab = Cab::new(id.clone(), SPEED_KMH, trip.pickup, now);
            let (position, needs) = (cab.position(), json!({"eligible": [id]}));
            streets.service.change_options(&[position])?;
            streets.post(format!("first-{number}"), trip, &needs)?;
        }
        // They are in the midst of the drivers, so that each review has to look at many.
        let needs = json!({"requires": ["ramp"], "wait_seconds": LONG_SECONDS});
        for (number, trip) in traffic.under_way.iter().take(waiting).enumerate() {
            streets.post(format!("unsuited-{number}"), trip, &needs)?;
        }
        streets.timings = Timings::default();
        Ok(streets)
    }

    /// Plays the second that ends so long after the start.
    pub fn play(&mut self, second: usize) -> Result<()> {
        let traffic = self.traffic;
        self.now = traffic.start.plus_seconds(second as f64);
        self.service.catch_up()?;
        let (moved, seconds) = timed(|| self.service.move_clock(self.now));
        moved?;
        if second.is_multiple_of(REVIEW_SECONDS) {
            self.timings.reviews.push(seconds);
        }

        self.end_rides()?;
        let reporting = self.cabs.values().skip(second % REPORT_SECONDS).step_by(REPORT_SECONDS);
        let positions: Vec<Value> = reporting.map(Cab::position).collect();
        for batch in positions.chunks(BATCH_SIZE) {
            self.service.catch_up()?;
            let (changed, seconds) = timed(|| self.service.change_options(batch));
            changed?;
            self.timings.positions.push(seconds / batch.len() as f64);
        }
        self.read_updates()?;

        while let Some((_, trip)) =
            traffic.coming.get(self.posted).filter(|(at, _)| *at <= self.now)
        {
            self.post(
                format!("ride-{}", self.posted),
                trip,
                &json!({"wait_seconds": WAIT_SECONDS}),
            )?;
            self.posted += 1;
        }
        if second.is_multiple_of(ADVICE_SECONDS) {
            for advice in advise(&mut self.service, &mut self.timings.advice)? {
                self.cabs[&advice.option].follow(&advice);
            }
        }
        self.timings.waiting.push(self.service.learner().summary().waiting as f64);
        self.timings.busy.push(self.cabs.values().filter(|cab| !cab.is_idle()).count() as f64);
        Ok(())
    }

    /// Times advice when it has most to do: every driver is idle, has no advice yet, and is far from the riders.
    pub fn advise_from_the_edge(&mut self) -> Result<()> {
        loop {
            self.now = self.now.plus_seconds(PAUSE_SECONDS);
            self.service.move_clock(self.now)?;
            self.read_updates()?;
            self.end_rides()?;
            if self.service.learner().summary().pending == 0 {
                break;
            }
        }
        let position = |(id, place)| json!({"id": id, "location": place, "located_at": self.now});
        let positions: Vec<Value> =
            self.cabs.keys().zip(&self.traffic.edge).map(position).collect();
        positions.chunks(BATCH_SIZE).try_for_each(|batch| self.service.change_options(batch))?;
        advise(&mut self.service, &mut self.timings.worst_advice)?;
        self.timings.waiting.push(self.service.learner().summary().waiting as f64);
        Ok(())
    }

    fn end_rides(&mut self) -> Result<()> {
        let mut finished = self.cabs.values_mut().flat_map(|cab| cab.drive(self.now));
        finished.try_for_each(|feedback| self.service.report(feedback))
    }

    /// `needs` has further fields of the arrival.
    fn post(&mut self, id: String, trip: &Trip, needs: &Value) -> Result<()> {
        let mut arrival = fleet::arrival(self.now, trip);
        arrival["id"] = id.as_str().into();
        for (field, value) in needs.as_object().into_iter().flatten() {
            arrival[field] = value.clone();
        }
        let seconds = trip.duration_seconds.unwrap_or_default();
        let ride = Ride { pickup: trip.pickup, dropoff: trip.end(), seconds, booked_for: None };
        self.undecided.insert(id, ride);

        self.service.catch_up()?;
        let (decision, seconds) = timed(|| self.service.arrive(arrival));
        self.timings.arrivals.push(seconds);
        let decision = decision?;
        if decision.reason.as_deref() == Some("waiting") {
            Ok(())
        } else {
            self.carry_out(&decision)
        }
    }

    fn read_updates(&mut self) -> Result<()> {
        self.service.updates()?.iter().try_for_each(|decision| self.carry_out(decision))
    }

    fn carry_out(&mut self, decision: &Decision) -> Result<()> {
        let ride = self.undecided.remove(&decision.id).context("a rider was decided twice")?;
        if let Some(assignment) = decision.assignments.first() {
            let cab = &mut self.cabs[&assignment.option];
            self.timings.back_to_back += usize::from(!cab.is_idle());
            cab.take(&decision.id, ride);
        }
        Ok(())
    }
}

fn advise(service: &mut InProcess, timings: &mut AdviceTimings) -> Result<Vec<Move>> {
    service.catch_up()?;
    let (adviser, copying) = timed(|| service.adviser());
    let (moves, computing) = timed(adviser?);
    let (moves, remembering) = timed(|| service.advise(moves));
    timings.holding.push(copying + remembering);
    timings.computing.push(computing);
    timings.moves.push(moves.iter().filter(|advice| advice.seconds > 0.0).count() as f64);
    Ok(moves)
}
