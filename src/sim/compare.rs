//! Plays every policy in every world, and sums up the runs of each policy.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use indexmap::IndexMap;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::parallel::in_parallel;
use super::report::{PolicyResult, Report};
use super::run::{Progress, Run, play};
use super::service::{InProcess, Service};
use super::world::{World, Worlds};
use crate::input::table::Reading;
use crate::solve::stats::confidence::RunningStats;

/// The report shows this many bytes of the hash of a policy's decisions.
const DIGEST_BYTES: usize = 6;

/// Creates a learner from a spec, somewhere other than in this process.
pub type Connect<'a> = &'a (dyn Fn(Value) -> Result<Box<dyn Service>> + Sync);

/// A comparison that is yet to be run.
pub struct Experiment<'a> {
    pub worlds: Worlds,
    /// Each is `NAME` or `NAME:KEY=VALUE`. If there are none, the world chooses the policies.
    pub policies: Vec<String>,
    /// The learners' seed in the first run. Each further run takes the next.
    pub seed: u64,
    /// How the worlds' history is to be read.
    pub reading: Reading,
    /// If this is set, each run is repeated there, and must give the same decisions.
    pub remote: Option<Connect<'a>>,
}

pub fn compare(experiment: &Experiment, progress: Progress) -> Result<Report> {
    let worlds = experiment.world_of_each_run();
    let policies = experiment.policies();
    // A mistake in any policy's name should show before the long part.
    for policy in &policies {
        let (world, policy) = as_played_by(policy, &worlds[0]);
        InProcess::new(experiment.spec(&*world, policy, 0))?;
    }
    let runs = in_parallel(policies.len() * worlds.len(), |job| {
        let (row, run) = (policies[job / worlds.len()], job % worlds.len());
        let (world, policy) = as_played_by(row, &worlds[run]);
        let spec = experiment.spec(&*world, policy, run);
        experiment.run(&*world, spec, progress).with_context(|| format!("with the policy `{row}`"))
    })?;

    let distinct_worlds = match experiment.worlds {
        Worlds::Recorded { .. } => &worlds[..1],
        Worlds::Generated(_) => &worlds[..],
    };
    let bound = mean_bound(distinct_worlds)?;
    let references = reference_runs(distinct_worlds)?;

    let of_policies = policies.iter().copied().zip(runs.chunks(worlds.len()));
    let of_references = references.iter().map(|(&name, runs)| (name, runs.as_slice()));
    let results =
        of_policies.chain(of_references).map(|(name, runs)| experiment.summarise(name, runs));
    let checked_on_server = experiment.remote.is_some();
    Ok(Report::new(results.collect(), &*worlds[0], bound, worlds.len(), checked_on_server))
}

/// The world and the policy that a row of the report stands for.
fn as_played_by<'a>(row: &'a str, world: &Arc<dyn World>) -> (Arc<dyn World>, &'a str) {
    world.variant(row).unwrap_or_else(|| (Arc::clone(world), row))
}

/// Returns `None` unless every world has a bound.
fn mean_bound(worlds: &[Arc<dyn World>]) -> Result<Option<f64>> {
    let bounds = in_parallel(worlds.len(), |index| worlds[index].bound())?;
    let bounds: Option<RunningStats> = bounds.into_iter().collect();
    Ok(bounds.and_then(|bounds| bounds.mean()))
}

/// The worlds' references by name, each in the form of one run for each world.
fn reference_runs(worlds: &[Arc<dyn World>]) -> Result<IndexMap<&'static str, Vec<Run>>> {
    let by_world = in_parallel(worlds.len(), |index| worlds[index].references())?;
    let mut runs: IndexMap<&str, Vec<Run>> = IndexMap::new();
    for (name, episode) in by_world.into_iter().flatten() {
        runs.entry(name).or_default().push(Run { episodes: vec![episode], ..Run::default() });
    }
    Ok(runs)
}

impl Experiment<'_> {
    /// How often [`compare`] will report progress.
    pub fn steps(&self) -> usize {
        let arrivals: usize = self.world_of_each_run().iter().map(|world| world.arrivals()).sum();
        let services = 1 + usize::from(self.remote.is_some());
        arrivals * self.policies().len() * services
    }

    fn world_of_each_run(&self) -> Vec<Arc<dyn World>> {
        match &self.worlds {
            Worlds::Recorded { world, runs } => vec![Arc::clone(world); *runs],
            Worlds::Generated(worlds) => worlds.clone(),
        }
    }

    fn policies(&self) -> Vec<&str> {
        if self.policies.is_empty() {
            self.world_of_each_run()[0].policies().to_vec()
        } else {
            self.policies.iter().map(String::as_str).collect()
        }
    }

    /// The world's spec, with this policy, the event clock and the run's seed.
    fn spec(&self, world: &dyn World, policy: &str, run: usize) -> Value {
        let mut spec = world.spec().clone();
        let mut parts = policy.split(':');
        let name = parts.next().unwrap_or_default();
        // The spec's own policy keeps its parameters.
        if spec["policy"]["name"] != name {
            spec["policy"] = json!({"name": name});
        }
        for (key, value) in parts.map(|part| part.split_once('=').unwrap_or((part, ""))) {
            spec["policy"][key] = serde_json::from_str(value).unwrap_or_else(|_| value.into());
        }
        // Each policy is played alone, on all of the traffic.
        spec["experiment"] = Value::Null;
        spec["clock"] = "event".into();
        spec["seed"] = self.seed.wrapping_add(run as u64).into();
        spec
    }

    fn run(&self, world: &dyn World, spec: Value, progress: Progress) -> Result<Run> {
        let local = play(world, &self.reading, &mut InProcess::new(spec.clone())?, progress)?;
        if let Some(connect) = self.remote {
            let remote = play(world, &self.reading, &mut *connect(spec)?, progress)?;
            ensure!(
                local.digest == remote.digest,
                "the server's decisions differ from those made in this process"
            );
        }
        Ok(local)
    }

    /// The independent samples of the reward per episode.
    fn reward_samples(&self, runs: &[Run]) -> Vec<f64> {
        match self.worlds {
            Worlds::Generated(_) => {
                runs.iter().flat_map(|run| &run.episodes).map(|episode| episode.reward).collect()
            }
            // The same day played twice is not two days' evidence, so its runs are averaged.
            Worlds::Recorded { .. } => {
                let mean_of_day = |day: usize| {
                    runs.iter().map(|run| run.episodes[day].reward).sum::<f64>() / runs.len() as f64
                };
                (0..runs[0].episodes.len()).map(mean_of_day).collect()
            }
        }
    }

    fn summarise(&self, policy: &str, runs: &[Run]) -> PolicyResult {
        let episodes = || runs.iter().flat_map(|run| &run.episodes);
        let arrivals = episodes().map(|episode| episode.arrivals).sum::<u64>() as f64;
        let assigned = episodes().map(|episode| episode.assigned).sum::<u64>() as f64;
        let wait_seconds: Option<f64> = episodes().map(|episode| episode.wait_seconds).sum();
        let mut waits: Vec<f64> = episodes().flat_map(|episode| &episode.waits).copied().collect();
        waits.sort_unstable_by(f64::total_cmp);
        let mut ranges = IndexMap::new();
        for &(name, value) in episodes().flat_map(|episode| &episode.figures) {
            let [lowest, highest] = ranges.entry(name).or_insert([value; 2]);
            *lowest = lowest.min(value);
            *highest = highest.max(value);
        }
        let (mut spend, count) = (IndexMap::<String, f64>::new(), episodes().count() as f64);
        for (budget, used) in episodes().flat_map(|episode| &episode.spend) {
            *spend.entry(budget.clone()).or_default() += used / count;
        }
        let digest = runs.iter().fold(Sha256::new(), |all, run| all.chain_update(&run.digest));
        let samples = self.reward_samples(runs);
        let rewards: RunningStats = samples.iter().copied().collect();
        PolicyResult {
            policy: policy.into(),
            episodes: rewards.count(),
            reward: rewards.mean().unwrap_or_default(),
            margin: rewards.margin(),
            spend,
            assigned: assigned / arrivals,
            mean_wait_seconds: wait_seconds.map(|total| total / assigned.max(1.0)),
            p90_wait_seconds: waits.get(waits.len() * 9 / 10).copied(),
            gini: episodes().filter_map(|episode| episode.gini).collect::<RunningStats>().mean(),
            ranges,
            digest: hex::encode(&digest.finalize()[..DIGEST_BYTES]),
            curve: runs[0].curve.clone(),
            samples,
            by_episode: episodes().map(|episode| episode.reward).collect(),
            // The report fills these in, once it has the bound and the baseline.
            share_of_bound: None,
            regret: None,
            times_baseline: None,
            over_baseline: None,
        }
    }
}
