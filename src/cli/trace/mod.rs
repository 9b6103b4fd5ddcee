//! `loadtide trace`.

mod convert;
mod smooth;
mod synth;

use super::Exit;
use crate::base::error::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read any trace or log, and print what was understood as CSV
    Convert(convert::Args),
    /// Make up a trace with known spikes, with its labels and its model
    Synth(synth::Args),
    /// Smooth a trace with a Gaussian, and sample it
    Smooth(smooth::Args),
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        match self {
            Self::Convert(args) => args.run(),
            Self::Synth(args) => args.run(),
            Self::Smooth(args) => args.run(),
        }?;
        Ok(Exit::Done)
    }
}
