//! Flags and exit codes, with a file for each command.

mod burstiness;
mod detect;
mod forecast;
mod model;
mod output;
mod profile;
mod rows;
mod shape;
mod trace;
mod trace_args;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{ErrorKind, Result};

/// Benchmark elastic systems with load that follows a model
#[derive(Parser)]
#[command(version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Inspect, convert and extract load models
    #[command(subcommand)]
    Model(model::Command),
    /// Convert, smooth and make up traces
    #[command(subcommand)]
    Trace(trace::Command),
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
    BadInput = 2,
    Invalid = 3,
    Interrupted = 130,
}

/// Runs the `loadtide` command with the arguments of this process.
pub fn main() -> ExitCode {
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
