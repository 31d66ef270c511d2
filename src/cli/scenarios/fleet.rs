//! The scenario of the `fleet` kind.

use std::sync::Arc;

use anyhow::Result;
use clap::{Subcommand, value_parser};

use super::seeds::each_seed;
use crate::cli::habits::HabitFlags;
use crate::sim::Worlds;
use crate::sim::worlds::fleet::{self, Setup};

#[derive(Debug, Subcommand)]
pub enum Scenario {
    /// fleet: drivers who move, in a generated city
    Fleet {
        #[arg(long, default_value_t = 40, value_parser = value_parser!(u16).range(1..=10_000))]
        drivers: u16,
        /// Days to learn from first. With 0, the learner starts knowing nothing
        #[arg(long, default_value_t = 14, value_parser = value_parser!(u16).range(0..=365))]
        train_days: u16,
        /// Days to test on
        #[arg(long, default_value_t = 7, value_parser = value_parser!(u16).range(1..=365))]
        days: u16,
        /// Let `auto` refuse rides
        #[arg(long)]
        decline: bool,
        #[command(flatten)]
        habits: HabitFlags,
    },
}

impl Scenario {
    pub fn worlds(&self, runs: usize, seed: u64) -> Result<Worlds> {
        let &Self::Fleet { drivers, train_days, days, decline, ref habits } = self;
        let setup = |seed| Setup {
            drivers: drivers.into(),
            train_days: train_days.into(),
            days: days.into(),
            decline,
            habits: habits.habits(),
            seed,
        };
        each_seed(runs, seed, |seed| Ok(Arc::new(fleet::generated(setup(seed))?)))
    }
}
