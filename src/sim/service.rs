//! A learner as a world sees it.

use anyhow::{Result, bail};
use serde_json::Value;

use crate::input::table::{Allowance, Bounds, Reading, Table};
use crate::kinds;
use crate::learner::wire::Decision;
use crate::learner::{Archive, Fingerprint, GuideNeed, Learner, Summary, Time};
use crate::solve::StopSignal;

/// One learner on the event clock, in this process or behind a server.
pub trait Service {
    /// Uploads a history file.
    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()>;

    /// Posts an arrival, once any guide that is due has been computed.
    fn arrive(&mut self, arrival: Value) -> Result<Decision>;

    /// Posts feedback.
    fn report(&mut self, feedback: Value) -> Result<()>;

    /// Changes several options. Each change has an option's `id` and its new fields.
    fn change_options(&mut self, changes: &[Value]) -> Result<()>;

    /// What the learner has earned, as `read` finds it in the learner's summary. Returns `None` if
    /// that summary is not cheap to get.
    fn reward(&self, _read: &dyn Fn(&Summary) -> f64) -> Option<f64> {
        None
    }
}

/// Drives a learner as the engine does, with a map in the place of Postgres. The learner is on the
/// event clock, so the wall time that it is given does not matter.
pub struct InProcess {
    learner: Box<dyn Learner>,
    /// The records of all decisions, which the engine would fetch from Postgres.
    archive: Archive,
}

impl InProcess {
    pub fn new(spec: Value) -> Result<Self> {
        Ok(Self { learner: kinds::create(spec, 0)?, archive: Archive::new() })
    }

    /// Computes a guide now, and returns its objective.
    pub fn solve(&mut self) -> Result<f64> {
        let result = self.learner.guide_job(Time::default()).run(&StopSignal::default());
        self.learner.install_guide(result, 0.0, Time::default());
        let guide = self.learner.summary().guide;
        match (guide.error, guide.objective) {
            (None, Some(objective)) => Ok(objective),
            (error, _) => bail!("the guide failed: {}", error.unwrap_or_default()),
        }
    }

    pub fn arrive_jointly(&mut self, arrivals: Vec<Value>) -> Result<Vec<Decision>> {
        let results = self.learner.arrive_jointly(arrivals, &self.archive, Time::default());
        Ok(results.into_iter().collect::<Result<_, _>>()?)
    }

    pub fn learner(&self) -> &dyn Learner {
        &*self.learner
    }

    /// Computes the guide if the learner is waiting for one, and archives the changed decisions.
    pub fn catch_up(&mut self) -> Result<()> {
        if self.learner.guide_need(Time::default()) == GuideNeed::Awaited {
            self.solve()?;
        }
        let rows = self.learner.take_journal().decisions;
        self.archive.extend(rows.into_iter().map(|(id, row)| (id, row.record)));
        Ok(())
    }
}

impl Service for InProcess {
    fn reward(&self, read: &dyn Fn(&Summary) -> f64) -> Option<f64> {
        Some(read(&self.learner.summary()))
    }

    fn change_options(&mut self, changes: &[Value]) -> Result<()> {
        if self.learner.options_need_guide() {
            self.catch_up()?;
        }
        for result in self.learner.change_options(changes.to_vec(), false, Time::default()) {
            result?;
        }
        Ok(())
    }

    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()> {
        let expected = self.learner.history_columns();
        let table =
            Table::read_expecting(history, &expected, Allowance::new(Bounds::NONE), reading)?;
        self.learner.import(&table, Fingerprint::of_bytes(history), Time::default())?;
        Ok(())
    }

    fn arrive(&mut self, arrival: Value) -> Result<Decision> {
        self.catch_up()?;
        Ok(self.learner.arrive(arrival, &self.archive, Time::default())?)
    }

    fn report(&mut self, feedback: Value) -> Result<()> {
        self.catch_up()?;
        self.learner.report(feedback, &self.archive, Time::default())?;
        Ok(())
    }
}
