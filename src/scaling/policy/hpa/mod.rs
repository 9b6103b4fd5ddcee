//! Kubernetes' HorizontalPodAutoscaler, fed from the service's signals.

mod behavior;
mod proposal;
mod sync;

use std::collections::BTreeMap;

#[cfg(feature = "internals")]
pub use behavior::LimitKind;
pub use behavior::{Behavior, Limit, Rules, Select};
pub use proposal::{MetricSource, MetricSpec, Phase, Pod, Reading, Target};
pub use sync::{Hpa, Spec};

use super::{Bounds, Cadence, Decision, Lens, Observation, Policy, Signal};
use crate::base::error::Result;
use crate::base::input::suggestion;
use crate::base::settings::{Key, settings};
use crate::base::units::Seconds;

settings! {
    /// What an HPA takes from its cluster, and no manifest holds.
    pub struct Cluster {
        /// The signal that feeds each metric of the manifest: cpu, rps, concurrency or queue. `cpu` needs no entry
        signals: BTreeMap<String, Signal>,
        /// The time over which the signals are averaged
        #[setting(period)]
        window: Seconds = Seconds(15.0),
        /// The time between two passes of the controller
        #[setting(period)]
        sync_period: Seconds = Seconds(15.0),
        /// A metric within this share of its target asks for no change
        #[setting(within(0, 1), rule("be a ratio from 0 to 1, such as 0.1"))]
        tolerance: f64 = 0.1,
        /// The stabilisation window for scaling down, where the manifest sets none
        scale_down_window: Seconds = Seconds(300.0),
        /// A pod's CPU request, as a share of all that it can use. At 0.5, a saturated pod reads 200 %
        #[setting(within(0.001, 10), rule("be a share of the core, such as 0.5"))]
        cpu_request: f64 = 1.0,
    }
}

impl Cluster {
    /// The signal that feeds each metric. `key` is `signals`.
    fn feeding(&self, metrics: &[MetricSpec], key: &Key) -> Result<Vec<Signal>> {
        let names: Vec<&str> = metrics.iter().map(|metric| metric.name.as_str()).collect();
        if let Some(unused) = self.signals.keys().find(|name| !names.contains(&name.as_str())) {
            let error = key.fault(format_args!("names `{unused}`, which is no metric of the manifest"));
            return Err(error.help(suggestion(unused, &names)));
        }
        let signal = |name: &str| match self.signals.get(name) {
            Some(signal) => Ok(*signal),
            None if name == "cpu" => Ok(Signal::Cpu),
            None => {
                let help = format!(
                    "add signals = {{ {name:?} = \"rps\" }}, or \"cpu\", \"concurrency\" or \"queue\""
                );
                Err(key.fault(format_args!("does not say what feeds the metric `{name}`")).help(help))
            }
        };
        names.into_iter().map(signal).collect()
    }
}

/// An HPA wired to the service's signals.
pub(super) struct Wired {
    hpa: Hpa,
    /// One for each metric.
    pub signals: Vec<Signal>,
    pub lens: Lens,
    cadence: Cadence,
    /// A pod's CPU request, in thousandths of all that it can use.
    request: i64,
}

impl Wired {
    /// `table` is the policy's.
    pub fn new(spec: Spec, cluster: &Cluster, lag: Seconds, table: &Key) -> Result<Self> {
        let signals = cluster.feeding(&spec.metrics, &table.child("signals"))?;
        let mut hpa = Hpa::new(spec);
        hpa.tolerance = cluster.tolerance;
        hpa.down_window = cluster.scale_down_window.0;
        Ok(Self {
            hpa,
            signals,
            lens: Lens::new(cluster.window, lag),
            cadence: Cadence::every(cluster.sync_period.0),
            request: thousandths(cluster.cpu_request),
        })
    }

    fn pods(&self, seen: &Observation) -> Vec<Pod> {
        let pods = seen.units.iter().map(|unit| Pod {
            phase: if unit.ready_at.is_some() { Phase::Running } else { Phase::Pending },
            ready: unit.ready_at.is_some(),
            deleting: false,
            age: seen.time - unit.ordered_at,
            ready_changed: seen.time - unit.ready_at.unwrap_or(unit.ordered_at),
            request: Some(self.request),
        });
        pods.collect()
    }

    fn reading(&self, seen: &Observation, metric: &MetricSpec, signal: Signal) -> Reading {
        let lens = self.lens;
        if metric.source == MetricSource::Workload {
            return Reading::Workload(seen.total.mean(signal, lens).map(thousandths));
        }
        let samples = seen.units.iter().map(|unit| unit.meter.mean(signal, lens).map(thousandths));
        Reading::PerPod { samples: samples.collect(), age: lens.lag as f64, window: lens.window as f64 }
    }
}

fn thousandths(value: f64) -> i64 {
    (value * 1e3).round() as i64
}

impl Policy for Wired {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        if !self.cadence.is_due(seen.time) {
            return Ok(None);
        }
        let pods = self.pods(seen);
        let fed = self.hpa.spec.metrics.iter().zip(&self.signals);
        let readings: Vec<Reading> =
            fed.map(|(metric, &signal)| self.reading(seen, metric, signal)).collect();
        let sync = self.hpa.sync(seen.time, seen.desired, pods.len() as u32, &pods, &readings);
        let mut decision = Decision::new(seen, sync.replicas, sync.reason)
            .given("ready", seen.ready())
            .given_if_read("proposal", sync.proposal.map(f64::from));
        for (metric, ratio) in self.hpa.spec.metrics.iter().zip(sync.ratios) {
            decision = decision.given(format!("{} / target", metric.name), ratio);
        }
        Ok(Some(decision))
    }

    fn bounds(&self) -> Bounds {
        Bounds { least: Some(self.hpa.spec.min), most: Some(self.hpa.spec.max) }
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }
}
