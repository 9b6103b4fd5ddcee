//! Fits the model of a service to what its manifests say of its pods and of its metrics.
//!
//! A key of the scenario wins over a manifest, and a manifest over a guess or a default. What is settled here is
//! written back into the experiment, so that a stored scenario repeats the run. Fitting it again changes nothing.

mod metrics;
mod pod;
mod queues;
mod reach;

use std::sync::Arc;

pub use metrics::SIGNALS;
pub use reach::doubts_of_targets;

use crate::base::error::Result;
use crate::base::settings::{Given, Key, Value};
use crate::base::units::Seconds;
use crate::experiment::{Experiment, ServiceModel};
use crate::record::Provenance;

/// A value that no key of the scenario has given.
pub struct Derived {
    pub key: String,
    pub value: Given,
    pub source: Provenance,
    /// What it follows from.
    pub origin: String,
}

#[derive(Default)]
pub struct Findings {
    pub derived: Vec<Derived>,
    pub warnings: Vec<String>,
}

struct Fitting<'a> {
    model: &'a mut ServiceModel,
    timeout: &'a mut Seconds,
    /// The top of the scenario.
    keys: &'a Key,
    /// Whether the capacities are those of a real system, which no limit in a manifest then changes.
    has_measured_capacities: bool,
    findings: Findings,
}

pub fn fit(experiment: &mut Experiment) -> Result<Findings> {
    let Experiment { services, client, keys, analysis, .. } = experiment;
    let service = &mut services[0];
    let mut manifest = service.autoscaler.recipe.as_manifest().cloned();
    let scaling = manifest.as_ref().map(|manifest| manifest.scaling.clone()).transpose()?;
    let has_capacities = analysis.mapping.is_some() || analysis.capacities.is_some();
    let mut fitting = Fitting {
        model: &mut service.model,
        timeout: &mut client.timeout,
        keys,
        has_measured_capacities: service.real.is_some() && has_capacities,
        findings: Findings::default(),
    };
    let knows_startup = fitting.fit_startup(scaling.as_ref().and_then(|scaling| scaling.pod.as_ref()))?;
    if let (Some(manifest), Some(scaling)) = (&mut manifest, &scaling) {
        let wiring = &mut manifest.options.wiring;
        fitting.findings.warnings.extend(scaling.warnings.iter().cloned());
        fitting.fit_signals(scaling, wiring);
        fitting.fit_cores(scaling, wiring);
        fitting.fit_proxy(scaling);
        fitting.fit_requests(scaling, wiring);
        fitting.fit_memory(scaling, wiring);
        fitting.fit_broker(scaling, wiring);
    }
    fitting.fit_timeout();
    let findings = fitting.findings;
    if let Some(real) = &mut service.real {
        real.stated.startup |= knows_startup;
    }
    if let Some(manifest) = manifest {
        service.autoscaler.recipe = Arc::new(manifest);
    }
    Ok(findings)
}

impl Fitting<'_> {
    fn is_stated(&self, dotted: &str) -> bool {
        self.keys.child(dotted).is_stated()
    }

    fn is_given(&self, dotted: &str) -> bool {
        self.keys.child(dotted).is_given()
    }

    /// Lists a value among the assumptions, in place of any earlier one for that key.
    fn note(&mut self, key: &str, value: &impl Value, source: Provenance, origin: impl Into<String>) {
        let derived = &mut self.findings.derived;
        derived.retain(|earlier| earlier.key != key);
        if let Some(value) = value.write() {
            derived.push(Derived { key: key.into(), value, source, origin: origin.into() });
        }
    }

    fn warn(&mut self, warning: String) {
        self.findings.warnings.push(warning);
    }
}
