//! A HorizontalPodAutoscaler of any version.

pub mod behavior;
pub mod metric;

use super::documents::{BEHAVIOR_ANNOTATION, METRICS_ANNOTATION};
use super::field::Field;
use super::workload;
use crate::base::error::Result;
use crate::scaling::pod::Resource;
use crate::scaling::policy::adjustable::{self, Lever};
use crate::scaling::policy::hpa::{MetricSource, Spec, Target};
use crate::scaling::policy::kubernetes::{Scaler, Scaling};
use metric::{Form, Metric};

const SPEC_KEYS: [&str; 6] =
    ["scaleTargetRef", "minReplicas", "maxReplicas", "targetCPUUtilizationPercentage", "metrics", "behavior"];

/// The target of an HPA that names no metric.
pub const DEFAULT_CPU_PERCENT: i64 = 80;

#[derive(Clone, Copy, PartialEq)]
enum Version {
    V1,
    V2Beta1,
    V2,
}

const VERSIONS: [(&str, Version); 4] = [
    ("autoscaling/v2", Version::V2),
    ("autoscaling/v2beta2", Version::V2),
    ("autoscaling/v2beta1", Version::V2Beta1),
    ("autoscaling/v1", Version::V1),
];

impl Version {
    fn has(self, key: &str) -> bool {
        match key {
            "targetCPUUtilizationPercentage" => self == Self::V1,
            "metrics" => self != Self::V1,
            "behavior" => self == Self::V2,
            _ => true,
        }
    }
}

/// Each with the release of Kubernetes that removed it.
const REMOVED_VERSIONS: [(&str, &str); 2] =
    [("autoscaling/v2beta1", "1.25"), ("autoscaling/v2beta2", "1.26")];

fn note_removed_version(root: &Field) {
    let written = root.get("apiVersion").text();
    if let Some((name, release)) = REMOVED_VERSIONS.iter().find(|(name, _)| Some(*name) == written.as_deref())
    {
        root.reading.note(format!(
            "{} is written for {name}, which Kubernetes {release} and later refuse. For such a cluster, write it for \
             autoscaling/v2",
            root.object().title()
        ));
    }
}

pub fn read(root: &Field) -> Result<Scaling> {
    let version = root.get("apiVersion").required(|field| field.choice(&VERSIONS))?;
    note_removed_version(root);
    root.refuse_strays(&SPEC_KEYS, "spec")?;
    let spec = root.get("spec");
    spec.refuse_strays(&["scaleUp", "scaleDown"], "behavior")?;
    spec.only(&SPEC_KEYS.into_iter().filter(|key| version.has(key)).collect::<Vec<_>>())?;
    spec.get("scaleTargetRef").refuse_strays(&SPEC_KEYS, "spec")?;

    let min = spec.get("minReplicas").whole()?.unwrap_or(1);
    let max = spec.get("maxReplicas").required(Field::whole)?;
    if max < min.max(1) {
        return Err(spec.get("maxReplicas").fault("must be at least 1 and at least `minReplicas`"));
    }
    spec.get("minReplicas").offer(Lever::Min, min, adjustable::Form::Whole);
    spec.get("maxReplicas").offer(Lever::Max, max, adjustable::Form::Whole);
    if version.has("behavior") {
        spec.get("behavior").offer(Lever::Behavior, 0, adjustable::Form::Whole);
    }
    let pod = workload::read(&spec.get("scaleTargetRef"));
    let annotations = root.get("metadata").get("annotations");
    let field_or_annotation = |key, annotation| {
        if version.has(key) { Some(spec.get(key)) } else { carried_in(annotations.get(annotation)) }
    };

    let form = if version == Version::V2 { Form::Nested } else { Form::Flat };
    let mut metrics = Vec::new();
    if let Some(list) = field_or_annotation("metrics", METRICS_ANNOTATION) {
        for entry in list.items()? {
            metrics.push(metric::read(&entry, form, &annotations, pod.as_ref())?);
        }
    }
    let mut cpu_percent = None;
    if version == Version::V1 {
        cpu_percent =
            spec.get("targetCPUUtilizationPercentage").whole_within(1, i32::MAX as u32)?.map(i64::from);
    }
    if metrics.is_empty() && cpu_percent.is_none() {
        root.reading.assume("target of cpu", format_args!("{DEFAULT_CPU_PERCENT} %"), "default");
        cpu_percent = Some(DEFAULT_CPU_PERCENT);
    }
    if let Some(percent) = cpu_percent.filter(|_| version == Version::V1) {
        let field = spec.get("targetCPUUtilizationPercentage");
        field.offer(Lever::Target("cpu".into()), percent as f64, adjustable::Form::Whole);
    }
    metrics.extend(
        cpu_percent.map(|percent| Metric::of_resource(Resource::Cpu, Target::Utilization(percent), None)),
    );
    if min == 0 {
        if metrics.iter().all(|metric| metric.spec.source != MetricSource::Workload) {
            return Err(spec.get("minReplicas").fault("can be 0 only with an Object or External metric"));
        }
        spec.get("minReplicas")
            .warn("is 0, which a cluster accepts only with the feature gate HPAScaleToZero");
    }
    let behavior = match field_or_annotation("behavior", BEHAVIOR_ANNOTATION) {
        Some(field) => behavior::read(&field)?,
        None => None,
    };
    let (metrics, inputs): (Vec<_>, Vec<_>) =
        metrics.into_iter().map(|metric| (metric.spec, metric.input)).unzip();
    let pod = workload::arranged_for(pod, &inputs, root.reading);
    Ok(Scaling::new(Scaler::Hpa(Spec { min, max, metrics, behavior }), inputs, pod))
}

/// An annotation that is still text did not hold JSON.
fn carried_in(annotation: Field) -> Option<Field> {
    if annotation.is_text() {
        annotation.warn("holds no valid JSON, so the API server ignores it");
        return None;
    }
    Some(annotation)
}
