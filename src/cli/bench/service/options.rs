//! The flags of the service benchmark.

use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

#[derive(Debug, Args)]
pub struct Options {
    /// What to measure besides one learner's rate and the baseline [default: all]
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    parts: Vec<Part>,
    /// How long each row is measured for
    #[arg(long, default_value_t = 10, value_parser = value_parser!(u64).range(1..=3600))]
    seconds: u64,
    /// How many decisions the part `stored` makes first. Ten million take about 3 GB of disk
    #[arg(long, default_value_t = 10_000_000, value_parser = value_parser!(u64).range(10..))]
    pub stored: u64,
    /// Has no effect, since every row has random ids
    #[arg(long)]
    random_ids: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// Arrivals that have only their random ids, and get no feedback
    RandomIds,
    /// Batches of 100
    Batches,
    /// A running experiment, in turns with a learner that has none
    Experiment,
    /// One connection
    Latency,
    /// 1,000 active learners
    Learners,
    /// Beside another tenant's guides, and its flood
    Neighbours,
    /// Two replicas: forwarding, SIGTERM and kill -9
    Replicas,
    /// With 10,000 learners in memory
    Memory,
    /// Many stored decisions: their size on disk, the rate after them, and a restart
    Stored,
    /// The rate after a snapshot has been held, as by a backup, for six times as long as a row takes
    Snapshot,
    /// Memory and a restart with as many open decisions as a learner may have
    Open,
}

impl Options {
    pub fn has(&self, part: Part) -> bool {
        self.parts.is_empty() || self.parts.contains(&part)
    }

    pub fn duration(&self) -> Duration {
        Duration::from_secs(self.seconds)
    }
}
