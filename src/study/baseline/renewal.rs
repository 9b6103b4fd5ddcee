//! A baseline of an earlier release, whose model differed from today's, is simulated again.
//!
//! Otherwise a correction to loadtide would show as a regression of the user's.

use std::sync::Arc;

use super::{Baseline, Task};
use crate::base::error::{ErrorKind, Result};
use crate::base::units::{Seconds, roughly};
use crate::experiment::{ClientOptions, Experiment, Mode, ServiceModel};
use crate::live::Context;
use crate::record::{MODEL_REVISION, Summary};
use crate::scaling::policy::kubernetes::{FromManifest, Scaling};
use crate::study::{Plan, Simulator};

/// The policies whose figures have been corrected since release 0.1.0.
const CORRECTED: [&str; 7] =
    ["hpa", "keda", "knative", "aws-step", "aws-target", "predictive", "spike-aware"];
/// The defaults of release 0.1.0 for the keys that now have none.
const EARLIER_CPU_REQUEST: f64 = 1.0;
const EARLIER_WINDOW: Seconds = Seconds(15.0);

const NOT_SIMULATED: &str = "the baseline is of an earlier release, whose model of this autoscaler differed, and it \
    cannot be simulated again. A difference may come from that; write the baseline again";

impl Baseline {
    pub fn is_of_todays_model(&self) -> bool {
        self.model_revision >= MODEL_REVISION
    }

    /// Itself as today's model gives it. `like` is the experiment that it is to be set against.
    pub fn renewed(&self, like: Option<&Experiment>, context: &Context) -> Result<Self> {
        let is_corrected = self.summary.autoscaler.as_deref().is_some_and(|kind| CORRECTED.contains(&kind));
        if self.is_of_todays_model() || !is_corrected {
            return Ok(self.clone());
        }
        let unchanged = Self { caveat: Some(NOT_SIMULATED.into()), ..self.clone() };
        if self.summary.mode != Mode::Simulated {
            return Ok(unchanged);
        }
        match self.simulate_again(like, &context.silenced()) {
            Ok((simulator, summary)) => Ok(Self {
                caveat: (!has_same_figures(&summary, &self.summary)).then(|| caveat(&self.summary, &summary)),
                task: Task::of(&simulator.plan, &simulator.prepared).without_fields(),
                summary,
                renewal: Some(Box::new(simulator)),
                ..self.clone()
            }),
            Err(error) if error.kind() == ErrorKind::Interrupted => Err(error),
            Err(_) => Ok(unchanged),
        }
    }

    fn simulate_again(&self, like: Option<&Experiment>, context: &Context) -> Result<(Simulator, Summary)> {
        let mut experiment = self.experiment()?;
        if let Some(like) = like {
            inherit(&mut experiment, like);
        }
        let simulator =
            Simulator::new(Plan::new(experiment, Mode::Simulated, self.archive, &mut Vec::new())?, context)?;
        let summary = simulator.run(self.summary.seed, None, context)?;
        Ok((simulator, summary))
    }
}

fn caveat(stored: &Summary, renewed: &Summary) -> String {
    let violations = |run: &Summary| roughly(run.slo.and_then(|slo| slo.violations_percent).unwrap_or(0.0));
    format!(
        "the baseline is of an earlier release, whose model differed. It was simulated again, which took its violations \
         from {} % to {} %, and those figures are compared. Its folder kept neither the workload nor the triggers' queries, \
         so it was given this run's, and an edit to them is NOT judged; write the baseline again from the manifests as they were",
        violations(stored),
        violations(renewed)
    )
}

fn has_same_figures(one: &Summary, other: &Summary) -> bool {
    let figures = |run: &Summary| {
        (
            run.requests.succeeded,
            run.slo.map(|slo| slo.violations),
            run.cost.map(|cost| cost.unit_seconds.round()),
        )
    };
    figures(one) == figures(other)
}

/// Release 0.1.0 stored its defaults as if they were given, and kept neither the workload nor the triggers' queries.
fn inherit(stored: &mut Experiment, like: &Experiment) {
    let manifest_of =
        |experiment: &Experiment| experiment.entrance().autoscaler.recipe.as_manifest().cloned();
    let (Some(mut manifest), Some(FromManifest { scaling: Ok(known), .. })) =
        (manifest_of(stored), manifest_of(like))
    else {
        return;
    };
    let model = &stored.entrance().model;
    let usual = ServiceModel::default();
    let wiring = &mut manifest.options.wiring;
    let defaults = [
        ("system.startup", model.startup == usual.startup),
        ("system.workers", model.workers == usual.workers),
        ("system.hold", model.hold == usual.hold),
        ("load.timeout", stored.client.timeout == ClientOptions::default().timeout),
        ("autoscaler.cpu_request", wiring.cpu_request == Some(EARLIER_CPU_REQUEST)),
        ("autoscaler.window", wiring.window == Some(EARLIER_WINDOW)),
    ];
    for (dotted, is_default) in defaults {
        if is_default && !like.key(dotted).is_given() {
            stored.keys = stored.keys.without(dotted);
        }
    }
    wiring.cpu_request.take_if(|_| !stored.key("autoscaler.cpu_request").is_given());
    wiring.window.take_if(|_| !stored.key("autoscaler.window").is_given());
    if let Ok(scaling) = &mut manifest.scaling {
        complete(scaling, &known);
    }
    stored.entrance_mut().autoscaler.recipe = Arc::new(manifest);
}

fn complete(stored: &mut Scaling, known: &Scaling) {
    stored.pod = known.pod.clone();
    if let (Some(proxy), Some(known)) = (&mut stored.proxy, known.proxy) {
        proxy.hold_s = known.hold_s;
    }
    for input in &mut stored.inputs {
        if let Some(same) = known.inputs.iter().find(|other| other.name == input.name) {
            input.hint = same.hint.clone();
        }
    }
}
