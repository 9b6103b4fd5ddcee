//! `loadtide restore`.

use std::path::PathBuf;

use super::{Exit, output};
use crate::base::error::Result;
use crate::live::supply;

#[derive(clap::Args)]
#[command(after_help = "It carries out what the folder's restore.json says, which may be to run a command.

Example:
  loadtide restore before")]
pub struct Args {
    /// The folder of a run that was killed while it held the system at a size
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let changed = supply::restore(&self.folder)?;
        output::status(if changed { "the system is put back" } else { "this run left nothing to put back" });
        Ok(Exit::Done)
    }
}
