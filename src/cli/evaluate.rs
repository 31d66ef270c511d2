//! `allotter evaluate`

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use comfy_table::{Table, presets};
use reqwest::Method;
use serde_json::{Value, json};

use super::connection::Connection;
use super::files;
use super::output::print;
use super::reading::ReadingFlags;
use crate::evaluate::{self, Estimate, Evaluation, Target, logbook};
use crate::input::spec_text;
use crate::learner::Variant;

#[derive(Debug, Args)]
pub struct Evaluate {
    /// An exported decision log, or any log with the columns option, probability and reward
    #[arg(value_name = "LOG.csv", required_unless_present = "learner", conflicts_with = "learner")]
    log: Option<PathBuf>,
    /// Use this learner's log on a running server instead
    #[arg(long, num_args = 2, value_names = ["TENANT", "LEARNER"])]
    learner: Vec<String>,
    /// `uniform`, `always:OPTION`, or a policy as JSON
    #[arg(long, default_value = "uniform", value_parser = policy)]
    policy: Value,
    /// How many of the learner's latest decisions to use [default: 100000]
    #[arg(long, requires = "learner", value_name = "N")]
    last: Option<u32>,
    /// Use the decisions of an experiment's control, and not those of the learner's own policy
    #[arg(long)]
    control: bool,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    connection: Connection,
}

fn policy(text: &str) -> Result<Value> {
    let policy = match text.strip_prefix("always:") {
        Some(option) => json!({"name": "always", "option": option}),
        None if text.trim_start().starts_with('{') => spec_text::parse(text)?,
        None => text.into(),
    };
    Target::read(policy.clone())?;
    Ok(policy)
}

impl Evaluate {
    pub fn run(self) -> Result<()> {
        let variant = if self.control { Variant::Control } else { Variant::Treatment };
        let evaluation = if let Some(log) = &self.log {
            let target = Target::read(self.policy)?;
            files::with_table_as(
                log,
                &logbook::expected_columns(),
                &self.reading.reading(),
                |table| Ok(evaluate::evaluate_file(table, &target, variant)?),
            )?
        } else {
            let path = [&self.learner[0], "learners", &self.learner[1], "evaluations"];
            let mut request = json!({"policy": self.policy, "last": self.last});
            if self.control {
                request["variant"] = json!(variant);
            }
            serde_json::from_value(self.connection.open()?.json(Method::POST, &path, &request)?)?
        };
        print(if self.json {
            serde_json::to_string_pretty(&evaluation)?
        } else {
            as_text(&evaluation)?
        })
    }
}

fn as_text(evaluation: &Evaluation) -> Result<String> {
    let Evaluation { decisions, effective_sample_size, mean_weight, .. } = evaluation;
    let of_rewards = [
        ("reward, as logged", evaluation.logged),
        ("reward, by IPS", evaluation.ips),
        ("reward, self-normalised", evaluation.self_normalised),
        ("reward, doubly robust", evaluation.doubly_robust),
    ];
    let of_budgets =
        evaluation.consumption.iter().map(|(name, used)| (format!("{name} used, by IPS"), *used));
    let mut table = Table::new();
    table.load_style(presets::ASCII_MARKDOWN).set_header([
        "per arrival",
        "estimate",
        "95% interval",
    ]);
    for (name, Estimate { value, lower, upper }) in
        of_rewards.map(|(name, one)| (name.into(), one)).into_iter().chain(of_budgets)
    {
        // Five significant digits.
        let digits = (4.0 - value.abs().max(1e-9).log10().floor()).max(0.0) as usize;
        table.add_row([
            name,
            format!("{value:.digits$}"),
            format!("{lower:.digits$} to {upper:.digits$}"),
        ]);
    }
    let mut text = format!(
        "{table}\n\n{decisions} decisions, with an effective sample size of {effective_sample_size:.0} and a mean weight of {mean_weight:.3}."
    );
    for (why, count) in &evaluation.left_out {
        write!(text, "\nLeft out as {}: {count}", why.replace('_', " "))?;
    }
    for note in &evaluation.notes {
        write!(text, "\nNote: {note}")?;
    }
    Ok(text)
}
