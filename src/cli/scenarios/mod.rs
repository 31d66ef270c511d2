//! The scenarios of `allotter simulate`, and their flags: a file for each kind, and two for `budgeted`.

mod budgeted;
mod exposure;
mod fleet;
mod incentives;
mod matching;
mod positioning;
mod recommender;
mod reusable;
mod seeds;

use anyhow::Result;
use clap::Subcommand;

pub use self::reusable::FleetSize;
use self::seeds::each_seed;
use crate::sim::Worlds;

#[derive(Debug, Subcommand)]
pub enum Scenario {
    #[command(flatten)]
    Fleet(fleet::Scenario),
    #[command(flatten)]
    Reusable(reusable::Scenario),
    #[command(flatten)]
    Budgeted(budgeted::Scenario),
    #[command(flatten)]
    Recommender(recommender::Scenario),
    #[command(flatten)]
    Exposure(exposure::Scenario),
    #[command(flatten)]
    Matching(matching::Scenario),
    #[command(flatten)]
    Incentives(incentives::Scenario),
    #[command(flatten)]
    Positioning(positioning::Scenario),
}

impl Scenario {
    pub fn worlds(&self, runs: usize, seed: u64) -> Result<Worlds> {
        match self {
            Self::Fleet(scenario) => scenario.worlds(runs, seed),
            Self::Reusable(scenario) => scenario.worlds(runs, seed),
            Self::Budgeted(scenario) => each_seed(runs, seed, |seed| scenario.world(seed)),
            Self::Recommender(scenario) => scenario.worlds(runs, seed),
            Self::Exposure(scenario) => scenario.worlds(runs, seed),
            Self::Matching(scenario) => scenario.worlds(runs, seed),
            Self::Incentives(scenario) => scenario.worlds(runs, seed),
            Self::Positioning(scenario) => scenario.worlds(runs, seed),
        }
    }
}
