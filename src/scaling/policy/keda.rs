//! KEDA, from a ScaledObject: an HPA from one unit upward, and a poll that moves between that and idle.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::hpa::manifest::{self, RawBehavior, TargetKind, fault};
use super::hpa::{ManifestKeys, MetricSource, MetricSpec, Spec, Wired};
use super::{Cadence, Context, Decision, Observation, Policy};
use crate::base::error::Result;
use crate::base::input::{Source, Table};

/// Where the common scalers keep their target. Their other metadata says where the value comes from.
const TARGET_KEYS: [&str; 12] = [
    "threshold",
    "targetValue",
    "value",
    "queueLength",
    "lagThreshold",
    "listLength",
    "messageCount",
    "targetMetricValue",
    "targetQueryValue",
    "queryValue",
    "targetQueueSize",
    "targetPendingRequests",
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct RawSpec {
    #[serde(rename = "scaleTargetRef")]
    _target: Option<IgnoredAny>,
    /// It applies when a trigger fails, which a simulated signal never does.
    #[serde(rename = "fallback")]
    _fallback: Option<IgnoredAny>,
    polling_interval: Option<u32>,
    cooldown_period: Option<u32>,
    initial_cooldown_period: Option<u32>,
    idle_replica_count: Option<u32>,
    min_replica_count: Option<u32>,
    max_replica_count: Option<u32>,
    advanced: Option<Advanced>,
    triggers: Vec<Trigger>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Advanced {
    #[serde(rename = "restoreToOriginalReplicaCount")]
    _on_deletion: Option<IgnoredAny>,
    horizontal_pod_autoscaler_config: Option<HpaConfig>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HpaConfig {
    #[serde(rename = "name")]
    _name: Option<IgnoredAny>,
    behavior: Option<RawBehavior>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Trigger {
    #[serde(rename = "type")]
    kind: String,
    name: Option<String>,
    metric_type: Option<TargetKind>,
    metadata: BTreeMap<String, Value>,
    #[serde(rename = "authenticationRef")]
    _authentication: Option<IgnoredAny>,
    #[serde(default)]
    use_cached_metrics: bool,
}

struct Keda {
    hpa: Wired,
    /// For each trigger. Resource triggers have none, and cannot say that there is no work.
    activation: Vec<Option<f64>>,
    poll: Cadence,
    cooldown: f64,
    initial_cooldown: f64,
    idle: Option<u32>,
    least_active: u32,
    last_active: Option<f64>,
}

pub fn build(table: &mut Table, context: &Context) -> Result<Box<dyn Policy>> {
    let keys: ManifestKeys = table.take()?;
    let source = (context.read)(&keys.manifest)?;
    let object = source.object(&["ScaledObject"], "keda.sh/", keys.name.as_deref())?;
    let mut annotations = object["metadata"]["annotations"].as_object().into_iter().flatten();
    if let Some((key, _)) =
        annotations.find(|(key, value)| key.starts_with("autoscaling.keda.sh/") && *value != "false")
    {
        return Err(fault(&source, key, "cannot be honoured").help("remove the annotation"));
    }
    let raw: RawSpec = source.strictly(&object["spec"])?;
    let (min, max) = (raw.min_replica_count.unwrap_or(0), raw.max_replica_count.unwrap_or(100));
    let rules = [
        ("triggers", !raw.triggers.is_empty(), "must have an entry"),
        ("maxReplicaCount", max >= min.max(1), "must be at least 1 and at least `minReplicaCount`"),
        (
            "idleReplicaCount",
            raw.idle_replica_count.is_none_or(|idle| idle < min),
            "must be below `minReplicaCount`",
        ),
        ("pollingInterval", raw.polling_interval != Some(0), "must be above 0"),
    ];
    if let Some((field, _, complaint)) = rules.into_iter().find(|rule| !rule.1) {
        return Err(fault(&source, field, complaint));
    }
    let (metrics, activation) =
        raw.triggers.iter().map(|each| trigger(&source, each)).collect::<Result<_>>()?;
    let behavior = raw.advanced.and_then(|advanced| advanced.horizontal_pod_autoscaler_config?.behavior);
    let behavior = behavior.map(|raw| raw.checked(&source)).transpose()?;
    Ok(Box::new(Keda {
        hpa: Wired::take(table, Spec { min: min.max(1), max, metrics, behavior })?,
        activation,
        poll: Cadence::every(raw.polling_interval.unwrap_or(30).into()),
        cooldown: raw.cooldown_period.unwrap_or(300).into(),
        initial_cooldown: raw.initial_cooldown_period.unwrap_or(0).into(),
        idle: raw.idle_replica_count.or((min == 0).then_some(0)),
        least_active: min.max(1),
        last_active: None,
    }))
}

fn trigger(source: &Source, trigger: &Trigger) -> Result<(MetricSpec, Option<f64>)> {
    if trigger.use_cached_metrics {
        return Err(fault(source, "useCachedMetrics", "cannot be honoured")
            .help("remove it, and set `autoscaler.lag`"));
    }
    let Some((field, given)) = TARGET_KEYS.iter().find_map(|key| trigger.metadata.get_key_value(*key)) else {
        let error = fault(source, &trigger.kind, "is a trigger whose target is not known");
        return Err(error.help(format!("a trigger needs one of: {}", TARGET_KEYS.join(", "))));
    };
    let metric_source = match trigger.kind.as_str() {
        "cpu" => MetricSource::Cpu,
        "memory" => MetricSource::Pods,
        _ => MetricSource::Workload,
    };
    let is_resource = metric_source != MetricSource::Workload;
    let in_metadata =
        trigger.metadata.get("type").filter(|_| is_resource).map(|kind| source.strictly(kind)).transpose()?;
    let kind = match (trigger.metric_type.or(in_metadata), is_resource) {
        (None | Some(TargetKind::Value), true) => {
            Err("must be Utilization or AverageValue for cpu and memory")
        }
        (Some(TargetKind::Utilization), false) => Err("can be Utilization only for cpu and memory"),
        (kind, _) => Ok(kind.unwrap_or(TargetKind::AverageValue)),
    };
    let target = manifest::target(
        source,
        kind.map_err(|complaint| fault(source, "metricType", complaint))?,
        field,
        given,
    )?;
    let activation = match trigger.metadata.iter().find(|(key, _)| key.starts_with("activation")) {
        Some((key, given)) => manifest::quantity(given).ok_or_else(|| fault(source, key, "is no number"))?,
        None => 0.0,
    };
    let name = trigger.name.clone().filter(|_| !is_resource).unwrap_or_else(|| trigger.kind.clone());
    Ok((MetricSpec { name, source: metric_source, target }, (!is_resource).then_some(activation)))
}

/// A `spec` whose triggers keep their targets and lose their addresses and connection strings.
pub fn without_sources(mut spec: Value) -> Value {
    for trigger in spec.get_mut("triggers").and_then(Value::as_array_mut).into_iter().flatten() {
        if let Some(metadata) = trigger.get_mut("metadata").and_then(Value::as_object_mut) {
            metadata.retain(|key, _| {
                key == "type" || key.starts_with("activation") || TARGET_KEYS.contains(&key.as_str())
            });
        }
    }
    spec
}

impl Keda {
    fn poll(&mut self, seen: &Observation) -> Option<Decision> {
        let readings = self.hpa.signals().iter().zip(&self.activation).filter_map(|(&signal, activation)| {
            Some((seen.total.mean(signal, self.hpa.lens).unwrap_or(0.0), (*activation)?))
        });
        let (value, activation) = readings.max_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))?;
        let decision = |to, reason| {
            Decision::new(seen, to, reason).given("trigger", value).given("activation", activation)
        };
        if value > activation {
            self.last_active = Some(seen.time);
            return (seen.desired < self.least_active)
                .then(|| decision(self.least_active, "a trigger became active"));
        }
        let cooled = self
            .last_active
            .map_or(seen.time > self.initial_cooldown, |last| seen.time - last > self.cooldown);
        let idle = self.idle.filter(|&idle| cooled && seen.desired > idle)?;
        Some(decision(idle, "no trigger was active for the cooldown period, so it drops straight to idle"))
    }
}

impl Policy for Keda {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        match self.poll.is_due(seen.time).then(|| self.poll(seen)).flatten() {
            Some(decision) => Ok(Some(decision)),
            None => self.hpa.decide(seen),
        }
    }

    fn bounds(&self) -> (Option<u32>, Option<u32>) {
        (Some(self.idle.unwrap_or(self.least_active)), self.hpa.bounds().1)
    }

    /// Under load it is never between its idle size and its minimum.
    fn initial(&self, needed: u32) -> u32 {
        needed.max(self.least_active)
    }

    fn memory(&self) -> usize {
        self.hpa.memory()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play, refusal};

    const KEYS: &str = "manifest = 'so.yaml'\nsignals = { prometheus = 'rps' }\nwindow = '1s'";
    const OBJECT: &str = "apiVersion: keda.sh/v1alpha1\nkind: ScaledObject\nspec:\n  cooldownPeriod: 60\n  triggers:\n  \
        - type: prometheus\n    metadata: {query: up, threshold: '50', activationThreshold: '5'}\n";

    #[test]
    fn it_drops_from_any_size_and_wakes_only_above_the_activation_threshold() {
        let rate = |second| if (40..200).contains(&second) { 5.0 } else { 200.0 };
        let sizes = play(build("keda", KEYS, OBJECT), 4, 215, rate);
        assert_eq!([120, 121, 210, 211].map(|second| sizes[second]), [4, 0, 0, 1]);
    }

    #[test]
    fn scaling_modifiers_are_refused() {
        let error = refusal("keda", KEYS, &format!("{OBJECT}  advanced:\n    scalingModifiers: {{}}"));
        assert!(error.contains("scalingModifiers") && error.contains("so.yaml:9"), "{error}");
    }
}
