//! The admin commands, which manage a running server. Each prints the server's answer.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use reqwest::Method;
use serde::Serialize;
use serde_json::Value;

use super::apply::preview;
use super::client;
use super::confirm::Confirmation;
use super::connection::Connection;
use super::files;
use super::output::print;
use super::quotas::QuotaAction;
use super::reading::ReadingFlags;
use super::tenants::{KeyAction, TenantAction};
use crate::input::table::Reading;
use crate::sim::worlds::registry;

#[derive(Debug, Args)]
pub struct Learner {
    tenant: String,
    learner: String,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Debug, Subcommand)]
pub enum AdminCommand {
    /// Create, list and delete tenants, and replace their quotas
    Tenant {
        #[command(subcommand)]
        action: TenantAction,
        #[command(flatten)]
        connection: Connection,
    },
    /// Show a tenant's quotas, or change one
    Quota {
        #[command(subcommand)]
        action: QuotaAction,
        #[command(flatten)]
        connection: Connection,
    },
    /// Create, list and revoke a tenant's keys
    Key {
        #[command(subcommand)]
        action: KeyAction,
        #[command(flatten)]
        connection: Connection,
    },
    /// Create or change a learner from a spec, and say what that changes
    Apply {
        #[command(flatten)]
        learner: Learner,
        /// The spec, as JSON or YAML
        #[arg(value_name = "SPEC")]
        spec: PathBuf,
        /// Only say what would change
        #[arg(long, help_heading = None)]
        dry_run: bool,
    },
    /// Delete a learner
    #[command(subcommand)]
    Learner(LearnerAction),
    /// Teach a learner from a file of past rows
    Import {
        #[command(flatten)]
        learner: Learner,
        file: PathBuf,
        /// fleet: the file has NYC taxi records, and this CSV has LocationID, lat and lon
        #[arg(long, value_name = "FILE", help_heading = None)]
        zones: Option<PathBuf>,
        /// Only say what would be learnt
        #[arg(long, help_heading = None)]
        dry_run: bool,
        #[command(flatten)]
        reading: ReadingFlags,
    },
    /// Make a learner forget all that it has learnt, and keep its log and budgets
    Forget {
        #[command(flatten)]
        learner: Learner,
        #[command(flatten)]
        confirmation: Confirmation,
    },
    /// Write out a learner's decision log
    Export {
        #[command(flatten)]
        learner: Learner,
        #[arg(long, default_value = "csv", value_parser = ["csv", "ndjson"], help_heading = None)]
        format: String,
        /// Instead of standard output
        #[arg(long, short, value_name = "FILE", help_heading = None)]
        output: Option<PathBuf>,
    },
    /// Show whether a learner's policy is better than its experiment's control
    Experiment {
        #[command(flatten)]
        learner: Learner,
    },
    /// Show a learner's figures, or without one a tenant's learners
    Stats {
        tenant: String,
        learner: Option<String>,
        #[command(flatten)]
        connection: Connection,
    },
}

#[derive(Serialize)]
struct ImportQuery {
    #[serde(flatten)]
    reading: Reading,
    dry_run: Option<bool>,
}

#[derive(Debug, Subcommand)]
pub enum LearnerAction {
    /// With all that it has learnt, and its decisions
    Delete {
        #[command(flatten)]
        learner: Learner,
        #[command(flatten)]
        confirmation: Confirmation,
    },
}

impl Learner {
    fn path<'a>(&'a self, route: Option<&'a str>) -> Vec<&'a str> {
        [&self.tenant, "learners", &self.learner].into_iter().chain(route).collect()
    }
}

impl AdminCommand {
    pub fn run(self) -> Result<()> {
        let answer = match self {
            Self::Tenant { action, connection } => action.run(&connection.open()?)?,
            Self::Quota { action, connection } => action.run(&connection.open()?)?,
            Self::Key { action, connection } => action.run(&connection.open()?)?,
            Self::Apply { learner, spec, dry_run } => {
                let spec = files::with_spec(&spec, Ok)?;
                let (api, path) = (learner.connection.open()?, learner.path(None));
                let current = api.get_if_there(&path)?;
                // A tenant that is not there looks the same as a learner that is not.
                if current.is_none() {
                    api.json(Method::GET, &[&learner.tenant], &Value::Null)?;
                }
                let changes = preview(current, &spec);
                if dry_run {
                    return print(changes?);
                }
                // Whether the spec is valid is for the server to say, which may be of another release.
                changes.iter().for_each(|changes| eprintln!("{changes}"));
                api.json(Method::PUT, &path, &spec)?
            }
            Self::Learner(LearnerAction::Delete { learner, confirmation }) => {
                let Learner { tenant, learner: name, connection } = &learner;
                let api = connection.open()?;
                confirmation.ask(format_args!(
                    "Delete the learner `{name}` of `{tenant}` with all its decisions?"
                ))?;
                api.json(Method::DELETE, &learner.path(None), &Value::Null)?
            }
            Self::Import { learner, file, zones, dry_run, reading } => {
                let reading = reading.reading();
                let api = learner.connection.open()?;
                let (rows, reading) = match zones {
                    Some(zones) => {
                        let spec = api.json(Method::GET, &learner.path(None), &Value::Null)?;
                        (taxi_history(&spec, &file, &zones, &reading)?, Reading::default())
                    }
                    None => (files::bytes(&file)?, reading),
                };
                let query = ImportQuery { reading, dry_run: dry_run.then_some(true) };
                let sent = api.send(Method::POST, &learner.path(Some("history")), &query, &rows);
                client::answer(
                    sent.with_context(|| format!("{} was not imported", file.display()))?,
                )?
            }
            Self::Forget { learner, confirmation } => {
                let Learner { tenant, learner: name, connection } = &learner;
                let api = connection.open()?;
                confirmation.ask(format_args!(
                    "Make `{name}` of `{tenant}` forget all that it has learnt?"
                ))?;
                api.json(Method::DELETE, &learner.path(Some("history")), &Value::Null)?
            }
            Self::Export { learner, format, output } => {
                let (api, path) = (learner.connection.open()?, learner.path(Some("decisions")));
                let mut log = api.send(Method::GET, &path, &[("format", format)], &[])?;
                let mut sink: Box<dyn Write> = match output {
                    Some(path) => Box::new(
                        File::create(&path)
                            .with_context(|| format!("cannot write {}", path.display()))?,
                    ),
                    None => Box::new(std::io::stdout().lock()),
                };
                std::io::copy(&mut log, &mut sink).context("the export broke off")?;
                Value::Null
            }
            Self::Experiment { learner } => learner.connection.open()?.json(
                Method::GET,
                &learner.path(Some("experiment")),
                &Value::Null,
            )?,
            Self::Stats { tenant, learner, connection } => {
                let of_one = learner.iter().flat_map(|learner| [learner, "stats"]);
                let path: Vec<&str> = [&tenant, "learners"].into_iter().chain(of_one).collect();
                connection.open()?.json(Method::GET, &path, &Value::Null)?
            }
        };
        if answer.is_null() { Ok(()) } else { print(format_args!("{answer:#}")) }
    }
}

/// Taxi records, as a history file for the learner with this spec.
fn taxi_history(spec: &Value, trips: &Path, zones: &Path, reading: &Reading) -> Result<Vec<u8>> {
    let replayer = registry::replayer(spec["kind"].as_str().unwrap_or_default()).ok();
    let convert = replayer.and_then(|replayer| replayer.taxi_history).with_context(|| {
        let kinds = registry::kinds_with_drivers();
        format!("--zones is for {kinds} learners; for others, name the columns with --columns")
    })?;
    Ok(convert(&files::taxi_month(trips, zones, reading)?))
}
