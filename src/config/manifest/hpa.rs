//! An autoscaling/v2 manifest to a [`Spec`]. Every field of `spec` is listed here, so any other is an error.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::objects::fault;
use crate::base::error::Result;
use crate::base::input::Source;
use crate::scaling::policy::hpa::{Behavior, Limit, MetricSource, MetricSpec, Rules, Select, Spec, Target};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct RawSpec {
    #[serde(rename = "scaleTargetRef")]
    _target: Option<IgnoredAny>,
    min_replicas: Option<u32>,
    max_replicas: u32,
    metrics: Option<Vec<RawMetric>>,
    behavior: Option<RawBehavior>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct RawMetric {
    #[serde(rename = "type")]
    kind: MetricKind,
    resource: Option<Block>,
    container_resource: Option<Block>,
    pods: Option<Block>,
    object: Option<Block>,
    external: Option<Block>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
enum MetricKind {
    Resource,
    ContainerResource,
    Pods,
    Object,
    External,
}

/// The ignored fields only say where the value comes from, which the scenario's `signals` does here.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Block {
    name: Option<String>,
    metric: Option<MetricName>,
    target: RawTarget,
    #[serde(rename = "container")]
    _container: Option<IgnoredAny>,
    #[serde(rename = "describedObject")]
    _object: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MetricName {
    name: String,
    #[serde(rename = "selector")]
    _selector: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct RawTarget {
    #[serde(rename = "type")]
    kind: TargetKind,
    average_utilization: Option<u32>,
    average_value: Option<Value>,
    value: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub enum TargetKind {
    Utilization,
    AverageValue,
    Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct RawBehavior {
    scale_up: Option<RawRules>,
    scale_down: Option<RawRules>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct RawRules {
    stabilization_window_seconds: Option<u32>,
    select_policy: Option<Select>,
    tolerance: Option<Value>,
    policies: Option<Vec<Limit>>,
}

pub fn read(source: &Source, name: Option<&str>) -> Result<Spec> {
    let object = source.object(&["HorizontalPodAutoscaler"], "autoscaling/", name)?;
    if object["apiVersion"] != "autoscaling/v2" && object["apiVersion"] != "autoscaling/v2beta2" {
        let error = fault(
            source,
            "apiVersion",
            format_args!("is {}, and only autoscaling/v2 is read", object["apiVersion"]),
        );
        return Err(error.help("export it with `kubectl get hpa.v2.autoscaling NAME -o yaml`"));
    }
    let raw: RawSpec = source.strictly(&object["spec"])?;
    let mut metrics: Vec<MetricSpec> =
        raw.metrics.into_iter().flatten().map(|raw| metric(source, raw)).collect::<Result<_>>()?;
    if metrics.is_empty() {
        metrics.push(MetricSpec {
            name: "cpu".into(),
            source: MetricSource::Cpu,
            target: Target::Utilization(80),
        });
    }
    let min = raw.min_replicas.unwrap_or(1);
    let max = raw.max_replicas;
    if max < min.max(1) {
        return Err(fault(source, "maxReplicas", "must be at least 1 and at least `minReplicas`"));
    }
    if min == 0 && metrics.iter().all(|metric| metric.source != MetricSource::Workload) {
        return Err(fault(source, "minReplicas", "can be 0 only with an Object or External metric"));
    }
    Ok(Spec { min, max, metrics, behavior: raw.behavior.map(|raw| raw.checked(source)).transpose()? })
}

fn metric(source: &Source, raw: RawMetric) -> Result<MetricSpec> {
    let mut blocks = [raw.resource, raw.container_resource, raw.pods, raw.object, raw.external];
    let block = blocks[raw.kind as usize].take().filter(|_| blocks.iter().all(Option::is_none));
    let block = block.ok_or_else(|| {
        fault(source, &format!("{:?}", raw.kind), "needs the block of that name and no other")
    })?;
    let name = block.name.or(block.metric.map(|metric| metric.name));
    let name = name.ok_or_else(|| fault(source, "metrics", "has an entry without a name"))?;
    let (metric_source, allowed) = match raw.kind {
        MetricKind::Resource | MetricKind::ContainerResource => {
            (if name == "cpu" { MetricSource::Cpu } else { MetricSource::Pods }, TargetKind::Utilization)
        }
        MetricKind::Pods => (MetricSource::Pods, TargetKind::AverageValue),
        MetricKind::Object | MetricKind::External => (MetricSource::Workload, TargetKind::Value),
    };
    let RawTarget { kind, average_utilization, average_value, value } = block.target;
    if kind != allowed && kind != TargetKind::AverageValue {
        return Err(fault(
            source,
            &format!("{kind:?}"),
            format_args!("is no target for a metric of type {:?}", raw.kind),
        ));
    }
    let (field, given) = match (kind, average_utilization, average_value, value) {
        (TargetKind::Utilization, Some(percent), None, None) => ("averageUtilization", percent.into()),
        (TargetKind::AverageValue, None, Some(value), None) => ("averageValue", value),
        (TargetKind::Value, None, None, Some(value)) => ("value", value),
        _ => return Err(fault(source, &format!("{kind:?}"), "needs its own value and no other")),
    };
    Ok(MetricSpec { name, source: metric_source, target: target(source, kind, field, &given)? })
}

pub fn target(source: &Source, kind: TargetKind, field: &str, given: &Value) -> Result<Target> {
    match (kind, thousandths(given).filter(|&value| value > 0)) {
        (TargetKind::Utilization, Some(value)) if value % 1000 == 0 => Ok(Target::Utilization(value / 1000)),
        (TargetKind::AverageValue, Some(value)) => Ok(Target::AverageValue(value)),
        (TargetKind::Value, Some(value)) => Ok(Target::Value(value)),
        _ => Err(fault(source, field, format_args!("is {given}, which is no quantity above 0"))),
    }
}

impl RawBehavior {
    pub fn checked(self, source: &Source) -> Result<Behavior> {
        let rules = |raw: Option<RawRules>| {
            let raw = raw.unwrap_or_default();
            let valid = |limit: &Limit| limit.value > 0 && (1..=1800).contains(&limit.period);
            if raw.policies.as_ref().is_some_and(|limits| limits.is_empty() || !limits.iter().all(valid)) {
                return Err(fault(
                    source,
                    "policies",
                    "needs entries with a value above 0 and 1 to 1800 periodSeconds",
                ));
            }
            if raw.stabilization_window_seconds > Some(3600) {
                return Err(fault(source, "stabilizationWindowSeconds", "must be at most 3600"));
            }
            let tolerance = raw
                .tolerance
                .map(|given| quantity(&given).ok_or_else(|| fault(source, "tolerance", "is no quantity")));
            Ok(Rules {
                window: raw.stabilization_window_seconds.map(f64::from),
                select: raw.select_policy.unwrap_or_default(),
                tolerance: tolerance.transpose()?,
                limits: raw.policies,
            })
        };
        Ok(Behavior { up: rules(self.scale_up)?, down: rules(self.scale_down)? })
    }
}

/// A Kubernetes quantity such as `500m`, `2`, `1Gi` or `1e3`, not below 0.
pub fn quantity(given: &Value) -> Option<f64> {
    let text = given.as_str().map_or_else(|| given.to_string(), |text| text.trim().to_owned());
    let decimal =
        [("n", -9), ("u", -6), ("m", -3), ("k", 3), ("M", 6), ("G", 9), ("T", 12), ("P", 15), ("E", 18)];
    let by_ten =
        |(suffix, power): (&str, i32)| format!("{}e{power}", text.strip_suffix(suffix)?).parse().ok();
    let by_1024 = |(power, suffix): (i32, &str)| {
        Some(text.strip_suffix(suffix)?.parse::<f64>().ok()? * 1024f64.powi(power))
    };
    let value = text.parse().ok().or_else(|| decimal.into_iter().find_map(by_ten));
    let value = value.or_else(|| (1..).zip(["Ki", "Mi", "Gi", "Ti", "Pi", "Ei"]).find_map(by_1024));
    value.filter(|value| value.is_finite() && *value >= 0.0)
}

/// Anything finer rounds up.
fn thousandths(given: &Value) -> Option<i64> {
    let exact = quantity(given)? * 1e3;
    Some(if (exact - exact.round()).abs() < 1e-9 * exact { exact.round() } else { exact.ceil() } as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_become_thousandths() {
        let texts = ["500m", "2", "1.1", "1k", "1Ki", "1e3", "100u", "-1", "many"];
        let expected = [500, 2000, 1100, 1_000_000, 1_024_000, 1_000_000, 1].map(Some);
        assert_eq!(texts.map(|text| thousandths(&text.into()))[..], [&expected[..], &[None, None]].concat());
    }
}
