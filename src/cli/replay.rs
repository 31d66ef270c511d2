//! The arguments of `allotter replay` that say what is to be replayed.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, value_parser};
use serde_json::Value;

use super::files::{self, LocalFiles};
use super::habits::HabitFlags;
use super::reading::ReadingFlags;
use crate::sim::InProcess;
use crate::sim::replay::{Habits, Recording, ReplayWorld};
use crate::sim::worlds::registry;

#[derive(Debug, Args)]
pub struct RecordingArgs {
    /// The learner's spec, as JSON or YAML
    #[arg(value_name = "SPEC")]
    spec: PathBuf,
    /// An exported decision log, or arrivals with the columns of the kind's history
    #[arg(value_name = "EVENTS.csv")]
    events: PathBuf,
    /// Past rows to learn from first
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
    /// fleet: replace the spec's drivers by so many, who start at pickups drawn at random
    #[arg(long, value_parser = value_parser!(u16).range(1..=10_000))]
    drivers: Option<u16>,
    /// fleet: the events and history are NYC taxi records, and this CSV has LocationID, lat and lon
    #[arg(long, value_name = "FILE")]
    zones: Option<PathBuf>,
    /// fleet: the files' times are rounded to so many seconds, so spread the rides over them
    #[arg(long, value_name = "SECONDS", default_value_t = 0, value_parser = value_parser!(u32).range(0..=86_400))]
    spread: u32,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    habits: HabitFlags,
}

impl RecordingArgs {
    /// Reads the files, and has the spec's kind make a world of them.
    pub fn world(&self, seed: u64) -> Result<ReplayWorld> {
        // A learner checks the spec, and fills in its defaults.
        let checked = |spec| Ok(Value::from(InProcess::new(spec)?.learner().spec().spec));
        let spec = files::with_spec(&self.spec, checked)?;
        let replayer = registry::replayer(spec["kind"].as_str().unwrap_or_default())?;
        let habits = self.habits.habits();
        let has_city = self.drivers.is_some()
            || self.zones.is_some()
            || self.spread > 0
            || habits != Habits::default();
        ensure!(
            replayer.taxi_history.is_some() || !has_city,
            "--drivers and --zones are for {} learners, and so are --spread and the flags of a city",
            registry::kinds_with_drivers()
        );
        (replayer.world)(&Recording {
            spec,
            events: &self.events,
            history: self.history.as_deref(),
            reading: &self.reading.reading(),
            drivers: self.drivers.map(usize::from),
            zones: self.zones.as_deref(),
            habits,
            spread_seconds: self.spread.into(),
            seed,
            files: &LocalFiles,
        })
    }
}
