//! One decision of a policy, with what it rested on.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Observation;

/// It may be to stay as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub time: f64,
    pub from: u32,
    pub to: u32,
    pub reason: Cow<'static, str>,
    pub inputs: BTreeMap<Cow<'static, str>, f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub brake: Option<Brake>,
}

/// What kept a policy from asking for more units. Its maximum is not among these, since the size tells that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Brake {
    /// The metric is above its target, but by no more than the tolerance.
    Tolerance,
    /// CPU cannot read above what a unit can use, so it understates the load.
    Saturation,
    /// Even a saturated CPU asks for no more.
    OutOfReach,
    /// The metric is high, but units without a reading are taken to be idle.
    NewUnits,
    NoReading,
    ScaleUpWindow,
    ScaleUpPolicies,
    ScaleUpDisabled,
    /// The limit of an HPA without `behavior`.
    Doubling,
    MaxScaleUpRate,
    Step,
    Cooldown,
    AlarmPeriods,
    AlarmStep,
    InstanceWarmup,
    /// One that a later release wrote.
    #[serde(other)]
    Other,
}

impl Decision {
    pub fn new(seen: &Observation, to: u32, reason: impl Into<Cow<'static, str>>) -> Self {
        let inputs = BTreeMap::new();
        Self { time: seen.time, from: seen.desired, to, reason: reason.into(), inputs, brake: None }
    }

    pub fn braked_by(self, brake: Option<Brake>) -> Self {
        Self { brake, ..self }
    }

    /// Notes an input to four decimals. One that is not finite is left out.
    pub fn given(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<f64>) -> Self {
        let rounded = (value.into() * 1e4).round() / 1e4;
        if rounded.is_finite() {
            self.inputs.insert(name.into(), rounded);
        }
        self
    }

    /// Notes an input that may have had no reading.
    pub fn given_if_read(self, name: &'static str, value: Option<f64>) -> Self {
        self.given(name, value.unwrap_or(f64::NAN))
    }
}
