//! The flow engine, against the request engine.

use serde_json::Value;

use crate::support::{Sandbox, assert_mentions, figure, steps};

const HPA: &str = "apiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nmetadata: {name: web}\n\
    spec: {scaleTargetRef: {kind: Deployment, name: web}, minReplicas: 1, maxReplicas: 60}\n";

/// An hour of surges up to `peak`, which takes 20 pods.
fn surges(peak: f64, more: &str) -> Sandbox {
    let levels = [0.3, 0.5, 1.0, 0.6, 0.2, 0.2, 0.7, 0.9, 0.4, 0.3].map(|share| (360.0, share * peak));
    let capacity = peak / 20.0;
    let capacities: Vec<f64> = (1..=60).map(|pods| 0.9 * capacity * f64::from(pods)).collect();
    let scenario = format!(
        "[load]\nprofile = 'm.dlim'\n[system]\nunit_capacity = {capacity}\nworkers = {}\nstartup = '30s'\n\
         [slo]\nlatency = '500ms'\nwindow = '5m'\n[analysis]\ncapacities = {capacities:?}\n\
         [autoscaler]\nkind = 'hpa'\nmanifest = 'hpa.yaml'\n{more}",
        (capacity / 10.0).ceil()
    );
    let sandbox = Sandbox::new();
    sandbox.write("m.dlim", steps(&levels)).write("hpa.yaml", HPA).write("s.toml", scenario);
    sandbox
}

fn by(engine: &str, sandbox: &Sandbox, flags: &str) -> Value {
    crate::simulate(sandbox, &format!("--set simulation.engine={engine} {flags}"))
}

#[test]
fn cost_and_violations_are_those_of_the_request_engine() {
    for peak in [200.0, 2_000.0] {
        let sandbox = surges(peak, "");
        let [requests, flow] = ["requests", "flow"].map(|engine| by(engine, &sandbox, ""));
        let ratio = |path| figure(&flow, path) / figure(&requests, path);
        assert!(figure(&requests, "slo.violations_percent") > 5.0);
        assert!((0.97..1.03).contains(&ratio("cost.unit_seconds")), "{peak}: {}", ratio("cost.unit_seconds"));
        assert!(
            (0.85..1.15).contains(&ratio("slo.violations_percent")),
            "{peak}: {}",
            ratio("slo.violations_percent")
        );
        assert!((0.99..1.01).contains(&ratio("requests.planned")));
    }
}

#[test]
fn a_result_names_its_engine() {
    let sandbox = surges(200.0, "");
    assert_eq!(by("requests", &sandbox, "")["engine"], "requests");
    assert_eq!(by("flow", &sandbox, "")["engine"], "flow");
    sandbox.run("report out").printing("by the flow engine");
}

#[test]
fn what_the_flow_cannot_model_is_refused_by_name() {
    let sandbox = surges(
        40.0,
        "[client]\nretries = 1\n[[events]]\nat = 9\nkind = 'rollout'\n[simulation]\nengine = 'flow'\n",
    );
    sandbox
        .run("run s.toml --simulate")
        .refused(&["cannot model [[events]], `client.retries`", "\"requests\""]);
}

#[test]
fn a_long_flow_keeps_coarse_rows_and_exact_figures() {
    let sandbox = surges(2_000.0, "");
    let summary = by("flow", &sandbox, "--set load.duration=3d");
    let planned = sandbox.column("out/intervals.csv", "planned");
    assert_eq!((planned.len(), summary["row_s"].as_u64()), (3 * 1_440, Some(60)));
    assert_eq!(planned.iter().sum::<f64>(), figure(&summary, "requests.planned"));
    assert!(figure(&summary, "slo.worst_window.violations_percent") > 5.0);
    assert_eq!(sandbox.run("report out --json").json(), summary);
}

#[test]
fn a_field_of_the_manifest_can_be_set_and_varied() {
    let sandbox = surges(200.0, "");
    by("flow", &sandbox, "--set manifest.spec.minReplicas=40");
    assert!(sandbox.column("out/supply.csv", "units").iter().all(|&pods| pods == 40.0));
    assert!(sandbox.read("out/inputs/hpa.yaml").contains("minReplicas: 40"));
    let varied = sandbox.run("compare s.toml --simulate --vary manifest.spec.minReplicas=1,40 --json").json();
    assert_mentions(&varied, "minReplicas=40");
    sandbox.run("run s.toml --simulate --set manifest.spec.minReplica=2").refused(&["`spec.minReplica` of"]);
}
