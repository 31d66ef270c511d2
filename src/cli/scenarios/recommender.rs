//! The scenarios of the `budgeted` kind as a recommender.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use clap::{Subcommand, value_parser};

use super::seeds::each_seed;
use crate::cli::files;
use crate::sim::Worlds;
use crate::sim::worlds::budgeted::classification::{Classification, Labelled};
use crate::sim::worlds::budgeted::storefront::{FixedRates, PayPerClick, Retrieval, Storefront};

#[derive(Debug, Subcommand)]
pub enum Scenario {
    /// budgeted: guess each row's class from its other columns, beside LinUCB
    Classification {
        /// A table with a row for each example
        file: PathBuf,
        /// The column with the class
        #[arg(long, default_value = "label")]
        label: String,
        /// The most rows to play
        #[arg(long, default_value_t = 4000, value_parser = value_parser!(u32).range(1..))]
        rounds: u32,
        /// Feedback comes after every so many rows
        #[arg(long, default_value_t = 20, value_parser = value_parser!(u32).range(1..))]
        batch: u32,
    },
    /// budgeted: candidates from a retrieval step, whose ranker misses a feature
    Candidates {
        /// For each arrival
        #[arg(long, default_value_t = 10, value_parser = value_parser!(u16).range(1..=1000))]
        candidates: u16,
        /// The number of items; with 0, none is ever seen twice
        #[arg(long, default_value_t = 0)]
        catalogue: u64,
        /// 1 for a good ranker, 0 for noise and -1 for one that is wrong
        #[arg(long, default_value_t = 1.0, allow_negative_numbers = true)]
        ranker_skill: f64,
        /// The effect of the feature that it misses, in logits
        #[arg(long, default_value_t = 0.6, allow_negative_numbers = true)]
        missed_effect: f64,
        #[arg(long, default_value_t = 6000, value_parser = value_parser!(u32).range(1..=1_000_000))]
        rounds: u32,
    },
    /// budgeted: rare clicks, with features or types that make no difference
    Clicks {
        #[arg(long, default_value_t = 10, value_parser = value_parser!(u16).range(2..=1000))]
        options: u16,
        /// The mean click rate
        #[arg(long, default_value_t = 0.01)]
        rate: f64,
        #[arg(long, default_value_t = 0)]
        useless_features: u8,
        #[arg(long, default_value_t = 0, value_parser = value_parser!(u8).range(0..=200))]
        useless_types: u8,
        #[arg(long, default_value_t = 50_000, value_parser = value_parser!(u32).range(1..=1_000_000))]
        rounds: u32,
    },
    /// budgeted: an option that wins only in a corner of one feature
    Corner {
        #[arg(long, default_value_t = 3, value_parser = value_parser!(u16).range(2..=1000))]
        options: u16,
        #[arg(long, default_value_t = 6000, value_parser = value_parser!(u32).range(1..=1_000_000))]
        rounds: u32,
    },
    /// budgeted: a day's budget of 100 at 0.50 a click, where only clicks are reported
    PayPerClick {
        #[arg(long, default_value = "worst_case", value_parser = ["worst_case", "expected"])]
        reserve: String,
        /// The click rate
        #[arg(long, default_value_t = 0.03)]
        rate: f64,
        #[arg(long, default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=1_000_000))]
        rounds: u32,
    },
}

impl Scenario {
    pub fn worlds(&self, runs: usize, seed: u64) -> Result<Worlds> {
        let storefronts = |make: &dyn Fn(u64) -> Storefront| {
            each_seed(runs, seed, |seed| Ok(Arc::new(make(seed))))
        };
        if let Self::Clicks { rate, .. } | Self::PayPerClick { rate, .. } = *self {
            ensure!(rate > 0.0 && rate <= 0.5, "--rate must be above 0 and at most 0.5");
        }
        match *self {
            Self::Classification { ref file, ref label, rounds, batch } => {
                let data = Arc::new(files::with_table(file, &[label], |table| {
                    Labelled::read(table, label)
                })?);
                each_seed(runs, seed, |seed| {
                    Ok(Arc::new(Classification::new(
                        Arc::clone(&data),
                        rounds as usize,
                        batch as usize,
                        seed,
                    )))
                })
            }
            Self::Candidates { candidates, catalogue, ranker_skill, missed_effect, rounds } => {
                ensure!(
                    ranker_skill.abs() <= 10.0 && missed_effect.abs() <= 10.0,
                    "--ranker-skill and --missed-effect must be from -10 to 10"
                );
                let retrieval = Retrieval {
                    candidates: candidates.into(),
                    catalogue,
                    ranker_skill,
                    missed_effect,
                };
                storefronts(&|seed| Storefront::candidates(retrieval, rounds as usize, seed))
            }
            Self::Clicks { options, rate, useless_features, useless_types, rounds } => {
                let rates = FixedRates {
                    options: options.into(),
                    rate,
                    useless_features: useless_features.into(),
                    useless_types: useless_types.into(),
                };
                storefronts(&|seed| Storefront::fixed_rates(rates, rounds as usize, seed))
            }
            Self::Corner { options, rounds } => {
                storefronts(&|seed| Storefront::corner(options.into(), rounds as usize, seed))
            }
            Self::PayPerClick { ref reserve, rate, rounds } => {
                let terms = PayPerClick { daily_budget: 100.0, cost: 0.5 };
                storefronts(&|seed| {
                    Storefront::pay_per_click(terms, rate, reserve, rounds as usize, seed)
                })
            }
        }
    }
}
