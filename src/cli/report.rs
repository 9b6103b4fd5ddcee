//! `loadtide report`.

use std::path::PathBuf;

use super::results::ResultArgs;
use super::{Exit, output};
use crate::base::error::Result;
use crate::record::Folder;
use crate::record::folder::{COMPARISON, DEMAND, STRESS, SUPPLY, TUNING};
use crate::report::{self, terminal};

#[derive(clap::Args)]
#[command(after_help = "Example:
  loadtide report before")]
pub struct Args {
    /// The folder of a run, however it ended, or of a comparison, a stress search or a tuning
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    /// It exits with 0 whatever the verdict, and shows the result even where the folder cannot be written.
    pub fn run(self) -> Result<Exit> {
        let is_in_use = self.recover()?;
        let folder = Folder::open(&self.folder)?;
        if let Some(earlier) = folder.earlier_result() {
            let earlier = earlier.display();
            output::note(&format!(
                "this run was to replace an earlier result, which is kept in {earlier}: see `loadtide report {earlier}`"
            ));
        }
        if folder.has(COMPARISON) {
            let comparison = folder.read_json(COMPARISON)?;
            let written = report::render_comparison(&folder, &comparison);
            self.printer(written).print(&comparison, || Ok(terminal::of_comparison(&comparison)), &folder)?;
        } else if folder.has(STRESS) {
            let stress = folder.read_json(STRESS)?;
            let written = report::render_stress(&folder, &stress);
            self.printer(written).print(&stress, || Ok(terminal::of_stress(&stress)), &folder)?;
        } else if folder.has(TUNING) {
            let tuning = folder.read_json(TUNING)?;
            let written = report::render_tuning(&folder, &tuning);
            self.printer(written).print(&tuning, || Ok(terminal::of_tuning(&tuning, &folder)), &folder)?;
        } else {
            // A run that is still going will store its own summary, which one from here could overwrite.
            let keeps_summary = is_in_use || folder.has_final_summary();
            let summary = folder.summary()?;
            let written = if keeps_summary {
                report::render_run(&folder, &summary)
            } else {
                report::publish_run(&folder, &summary)
            };
            let text = || Ok(terminal::of_run(&summary, &folder.series(DEMAND)?, &folder.series(SUPPLY)?));
            self.printer(written).print(&summary, text, &folder)?;
        }
        Ok(Exit::Done)
    }

    /// Brings back a result that a killed run had set aside. Returns whether a run is using the folder.
    fn recover(&self) -> Result<bool> {
        let Ok(folder) = Folder::at(&self.folder) else { return Ok(false) };
        if folder.lock().is_err() {
            return Ok(true);
        }
        if folder.recover()? {
            output::note(
                "a run with --force was killed before it had a result, so the earlier one is brought back",
            );
        }
        Ok(false)
    }

    fn printer(&self, written: Result<()>) -> ResultArgs {
        if let Err(error) = &written {
            output::note(&format!("the report was not written again: {}", error.message()));
        }
        ResultArgs { out: None, force: false, json: self.json, quiet: written.is_err() }
    }
}
