//! Real requests to a target that has been checked, from this process or from a launcher's workers.

use std::time::Duration;

use super::target::Target;
use super::{Play, Rig, Sink};
use crate::base::error::{Error, Result};
use crate::base::program::Program;
use crate::live::generator::{Client, Dialer, Traffic};
use crate::record::{Ending, Folder};
use crate::study::{Context, Plan, Shard};

/// An unreachable target is reported within this, however long requests may take.
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Live<'a> {
    pub(super) plan: &'a Plan,
    pub(super) target: Target,
    pub(super) traffic: Traffic,
    pub(super) dialer: Dialer,
    pub(super) shard: Option<Shard>,
    launcher: Option<Program>,
    /// The longest that connecting took.
    pub(super) connect_time: Duration,
}

impl<'a> Live<'a> {
    /// Connects to the target and reads the supply once. It sends no request.
    pub fn new(
        plan: &'a Plan,
        shard: Option<Shard>,
        folder: Option<&Folder>,
        context: &Context,
    ) -> Result<Self> {
        let scenario = &plan.scenario;
        if shard.is_some() && (!plan.is_real() || (plan.needs_mapping() && plan.given_mapping.is_none())) {
            return Err(Error::input("a shard cannot start a service or probe its capacity")
                .help("give a URL with `analysis.mapping` or `system.unit_capacity`, or let --launcher start the workers"));
        }
        let launcher =
            scenario.launch.launcher.as_deref().filter(|_| shard.is_none()).map(super::launched::launcher);
        let launcher = launcher.transpose().map_err(|error| scenario.at("load.launcher", error))?;
        let real_traffic =
            plan.is_real().then(|| plan.traffic(scenario.system.url.as_deref())).transpose()?;
        let dialer = Dialer::new(&scenario.client, context.network.clone())?;
        let target = Target::new(plan, shard.is_none_or(|shard| shard.share.index == 0), folder)?;
        let traffic = real_traffic.map_or_else(|| plan.traffic(target.own_url().as_deref()), Ok)?;
        let mut connect_time = Duration::ZERO;
        for origin in traffic.origins() {
            let took = Client::new(&dialer, CHECK_TIMEOUT)?.check(origin);
            connect_time = connect_time.max(took.map_err(|error| scenario.at("system.url", error))?);
        }
        Ok(Self { plan, target, traffic, dialer, shard, launcher, connect_time })
    }
}

impl Rig for Live<'_> {
    fn hold(&mut self, units: u32, context: &Context) -> Result<u32> {
        self.target.hold(units, context)
    }

    fn release(&mut self, context: &Context) -> Result<()> {
        self.target.release(context)
    }

    fn play(&mut self, play: Play, sink: &mut dyn Sink, context: &Context) -> Result<Ending> {
        match self.launcher.clone() {
            Some(launcher) => self.launch(&launcher, play, sink, context),
            None => self.send(play, sink, context),
        }
    }
}
