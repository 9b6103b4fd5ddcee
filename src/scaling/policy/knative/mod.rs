//! Knative's Pod Autoscaler, from a Service's annotations.

mod decider;
mod settings;
mod window;

use serde_json::Value;

pub use decider::Decider;
#[cfg(feature = "internals")]
pub use decider::Tuning;
pub use window::Window;

use super::hpa::manifest::fault;
use super::hpa::{ManifestKeys, MetricSource, MetricSpec, Spec, Target, Wired};
use super::signal::Lens;
use super::{Cadence, Context, Decision, Observation, Policy};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;
use settings::{Class, Keys, Settings};

/// How long a revision may take to get its first pod.
const ACTIVATION_LIMIT_S: f64 = 630.0;

struct Knative {
    settings: Settings,
    lens: Lens,
    cadence: Cadence,
    stable: Window,
    panic: Window,
    /// Made at the first tick, when the ready pods are known.
    decider: Option<Decider>,
    initial_reached: bool,
    state: State,
    /// Since when the activator, which holds requests while there is no pod, has been in their path.
    activator_since: Option<f64>,
}

/// Each with the time at which it began.
#[derive(Clone, Copy)]
enum State {
    Activating(f64),
    Active(f64),
    Inactive(f64),
}

pub fn build(table: &mut Table, context: &Context) -> Result<Box<dyn Policy>> {
    let keys: ManifestKeys = table.take()?;
    let source = (context.read)(&keys.manifest)?;
    let object = source.object(
        &["Service", "Configuration", "Revision"],
        "serving.knative.dev/",
        keys.name.as_deref(),
    )?;
    let revision = if object["kind"] == "Revision" { &object } else { &object["spec"]["template"] };
    if object["kind"] != "Revision" {
        source.only_keys(&object["spec"], &["template", "traffic"])?;
        source.only_keys(revision, &["metadata", "spec"])?;
    }
    if let Some(key) = revision["metadata"]
        .as_object()
        .into_iter()
        .flat_map(|all| all.keys())
        .find(|key| key.starts_with("autoscaling."))
    {
        return Err(fault(&source, key, "stands outside `annotations`").help("check its indentation"));
    }
    let outer = object["metadata"]["annotations"].as_object().filter(|_| object["kind"] != "Revision");
    if let Some(key) =
        outer.into_iter().flat_map(|all| all.keys()).find(|key| key.starts_with("autoscaling.knative.dev/"))
    {
        return Err(fault(&source, key, "has no effect on the Service itself")
            .help("move it to spec.template.metadata"));
    }
    let is_config =
        |object: &Value| object["kind"] == "ConfigMap" && object["metadata"]["name"] == "config-autoscaler";
    let config = source.objects()?.into_iter().find(is_config).unwrap_or_default();
    let limit = source.strictly::<Option<u32>>(&revision["spec"]["containerConcurrency"])?.unwrap_or(0);
    if (1..context.workers).contains(&limit) {
        let error = fault(
            &source,
            "containerConcurrency",
            format_args!("is below the {} workers of a unit", context.workers),
        );
        return Err(error.help(format!("set `system.workers` to {limit}")));
    }
    let settings = match Keys::new(&source, &revision["metadata"]["annotations"], &config["data"])?
        .resolve(limit.into())?
    {
        Class::Kpa(settings) => settings,
        Class::Hpa { target, min, max } => {
            let metrics = vec![MetricSpec {
                name: "cpu".into(),
                source: MetricSource::Cpu,
                target: Target::Utilization(target),
            }];
            return Ok(Box::new(Wired::take(
                table,
                Spec { min, max: max.unwrap_or(i32::MAX as u32), metrics, behavior: None },
            )?));
        }
    };
    let lag: Seconds = table.value("lag")?.unwrap_or_default();
    table.finish()?;
    table.require(&[super::lag_rule(lag)])?;
    Ok(Box::new(Knative {
        lens: Lens { window: 1, lag: lag.0 as usize },
        cadence: Cadence::every(decider::TICK_S),
        stable: Window::new(settings.tuning.stable_window as usize),
        panic: Window::new(settings.panic_window),
        decider: None,
        initial_reached: false,
        state: State::Active(0.0),
        activator_since: None,
        settings,
    }))
}

impl Knative {
    fn record(&mut self, time: f64, value: f64) {
        self.stable.add(time as u64, value);
        self.panic.add(time as u64, value);
    }

    fn evaluate(&mut self, seen: &Observation) -> Decision {
        let (settings, now, ready) = (&self.settings, seen.time, seen.ready());
        let average = if settings.weighted { Window::weighted_average } else { Window::average };
        let (stable, panic) = (average(&self.stable, now as u64), average(&self.panic, now as u64));
        let decider = self.decider.get_or_insert_with(|| Decider::new(settings.tuning.clone(), now, ready));
        let wanted = decider.decide(now, ready, stable, panic);
        self.initial_reached |= ready >= settings.initial;
        let least = if self.initial_reached || settings.initial <= 1 {
            settings.min
        } else {
            settings.min.max(settings.initial)
        };
        let bounded = wanted.max(least).min(settings.max.unwrap_or(u32::MAX));
        let reason = match bounded {
            _ if bounded < wanted => "held at max-scale",
            _ if bounded > wanted => "held at min-scale",
            _ if decider.is_panicking() => "panic mode: the highest size asked for since it began",
            _ => "stable mode: the window's average over the target",
        };
        let spare = (f64::from(ready) * settings.pod_capacity - settings.burst_capacity - panic).floor();
        let in_path = matches!(self.state, State::Inactive(_))
            || settings.burst_capacity < 0.0
            || (settings.burst_capacity > 0.0 && spare < 0.0);
        self.activator_since = in_path.then(|| self.activator_since.unwrap_or(now));
        self.state = match self.state {
            State::Inactive(_) | State::Activating(_) if bounded > 0 && ready > 0 => State::Active(now),
            State::Activating(_) if ready > 0 => State::Active(now),
            State::Inactive(_) if bounded > 0 => State::Activating(now),
            state => state,
        };
        let (size, reason) =
            if bounded > 0 { (bounded, reason) } else { self.toward_zero(now, seen.desired) };
        let decision = Decision::new(seen, size, reason)
            .given("ready", ready)
            .given("target", self.settings.tuning.target);
        decision.given("stable_average", stable).given("panic_average", panic)
    }

    fn toward_zero(&mut self, now: f64, size: u32) -> (u32, &'static str) {
        let settings = &self.settings;
        let since = match self.state {
            _ if !settings.scale_to_zero => return (1, "scaling to zero is off"),
            State::Activating(since) if now - since < ACTIVATION_LIMIT_S => {
                return (size, "still activating");
            }
            State::Active(since) if size > 0 && now - since < settings.tuning.stable_window => {
                return (1, "active for less than one window");
            }
            State::Inactive(since) => since,
            _ => now,
        };
        self.state = State::Inactive(since);
        let shielded = now - *self.activator_since.get_or_insert(now) >= settings.grace;
        if shielded && now - since >= settings.retention {
            (0, "idle")
        } else {
            (size, "idle, and waiting out the grace period")
        }
    }
}

impl Policy for Knative {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let Some(value) = seen.total.mean(self.settings.signal, self.lens) else { return Ok(None) };
        self.record(seen.time, value);
        Ok(self.cadence.is_due(seen.time).then(|| self.evaluate(seen)))
    }

    fn wake(&mut self, seen: &Observation) -> Option<Decision> {
        self.record(seen.time, 1.0);
        Some(self.evaluate(seen))
    }

    fn bounds(&self) -> (Option<u32>, Option<u32>) {
        (Some(self.settings.min), Some(self.settings.max.unwrap_or(u32::MAX)))
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }
}

#[cfg(test)]
mod tests {
    use crate::scaling::policy::testing::{build, play, refusal};

    const KEYS: &str = "manifest = 'ksvc.yaml'";

    fn service(annotations: &[&str]) -> String {
        let lines: String =
            annotations.iter().map(|line| format!("        autoscaling.knative.dev/{line}\n")).collect();
        format!(
            "apiVersion: serving.knative.dev/v1\nkind: Service\nspec:\n  template:\n    metadata:\n      annotations:\n{lines}"
        )
    }

    #[test]
    fn the_target_is_capacity_times_utilisation_within_the_bounds() {
        for (max, size) in [("maxScale: '9'", 5), ("max-scale: '3'", 3)] {
            let policy = build("knative", KEYS, &service(&["metric: rps", "target: '100'", max]));
            assert_eq!(play(policy, 1, 5, |_| 300.0)[5], size);
        }
    }

    #[test]
    fn zero_comes_a_window_after_the_last_request_and_a_grace_period_later_without_the_activator() {
        for (burst, second) in [("target-burst-capacity: '211'", 161), ("target-burst-capacity: '0'", 191)] {
            let sizes =
                play(build("knative", KEYS, &service(&[burst])), 1, 200, |second| f64::from(second <= 100));
            assert_eq!(sizes.iter().position(|&size| size == 0), Some(second), "{burst}");
        }
    }

    #[test]
    fn unknown_and_out_of_range_annotations_are_refused() {
        assert!(refusal("knative", KEYS, &service(&["windw: 60s"])).contains("did you mean `window`"));
        assert!(refusal("knative", KEYS, &service(&["window: 2s"])).contains("ksvc.yaml:7"));
    }
}
