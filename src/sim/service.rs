//! A learner as a world sees it.

use anyhow::{Result, anyhow};
use serde_json::Value;

use crate::input::table::{Allowance, Bounds, Reading, Table};
use crate::kinds;
use crate::learner::wire::{Decision, Move};
use crate::learner::{
    Adviser, Archive, Fingerprint, GuideNeed, Learner, Summary, Time, view_record,
};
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

    /// Moves the clock on.
    fn move_clock(&mut self, at: Time) -> Result<()>;

    /// The final decisions of the arrivals that have left the queue since the last call.
    fn updates(&mut self) -> Result<Vec<Decision>>;

    /// Asks where idle options should go.
    fn moves(&mut self) -> Result<Vec<Move>>;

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
    /// The stored records of the updates that have yet to be read.
    updates: Vec<Vec<u8>>,
}

impl InProcess {
    pub fn new(spec: Value) -> Result<Self> {
        Ok(Self { learner: kinds::create(spec, 0)?, archive: Archive::new(), updates: Vec::new() })
    }

    /// Computes a guide now, and returns its objective. In an experiment it may be the control's.
    pub fn solve(&mut self) -> Result<f64> {
        let result = self.learner.guide_job(Time::default()).run(&StopSignal::default());
        let objective = result.objective().map_err(|error| anyhow!("the guide failed: {error}"))?;
        self.learner.install_guide(result, 0.0, Time::default());
        Ok(objective)
    }

    pub fn arrive_jointly(&mut self, arrivals: Vec<Value>) -> Result<Vec<Decision>> {
        let results = self.learner.arrive_jointly(arrivals, &self.archive, Time::default());
        Ok(results.into_iter().collect::<Result<_, _>>()?)
    }

    pub fn learner(&self) -> &dyn Learner {
        &*self.learner
    }

    /// Computes any guide that the learner is waiting for, and archives the changed decisions.
    pub fn catch_up(&mut self) -> Result<()> {
        while self.learner.guide_need(Time::default()) == GuideNeed::Awaited {
            self.solve()?;
        }
        self.store();
        Ok(())
    }

    /// The part of a request for advice that holds up the learner, and the computation that does not.
    pub fn adviser(&mut self) -> Result<Adviser> {
        self.catch_up()?;
        Ok(self.learner.adviser(None, Time::default())?)
    }

    pub fn advise(&mut self, moves: Vec<Move>) -> Vec<Move> {
        self.learner.advise(moves, Time::default())
    }

    /// Drops the records of the decisions that have ended, which a server keeps in Postgres and not in memory.
    pub fn clear_archive(&mut self) {
        self.store();
        self.archive.clear();
    }

    fn store(&mut self) {
        let journal = self.learner.take_journal();
        self.archive.extend(journal.decisions.into_iter().map(|(id, row)| (id, row.record)));
        self.updates.extend(journal.updates.into_iter().map(|(_, record)| record));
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

    fn move_clock(&mut self, at: Time) -> Result<()> {
        self.catch_up()?;
        self.learner.move_clock(at)?;
        self.catch_up()
    }

    fn updates(&mut self) -> Result<Vec<Decision>> {
        self.store();
        self.updates.drain(..).map(|record| Ok(view_record(&record, None)?.decision)).collect()
    }

    fn moves(&mut self) -> Result<Vec<Move>> {
        let moves = self.adviser()?();
        Ok(self.advise(moves))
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
