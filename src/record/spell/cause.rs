//! The reasons for a second of a spell, with their names in `summary.json` and their words.

use crate::record::{Facts, ServiceFacts};
use crate::scaling::policy::Brake;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The rise is too recent to have shown in full in a decision.
    Metric,
    /// It has had the time to show, and nothing holds the autoscaler back.
    Target,
    Braked(Brake),
    /// The autoscaler asks for no more, since its metric is from a time in which probes kept pods idle.
    AfterProbes,
    Maximum,
    FixedSize,
    AtZero,
    StartUpFromZero,
    StartUp,
    /// Pods wait for a node, and one is on its way or may be ordered.
    Node,
    NodeLimit,
    /// This and the next seven can keep any number of units from serving the load.
    Outage,
    Slowdown,
    Rollout,
    Unready,
    Restarts,
    Uneven,
    RetryStorm,
    SharedCapacity,
    /// This and the next three have as many units as the demand.
    Draining,
    Cold,
    Recovery,
    Unexplained,
    /// The rest are all that can be told without decisions.
    BeforeGrowth,
    Growing,
    NoGrowth,
    BeyondCapacities,
    SupplyUnknown,
}

impl Cause {
    pub fn is_shortage(self) -> bool {
        !self.is_aftermath() && !self.is_fault() && !matches!(self, Self::Unexplained | Self::SupplyUnknown)
    }

    fn is_fault(self) -> bool {
        matches!(
            self,
            Self::Outage
                | Self::Slowdown
                | Self::Rollout
                | Self::Unready
                | Self::Restarts
                | Self::Uneven
                | Self::RetryStorm
                | Self::SharedCapacity
        )
    }

    /// Whether the cause of this name only follows from another, or explains nothing.
    pub fn is_secondary(name: &str) -> bool {
        ["draining", "cold", "recovery", "enough_units", "supply_unknown"].contains(&name)
    }

    pub fn is_aftermath(self) -> bool {
        matches!(self, Self::Draining | Self::Cold | Self::Recovery)
    }

    /// Its name, and the words that follow its duration.
    pub fn describe(self, facts: &Facts, service: &ServiceFacts) -> (&'static str, String) {
        let (name, words) = match self {
            Self::Metric => ("metric", "until the metric showed it"),
            Self::Target => ("target", "in which the autoscaler saw no need for more"),
            Self::Braked(brake) => of_brake(brake),
            Self::AfterProbes => {
                ("after_probes", "in which the metric read low since probes had just kept UNITs idle")
            }
            Self::Maximum => {
                let most = service.info.sizing.map_or(0, |sizing| sizing.most);
                return ("maximum", format!("at the maximum of {most} (`{}`)", service.maximum_key()));
            }
            Self::FixedSize => ("fixed_size", "at the fixed size"),
            Self::AtZero => ("at_zero", "at zero before the autoscaler asked for the first UNIT"),
            Self::StartUpFromZero => ("startup_from_zero", "of start-up from zero"),
            Self::StartUp => ("startup", "of start-up"),
            Self::Node => ("node", "in which new UNITs waited for a node"),
            Self::NodeLimit => {
                let most = facts.info.max_nodes.unwrap_or(0);
                let words = format!(
                    "in which new {}s found no room at the most nodes, {most} (`nodes.max`)",
                    service.noun()
                );
                return ("node_limit", words);
            }
            Self::Outage => ("outage", "because of an outage"),
            Self::Slowdown => ("slowdown", "because of a slowdown"),
            Self::Rollout => ("rollout", "while a roll-out replaced the UNITs"),
            Self::Unready => ("unready", "in which the readiness probe kept UNITs out of the balancer"),
            Self::Restarts => ("restarts", "in which the liveness probe had UNITs restarted"),
            Self::Uneven => (
                "uneven",
                "in which long-lived connections kept the load on some UNITs while others had room",
            ),
            Self::RetryStorm => {
                ("retry_storm", "in a retry storm, with enough UNITs for the load but not for its retries")
            }
            Self::SharedCapacity => {
                let key = service.key("shared_capacity");
                let words = format!(
                    "in which the shared database was full (`{key}`), so that more {}s do not help",
                    service.noun()
                );
                return ("shared_capacity", words);
            }
            Self::Draining => ("draining", "with enough UNITs until the queues had drained"),
            Self::Cold => ("cold", "with enough UNITs while new ones were still cold"),
            Self::Recovery => ("recovery", "with enough UNITs before requests met the SLO again"),
            Self::Unexplained => ("enough_units", "with enough UNITs for the mean rate"),
            Self::BeforeGrowth => ("before_growth", "until the first new UNIT was ready"),
            Self::Growing => ("growing", "while more became ready"),
            Self::NoGrowth => ("no_growth", "in which no UNIT was added"),
            Self::BeyondCapacities => {
                ("beyond_capacities", "with more load than the largest known size serves")
            }
            Self::SupplyUnknown => ("supply_unknown", "in which the supply could not be read"),
        };
        (name, words.replace("UNIT", service.noun()))
    }
}

fn of_brake(brake: Brake) -> (&'static str, &'static str) {
    match brake {
        Brake::Tolerance => ("tolerance", "with the metric above its target but within the tolerance"),
        Brake::Saturation => ("saturation", "because a saturated CPU asks for only a few more at a time"),
        Brake::OutOfReach => (
            "out_of_reach",
            "because even a saturated CPU does not pass its target by more than the tolerance",
        ),
        Brake::NewUnits => ("new_units", "until the new UNITs counted in the metric"),
        Brake::NoReading => ("no_reading", "in which a metric could not be read"),
        Brake::ScaleUpWindow => ("stabilisation", "held back by `scaleUp.stabilizationWindowSeconds`"),
        Brake::ScaleUpPolicies => ("rate_limit", "held back by `scaleUp.policies`"),
        Brake::ScaleUpDisabled => ("rate_limit", "held back by `scaleUp.selectPolicy: Disabled`"),
        Brake::Doubling => ("rate_limit", "held back by the HPA's default limit on growth in one sync"),
        Brake::MaxScaleUpRate => ("rate_limit", "held back by `max-scale-up-rate`"),
        Brake::Step => ("rate_limit", "held back by adding one `step` each `interval`"),
        Brake::AlarmStep => ("rate_limit", "held back by the size of the alarm's steps"),
        Brake::Cooldown => ("cooldown", "held back by `cooldown`"),
        Brake::AlarmPeriods => ("alarm", "until the alarm had enough points in a row"),
        Brake::InstanceWarmup => ("instance_warmup", "held back by `instance_warmup`"),
        Brake::Other => ("other", "held back by the autoscaler"),
    }
}
