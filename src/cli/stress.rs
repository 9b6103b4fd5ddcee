//! `loadtide stress`.

use super::results::ResultArgs;
use super::run::ScenarioArgs;
use super::{Exit, output};
use crate::base::error::Result;
use crate::record::Mode;
use crate::report::{self, terminal};
use crate::study::scenario::StressKeys;
use crate::study::stress::stress;
use crate::study::{Plan, Simulator};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  loadtide stress scenarios/daily-cycle.toml
  loadtide stress scenarios/daily-cycle.toml --rise 20s,5s,1s --every 40s --max-height 5")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    keys: StressKeys,
    /// The search is always simulated; this is accepted so that `run`'s flags can be reused
    #[arg(long, hide = true)]
    simulate: bool,
    #[command(flatten)]
    results: ResultArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let scenario = self.scenario.open()?;
        let (flags, file) = (self.keys, scenario.stress.clone());
        let keys = StressKeys {
            rises: flags.rises.or(file.rises),
            every: flags.every.or(file.every),
            max_height: flags.max_height.or(file.max_height),
            at: flags.at.or(file.at),
            plateau: flags.plateau.or(file.plateau),
        };
        let plan = self.results.noting(|notes| Plan::new(scenario, Mode::Simulated, notes))?;
        let folder = self.results.folder(&format!("{}-stress", plan.scenario.name))?;
        let (found, _) = self.results.working(Some(&folder), |context| {
            stress(&Simulator::new(plan, context)?, &keys, &folder, context)
        })?;
        report::publish_stress(&folder, &found)?;
        self.results.print(&found, || Ok(terminal::of_stress(&found)), &folder)?;
        for name in found.model.iter().chain(&found.scenario).filter(|_| !self.results.quiet) {
            output::status(&format!("breaking load: {}", folder.file(name).display()));
        }
        Ok(Exit::Done)
    }
}
