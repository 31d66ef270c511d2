//! Times what a learner does for an arrival, from its JSON to its applied event, and its guides.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::Value;

use crate::input::table::Reading;
use crate::learner::Time;
use crate::learner::wire::{Decision, Move};
use crate::sim::{InProcess, Service};

pub struct Stopwatch {
    pub service: InProcess,
    decisions: Vec<Duration>,
    slowest_guide: Duration,
}

impl Stopwatch {
    pub fn new(spec: Value) -> Result<Self> {
        Ok(Self {
            service: InProcess::new(spec)?,
            decisions: Vec::new(),
            slowest_guide: Duration::ZERO,
        })
    }

    /// The median time of the decisions since the last call, or NaN if there were none.
    pub fn median_micros(&mut self) -> f64 {
        let mut times = std::mem::take(&mut self.decisions);
        times.sort_unstable();
        times.get(times.len() / 2).map_or(f64::NAN, |median| median.as_secs_f64() * 1e6)
    }

    pub fn slowest_millis(&self) -> f64 {
        self.decisions.iter().max().map_or(f64::NAN, |slowest| slowest.as_secs_f64() * 1e3)
    }

    pub fn slowest_guide_seconds(&self) -> f64 {
        self.slowest_guide.as_secs_f64()
    }

    /// A server computes guides in the background, so they are no part of a decision.
    fn catch_up(&mut self) -> Result<()> {
        let started = Instant::now();
        self.service.catch_up()?;
        self.slowest_guide = self.slowest_guide.max(started.elapsed());
        Ok(())
    }
}

impl Service for Stopwatch {
    fn change_options(&mut self, changes: &[Value]) -> Result<()> {
        self.service.change_options(changes)
    }

    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()> {
        self.service.import(history, reading)
    }

    fn arrive(&mut self, arrival: Value) -> Result<Decision> {
        self.catch_up()?;
        let started = Instant::now();
        let decision = self.service.arrive(arrival)?;
        self.decisions.push(started.elapsed());
        Ok(decision)
    }

    fn move_clock(&mut self, at: Time) -> Result<()> {
        self.service.move_clock(at)
    }

    fn updates(&mut self) -> Result<Vec<Decision>> {
        self.service.updates()
    }

    fn moves(&mut self) -> Result<Vec<Move>> {
        self.service.moves()
    }

    fn report(&mut self, feedback: Value) -> Result<()> {
        self.catch_up()?;
        self.service.report(feedback)
    }
}
