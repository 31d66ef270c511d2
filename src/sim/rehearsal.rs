//! Rehearses an experiment in worlds where the truth is known, by also running each variant alone.

use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Serialize;
use serde_json::{Value, json};

use super::parallel::in_parallel;
use super::run::play;
use super::service::{InProcess, Service};
use super::world::World;
use crate::input::table::Reading;
use crate::learner::Time;
use crate::learner::experiment::{Estimate, ExperimentStatus, Verdict};
use crate::learner::time::DAY_SECONDS;
use crate::learner::wire::{Decision, Move};
use crate::solve::stats::confidence::RunningStats;

pub struct Rehearsal {
    /// One for each run.
    pub worlds: Vec<Arc<dyn World>>,
    pub treatment: String,
    pub control: String,
    pub share: f64,
    /// Each is rehearsed in all the worlds. `None` stands for the design that the learner chooses.
    pub window_seconds: Vec<Option<f64>>,
    pub stop_on_harm: bool,
    pub seed: u64,
}

/// How one design did over all the runs. Lifts are in reward per arrival.
#[derive(Debug, Serialize)]
pub struct Findings {
    pub window_seconds: Option<f64>,
    pub runs: usize,
    /// What the control earns alone.
    pub control_reward: f64,
    /// The mean difference between running each variant alone.
    pub true_lift: f64,
    /// The mean of the last estimate less that difference, with its standard error.
    pub bias: Option<f64>,
    pub bias_error: Option<f64>,
    /// The mean half-width of the last interval.
    pub radius: Option<f64>,
    /// The number of runs whose last interval has their true lift in it.
    pub covered: usize,
    /// The number of runs whose interval, read after every request, was ever wholly above 0, or below it.
    pub ever_better: usize,
    pub ever_worse: usize,
    /// The median time until that, if at least half of the runs got there.
    pub days_to_verdict: Option<f64>,
    pub stopped: usize,
}

/// A learner whose report is read after every request.
struct Watched {
    service: InProcess,
    seen: Seen,
}

#[derive(Default)]
struct Seen {
    lift: Option<Estimate>,
    was_better: bool,
    was_worse: bool,
    days_to_verdict: Option<f64>,
    is_stopped: bool,
}

impl Rehearsal {
    pub fn run(&self) -> Result<Vec<Findings>> {
        let runs = self.worlds.len();
        let alone = in_parallel(runs, |run| {
            Ok([self.alone(run, &self.control)?, self.alone(run, &self.treatment)?])
        })?;
        let of_design = |&window_seconds: &Option<f64>| {
            let seen = in_parallel(runs, |run| self.together(run, window_seconds))?;
            Ok(Findings::of(window_seconds, &alone, &seen))
        };
        self.window_seconds.iter().map(of_design).collect()
    }

    fn spec(&self, run: usize, policy: &str) -> Value {
        let mut spec = self.worlds[run].spec().clone();
        spec["policy"] = policy.into();
        spec["clock"] = "event".into();
        spec["seed"] = self.seed.wrapping_add(run as u64).into();
        spec
    }

    /// A policy's reward per arrival when it has all the traffic.
    fn alone(&self, run: usize, policy: &str) -> Result<f64> {
        let mut service = InProcess::new(self.spec(run, policy))?;
        play(&*self.worlds[run], &Reading::default(), &mut service, &|| ())?;
        let totals = service.learner().summary().totals;
        Ok(totals.reward / totals.arrivals as f64)
    }

    fn together(&self, run: usize, window_seconds: Option<f64>) -> Result<Seen> {
        let mut spec = self.spec(run, &self.treatment);
        spec["experiment"] = json!({
            "id": "rehearsal", "share": self.share, "control": self.control, "window_seconds": window_seconds,
            "stop_on_harm": self.stop_on_harm,
        });
        let mut watched = Watched { service: InProcess::new(spec)?, seen: Seen::default() };
        play(&*self.worlds[run], &Reading::default(), &mut watched, &|| ())?;
        Ok(watched.seen)
    }
}

impl Findings {
    /// `alone` has each run's reward per arrival under the control, and under the treatment.
    fn of(window_seconds: Option<f64>, alone: &[[f64; 2]], seen: &[Seen]) -> Self {
        let truths = || alone.iter().map(|[control, treatment]| treatment - control);
        let estimated =
            || seen.iter().zip(truths()).filter_map(|(seen, truth)| Some((seen.lift?, truth)));
        let mean = |values: &mut dyn Iterator<Item = f64>| values.collect::<RunningStats>().mean();
        let errors: Vec<f64> = estimated().map(|(lift, truth)| lift.value - truth).collect();
        let (bias, count) = (mean(&mut errors.iter().copied()), errors.len() as f64);
        let squares = |bias: f64| errors.iter().map(|error| (error - bias).powi(2)).sum::<f64>();
        let mut days: Vec<f64> = seen.iter().filter_map(|seen| seen.days_to_verdict).collect();
        days.sort_by(f64::total_cmp);
        Self {
            window_seconds,
            runs: seen.len(),
            control_reward: mean(&mut alone.iter().map(|[control, _]| *control))
                .unwrap_or_default(),
            true_lift: mean(&mut truths()).unwrap_or_default(),
            bias,
            bias_error: bias
                .filter(|_| count > 1.0)
                .map(|bias| (squares(bias) / (count - 1.0) / count).sqrt()),
            radius: mean(&mut estimated().map(|(lift, _)| lift.upper - lift.value)),
            covered: estimated()
                .filter(|(lift, truth)| (lift.lower..=lift.upper).contains(truth))
                .count(),
            ever_better: seen.iter().filter(|seen| seen.was_better).count(),
            ever_worse: seen.iter().filter(|seen| seen.was_worse).count(),
            days_to_verdict: days.get(seen.len() / 2).copied(),
            stopped: seen.iter().filter(|seen| seen.is_stopped).count(),
        }
    }
}

impl Watched {
    fn read(&mut self) -> Result<()> {
        let learner = self.service.learner();
        let report =
            learner.experiment(Time::default()).context("the learner has no experiment")?;
        let seen = &mut self.seen;
        seen.lift = report.summary.lift;
        seen.is_stopped = report.summary.status == ExperimentStatus::Stopped;
        seen.was_better |= report.verdict == Verdict::Better;
        seen.was_worse |= report.verdict == Verdict::Worse;
        if report.verdict != Verdict::Undecided && seen.days_to_verdict.is_none() {
            seen.days_to_verdict = report
                .started_at
                .map(|start| learner.summary().now.seconds_since(start) / DAY_SECONDS);
        }
        Ok(())
    }
}

impl Service for Watched {
    fn import(&mut self, history: &[u8], reading: &Reading) -> Result<()> {
        self.service.import(history, reading)
    }

    fn arrive(&mut self, arrival: Value) -> Result<Decision> {
        let decision = self.service.arrive(arrival)?;
        self.read().map(|()| decision)
    }

    fn report(&mut self, feedback: Value) -> Result<()> {
        self.service.report(feedback)?;
        self.read()
    }

    fn change_options(&mut self, changes: &[Value]) -> Result<()> {
        self.service.change_options(changes)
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::worlds::budgeted::shop::{Setup, Shop};

    fn rehearse(
        [treatment, control]: [&str; 2],
        spread: f64,
        budget_share: Option<f64>,
    ) -> Findings {
        let shop = |seed| {
            Arc::new(Shop::new(Setup {
                days: 7,
                arrivals_per_day: 3_000,
                spread,
                budget_share,
                seed,
            })) as _
        };
        let rehearsal = Rehearsal {
            worlds: (0..2).map(shop).collect(),
            treatment: treatment.into(),
            control: control.into(),
            share: 0.5,
            window_seconds: vec![None],
            stop_on_harm: true,
            seed: 1,
        };
        rehearsal.run().unwrap().remove(0)
    }

    #[test]
    fn a_real_gain_under_a_budget_is_found_and_covered() {
        let found = rehearse(["auto", "uniform"], 1.0, Some(0.8));
        assert!(found.true_lift > 0.03, "{found:?}");
        assert_eq!((found.covered, found.ever_better, found.stopped), (2, 2, 0), "{found:?}");
    }

    #[test]
    fn a_harmful_treatment_is_stopped_and_an_equal_one_is_not() {
        assert_eq!(rehearse(["uniform", "auto"], 1.0, None).stopped, 2);
        let equal = rehearse(["uniform", "auto"], 0.0, None);
        assert_eq!((equal.true_lift, equal.covered, equal.stopped), (0.0, 2, 0), "{equal:?}");
    }
}
