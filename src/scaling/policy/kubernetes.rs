//! The policies that a Kubernetes manifest describes: an HPA, a KEDA ScaledObject or a Knative Service.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use jiff::Timestamp;

use super::adjustable::{Adjustable, FieldChange, Rewritten};
use super::hpa::{self, Cluster, Wired};
use super::input::{Aim, Hint, Input};
use super::keda::{Keda, KedaOptions, ScaledObject};
use super::knative::{Knative, Revision};
use super::replica::ReplicaSignal;
use super::wiring::Wiring;
use super::{Context, Policy, Recipe, Signal};
use crate::base::error::Result;
use crate::base::settings::{Choice, Given, Key, Paths, Setting, Settings, Values, settings};
use crate::scaling::pod::{ModelServer, PodTemplate};

/// The keys that Knative's own autoscaler has no use for.
const KEYS_OF_AN_HPA: [&str; 7] =
    ["signals", "window", "cpu_request", "memory_request", "sync_period", "tolerance", "scale_down_window"];

settings! {
    pub struct ManifestOptions {
        /// The YAML or JSON manifests of the autoscaler and its workload: a file, a folder or a list of them
        #[setting(required)]
        manifest: Paths,
        /// The name of the autoscaler, if the manifests contain several
        name: Option<String>,
    }
    including {
        wiring: Wiring,
        cluster: Cluster,
        keda: KedaOptions,
    }
}

/// What the manifests say about scaling.
#[derive(Clone, Debug)]
pub struct Scaling {
    /// Such as `HorizontalPodAutoscaler web`.
    pub title: String,
    pub scaler: Scaler,
    /// What it reads: for an HPA one for each metric, and for KEDA one for each trigger but `cron`, in their order.
    pub inputs: Vec<Input>,
    /// Nothing if the workload is not among the manifests.
    pub pod: Option<PodTemplate>,
    pub proxy: Option<Proxy>,
    /// What was read and is not modelled, or would not work in a cluster.
    pub warnings: Vec<String>,
    /// Those of the warnings for which a cluster would refuse the manifests.
    pub refusals: Vec<String>,
    /// See [`Recipe::unmodelled`].
    pub unmodelled: BTreeMap<String, String>,
    /// What the manifests leave open: each a key, the value that was taken, and `default` or `guess`.
    pub assumed: Vec<(String, String, &'static str)>,
    pub adjustable: Vec<Adjustable>,
    /// Whether the inputs are read as those of a model server's replicas.
    pub is_for_replicas: bool,
}

#[derive(Clone, Debug)]
pub enum Scaler {
    Hpa(hpa::Spec),
    Keda(ScaledObject),
    Knative(Revision),
}

impl Scaling {
    /// Without a title, a proxy or any remark.
    pub fn new(scaler: Scaler, inputs: Vec<Input>, pod: Option<PodTemplate>) -> Self {
        Self {
            title: String::new(),
            scaler,
            inputs,
            pod,
            proxy: None,
            warnings: Vec::new(),
            refusals: Vec::new(),
            unmodelled: BTreeMap::new(),
            assumed: Vec::new(),
            adjustable: Vec::new(),
            is_for_replicas: false,
        }
    }

    pub fn read_for_replicas(&mut self) {
        self.is_for_replicas = true;
        for input in &mut self.inputs {
            input.hint = input.hint.for_replicas();
        }
    }

    pub fn model_server(&self) -> Option<ModelServer> {
        self.pod.as_ref()?.server
    }

    /// Whether its workload is one, or it reads a metric that only such a server has.
    pub fn scales_a_model_server(&self) -> bool {
        let hints = self.inputs.iter().filter_map(|input| input.hint.of_replicas);
        let mut signals = hints.filter(|hint| hint.names_a_server).map(|hint| hint.signal);
        self.model_server().is_some()
            || signals
                .any(|signal| signal.is_of_replicas() && signal != Signal::Replica(ReplicaSignal::Stepping))
    }

    /// The HPA that does the scaling from one pod upward. Nothing under Knative's own autoscaler.
    pub fn hpa(&self) -> Option<&hpa::Spec> {
        match &self.scaler {
            Scaler::Hpa(spec) => Some(spec),
            Scaler::Keda(object) => Some(&object.hpa),
            Scaler::Knative(_) => None,
        }
    }

    pub fn keda(&self) -> Option<&ScaledObject> {
        if let Scaler::Keda(object) = &self.scaler { Some(object) } else { None }
    }

    /// The fewest pods while there is load.
    pub fn least(&self) -> u32 {
        match &self.scaler {
            Scaler::Hpa(spec) => spec.min,
            Scaler::Keda(object) => object.hpa.min,
            Scaler::Knative(revision) => revision.min,
        }
    }

    /// Nothing if it has no limit.
    pub fn most(&self) -> Option<u32> {
        match &self.scaler {
            Scaler::Hpa(spec) => Some(spec.max),
            Scaler::Keda(object) => Some(object.hpa.max),
            Scaler::Knative(revision) => revision.max,
        }
    }

    /// The inputs, or the one metric of Knative's own autoscaler, which needs no wiring.
    pub fn metrics(&self) -> Vec<Input> {
        let Scaler::Knative(revision) = &self.scaler else { return self.inputs.clone() };
        vec![Input {
            name: revision.signal.name().into(),
            container: None,
            hint: Hint::certain(revision.signal),
            aim: Some(Aim::EachPod(revision.tuning.target)),
        }]
    }

    /// Whether the autoscaler reads this as one value of the whole service, and not pod by pod.
    pub fn is_of_service(&self, input: &Input) -> bool {
        let metric = self.hpa().and_then(|spec| spec.metrics.iter().find(|metric| metric.name == input.name));
        metric.is_none_or(|metric| metric.source == hpa::MetricSource::Workload)
    }

    /// The share by which a metric must exceed its target before pods are added. `usual` is the cluster's.
    pub fn tolerance_upward(&self, usual: f64) -> f64 {
        let Some(spec) = self.hpa() else { return 0.0 };
        spec.behavior.as_ref().and_then(|behavior| behavior.up.tolerance).unwrap_or(usual)
    }
}

/// What the platform puts in front of the pods: Knative's activator and queue-proxy, or the interceptor of KEDA's HTTP add-on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Proxy {
    /// The most requests that one container gets at once.
    pub concurrency_limit: Option<u32>,
    /// How many may wait at one pod beyond that limit. Nothing for any number.
    pub pod_queue: Option<u32>,
    /// How many may wait in front of all pods, for the first that has room.
    pub shared_queue: u32,
    /// How long one waits there, or for a first pod, in seconds.
    pub hold_s: f64,
}

/// An autoscaler among its manifests.
pub trait Editable: Debug + Send + Sync {
    /// Also its essentials, as a run folder keeps them.
    fn read_with(&self, changes: &[FieldChange]) -> Result<(Scaling, String)>;

    fn rewrite_with(&self, changes: &[FieldChange]) -> Result<Rewritten>;
}

/// A fault in the manifest is kept until the policy is needed. A real system that runs live has no use for it.
#[derive(Clone, Debug)]
pub struct FromManifest {
    pub options: ManifestOptions,
    pub scaling: Result<Scaling>,
    pub essentials: Result<String>,
    /// Nothing if no autoscaler could be chosen.
    pub source: Option<Arc<dyn Editable>>,
}

impl FromManifest {
    /// The same policy with some fields of its manifest changed.
    pub fn with(&self, changes: &[FieldChange]) -> Result<Self> {
        let Some(source) = &self.source else { return Ok(self.clone()) };
        let (mut scaling, essentials) = source.read_with(changes)?;
        if self.scaling.as_ref().is_ok_and(|present| present.is_for_replicas) {
            scaling.read_for_replicas();
        }
        Ok(Self { scaling: Ok(scaling), essentials: Ok(essentials), ..self.clone() })
    }

    /// Gives KEDA the time at which the load begins, unless the scenario has.
    pub fn start_clock_at(&mut self, date: Timestamp) {
        let Ok(scaling) = &mut self.scaling else { return };
        if scaling.keda().is_some() && self.options.keda.clock_start.is_none() {
            self.options.keda.clock_start = Some(date);
            for (_, value, _) in
                scaling.assumed.iter_mut().filter(|(key, ..)| key == "autoscaler.clock_start")
            {
                *value = date.to_string();
            }
        }
    }

    fn has_hpa(&self) -> bool {
        self.scaling.as_ref().is_ok_and(|scaling| !matches!(scaling.scaler, Scaler::Knative(_)))
    }
}

impl Values for FromManifest {
    /// The defaults of a cluster's HPA are written out only where there is one.
    fn values(&self) -> Vec<(Setting, Given)> {
        let mut values = self.options.values();
        values.retain(|(setting, value)| self.has_hpa() || setting.default.as_ref() != Some(value));
        values
    }
}

impl Recipe for FromManifest {
    fn check(&self, table: &Key) -> Result<()> {
        self.options.keda.check(table)
    }

    fn build(&self, context: &Context) -> Result<Box<dyn Policy>> {
        let Scaling { scaler, inputs, pod, .. } = self.scaling.as_ref().map_err(Clone::clone)?;
        let ManifestOptions { wiring, cluster, keda, .. } = &self.options;
        for key in KedaOptions::declared().iter().map(|setting| setting.name) {
            let has_a_use = matches!(scaler, Scaler::Keda(_)) || !context.table.child(key).is_given();
            context.table.require(key, has_a_use, "not be set, since only KEDA uses it")?;
        }
        let wire = |spec: &hpa::Spec| -> Result<Wired> {
            wiring.check_names(inputs, context.table)?;
            let sensors = inputs.iter().map(|input| wiring.sensor_for(input, pod.as_ref(), &context.usage));
            Ok(Wired::new(spec.clone(), cluster, sensors.collect()))
        };
        Ok(match scaler {
            Scaler::Hpa(spec) => Box::new(wire(spec)?),
            Scaler::Keda(object) => {
                keda.check_targets(object, context.table)?;
                Box::new(Keda::new(wire(&object.hpa)?, object.clone(), keda, context.warmup))
            }
            Scaler::Knative(revision) => {
                for key in KEYS_OF_AN_HPA {
                    let rule = "not be set, since Knative's own autoscaler does not use it";
                    context.table.require(key, !context.table.child(key).is_given(), rule)?;
                }
                Box::new(Knative::new(revision.clone(), wiring.lag, wiring.scrape_interval))
            }
        })
    }

    fn as_manifest(&self) -> Option<&FromManifest> {
        Some(self)
    }

    fn manifest_essentials(&self) -> Option<Result<String>> {
        Some(self.essentials.clone())
    }

    fn unmodelled(&self) -> BTreeMap<String, String> {
        self.scaling.as_ref().map(|scaling| scaling.unmodelled.clone()).unwrap_or_default()
    }
}
