//! The outcome of a comparison, as JSON or as a table.

use std::fmt;

use comfy_table::{CellAlignment, presets};
use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

use super::world::World;
use crate::solve::stats::confidence::RunningStats;

const RATIO_DECIMALS: usize = 3;
/// The table has the spend of only so many budgets. The JSON has all.
const SHOWN_BUDGETS: usize = 3;

#[derive(Debug, Serialize)]
pub struct Report {
    pub runs: usize,
    /// What an episode is called, such as a day or a run. Rewards and the bound are per episode.
    pub episode: &'static str,
    /// An upper bound on any policy's expected reward, averaged over the worlds.
    pub bound: Option<f64>,
    pub bound_name: &'static str,
    /// The row that the others are shown as multiples of, if it was run.
    pub baseline: Option<&'static str>,
    /// True if a server made the same decisions as this process.
    pub checked_on_server: bool,
    pub policies: Vec<PolicyResult>,
}

#[derive(Debug, Serialize)]
pub struct PolicyResult {
    pub policy: String,
    /// The number of independent samples behind the mean and its interval.
    pub episodes: u64,
    /// The mean per episode.
    pub reward: f64,
    /// Half the width of its 95% confidence interval.
    pub margin: Option<f64>,
    pub share_of_bound: Option<f64>,
    /// The bound less the reward.
    pub regret: Option<f64>,
    pub times_baseline: Option<f64>,
    /// It is absent for the baseline itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub over_baseline: Option<PairedDifference>,
    /// The mean use of each budget per episode, if the world keeps that.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub spend: IndexMap<String, f64>,
    /// The share of arrivals that got an assignment.
    pub assigned: f64,
    /// The mean wait of the arrivals that were assigned, if the world has waiting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_wait_seconds: Option<f64>,
    /// The wait that nine in ten of them stayed within.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p90_wait_seconds: Option<f64>,
    /// How unevenly the options earned in an episode, as the mean Gini coefficient.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gini: Option<f64>,
    /// The lowest and the highest value that each of the world's own figures had in an episode.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub ranges: IndexMap<&'static str, [f64; 2]>,
    /// A hash of all its decisions. Equal digests mean equal decisions.
    pub digest: String,
    /// The cumulative reward of the first run, against the number of arrivals.
    #[serde(skip)]
    pub curve: Vec<(usize, f64)>,
    /// The independent samples behind `reward`, in the same order for every policy.
    #[serde(skip)]
    pub samples: Vec<f64>,
    /// The reward of every episode of every run.
    #[serde(skip)]
    pub by_episode: Vec<f64>,
}

/// The mean of a policy's reward less the baseline's in the same episodes. What makes a day good or bad
/// for both cancels out, so its interval is far narrower than theirs.
#[derive(Debug, Serialize)]
pub struct PairedDifference {
    pub reward: f64,
    /// Half the width of its 95% confidence interval.
    pub margin: Option<f64>,
}

impl PairedDifference {
    /// Returns `None` unless both have a sample of each episode.
    fn of(samples: &[f64], baseline: &[f64]) -> Option<Self> {
        let differences: RunningStats =
            samples.iter().zip(baseline).map(|(own, theirs)| own - theirs).collect();
        let reward = differences.mean().filter(|_| samples.len() == baseline.len())?;
        Some(Self { reward, margin: differences.margin() })
    }
}

/// One cell of the table, with the header of its column.
pub(super) struct Cell {
    pub header: String,
    pub text: String,
}

impl Report {
    /// Also relates each policy's reward to the bound and to the baseline.
    pub fn new(
        mut policies: Vec<PolicyResult>,
        world: &dyn World,
        bound: Option<f64>,
        runs: usize,
        checked_on_server: bool,
    ) -> Self {
        let with_reward =
            |name| Some((name, policies.iter().find(|result| result.policy == name)?.reward));
        let (baseline, baseline_reward) =
            world.baselines().iter().copied().find_map(with_reward).unzip();
        let of_baseline = policies
            .iter()
            .find(|result| Some(&*result.policy) == baseline)
            .map(|result| result.samples.clone());
        for result in &mut policies {
            let theirs = of_baseline.as_ref().filter(|_| Some(&*result.policy) != baseline);
            result.over_baseline =
                theirs.and_then(|theirs| PairedDifference::of(&result.samples, theirs));
            result.share_of_bound = ratio(result.reward, bound);
            result.times_baseline = ratio(result.reward, baseline_reward);
            result.regret = bound.map(|bound| bound - result.reward);
        }
        Self {
            runs,
            episode: world.episode(),
            bound,
            bound_name: world.bound_name(),
            baseline,
            checked_on_server,
            policies,
        }
    }

    /// The decimals that give rewards four significant digits, whatever the user's units.
    fn decimals(&self) -> usize {
        let largest = self.policies.iter().map(|result| result.reward.abs()).fold(1e-9, f64::max);
        (3.0 - largest.log10().floor()).max(1.0) as usize
    }

    /// The table, with a row for each policy.
    pub(super) fn rows(&self) -> Vec<Vec<Cell>> {
        self.policies.iter().map(|result| self.row(result)).collect()
    }

    fn row(&self, result: &PolicyResult) -> Vec<Cell> {
        let decimals = self.decimals();
        let number = |value: Option<f64>, decimals: usize| {
            value.map_or("-".into(), |value| format!("{value:.decimals$}"))
        };
        let mut row = Vec::new();
        let mut add = |header: &str, text: String| row.push(Cell { header: header.into(), text });

        add("policy", result.policy.clone());
        add(&format!("reward per {}", self.episode), number(Some(result.reward), decimals));
        let interval = result.margin.map_or("-".into(), |margin| format!("± {margin:.decimals$}"));
        add("95% interval", interval);
        let budgets: IndexSet<&String> =
            self.policies.iter().flat_map(|one| one.spend.keys()).collect();
        for budget in budgets.into_iter().take(SHOWN_BUDGETS) {
            let spend = result.spend.get(budget).copied().unwrap_or_default();
            add(&format!("{budget} per {}", self.episode), format!("{spend:.2}"));
        }
        if self.bound.is_some() {
            add(&format!("of {}", self.bound_name), number(result.share_of_bound, RATIO_DECIMALS));
            add("regret", number(result.regret, decimals));
        }
        if let Some(baseline) = self.baseline {
            add(&format!("times {baseline}"), number(result.times_baseline, RATIO_DECIMALS));
            let difference =
                result.over_baseline.as_ref().map(|PairedDifference { reward, margin }| {
                    let interval = margin.map(|margin| format!(" ± {margin:.decimals$}"));
                    format!("{reward:+.decimals$}{}", interval.unwrap_or_default())
                });
            add("paired difference", difference.unwrap_or_else(|| "-".into()));
        }
        add("assigned", format!("{:.1}%", 100.0 * result.assigned));
        if let Some(wait) = result.mean_wait_seconds {
            add("mean wait", format!("{wait:.0} s"));
        }
        if let Some(wait) = result.p90_wait_seconds {
            add("p90 wait", format!("{wait:.0} s"));
        }
        if let Some(gini) = result.gini {
            add("Gini of earnings", format!("{gini:.2}"));
        }
        for (name, [lowest, highest]) in &result.ranges {
            add(name, format!("{:.1} to {:.1}%", 100.0 * lowest, 100.0 * highest));
        }
        row
    }
}

/// A ratio to a reference that is not positive would mean nothing.
fn ratio(reward: f64, reference: Option<f64>) -> Option<f64> {
    reference.filter(|&reference| reference > 0.0).map(|reference| reward / reference)
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = comfy_table::Table::new();
        table.load_style(presets::ASCII_MARKDOWN);
        for row in self.rows() {
            table.set_header(row.iter().map(|cell| &cell.header).collect::<Vec<_>>());
            table.add_row(row.iter().map(|cell| &cell.text).collect::<Vec<_>>());
        }
        for column in table.column_iter_mut().skip(1) {
            column.set_cell_alignment(CellAlignment::Right);
        }
        write!(formatter, "{table}\n\n{} run(s)", self.runs)?;
        match self.policies.first().filter(|_| self.episode != "run") {
            Some(result) => write!(formatter, ", {} {}(s). ", result.episodes, self.episode)?,
            None => write!(formatter, ". ")?,
        }
        if let Some(bound) = self.bound {
            let Self { bound_name, episode, .. } = self;
            let decimals = self.decimals();
            write!(formatter, "The {bound_name} is {bound:.decimals$} per {episode}.")?;
        }
        if self.checked_on_server {
            write!(formatter, "\nThe server made the same decisions as this process.")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_paired_interval_ignores_how_the_days_differ() {
        let difference =
            PairedDifference::of(&[101.0, 902.0, 503.0], &[100.0, 900.0, 500.0]).unwrap();
        assert_eq!(difference.reward, 2.0);
        // Student's t with two degrees of freedom is 4.303, and the standard error is 1 / √3.
        assert!((difference.margin.unwrap() - 2.484).abs() < 0.01);
        assert!(PairedDifference::of(&[1.0, 2.0], &[1.0]).is_none());
    }
}
