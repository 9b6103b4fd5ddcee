//! `loadtide serve`.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use super::{Exit, output, signals};
use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::live::builtin::{LiveService, listen};
use crate::record::{Event, Mode};
use crate::scaling::elasticity::{Mapping, Series};
use crate::sim::ServiceSpec;
use crate::study::{Override, Plan, Scenario};

/// About the share of its saturating rate that a unit serves within a usual SLO.
const USABLE_SHARE: f64 = 0.9;

#[derive(clap::Args)]
#[command(after_help = "It prints its URL and serves until it is interrupted. Below /_loadtide/ it answers
GET status, PUT units/N to hold a size, and DELETE units to let go of it.

Examples:
  loadtide serve --unit-capacity 200 --startup 5s
  loadtide serve --port 0 --units 3")]
pub struct Args {
    /// The address to listen on. The routes that set the size have no password
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    host: IpAddr,
    /// 0 takes a free one
    #[arg(long, short, default_value_t = 8080)]
    port: u16,
    /// Take [system] and [autoscaler] from this scenario [default: the flags below, under the policy `threshold`]
    #[arg(long, value_name = "FILE", conflicts_with = "ServiceSpec")]
    scenario: Option<PathBuf>,
    /// Change a key, such as autoscaler.upper=70
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
    /// Stay at this size
    #[arg(long, value_name = "N")]
    units: Option<u32>,
    #[command(flatten)]
    service: ServiceSpec,
}

impl Args {
    fn plan(&self) -> Result<Plan> {
        let fixed = self
            .units
            .iter()
            .flat_map(|units| [Override::Policy("fixed".into()), Override::set("autoscaler.units", units)]);
        let overrides: Vec<Override> = fixed.chain(self.set.clone()).collect();
        let of_flags = || {
            let system = toml::to_string(&self.service).map_err(|fault| Error::input(fault.to_string()))?;
            Scenario::parse(Source::from_bytes(
                "",
                format!("[load]\nrate = 0\n[system]\n{system}").as_bytes(),
            ))?
            .with(&overrides)
        };
        let scenario =
            self.scenario.as_ref().map_or_else(of_flags, |path| Scenario::open(path, &overrides))?;
        scenario.require(
            "",
            &[
                ("system.kind", scenario.system.url.is_none(), "be \"builtin\" to be served"),
                (
                    "autoscaler.kind",
                    scenario.policy_kind() != "ideal",
                    "not be \"ideal\", since the load to come is not known",
                ),
            ],
        )?;
        Plan::new(scenario, Mode::Live, &mut Vec::new())
    }

    pub fn run(self) -> Result<Exit> {
        let (plan, stop) = (self.plan()?, signals::listen()?);
        plan.warnings.iter().for_each(|warning| output::note(warning));
        let guessed = || Mapping::linear(USABLE_SHARE * plan.service.unit_capacity, plan.max_units);
        let mapping = plan.given_mapping.clone().or_else(guessed).expect("the unit capacity is above 0");
        let controller = plan.controller(&mapping, &Series::default())?;
        let units = plan.service.initial_units.unwrap_or(controller.initial(1));
        let mut service = LiveService::start(listen(SocketAddr::new(self.host, self.port))?, true)?;
        let events =
            service.begin(&plan.service, plan.scenario.seed, units, Some(controller), Instant::now(), 0);
        output::text(&format!("http://{}/\n", service.address()))?;
        while !stop.is_requested() {
            match events.recv_timeout(Duration::from_millis(100)) {
                Ok(Ok(Event::Decision(decision))) if decision.to != decision.from => {
                    output::status(&format!(
                        "{:.0} s: {} → {} units: {}",
                        decision.time, decision.from, decision.to, decision.reason
                    ));
                }
                Ok(Err(error)) => return Err(error),
                Err(RecvTimeoutError::Disconnected) => break,
                _ => {}
            }
        }
        Ok(Exit::Interrupted)
    }
}
