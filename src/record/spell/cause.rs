//! The reasons for a second of a spell, with their names in `summary.json` and their words.

use crate::record::{Facts, unit_noun};
use crate::scaling::policy::Brake;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The rise is too recent to have shown in full in a decision.
    Metric,
    /// It has had the time to show, and nothing holds the autoscaler back.
    Target,
    Braked(Brake),
    Maximum,
    FixedSize,
    AtZero,
    StartUpFromZero,
    StartUp,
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
        !self.is_aftermath() && !matches!(self, Self::Unexplained | Self::SupplyUnknown)
    }

    pub fn is_aftermath(self) -> bool {
        matches!(self, Self::Draining | Self::Cold | Self::Recovery)
    }

    /// Its name, and the words that follow its duration.
    pub fn describe(self, facts: &Facts) -> (&'static str, String) {
        let (name, words) = match self {
            Self::Metric => ("metric", "until the metric showed it"),
            Self::Target => ("target", "in which the autoscaler saw no need for more"),
            Self::Braked(brake) => of_brake(brake),
            Self::Maximum => {
                let most = facts.info.sizing.map_or(0, |sizing| sizing.most);
                return ("maximum", format!("at the maximum of {most} (`{}`)", facts.info.maximum_key()));
            }
            Self::FixedSize => ("fixed_size", "at the fixed size"),
            Self::AtZero => ("at_zero", "at zero before the autoscaler asked for the first UNIT"),
            Self::StartUpFromZero => ("startup_from_zero", "of start-up from zero"),
            Self::StartUp => ("startup", "of start-up"),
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
        (name, words.replace("UNIT", unit_noun(facts.info.autoscaler.as_deref())))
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
