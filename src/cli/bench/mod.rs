//! `allotter bench`: each benchmark measures its own baseline in the same run.

mod decisions;
mod fleet;
mod floors;
mod guide;
mod live;
mod matching;
mod recommender;
mod rounds;
mod service;
mod stopwatch;

use anyhow::Result;
use clap::Subcommand;

use super::files::TaxiFiles;
use super::scenarios::FleetSize;

#[derive(Debug, Subcommand)]
pub enum Bench {
    /// Time the guide of the taxi experiment on one core, against its LP written out in full
    Guide {
        #[command(flatten)]
        files: TaxiFiles,
        #[command(flatten)]
        fleet: FleetSize,
        /// Places the docks
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Time a decision of each `budgeted` policy in process, against one that has nothing to decide
    Decisions,
    /// Time rides, a guide, positions, the queue and advice with 10,000 drivers, against `nearest`
    Fleet,
    /// Time `exposure` guides and decisions with 1,000 providers, against `myopic`
    Floors,
    /// Time `matching` guides for 50,000 edges, and decisions against their degree
    Matching,
    /// Time `budgeted` decisions with features and candidates, against `uniform`, and watch its memory
    Recommender(recommender::Options),
    /// Time rounds of 1,000 agents of `positioning` and `incentives`
    Rounds,
    /// Load a server and a Postgres of its own over loopback, against pgbench on that Postgres
    Service(service::Options),
}

impl Bench {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Guide { files, fleet, seed } => guide::run(&files, fleet.setup(seed)),
            Self::Decisions => decisions::run(),
            Self::Fleet => fleet::run(),
            Self::Floors => floors::run(),
            Self::Matching => matching::run(),
            Self::Recommender(options) => options.run(),
            Self::Rounds => rounds::run(),
            Self::Service(options) => options.run(),
        }
    }
}
