//! A KEDA manifest to a [`ScaledObject`].

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::hpa::{self, RawBehavior, TargetKind};
use super::objects::fault;
use crate::base::error::Result;
use crate::base::input::Source;
use crate::scaling::policy::hpa::{MetricSource, MetricSpec, Spec};
use crate::scaling::policy::keda::ScaledObject;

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

pub fn read(source: &Source, name: Option<&str>) -> Result<ScaledObject> {
    let object = source.object(&["ScaledObject"], "keda.sh/", name)?;
    let mut annotations = object["metadata"]["annotations"].as_object().into_iter().flatten();
    if let Some((key, _)) =
        annotations.find(|(key, value)| key.starts_with("autoscaling.keda.sh/") && *value != "false")
    {
        return Err(fault(source, key, "cannot be honoured").help("remove the annotation"));
    }
    let raw: RawSpec = source.strictly(&object["spec"])?;
    let min = raw.min_replica_count.unwrap_or(0);
    let max = raw.max_replica_count.unwrap_or(100);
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
        return Err(fault(source, field, complaint));
    }
    let (metrics, activation) =
        raw.triggers.iter().map(|each| trigger(source, each)).collect::<Result<_>>()?;
    let behavior = raw.advanced.and_then(|advanced| advanced.horizontal_pod_autoscaler_config?.behavior);
    let behavior = behavior.map(|raw| raw.checked(source)).transpose()?;
    Ok(ScaledObject {
        hpa: Spec { min: min.max(1), max, metrics, behavior },
        activation,
        polling_interval: raw.polling_interval.unwrap_or(30).into(),
        cooldown: raw.cooldown_period.unwrap_or(300).into(),
        initial_cooldown: raw.initial_cooldown_period.unwrap_or(0).into(),
        idle: raw.idle_replica_count.or((min == 0).then_some(0)),
    })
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
    let target =
        hpa::target(source, kind.map_err(|complaint| fault(source, "metricType", complaint))?, field, given)?;
    let activation = match trigger.metadata.iter().find(|(key, _)| key.starts_with("activation")) {
        Some((key, given)) => hpa::quantity(given).ok_or_else(|| fault(source, key, "is no number"))?,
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
