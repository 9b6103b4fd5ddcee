//! Flags and exit codes, with a file for each command.

mod bounds;
mod burstiness;
mod carry_out;
mod compare;
mod detect;
mod display;
mod exchange;
mod forecast;
mod init;
mod kubernetes;
mod learn;
mod load;
mod log;
mod manual;
mod merge;
mod metrics;
mod model;
mod output;
mod plot;
mod profile;
mod report;
mod restore;
mod results;
mod rows;
mod run;
mod serve;
mod shape;
mod signals;
mod stress;
mod trace;
mod trace_args;
mod tune;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::base::error::{ErrorKind, Result};

/// Benchmark elastic systems with load that follows a model
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "Exit codes: 0 done; 1 a threshold failed or a regression was found; 2 bad input or usage;
3 the run is not valid or the environment failed; 130 interrupted.

To begin:
  loadtide init
  loadtide run scenario.toml"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Write a scenario to start from
    Init(init::Args),
    /// Write a scenario from a service's history, and test it against that history
    Learn(Box<learn::Args>),
    /// Measure how well a system follows a load: analysis, calibration, measurement and evaluation
    Run(Box<run::Args>),
    /// Send HTTP load at a rate or along a profile
    Load(Box<load::Args>),
    /// Run several policies or settings on the same load, or set stored runs side by side
    Compare(compare::Args),
    /// Search for the mildest spike that breaks a scenario's SLO
    Stress(stress::Args),
    /// Search for the cheapest settings of an autoscaler that hold the SLO, and write them into its manifest
    Tune(Box<tune::Args>),
    /// Run the built-in elastic service on its own
    Serve(Box<serve::Args>),
    /// Inspect, convert and extract load models
    #[command(subcommand)]
    Model(model::Command),
    /// Convert, smooth and make up traces
    #[command(subcommand)]
    Trace(trace::Command),
    /// Compute elasticity metrics from a demand and a supply
    Metrics(metrics::Args),
    /// Make one run of its shards' parts
    Merge(merge::Args),
    /// Show a stored result, and write its report again
    Report(report::Args),
    /// Put back a system that a killed run left resized
    Restore(restore::Args),
    /// Print the manifests that run a scenario as a Kubernetes Job
    Kubernetes(kubernetes::Args),
    /// Print a completion script for a shell
    Completions(manual::CompletionsArgs),
    /// Print the manual page
    Man,
    /// Raise an alarm where a spike begins, in a file or on a pipe
    Detect(detect::Args),
    /// Forecast a trace with intervals, or score methods on it
    Forecast(forecast::Args),
    /// Measure how bursty a trace is
    Burstiness(burstiness::Args),
}

/// How a command ended. The numbers are the exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    Invalid = 3,
    Interrupted = 130,
}

/// Runs the `loadtide` command with the arguments of this process.
pub fn main() -> ExitCode {
    log::start();
    let exit = dispatch(Cli::parse().command).unwrap_or_else(|error| {
        output::error(&error);
        match error.kind() {
            ErrorKind::Input => Exit::BadInput,
            ErrorKind::Environment => Exit::Invalid,
            ErrorKind::Interrupted => Exit::Interrupted,
        }
    });
    ExitCode::from(exit as u8)
}

fn dispatch(command: Command) -> Result<Exit> {
    match command {
        Command::Init(args) => args.run(),
        Command::Learn(args) => args.run(),
        Command::Run(args) => args.run(),
        Command::Load(args) => args.run(),
        Command::Compare(args) => args.run(),
        Command::Stress(args) => args.run(),
        Command::Tune(args) => args.run(),
        Command::Serve(args) => args.run(),
        Command::Metrics(args) => args.run(),
        Command::Merge(args) => args.run(),
        Command::Report(args) => args.run(),
        Command::Restore(args) => args.run(),
        Command::Kubernetes(args) => args.run(),
        Command::Completions(args) => args.run(),
        Command::Man => manual::print_man_page(),
        Command::Model(command) => command.run(),
        Command::Trace(command) => command.run(),
        Command::Detect(args) => args.run(),
        Command::Forecast(args) => args.run(),
        Command::Burstiness(args) => args.run(),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn flags_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
