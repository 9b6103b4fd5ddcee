//! The shipped scenarios show what they say, and an external autoscaler is held to its protocol.

use serde_json::Value;

use crate::support::{Sandbox, assert_mentions, assert_within, figure, steps};
use crate::{decisions, simulate, staircase};

/// The variants of a shipped scenario, as a function from a variant's index and a metric to its mean.
fn compared(scenario: &str, flags: &str) -> impl Fn(usize, &str) -> f64 {
    let comparison = Sandbox::with_examples()
        .run(&format!("compare scenarios/{scenario}.toml --simulate --json --seeds 1 {flags}"))
        .json();
    move |variant, metric| figure(&comparison["variants"][variant]["metrics"][metric], "mean")
}

fn shipped(scenario: &str) -> (Sandbox, Value) {
    let sandbox = Sandbox::with_examples();
    let summary = sandbox.run(&format!("run scenarios/{scenario}.toml --simulate --json --out out")).json();
    (sandbox, summary)
}

#[test]
fn the_hpas_tolerance_blocks_needed_growth() {
    let mean = compared("hpa-tolerance", "");
    assert!(
        mean(0, "timeshare_under") == 100.0
            && mean(0, "slo_violations") > 90.0
            && mean(1, "timeshare_under") < 15.0
    );
    let (sandbox, _) = shipped("hpa-tolerance");
    assert!(
        decisions(&sandbox)
            .iter()
            .all(|decision| decision["reason"] == "within the tolerance" && decision["to"] == 10)
    );
    assert_eq!(decisions(&sandbox)[5]["inputs"]["cpu / target"], 1.087);
}

#[test]
fn without_a_stabilisation_window_the_hpa_flaps() {
    let mean = compared("hpa-flapping", "");
    assert!(
        mean(0, "jitter") > 1.0 && mean(0, "jitter") > 4.0 * mean(1, "jitter"),
        "{} {}",
        mean(0, "jitter"),
        mean(1, "jitter")
    );
}

#[test]
fn a_slow_cold_start_makes_knative_overshoot() {
    let mean = compared("knative-cold-start", "--vary system.startup=1s,20s");
    assert!(mean(1, "accuracy_over") > 3.0 * mean(0, "accuracy_over"));
    let (sandbox, _) = shipped("knative-cold-start");
    let highest = |file| sandbox.column(file, "units").into_iter().fold(0.0, f64::max);
    assert!(
        highest("out/supply.csv") > 5.0 * highest("out/demand.csv")
            && sandbox.read("out/decisions.jsonl").contains("panic mode")
    );
}

#[test]
fn keda_drops_straight_to_zero_and_the_next_wave_pays() {
    let (sandbox, summary) = shipped("keda-to-zero");
    let drop = decisions(&sandbox).into_iter().find(|decision| decision["to"] == 0).unwrap();
    assert!(figure(&drop, "from") >= 5.0 && figure(&summary, "requests.timed_out") > 0.0, "{drop}");
}

#[test]
fn in_the_shoot_out_looking_ahead_or_for_spikes_misses_the_slo_less_often_than_the_hpa() {
    let mean = compared("shoot-out", "--set watch.forecasters=[]");
    let [hpa, predictive, spike_aware, ideal] = [0, 1, 2, 3].map(|variant| mean(variant, "slo_violations"));
    assert!(predictive < hpa && spike_aware < hpa && ideal < hpa, "{hpa} {predictive} {spike_aware} {ideal}");
    assert_eq!((mean(3, "accuracy_under"), mean(3, "accuracy_over")), (0.0, 0.0));
}

#[test]
fn knative_wakes_from_zero_for_the_first_request_live_and_simulated() {
    let service = "{apiVersion: serving.knative.dev/v1, kind: Service, spec: {template: {spec: {containers: [{env: [s3cr3t]}]}}}}";
    let sandbox = staircase(
        "[autoscaler]\nkind = 'knative'\nmanifest = 'k.yaml'\n[analysis]\ncapacities = [80, 160, 240, 320]",
    );
    sandbox.write("k.yaml", service).write("m.dlim", steps(&[(1.3, 0.0), (1.0, 10.0)]));
    let flags = "--json --out out --force --set calibration= --set load.spacing=even --set system.initial_units=0 --set system.startup=500ms";
    for mode in ["--simulate", ""] {
        let summary = sandbox.run(&format!("run s.toml {flags} {mode}")).json();
        assert_eq!(summary["requests"]["succeeded"], 10);
        assert_within(&summary, "latency_ms.max", 500.0..=1100.0);
        assert!(!sandbox.everything_in("out").contains("s3cr3t"));
    }
}

fn external(script: &str) -> Sandbox {
    let sandbox = staircase(
        "[autoscaler]\nkind = 'external'\ncommand = ['sh', 'scale.sh']\ntimeout = '2s'\n[analysis]\ncapacities = [80, 160, 240, 320]",
    );
    sandbox.write("scale.sh", script);
    sandbox
}

#[test]
fn an_external_program_decides_and_its_reasons_are_kept() {
    let sandbox = external(
        r#"while read line; do echo "$line" >> asked; echo '{"units": 3, "reason": "always three"}'; done"#,
    );
    assert_eq!(figure(&simulate(&sandbox, ""), "elasticity.supply_unit_seconds"), 3.0 + 3.0 * 27.0);
    let asked: Value = serde_json::from_str(sandbox.read("asked").lines().nth(15).unwrap()).unwrap();
    assert!(
        asked["time"] == 16.0
            && asked["ready"] == 3
            && figure(&asked, "rps") > 250.0
            && figure(&asked, "cpu") > 80.0,
        "{asked}"
    );
    assert_eq!(decisions(&sandbox)[0]["reason"], "always three");
}

#[test]
fn an_external_program_that_crashes_stalls_or_talks_nonsense_ends_the_run() {
    let cases = [
        ("read line; echo '{\"units\": 1}'; read line; exit 7", "ended (exit status: 7)"),
        ("sleep 600", "did not answer within 2s"),
        ("read line; echo many; sleep 600", "answered \\\"many\\\""),
        ("read line; echo '{\"units\": -1}'; sleep 600", "answered"),
        ("tr -d '\\n' < /dev/zero", "external autoscaler"),
    ];
    std::thread::scope(|scope| {
        for ((script, words), mode) in cases.into_iter().flat_map(|case| [(case, "--simulate"), (case, "")]) {
            scope.spawn(move || {
                let summary = external(script).run(&format!("run s.toml --json {mode}")).json_with(3);
                assert_mentions(&summary["problems"], words);
                assert!(summary["partial"] == true && summary["valid"] == false);
            });
        }
    });
}

/// A minute of 200 a second under a manifest.
fn under(kind: &str, manifest: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let scenario =
        "[load]\nrate = 200\nduration = '1m'\n[analysis]\nmethod = 'simple'\n[system]\nunit_capacity = 50";
    sandbox
        .write("m.yaml", manifest)
        .write("s.toml", format!("{scenario}\n[autoscaler]\nkind = '{kind}'\nmanifest = 'm.yaml'\n{keys}"));
    sandbox
}

const SERVICE: &str = "apiVersion: serving.knative.dev/v1\nkind: Service\nspec:\n  template:\n";

#[test]
fn a_manifests_minimum_holds_from_the_start_and_no_maximum_is_no_cap() {
    let annotated = |annotations| format!("{SERVICE}    metadata:\n      annotations: {{{annotations}}}");
    let scaled = "apiVersion: keda.sh/v1alpha1\nkind: ScaledObject\nspec:\n  minReplicaCount: 12\n  idleReplicaCount: 0\n  \
        triggers: [{type: prometheus, metadata: {threshold: '25'}}]";
    let sizes = |sandbox: Sandbox| {
        simulate(&sandbox, "");
        sandbox.column("out/supply.csv", "units")
    };
    assert_eq!(sizes(under("knative", &annotated("autoscaling.knative.dev/min-scale: '12'"), "")), [12.0; 2]);
    assert_eq!(sizes(under("keda", scaled, "signals = { prometheus = 'rps' }")), [12.0; 2]);
    let eager = annotated("autoscaling.knative.dev/metric: rps, autoscaling.knative.dev/target: '10'");
    assert!(sizes(under("knative", &eager, "")).iter().any(|&units| units > 25.0));
}

#[test]
fn a_field_that_is_indented_wrongly_is_refused() {
    let hpa =
        "apiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nspec:\n  maxReplicas: 9\nbehavior: {}";
    for (kind, manifest) in [
        ("hpa", hpa.to_owned()),
        ("knative", format!("{SERVICE}    annotations: {{}}")),
        ("knative", format!("{SERVICE}    metadata:\n      autoscaling.knative.dev/target: '5'")),
    ] {
        under(kind, &manifest, "").run("run s.toml --simulate").refused(&["m.yaml:", "indentation"]);
    }
}
