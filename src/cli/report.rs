//! `loadtide report`.

use std::path::PathBuf;

use super::Exit;
use super::results::ResultArgs;
use crate::base::error::Result;
use crate::record::Folder;
use crate::record::folder::{COMPARISON, DEMAND, STRESS, SUPPLY};
use crate::report::{self, terminal};

#[derive(clap::Args)]
#[command(after_help = "Example:
  loadtide report before")]
pub struct Args {
    /// The folder of a run, however it ended, or of a comparison or a stress search
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    /// It exits with 0 whatever the verdict, and shows the result even where the folder cannot be written.
    pub fn run(self) -> Result<Exit> {
        let folder = Folder::open(&self.folder)?;
        let show = |published: Result<()>| {
            if let Err(error) = &published {
                super::output::note(&format!("the report was not written again: {}", error.message()));
            }
            ResultArgs { out: None, force: false, json: self.json, quiet: published.is_err() }
        };
        if folder.has(COMPARISON) {
            let comparison = folder.read_json(COMPARISON)?;
            show(report::render_comparison(&folder, &comparison)).print(
                &comparison,
                || Ok(terminal::of_comparison(&comparison)),
                &folder,
            )?;
        } else if folder.has(STRESS) {
            let stress = folder.read_json(STRESS)?;
            show(report::render_stress(&folder, &stress)).print(
                &stress,
                || Ok(terminal::of_stress(&stress)),
                &folder,
            )?;
        } else {
            let summary = folder.summary()?;
            let text = || Ok(terminal::of_run(&summary, &folder.series(DEMAND)?, &folder.series(SUPPLY)?));
            let write = if folder.has_final_summary() { report::render_run } else { report::publish_run };
            show(write(&folder, &summary)).print(&summary, text, &folder)?;
        }
        Ok(Exit::Done)
    }
}
