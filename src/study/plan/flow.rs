//! What the flow engine cannot model. It refuses that, since leaving it out would give figures that are too good.

use std::num::NonZeroU64;

use super::Plan;
use crate::base::error::Result;
use crate::base::settings::Values;
use crate::experiment::{Mode, Routing, SimulationEngine};

impl Plan {
    pub fn is_flow(&self) -> bool {
        self.mode == Mode::Simulated && self.experiment.simulation.engine == SimulationEngine::Flow
    }

    /// The seconds that a row of its folder covers, if that is more than one.
    pub fn row_s(&self) -> Option<NonZeroU64> {
        let row_s = self.experiment.simulation.row_s(self.load.profile.duration());
        NonZeroU64::new(row_s).filter(|_| row_s > 1 && self.mode == Mode::Simulated)
    }

    /// The keys of this plan that only the request engine heeds.
    pub fn beyond_flow(&self) -> Vec<String> {
        let experiment = &self.experiment;
        let model = &self.model;
        let features = [
            ("[[services]]", experiment.services.len() > 1),
            ("[nodes]", experiment.nodes.is_some()),
            ("[[events]]", !experiment.events.is_empty()),
            ("`client.retries`", experiment.retry.retries > 0),
            ("`requests.work`", experiment.classes.iter().any(|class| class.work.is_some())),
            ("`system.routing`", model.routing != Routing::LeastInFlight && !model.has_shared_line()),
            ("`system.startup_spread`", model.startup_spread.0 > 0.0),
            ("`system.mean_time_to_failure`", model.mean_time_to_failure.is_some()),
            ("`system.fail_at`", !model.fail_at.is_empty()),
        ];
        let mut keys: Vec<String> =
            features.iter().filter(|(_, is_used)| *is_used).map(|(key, _)| (*key).into()).collect();
        let mechanics = &experiment.entrance().mechanics;
        for (setting, _) in mechanics.values() {
            let is_idle = match setting.name {
                "probes_wait" | "rollout" | "holds_worker" => true,
                "readiness" | "liveness" => mechanics.probes_wait == Some(false),
                _ => false,
            };
            if !is_idle {
                keys.push(format!("`system.{}`", setting.name));
            }
        }
        keys
    }

    pub(super) fn check_flow(&self) -> Result<()> {
        let keys = self.beyond_flow();
        if !self.is_flow() || keys.is_empty() {
            return Ok(());
        }
        let error = self
            .experiment
            .key("simulation.engine")
            .fault(format_args!("is \"flow\", which cannot model {}", keys.join(", ")));
        Err(error.help("use the engine \"requests\", or do without that"))
    }
}
