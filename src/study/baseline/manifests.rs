//! Edits to the manifests that a simulation would pass, although they break the autoscaler or the bill in a cluster.

use std::collections::BTreeMap;

use super::Baseline;
use crate::base::error::{Error, Result};
use crate::base::units::readable;
use crate::experiment::Experiment;
use crate::scaling::pod::Resource;
use crate::scaling::policy::kubernetes::Scaling;
use crate::study::Plan;

const IF_MEANT: &str = "If this is meant, write the baseline again";

/// By the name of each service that has manifests.
fn scalings(experiment: &Experiment) -> BTreeMap<&str, &Scaling> {
    let mut scalings = BTreeMap::new();
    for (name, service) in experiment.service_names().into_iter().zip(&experiment.services) {
        if let Some(Ok(scaling)) = service.autoscaler.recipe.as_manifest().map(|manifest| &manifest.scaling) {
            scalings.insert(name, scaling);
        }
    }
    scalings
}

impl Baseline {
    /// Refuses manifests that have broken since the baseline, and returns a warning if a pod requests other CPU.
    pub(super) fn check_manifests(&self, plan: &Plan) -> Result<Option<String>> {
        // The folders of release 0.1.0 did not keep the workload, and one that does not open is still a baseline.
        let is_known = plan.is_modelled() && self.task.has_fields();
        let Some(Ok(stored)) = is_known.then(|| self.experiment()) else { return Ok(None) };
        let earlier = scalings(&stored);
        // A lone service has the name of its scenario, which may differ.
        let is_lone = stored.services.len() == 1 && plan.experiment.services.len() == 1;
        let mut warning = None;
        for (service, now) in scalings(&plan.experiment) {
            let before = if is_lone { earlier.values().next() } else { earlier.get(service) };
            let Some(before) = before else { continue };
            self.check_refusals(before, now)?;
            check_workload(before, now)?;
            // With nodes, the requests decide how many are needed.
            warning = warning.or(other_request(before, now).filter(|_| plan.experiment.nodes.is_none()));
        }
        Ok(warning)
    }

    fn check_refusals(&self, before: &Scaling, now: &Scaling) -> Result<()> {
        let is_new = |refusal: &&String| {
            !before.refusals.contains(refusal)
                && !self.summary.warnings.iter().any(|known| known.contains(*refusal))
        };
        let Some(refusal) = now.refusals.iter().find(is_new) else { return Ok(()) };
        Err(Error::input(format!("the manifests have become invalid since the baseline: {refusal}"))
            .help(format!("correct that field. {IF_MEANT}")))
    }
}

/// An autoscaler that has lost its workload, as by a misspelt name, scales nothing in a cluster.
fn check_workload(before: &Scaling, now: &Scaling) -> Result<()> {
    let (Some(pod), None) = (&before.pod, &now.pod) else { return Ok(()) };
    let mut message = format!(
        "{} scaled {} in the baseline, but now its workload is missing or cannot be read",
        now.title, pod.owner
    );
    for warning in now.warnings.iter().filter(|warning| !before.warnings.contains(warning)) {
        message += &format!("; {warning}");
    }
    Err(Error::input(message)
        .help(format!("check the workload, and the name by which the autoscaler finds it. {IF_MEANT}")))
}

fn other_request(before: &Scaling, now: &Scaling) -> Option<String> {
    let [before, now] = [before, now].map(|scaling| scaling.pod.as_ref()?.request(Resource::Cpu, None));
    let [before, now] = [before?, now?].map(readable);
    (before != now).then(|| {
        format!(
            "a pod requests {now} CPUs here and {before} in the baseline, but its hour has the same price in both. If you \
             pay for what pods request, change `system.unit_hour_price` too"
        )
    })
}
