//! What a replay is made from, and what it becomes.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use serde_json::Value;

use super::habits::Habits;
use crate::evaluate::logbook;
use crate::input::table::{Reading, Table};
use crate::sim::datasets::taxi::Month;
use crate::sim::service::InProcess;
use crate::sim::world::World;

/// A replay's access to files and to the user. The caller supplies it, since `sim` does no I/O.
pub trait Files {
    fn bytes(&self, path: &Path) -> Result<Vec<u8>>;

    /// Reads a table and calls `visit` with it once. Any error, even that of `visit`, names the file.
    fn visit_table(
        &self,
        path: &Path,
        expected: &[&str],
        reading: &Reading,
        visit: &mut dyn FnMut(&Table) -> Result<()>,
    ) -> Result<()>;

    /// Reads taxi records and the file of their zones, and tells the user what was left out.
    fn taxi_month(&self, trips: &Path, zones: &Path, reading: &Reading) -> Result<Month>;

    /// Tells the user something that does not stop the replay.
    fn note(&self, message: &str);
}

/// The arguments of `allotter replay`.
pub struct Recording<'a> {
    /// It has been checked, and has its defaults filled in.
    pub spec: Value,
    /// An exported decision log, or a file of arrivals.
    pub events: &'a Path,
    /// Past rows to learn from first.
    pub history: Option<&'a Path>,
    /// How both files are to be read.
    pub reading: &'a Reading,
    /// So many drivers replace the spec's. Only a kind with drivers on a map is given this.
    pub drivers: Option<usize>,
    /// The taxi zones, if both files are taxi records. Only such a kind is given this either.
    pub zones: Option<&'a Path>,
    /// How drivers and riders behave, for such a kind.
    pub habits: Habits,
    /// Each of its rides is put off at random by up to this, since the files' times are rounded.
    pub spread_seconds: f64,
    pub seed: u64,
    pub files: &'a dyn Files,
}

pub struct ReplayWorld {
    pub world: Arc<dyn World>,
    /// How the world's history is to be read.
    pub history_reading: Reading,
}

impl Recording<'_> {
    /// Reads one of the recording's files as a table, and converts that.
    pub fn read_table<T>(
        &self,
        path: &Path,
        mut convert: impl FnMut(&Table) -> Result<T>,
    ) -> Result<T> {
        let mut converted = None;
        let of_history = InProcess::new(self.spec.clone())?.learner().history_columns();
        let mut expected: Vec<&str> = logbook::expected_columns();
        expected.extend(of_history.iter().map(String::as_str));
        self.files.visit_table(path, &expected, self.reading, &mut |table| {
            converted = Some(convert(table)?);
            Ok(())
        })?;
        converted.context("the table was not read")
    }

    /// Builds a world from the table of events and the bytes of the history file. The learner will
    /// import that file as it is.
    pub fn build_world<W: World + 'static>(
        &self,
        build: impl Fn(&Table, Option<Vec<u8>>) -> Result<W>,
    ) -> Result<ReplayWorld> {
        let mut history = self.history.map(|path| self.files.bytes(path)).transpose()?;
        let world = self.read_table(self.events, |events| build(events, history.take()))?;
        Ok(ReplayWorld { world: Arc::new(world), history_reading: self.reading.clone() })
    }
}
