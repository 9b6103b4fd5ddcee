//! `loadtide run`.

use std::path::PathBuf;

use super::Exit;
use super::carry_out::CarryOutArgs;
use crate::base::error::Result;
use crate::record::Mode;
use crate::study::scenario::{LaunchKeys, OutputKeys};
use crate::study::{Override, Scenario};

/// A scenario file with changes.
#[derive(clap::Args)]
pub struct ScenarioArgs {
    /// A TOML file; `loadtide init` writes one
    #[arg(value_name = "SCENARIO")]
    path: PathBuf,
    /// The seed of everything random but a model's noise [default: the scenario's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    /// Change a key, such as system.startup=5s; an empty value removes it
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
    /// Use the scenario's [autoscalers.NAME], or the policy of this kind
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
}

impl ScenarioArgs {
    pub fn open(&self) -> Result<Scenario> {
        let overrides = self.policy.clone().map(Override::Policy).into_iter().chain(self.set.clone());
        let mut scenario = Scenario::open(&self.path, &overrides.collect::<Vec<_>>())?;
        scenario.seed = self.seed.unwrap_or(scenario.seed);
        Ok(scenario)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  loadtide run scenarios/flash-crowd.toml
  loadtide run scenarios/flash-crowd.toml --simulate --out before
  loadtide run scenarios/flash-crowd.toml --simulate --set system.startup=4s --baseline before")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Run in virtual time, without sockets
    #[arg(long)]
    simulate: bool,
    /// Exit with 1 if the result is worse than this stored run's
    #[arg(long, value_name = "DIR")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    carry_out: CarryOutArgs,
    #[command(flatten)]
    launch: LaunchKeys,
    #[command(flatten)]
    output: OutputKeys,
}

pub fn mode(simulate: bool) -> Mode {
    if simulate { Mode::Simulated } else { Mode::Live }
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let mut scenario = self.scenario.open()?;
        let policy = self.scenario.policy.map(Override::Policy);
        scenario.refuse_idle_changes(policy.as_slice(), mode(self.simulate))?;
        let (launch, output) = (scenario.launch, scenario.output);
        scenario.launch = LaunchKeys {
            launcher: self.launch.launcher.or(launch.launcher),
            launch_time: self.launch.launch_time.or(launch.launch_time),
        };
        scenario.output = OutputKeys {
            request_log: self.output.request_log.or(output.request_log),
            hlg_results: self.output.hlg_results.or(output.hlg_results),
            metrics_port: self.output.metrics_port.or(output.metrics_port),
        };
        self.carry_out.run(scenario, mode(self.simulate), self.baseline.as_deref())
    }
}
