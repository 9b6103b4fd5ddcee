//! Decisions of Kubernetes' HPA and of Knative's autoscaler.

use loadtide::internals::scaling::policy::hpa::{
    Behavior, Hpa, Limit, LimitKind, MetricSource, MetricSpec, Phase, Pod, Reading, Rules, Select, Spec,
    Target,
};
use loadtide::internals::scaling::policy::knative::{Decider, Tuning, Window};
use serde_json::Value;

use crate::{files, json, own};

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn count(value: &Value) -> u32 {
    value.as_u64().unwrap() as u32
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The cases of every file whose name starts with `family`. There must be some.
fn cases(family: &str) -> Vec<Value> {
    let named = files(&own("autoscalers"), ".json")
        .into_iter()
        .filter(|path| path.file_name().unwrap().to_string_lossy().starts_with(family));
    let cases: Vec<Value> = named.flat_map(|path| items(&json(&path)).to_vec()).collect();
    assert!(!cases.is_empty());
    cases
}

fn rules(given: &Value) -> Rules {
    let limit = |policy: &Value| Limit {
        kind: if policy["type"] == "pods" { LimitKind::Pods } else { LimitKind::Percent },
        value: count(&policy["value"]),
        period: count(&policy["period_s"]),
    };
    let select = match given["select"].as_str() {
        Some("min") => Select::Min,
        Some("disabled") => Select::Disabled,
        _ => Select::Max,
    };
    let limits = given["policies"].as_array().map(|policies| policies.iter().map(limit).collect());
    Rules { window: given["window_s"].as_f64(), select, tolerance: given["tolerance"].as_f64(), limits }
}

fn pod(given: &Value) -> Pod {
    let phase = match given["phase"].as_str() {
        Some("pending") => Phase::Pending,
        Some("failed") => Phase::Failed,
        _ => Phase::Running,
    };
    Pod {
        count: 1,
        phase,
        ready: given["ready"] != false,
        deleting: given["deleting"] == true,
        age: given["age_s"].as_f64().unwrap_or(3600.0),
        ready_changed: given["ready_changed_s"].as_f64().unwrap_or(3500.0),
    }
}

fn metric(given: &Value, pods: &[Value]) -> (MetricSpec, Reading) {
    let per_pod = Reading::PerPod {
        samples: items(&given["samples"]).iter().map(Value::as_i64).collect(),
        requests: pods.iter().map(|pod| pod.get("request").map_or(Some(1000), Value::as_i64)).collect(),
        age: 0.0,
        window: 60.0,
    };
    let (source, reading) = match given["source"].as_str().unwrap() {
        "cpu" => (MetricSource::Cpu, per_pod),
        "pods" => (MetricSource::Pods, per_pod),
        _ => (MetricSource::Workload, Reading::Workload(given["value"].as_i64())),
    };
    let target = match given["target_type"].as_str().unwrap() {
        "utilization" => Target::Utilization,
        "average" => Target::AverageValue,
        _ => Target::Value,
    };
    (MetricSpec { name: String::new(), source, target: target(given["target"].as_i64().unwrap()) }, reading)
}

#[test]
fn hpa_autoscaler_cases_are_met_exactly() {
    for case in cases("hpa") {
        let config = &case["config"];
        let history = &case["history"];
        let (metrics, readings): (_, Vec<_>) =
            items(&case["metrics"]).iter().map(|given| metric(given, items(&case["pods"]))).unzip();
        let behavior = config["behavior"].is_object().then(|| Behavior {
            up: rules(&config["behavior"]["up"]),
            down: rules(&config["behavior"]["down"]),
        });
        let mut hpa =
            Hpa::new(Spec { min: count(&config["min"]), max: count(&config["max"]), metrics, behavior });
        hpa.proposals = Some(
            items(&history["proposals"])
                .iter()
                .map(|each| (-number(&each["age_s"]), count(&each["replicas"])))
                .collect(),
        );
        for change in items(&history["changes"]) {
            let list = if number(&change["delta"]) > 0.0 {
                &mut hpa.changes.added
            } else {
                &mut hpa.changes.removed
            };
            list.push((-number(&change["age_s"]), number(&change["delta"]).abs() as u32));
        }
        let pods: Vec<Pod> = items(&case["pods"]).iter().map(pod).collect();
        let sync = hpa.sync(0.0, count(&case["replicas"]), count(&case["status_replicas"]), &pods, &readings);
        assert_eq!(
            serde_json::json!({"proposal": sync.proposal, "replicas": sync.replicas}),
            case["expect"],
            "{}",
            case["id"]
        );
    }
}

#[test]
fn knative_autoscaler_cases_are_met_exactly() {
    for case in cases("knative") {
        if case["kind"] == "window" { replay_window(&case) } else { replay_decisions(&case) }
    }
}

fn replay_window(case: &Value) {
    let mut window = Window::new(count(&case["window_s"]) as usize);
    for step in items(&case["steps"]) {
        let second = count(&step["t"]).into();
        match step["add"].as_f64() {
            Some(value) => window.add(second, value),
            None => assert_eq!(window.average(second), number(&step["expect"]), "{} at {second}", case["id"]),
        }
    }
}

fn replay_decisions(case: &Value) {
    let config = &case["config"];
    let tuning = Tuning {
        target: number(&config["target"]),
        panic_threshold: number(&config["panic_threshold"]),
        up_rate: number(&config["up_rate"]),
        down_rate: number(&config["down_rate"]),
        stable_window: number(&config["stable_window_s"]),
        down_delay: number(&config["down_delay_s"]),
        activation_scale: config["activation_scale"].as_u64().map(|scale| scale as u32),
        reachable: config["reachable"] != false,
    };
    let mut decider = Decider::new(tuning, 0.0, count(&case["ready_at_start"]));
    for step in items(&case["steps"]) {
        let size = decider.decide(
            number(&step["t"]),
            count(&step["ready"]),
            number(&step["stable"]),
            number(&step["panic"]),
        );
        assert_eq!(size, count(&step["expect"]), "{} at {}", case["id"], step["t"]);
    }
}
