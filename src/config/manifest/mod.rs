//! Kubernetes manifests into the typed values that the policies take.

mod essentials;
pub mod hpa;
mod keda;
mod knative;
mod objects;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use crate::base::input::Source;
use crate::scaling::policy::Signal;
use crate::scaling::policy::hpa::{MetricSource, Target};
use crate::scaling::policy::input::{Aim, Hint, Input};
use crate::scaling::policy::kubernetes::{FromManifest, ManifestOptions, Scaler, Scaling};

/// Finds the autoscaler of one kind in a file, by its name if one is given.
pub type Reader = fn(&Source, Option<&str>) -> Result<Scaling>;

pub const HPA: Reader = |source, name| Ok(bare(Scaler::Hpa(hpa::read(source, name)?)));
pub const KEDA: Reader = |source, name| Ok(bare(Scaler::Keda(keda::read(source, name)?)));
pub const KNATIVE: Reader = knative::read;

fn bare(scaler: Scaler) -> Scaling {
    let metrics = match &scaler {
        Scaler::Hpa(spec) => &spec.metrics[..],
        Scaler::Keda(object) => &object.hpa.metrics,
        Scaler::Knative(_) => &[],
    };
    let inputs = metrics.iter().map(|metric| Input {
        name: metric.name.clone(),
        container: None,
        hint: match metric.name.as_str() {
            "cpu" => Hint::certain(Signal::Cpu),
            "memory" => Hint::certain(Signal::Memory),
            _ => Hint::UNKNOWN,
        },
        aim: Some(match (metric.target, metric.source) {
            (Target::Utilization(percent), _) => Aim::Utilization(percent as f64),
            (Target::Value(value), MetricSource::Workload) => Aim::Whole(value as f64 / 1e3),
            (Target::AverageValue(value) | Target::Value(value), _) => Aim::EachPod(value as f64 / 1e3),
        }),
    });
    let inputs = inputs.collect();
    Scaling {
        title: "the autoscaler".into(),
        scaler,
        inputs,
        pod: None,
        proxy: None,
        warnings: Vec::new(),
        unmodelled: Default::default(),
    }
}

/// `source` is the file that the options name, or why it could not be read.
pub fn recipe(source: Result<Source>, options: ManifestOptions, read: Reader) -> FromManifest {
    let source = source.as_ref().map_err(Error::clone);
    FromManifest {
        scaling: source.clone().and_then(|source| read(source, options.name.as_deref())),
        essentials: source.and_then(essentials::of_file),
        options,
    }
}
