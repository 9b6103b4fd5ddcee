//! Scaling policies. Each is fed one second at a time and cannot tell a live run from a simulated one.

mod aws;
mod controller;
pub mod external;
mod fixed;
mod follower;
pub mod hpa;
mod ideal;
mod keda;
pub mod knative;
mod predictive;
mod signal;
mod spike_aware;
mod threshold;

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use controller::{Controller, Observation, Sample, UnitSample};
pub use signal::{Lens, Signal, Signals};

use crate::base::error::Result;
use crate::base::input::{Source, Table};
use crate::scaling::elasticity::{Mapping, Series};

pub trait Policy: Send {
    /// Called at every whole second. Nothing means that this second is not the policy's turn.
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>>;

    /// Called when a request arrives while no unit is asked for.
    fn wake(&mut self, _seen: &Observation) -> Option<Decision> {
        None
    }

    /// The fewest and the most units, where the policy has limits of its own.
    fn bounds(&self) -> (Option<u32>, Option<u32>) {
        (None, None)
    }

    /// The size to start from, given the one that the warm-up needs.
    fn initial(&self, needed: u32) -> u32 {
        needed
    }

    /// How many seconds of signals the policy looks back on.
    fn memory(&self) -> usize {
        1
    }
}

/// What a policy may know before the run.
pub struct Context<'a> {
    pub startup: f64,
    pub workers: u32,
    pub mapping: &'a Mapping,
    /// The demand on the run's own axis, which starts after `warmup`. Only `ideal` looks at it.
    pub demand: &'a Series,
    pub warmup: f64,
    /// Reads a file that the scenario names.
    pub read: &'a dyn Fn(&str) -> Result<Source>,
}

/// Makes a policy from the keys of `[autoscaler]`.
pub type Builder = fn(&mut Table, &Context) -> Result<Box<dyn Policy>>;

pub const KINDS: [(&str, Builder); 10] = [
    ("fixed", fixed::build),
    ("threshold", threshold::build),
    ("hpa", hpa::build),
    ("knative", knative::build),
    ("keda", keda::build),
    ("aws-step", aws::step::build),
    ("aws-target", aws::target::build),
    ("predictive", predictive::build),
    ("spike-aware", spike_aware::build),
    ("ideal", ideal::build),
];

/// One decision with what it rested on. It may be to stay as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub time: f64,
    pub from: u32,
    pub to: u32,
    pub reason: Cow<'static, str>,
    pub inputs: BTreeMap<Cow<'static, str>, f64>,
}

impl Decision {
    pub fn new(seen: &Observation, to: u32, reason: impl Into<Cow<'static, str>>) -> Self {
        Self { time: seen.time, from: seen.desired, to, reason: reason.into(), inputs: BTreeMap::new() }
    }

    pub fn given(mut self, name: impl Into<Cow<'static, str>>, value: impl Into<f64>) -> Self {
        let rounded = (value.into() * 1e4).round() / 1e4;
        self.inputs.extend(rounded.is_finite().then(|| (name.into(), rounded)));
        self
    }
}

/// Says when a policy's turn has come: at the first tick, and then once a period.
#[derive(Clone, Copy, Debug)]
pub struct Cadence {
    period: f64,
    next: Option<f64>,
}

impl Cadence {
    pub fn every(period: f64) -> Self {
        Self { period, next: None }
    }

    pub fn is_due(&mut self, now: f64) -> bool {
        let due = self.next.is_none_or(|next| now >= next - 1e-9);
        if due {
            self.next = Some(self.next.unwrap_or(now) + self.period);
        }
        due
    }
}

/// The rule for a key that sets a period. Policies are asked once a second.
pub fn whole_seconds(key: &str, value: crate::base::units::Seconds) -> (&str, bool, &'static str) {
    (key, (1.0..=86_400.0).contains(&value.0) && value.0.fract() == 0.0, "be whole seconds, from 1s to 1d")
}

/// The rule for how old a policy's signals are.
pub fn lag_rule(lag: crate::base::units::Seconds) -> (&'static str, bool, &'static str) {
    ("lag", lag.0.fract() == 0.0 && lag.0 <= 3600.0, "be whole seconds, at most 1h")
}

/// Of a Kubernetes object, the part that a policy reads, if any does. The rest may hold credentials.
pub fn essentials(mut object: serde_json::Value) -> Option<serde_json::Value> {
    use serde_json::{Value, json};
    let scaling = |metadata: &Value| {
        let annotations = metadata["annotations"]
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, _)| key.starts_with("autoscaling."));
        json!({"name": metadata["name"], "annotations": annotations.map(|(key, value)| (key.clone(), value.clone())).collect::<Value>()})
    };
    let revision = |spec: &Value| json!({"containerConcurrency": spec["containerConcurrency"]});
    let (version, kind, metadata) =
        (object.get("apiVersion")?.clone(), object.get("kind")?.clone(), scaling(&object["metadata"]));
    let (key, content) = match (version.as_str()?.split('/').next()?, kind.as_str()?) {
        ("autoscaling", _) => ("spec", object["spec"].take()),
        ("keda.sh", "ScaledObject") => ("spec", keda::without_sources(object["spec"].take())),
        ("serving.knative.dev", "Revision") => ("spec", revision(&object["spec"])),
        ("serving.knative.dev", _) => {
            let template = &object["spec"]["template"];
            (
                "spec",
                json!({"template": {"metadata": scaling(&template["metadata"]), "spec": revision(&template["spec"])}}),
            )
        }
        (_, "ConfigMap") if metadata["name"] == "config-autoscaler" => ("data", object["data"].take()),
        _ => return None,
    };
    Some(json!({"apiVersion": version, "kind": kind, "metadata": metadata, key: content}))
}

#[cfg(test)]
pub(crate) mod testing;
