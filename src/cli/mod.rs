//! The command line: arguments and wiring.

mod addresses;
mod admin;
mod apply;
mod bench;
mod cab;
mod client;
mod compare;
mod confirm;
mod connection;
mod data_dir;
mod demo;
mod evaluate;
mod files;
mod habits;
mod output;
mod quotas;
mod reading;
mod rehearse;
mod remote;
mod replay;
mod scenarios;
mod serve;
mod specs;
mod tenants;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::output::print;
use crate::store::Parameters;

#[derive(Debug, Parser)]
#[command(name = "allotter", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run the HTTP service
    Serve(serve::Serve),
    /// Print a spec to start from
    Starter {
        #[arg(value_parser = specs::kinds())]
        kind: String,
    },
    /// Check a spec, without a server
    Check {
        /// The spec, as JSON or YAML
        #[arg(value_name = "SPEC")]
        spec: PathBuf,
    },
    #[command(flatten)]
    Admin(admin::AdminCommand),
    /// Estimate from a log what a fixed policy would have earned
    Evaluate(evaluate::Evaluate),
    /// Compare policies on a built-in scenario
    Simulate(compare::Simulate),
    /// Compare policies on your own spec and recorded arrivals
    Replay(compare::Replay),
    /// Run many simulated experiments, and see how often and how soon they are right
    Rehearse(rehearse::Rehearse),
    /// Measure speed against a baseline
    #[command(subcommand)]
    Bench(bench::Bench),
    /// Print the OpenAPI document
    Openapi,
    /// Print a script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the `allotter` command with this process's arguments. It changes the environment, so it
/// must be called before any thread is started.
pub fn run() -> ExitCode {
    // SAFETY: This is the first thing that `main` does, so there is no other thread.
    let postgres_variables = unsafe { Parameters::take_from_environment() };
    client::install_tls();
    let outcome = match Arguments::parse().command {
        Command::Serve(serve) => serve.run(postgres_variables),
        Command::Simulate(simulate) => simulate.run(),
        Command::Replay(replay) => replay.run(),
        Command::Rehearse(rehearse) => rehearse.run(),
        Command::Bench(bench) => bench.run(),
        Command::Starter { kind } => specs::starter(&kind),
        Command::Check { spec } => specs::check(&spec),
        Command::Admin(admin) => admin.run(),
        Command::Evaluate(evaluate) => evaluate.run(),
        Command::Openapi => print(crate::api::openapi_document().trim_end()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "allotter", &mut script);
            print(String::from_utf8_lossy(&script))
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
