//! `loadtide trace`.

mod convert;

use super::Exit;
use crate::error::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read any trace or log, and print what was understood as CSV
    Convert(convert::Args),
}

impl Command {
    pub fn run(self) -> Result<Exit> {
        match self {
            Self::Convert(args) => args.run(),
        }?;
        Ok(Exit::Done)
    }
}
