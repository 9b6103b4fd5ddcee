//! Kubernetes' HorizontalPodAutoscaler, from an unmodified autoscaling/v2 manifest.

mod behavior;
pub mod manifest;
mod proposal;
mod sync;

use serde::Deserialize;

#[cfg(feature = "internals")]
pub use behavior::LimitKind;
pub use behavior::{Behavior, Limit, Rules, Select};
pub use proposal::{MetricSource, MetricSpec, Phase, Pod, Reading, Target};
pub use sync::{Hpa, Spec};

use super::signal::{self, Lens};
use super::{Cadence, Context, Decision, Observation, Policy, Signal, whole_seconds};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;

/// The cluster-wide settings, which no manifest holds.
#[derive(Deserialize)]
#[serde(default)]
struct Cluster {
    sync_period: Seconds,
    tolerance: f64,
    scale_down_window: Seconds,
    /// A pod's CPU request as a share of all that it can use, which counts as one core.
    cpu_request: f64,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            sync_period: Seconds(15.0),
            tolerance: 0.1,
            scale_down_window: Seconds(300.0),
            cpu_request: 1.0,
        }
    }
}

/// An HPA wired to the service's signals.
pub(super) struct Wired {
    hpa: Hpa,
    signals: Vec<Signal>,
    pub lens: Lens,
    cadence: Cadence,
    request: i64,
}

/// The keys that name an object in a file.
#[derive(Deserialize)]
pub(super) struct ManifestKeys {
    pub manifest: String,
    pub name: Option<String>,
}

pub fn build(table: &mut Table, context: &Context) -> Result<Box<dyn Policy>> {
    let keys: ManifestKeys = table.take()?;
    let spec = manifest::read(&(context.read)(&keys.manifest)?, keys.name.as_deref())?;
    Ok(Box::new(Wired::take(table, spec)?))
}

impl Wired {
    /// Takes all of the table's remaining keys.
    pub fn take(table: &mut Table, spec: Spec) -> Result<Self> {
        let names: Vec<&str> = spec.metrics.iter().map(|metric| metric.name.as_str()).collect();
        let (signals, lens) = (signal::feeding(table, &names), Lens::take(table, 15.0)?);
        let cluster: Cluster = table.take_all()?;
        table.require(&[
            whole_seconds("sync_period", cluster.sync_period),
            ("tolerance", (0.0..=1.0).contains(&cluster.tolerance), "be a ratio from 0 to 1, such as 0.1"),
            (
                "cpu_request",
                (0.001..=10.0).contains(&cluster.cpu_request),
                "be a share of the core, such as 0.5",
            ),
        ])?;
        let mut hpa = Hpa::new(spec);
        (hpa.tolerance, hpa.down_window) = (cluster.tolerance, cluster.scale_down_window.0);
        let (cadence, request) = (Cadence::every(cluster.sync_period.0), thousandths(cluster.cpu_request));
        Ok(Self { hpa, signals: signals?, lens, cadence, request })
    }

    pub fn signals(&self) -> &[Signal] {
        &self.signals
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
        let pods = seen.units.iter().map(|unit| Pod {
            phase: if unit.ready_at.is_some() { Phase::Running } else { Phase::Pending },
            ready: unit.ready_at.is_some(),
            deleting: false,
            age: seen.time - unit.ordered_at,
            ready_changed: seen.time - unit.ready_at.unwrap_or(unit.ordered_at),
            request: Some(self.request),
        });
        let lens = self.lens;
        let readings =
            self.hpa.spec.metrics.iter().zip(&self.signals).map(|(metric, &signal)| match metric.source {
                MetricSource::Workload => Reading::Workload(seen.total.mean(signal, lens).map(thousandths)),
                _ => Reading::PerPod {
                    samples: seen
                        .units
                        .iter()
                        .map(|unit| unit.meter.mean(signal, lens).map(thousandths))
                        .collect(),
                    age: lens.lag as f64,
                    window: lens.window as f64,
                },
            });
        let (pods, readings): (Vec<_>, Vec<_>) = (pods.collect(), readings.collect());
        let sync = self.hpa.sync(seen.time, seen.desired, pods.len() as u32, &pods, &readings);
        let decision = Decision::new(seen, sync.replicas, sync.reason)
            .given("ready", seen.ready())
            .given("proposal", sync.proposal.map_or(f64::NAN, f64::from));
        let ratios = self.hpa.spec.metrics.iter().zip(sync.ratios);
        Ok(Some(ratios.fold(decision, |decision, (metric, ratio)| {
            decision.given(format!("{} / target", metric.name), ratio)
        })))
    }

    fn bounds(&self) -> (Option<u32>, Option<u32>) {
        (Some(self.hpa.spec.min), Some(self.hpa.spec.max))
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play, refusal};

    const KEYS: &str = "manifest = 'hpa.yaml'";

    fn manifest(spec: &str) -> String {
        let other = "kind: Deployment\napiVersion: apps/v1\nspec: {odd: 1}";
        format!(
            "{other}\n---\napiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nspec:\n  maxReplicas: 9\n{spec}"
        )
    }

    #[test]
    fn a_new_hpa_cannot_shrink_for_one_window() {
        let sizes = play(build("hpa", KEYS, &manifest("")), 6, 320, |_| 100.0);
        assert_eq!((sizes[300], sizes[301]), (6, 2));
    }

    #[test]
    fn an_external_metric_takes_it_to_zero_and_back() {
        let spec = "  minReplicas: 0\n  behavior: {scaleDown: {stabilizationWindowSeconds: 0}}\n  metrics:\n  - type: External\n    \
            external: {metric: {name: qps}, target: {type: AverageValue, averageValue: 50000m}}";
        let policy = build("hpa", "manifest = 'hpa.yaml'\nsignals = { qps = 'rps' }", &manifest(spec));
        let sizes = play(policy, 2, 50, |second| if second > 31 { 150.0 } else { 0.0 });
        assert_eq!((sizes[20], sizes[46]), (0, 3));
        assert!(refusal("hpa", KEYS, &manifest(spec)).contains("what feeds the metric `qps`"));
    }

    #[test]
    fn fields_that_cannot_be_honoured_are_refused_by_line() {
        let error =
            refusal("hpa", KEYS, &manifest("  behavior:\n    scaleUp: {stabilisationWindowSeconds: 5}"));
        assert!(error.contains("hpa.yaml:10") && error.contains("`stabilizationWindowSeconds`"), "{error}");
        assert!(refusal("hpa", KEYS, &manifest("  minReplicas: 0")).contains("Object or External"));
    }
}
