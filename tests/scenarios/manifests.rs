//! Scenarios over people's kinds of manifests, from the files to the run folder.

use std::path::Path;

use crate::simulate;
use crate::support::{ROOT, Sandbox, assert_mentions, files_below};

/// With the files of the case, and its scenario as `s.toml`.
pub fn case(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for path in files_below(&Path::new(ROOT).join("tests/data/manifests")) {
        let file = path.file_name().unwrap().to_str().unwrap();
        if file.starts_with(name) {
            sandbox
                .write(if file.ends_with(".toml") { "s.toml" } else { file }, std::fs::read(&path).unwrap());
        }
    }
    sandbox
}

/// The size that is ready at a time of the measurement.
pub fn size_at(sandbox: &Sandbox, time: f64) -> f64 {
    let changes = sandbox.column("out/supply.csv", "time").iter().filter(|&&at| at <= time).count();
    sandbox.column("out/supply.csv", "units")[changes - 1]
}

pub const QUICK: &str = "--set analysis.method=simple";

#[test]
fn each_kind_of_trigger_and_of_knative_service_follows_a_rise() {
    for name in ["keda-target-key", "keda-backlog", "keda-modifiers", "keda-http", "knative-default-stalls"] {
        let sandbox = case(name);
        simulate(&sandbox, QUICK);
        assert!(size_at(&sandbox, 290.0) <= 2.0 && size_at(&sandbox, 480.0) >= 4.0, "{name}");
    }
    case("keda-cpu-only-zero")
        .run("run s.toml --simulate")
        .refused(&["keda-cpu-only-zero.yaml:6", "KEDA refuses"]);
}

#[test]
fn the_clock_of_a_cron_trigger_starts_with_the_measurement() {
    let sandbox = case("keda-cron");
    let calm =
        format!("{QUICK} --set load.profile= --set load.rate=5 --set load.duration=6m --set load.warmup=2m");
    simulate(&sandbox, &calm);
    assert_eq!([295.0, 359.0].map(|time| size_at(&sandbox, time) > 1.0), [false, true]);
    simulate(&sandbox, &format!("{calm} --set autoscaler.clock_start=2024-06-01T02:04:00+02:00"));
    assert_eq!([55.0, 130.0].map(|time| size_at(&sandbox, time)), [1.0, 6.0]);
    assert!(sandbox.read("out/scenario.toml").contains("clock_start = \"2024-06-01T00:04:00Z\""));
}

#[test]
fn a_folder_or_a_list_is_stored_as_one_file_that_gives_the_same_run() {
    let whole =
        std::fs::read_to_string(format!("{ROOT}/tests/data/manifests/cpu-request-ignored.yaml")).unwrap();
    let (workload, autoscaler) = whole.split_once("---\n").unwrap();
    let sandbox = Sandbox::new();
    let scenario = "[load]\nrate = 120\nduration = '3m'\n[system]\nunit_capacity = 50\n[autoscaler]\nkind = 'hpa'\nmanifest = 'chart'";
    sandbox
        .write("s.toml", scenario)
        .write(
            "chart/app/deployment.yaml",
            workload.replace("image:", "env: [{name: A, value: s3cr3t}]\n        image:"),
        )
        .write("chart/hpa.yml", autoscaler.replace("maxReplicas: 8", "maxReplicas: 8\n  paused: true"))
        .write("chart/values.yaml", "kind: {{ broken");
    let of_folder = simulate(&sandbox, QUICK);
    assert_mentions(&of_folder["warnings"], "`spec.paused`");
    assert_eq!(size_at(&sandbox, 179.0), 8.0);
    assert!(!sandbox.everything_in("out").contains("s3cr3t"));
    let repeated = sandbox.run("run out/scenario.toml --simulate --json").json();
    let of_list =
        simulate(&sandbox, &format!("{QUICK} --set 'autoscaler.manifest=[\"chart/app\",\"chart/hpa.yml\"]'"));
    for other in [repeated, of_list] {
        assert_eq!(
            (&other["elasticity"], &other["warnings"]),
            (&of_folder["elasticity"], &of_folder["warnings"])
        );
    }
}

#[test]
fn the_keys_of_keda_are_refused_under_another_policy() {
    case("max-cut-refused")
        .run("run s.toml --simulate --set autoscaler.partitions=3")
        .refused(&["only KEDA"]);
}
