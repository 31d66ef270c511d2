//! Plays one world against one learner, and records what the learner decided.

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::service::Service;
use super::world::{Episode, World};
use crate::input::table::Reading;
use crate::learner::Time;
use crate::learner::wire::{Decision, Move};

/// A run's curve of cumulative reward has at most this many points.
const CURVE_POINTS: usize = 200;

/// Is called once for each arrival, from any thread.
pub type Progress<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
pub struct Run {
    pub episodes: Vec<Episode>,
    /// A hash of all decisions, in order.
    pub digest: Vec<u8>,
    /// Pairs of a number of arrivals and the reward that the learner had counted by then.
    pub curve: Vec<(usize, f64)>,
}

/// `history_reading` says how the world's history is to be read.
pub fn play(
    world: &dyn World,
    history_reading: &Reading,
    service: &mut dyn Service,
    progress: Progress,
) -> Result<Run> {
    if let Some(history) = world.history() {
        service.import(history, history_reading).context("in the history")?;
    }
    let mut recorder = Recorder {
        world,
        service,
        progress,
        digest: Sha256::new(),
        arrivals: 0,
        arrivals_per_point: world.arrivals().div_ceil(CURVE_POINTS).max(1),
        curve: Vec::new(),
    };
    let episodes = world.play(&mut recorder)?;
    Ok(Run { episodes, digest: recorder.digest.finalize().to_vec(), curve: recorder.curve })
}

/// Passes a world's requests on to a service, and records the digest and the curve on the way.
struct Recorder<'a> {
    world: &'a dyn World,
    service: &'a mut dyn Service,
    progress: Progress<'a>,
    digest: Sha256,
    arrivals: usize,
    arrivals_per_point: usize,
    curve: Vec<(usize, f64)>,
}

impl Recorder<'_> {
    fn record(&mut self, answers: &[impl Serialize]) -> Result<()> {
        for answer in answers {
            self.digest.update(serde_json::to_vec(answer)?);
        }
        Ok(())
    }
}

impl Service for Recorder<'_> {
    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()> {
        self.service.import(history, reading)
    }

    fn arrive(&mut self, arrival: Value) -> Result<Decision> {
        let decision = self.service.arrive(arrival)?;
        self.record(&[&decision])?;
        (self.progress)();
        self.arrivals += 1;
        if self.arrivals.is_multiple_of(self.arrivals_per_point)
            && let Some(reward) = self.service.reward(&|summary| self.world.reward_so_far(summary))
        {
            self.curve.push((self.arrivals, reward));
        }
        Ok(decision)
    }

    fn move_clock(&mut self, at: Time) -> Result<()> {
        self.service.move_clock(at)
    }

    fn updates(&mut self) -> Result<Vec<Decision>> {
        let updates = self.service.updates()?;
        self.record(&updates)?;
        Ok(updates)
    }

    fn moves(&mut self) -> Result<Vec<Move>> {
        let moves = self.service.moves()?;
        self.record(&moves)?;
        Ok(moves)
    }

    fn report(&mut self, feedback: Value) -> Result<()> {
        self.service.report(feedback)
    }

    fn change_options(&mut self, changes: &[Value]) -> Result<()> {
        self.service.change_options(changes)
    }
}
