//! `allotter rehearse`

use std::sync::Arc;

use anyhow::Result;
use clap::{Args, Subcommand, value_parser};
use comfy_table::{Table, presets};

use super::habits::{HabitFlags, share};
use super::output::print;
use crate::sim::World;
use crate::sim::rehearsal::{Findings, Rehearsal};
use crate::sim::worlds::budgeted::shop::{self, Shop};
use crate::sim::worlds::fleet;

/// The days of history that a city's learner starts with.
const TRAIN_DAYS: usize = 14;

#[derive(Debug, Args)]
pub struct Rehearse {
    #[command(subcommand)]
    stage: Stage,
    /// How many experiments to run, each with the next seed
    #[arg(long, global = true, default_value_t = 20, value_parser = value_parser!(u16).range(1..))]
    runs: u16,
    #[arg(long, global = true, default_value_t = 14, value_parser = value_parser!(u16).range(1..=365))]
    days: u16,
    #[arg(long, global = true, default_value = "auto", value_name = "POLICY")]
    treatment: String,
    /// [default: uniform in the shop, and nearest in the city]
    #[arg(long, global = true, value_name = "POLICY")]
    control: Option<String>,
    /// The control's share of the traffic
    #[arg(long, global = true, default_value_t = 0.5, value_parser = share)]
    share: f64,
    /// The lengths of windows to try. Seven seconds is about a split by arrival, and does not keep step with the city's 30 [default: the learner's choice]
    #[arg(long, global = true, value_delimiter = ',', value_name = "SECONDS,SECONDS")]
    windows: Vec<u32>,
    #[arg(long, global = true)]
    stop_on_harm: bool,
    #[arg(long, global = true, default_value_t = 1)]
    seed: u64,
    /// Print JSON instead of a table
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Debug, Subcommand)]
enum Stage {
    /// budgeted: users who return, a daily pattern, and clicks that are reported late
    Shop {
        #[arg(long, default_value_t = 1_000, value_parser = value_parser!(u16).range(1..))]
        arrivals_per_day: u16,
        /// The best item is clicked this share more than the mean. With 0, no policy is better than another
        #[arg(long, default_value_t = 0.0, value_parser = share)]
        spread: f64,
        /// A daily budget lets only this share of the arrivals be shown anything
        #[arg(long, value_name = "SHARE", value_parser = share)]
        budget: Option<f64>,
    },
    /// fleet: drivers who move, in a generated city
    City {
        #[arg(long, default_value_t = 40, value_parser = value_parser!(u16).range(1..=10_000))]
        drivers: u16,
        #[command(flatten)]
        habits: HabitFlags,
    },
}

impl Rehearse {
    pub fn run(self) -> Result<()> {
        let seeds = (0..self.runs).map(|run| self.seed.wrapping_add(run.into()));
        let worlds =
            seeds.map(|seed| self.stage.world(self.days.into(), seed)).collect::<Result<_>>()?;
        let usual_control =
            if matches!(self.stage, Stage::Shop { .. }) { "uniform" } else { "nearest" };
        let windows = self.windows.iter().map(|&seconds| Some(seconds.into()));
        let rehearsal = Rehearsal {
            worlds,
            treatment: self.treatment,
            control: self.control.unwrap_or_else(|| usual_control.into()),
            share: self.share,
            window_seconds: if self.windows.is_empty() { vec![None] } else { windows.collect() },
            stop_on_harm: self.stop_on_harm,
            seed: self.seed,
        };
        let findings = rehearsal.run()?;
        print(if self.json { serde_json::to_string_pretty(&findings)? } else { as_text(&findings) })
    }
}

impl Stage {
    fn world(&self, days: usize, seed: u64) -> Result<Arc<dyn World>> {
        Ok(match *self {
            Self::Shop { arrivals_per_day, spread, budget } => {
                let arrivals_per_day = arrivals_per_day.into();
                Arc::new(Shop::new(shop::Setup {
                    days,
                    arrivals_per_day,
                    spread,
                    budget_share: budget,
                    seed,
                }))
            }
            Self::City { drivers, ref habits } => Arc::new(fleet::generated(fleet::Setup {
                drivers: drivers.into(),
                train_days: TRAIN_DAYS,
                days,
                decline: false,
                habits: habits.habits(),
                seed,
            })?),
        })
    }
}

fn as_text(findings: &[Findings]) -> String {
    let Findings { runs, control_reward, true_lift, .. } = findings[0];
    let percent = |lift: Option<f64>| {
        lift.map_or("-".into(), |lift| format!("{:.1}%", 100.0 * lift / control_reward))
    };
    let mut table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_header([
        "window",
        "bias",
        "its standard error",
        "half-width",
        "covered",
        "ever better",
        "ever worse",
        "days to a verdict",
        "stopped",
    ]);
    for one in findings {
        table.add_row([
            one.window_seconds.map_or("default".into(), |seconds| format!("{seconds} s")),
            percent(one.bias),
            percent(one.bias_error),
            percent(one.radius),
            one.covered.to_string(),
            one.ever_better.to_string(),
            one.ever_worse.to_string(),
            one.days_to_verdict.map_or("-".into(), |days| format!("{days:.1}")),
            one.stopped.to_string(),
        ]);
    }
    format!(
        "Run alone, the control earns {control_reward:.4} per arrival, and the treatment {} more. Counts are of {runs} \
         experiments, and percentages are of the control's reward.\n\n{table}",
        percent(Some(true_lift))
    )
}
