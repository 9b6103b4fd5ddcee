//! How the workload, the platform and a broker shape the modelled pods, and what wins where a scenario disagrees.

use crate::manifests::{QUICK, case, size_at};
use crate::simulate;
use crate::starters::assumed;
use crate::support::{Sandbox, assert_mentions, figure};

/// A pod that requests a quarter of its one core, and is ready 95 s after its start.
fn with_workload() -> Sandbox {
    let sandbox = case("cpu-request-ignored");
    let scenario = "[load]\nrate = 30\nduration = '4m'\n[system]\nunit_capacity = 50\n[autoscaler]\nkind = 'hpa'\n\
        manifest = 'cpu-request-ignored.yaml'\n[analysis]\nmethod = 'simple'\n";
    sandbox.write("s.toml", scenario);
    sandbox
}

#[test]
fn a_key_of_the_scenario_wins_over_the_manifest_with_a_warning() {
    let sandbox = with_workload();
    assert_eq!(simulate(&sandbox, "")["warnings"], serde_json::json!([]));
    assert_eq!([90.0, 100.0].map(|time| size_at(&sandbox, time)), [1.0, 3.0]);
    let stated = simulate(&sandbox, "--set system.startup=5s --set autoscaler.cpu_request=0.4");
    assert_eq!(size_at(&sandbox, 30.0), 2.0);
    assert_mentions(&stated["warnings"], "`system.startup` is 5s, but the probes of Deployment lark");
    assert_mentions(
        &stated["warnings"],
        "`autoscaler.cpu_request` is 0.4, but Deployment lark requests 0.25",
    );
    assert_eq!(assumed(&stated, "system.startup").1, "scenario");
}

#[test]
fn a_cpu_limit_below_what_a_pod_needs_makes_it_slower() {
    let throttled = simulate(&with_workload(), "--set system.cores=2");
    assert_eq!(assumed(&throttled, "system.unit_capacity").0, 25.0);
    let idle_limit = simulate(&with_workload(), "--set system.cores=0.25");
    assert_eq!(assumed(&idle_limit, "system.unit_capacity").0, 50.0);
    assert_mentions(&idle_limit["warnings"], "is out of reach");
}

#[test]
fn a_memory_limit_that_no_pod_fits_into_is_refused_and_any_edit_to_one_is_named() {
    let sandbox = with_workload();
    let manifest = sandbox.read("cpu-request-ignored.yaml");
    let limit_to = |limit: &str| {
        sandbox.write(
            "cpu-request-ignored.yaml",
            manifest.replace("{cpu: 1}", &format!("{{cpu: 1, memory: {limit}}}")),
        )
    };
    simulate(limit_to("1Gi"), "");
    let halved = limit_to("512Mi").run("run s.toml --simulate --json --baseline out").json();
    assert_mentions(&halved["baseline"]["not_judged"], "memory limit");
    sandbox
        .run("run s.toml --simulate --set system.memory_base=600Mi")
        .refused(&["every pod would be killed"]);
}

#[test]
fn without_a_cpu_request_the_metric_fails_as_in_kubernetes() {
    let sandbox = with_workload();
    let manifest = sandbox.read("cpu-request-ignored.yaml");
    sandbox.write(
        "cpu-request-ignored.yaml",
        manifest.replace("{requests: {cpu: 250m}, limits: {cpu: 1}}", "{}"),
    );
    let summary = simulate(&sandbox, "--set load.rate=200 --set system.initial_units=1");
    assert_eq!(size_at(&sandbox, 239.0), 1.0);
    assert_mentions(&summary["warnings"], "Kubernetes could not scale this on CPU");
}

#[test]
fn a_broker_and_knative_refuse_nothing_during_a_rise() {
    let consumer = simulate(&case("keda-backlog"), QUICK);
    assert_eq!(consumer["requests"]["succeeded"], consumer["requests"]["planned"]);
    assert_eq!(assumed(&consumer, "system.broker"), (true.into(), "manifest".into()));
    let knative = simulate(&case("knative-default-stalls"), QUICK);
    assert_eq!(figure(&knative, "requests.failed"), 0.0);
    assert_mentions(&knative["warnings"], "only when the pods are overloaded");
}

#[test]
fn pods_that_run_and_are_not_ready_damp_a_scale_down_and_pending_ones_do_not() {
    let sandbox = case("starting-pods-pending");
    let billed_at_6_min = |flags: &str| {
        simulate(&sandbox, &format!("{QUICK} {flags}"));
        let changes = sandbox.column("out/billed.csv", "time").iter().filter(|&&time| time <= 360.0).count();
        sandbox.column("out/billed.csv", "units")[changes - 1]
    };
    assert!(billed_at_6_min("") >= 8.0);
    assert_eq!(billed_at_6_min("--set system.pending=5m"), 2.0);
}

#[test]
fn a_scraped_metric_shows_a_rise_later() {
    let sandbox = case("max-cut-refused");
    let shortage =
        |flags: &str| figure(&simulate(&sandbox, &format!("{QUICK} {flags}")), "elasticity.timeshare_under");
    assert!(shortage("--set autoscaler.scrape_interval=1m") > shortage(""));
}

#[test]
fn manifests_that_have_broken_since_the_baseline_do_not_pass() {
    let sandbox = with_workload();
    let manifest = sandbox.read("cpu-request-ignored.yaml");
    simulate(&sandbox, "");
    let after = |old: &str, new: &str| {
        sandbox.write("cpu-request-ignored.yaml", manifest.replace(old, new));
        sandbox.run("run s.toml --simulate --json --baseline out")
    };
    after("Deployment, name: lark", "Deployment, name: lakr")
        .refused(&["workload is missing", "Deployment lakr"]);
    after("cpu: 250m", "cpu: 250MB").refused(&["cannot be read", "250MB"]);
    after("cpu: 250m", "cpu: 2").refused(&["become invalid", "above its limit"]);
    after("limits:", "limit:").refused(&["become invalid", "Write `limits`"]);
    after("readinessProbe", "readynessProbe").refused(&["Write `readinessProbe`"]);
    assert_mentions(
        &after("cpu: 250m", "cpu: 260m").json()["warnings"],
        "0.26 CPUs here and 0.25 in the baseline",
    );
    after("lark:1", "lark:2").exits(0);
}

#[test]
fn a_fault_that_the_baseline_had_too_is_only_warned_of() {
    let sandbox = with_workload();
    sandbox.write(
        "cpu-request-ignored.yaml",
        sandbox.read("cpu-request-ignored.yaml").replace("limits:", "limit:"),
    );
    simulate(&sandbox, "");
    assert_mentions(
        &sandbox.run("run s.toml --simulate --json --baseline out").json()["warnings"],
        "Write `limits`",
    );
}

#[test]
fn a_change_to_a_field_that_the_autoscaler_lacks_is_refused_with_the_right_path() {
    let sandbox = case("knative-default-stalls");
    let path = "manifest.spec.template.metadata.annotations.autoscaling.knative.dev/min-scale";
    for wrong in ["manifest.spec.minReplicas", "manifest.min-scale"] {
        sandbox.run(&format!("run s.toml --simulate --set {wrong}=3")).refused(&[path]);
    }
    simulate(&sandbox, &format!("{QUICK} --set {path}=3"));
    assert!(size_at(&sandbox, 1.0) >= 3.0);
}

#[test]
fn patches_in_a_kustomization_are_warned_of() {
    let sandbox = with_workload();
    sandbox.write("k8s/app.yaml", sandbox.read("cpu-request-ignored.yaml"));
    let warnings = |kustomization: &str| {
        sandbox.write("k8s/kustomization.yaml", kustomization);
        simulate(&sandbox, "--set autoscaler.manifest=k8s")["warnings"].clone()
    };
    assert_eq!(warnings("resources: [app.yaml]\n"), serde_json::json!([]));
    let patched = "resources: [app.yaml]\npatches:\n- target: {name: lark}\n  patch: '[]'\n";
    assert_mentions(&warnings(patched), "has `patches`, which loadtide does not apply");
}

#[test]
fn long_rows_and_retries_that_never_happen_are_warned_of() {
    let sandbox = with_workload();
    sandbox.write(
        "s.toml",
        sandbox.read("s.toml").replace("rate = 30\nduration = '4m'", "profile = 'load.csv'"),
    );
    for (step, is_long) in [(60, false), (300, true)] {
        let rows: String = (0..12).map(|row| format!("{},{}\n", row * step, 10 * step)).collect();
        sandbox.write("load.csv", format!("time,requests\n{rows}"));
        assert_eq!(simulate(&sandbox, "")["warnings"].to_string().contains("covers 5 min"), is_long);
    }
    let slow = simulate(&sandbox, "--set client.retries=2 --set slo.percent=50 --set slo.latency=150ms");
    assert_mentions(&slow["warnings"], "no request was retried");
    sandbox.write("load.csv", "time,200,404\n0,5,1\n60,6,1\n120,7,2\n");
    sandbox.run("run s.toml --simulate").refused(&["keys of [load]: --value-column is `value_column`"]);
}
