//! The worst spell and its causes under each policy, the worst window, and warnings about the size.

use serde_json::Value;

use crate::simulate;
use crate::support::{Sandbox, assert_mentions, figure, steps};

pub const ON_CPU: &str =
    "{type: Resource, resource: {name: cpu, target: {type: Utilization, averageUtilization: 60}}}";
const ON_RATE: &str =
    "{type: Pods, pods: {metric: {name: rps}, target: {type: AverageValue, averageValue: 5}}}";
pub const HPA: &str = "kind = 'hpa'\nmanifest = 'hpa.yaml'";

pub fn hpa(most: u32, metric: &str, behavior: &str) -> String {
    format!(
        "apiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nmetadata: {{name: web}}\nspec:\n  \
         scaleTargetRef: {{apiVersion: apps/v1, kind: Deployment, name: web}}\n  maxReplicas: {most}\n  \
         metrics: [{metric}]\n  {behavior}\n"
    )
}

/// `s.toml`: twenty minutes whose demand jumps from 1 to 6 units at 5 min, and falls back at 15 min.
pub fn jump(autoscaler: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let scenario = "[load]\nprofile = 'm.dlim'\n[system]\nunit_capacity = 10\nworkers = 2\nstartup = '30s'\n\
        [slo]\nlatency = '2s'\n[watch]\ndetectors = []\nforecasters = []\n[regression]\nruns = 3\n\
        [analysis]\nmethod = 'simple'\nprobe = '200s'\n[autoscaler]\n";
    sandbox
        .write("m.dlim", steps(&[(300.0, 4.0), (600.0, 48.0), (300.0, 4.0)]))
        .write("hpa.yaml", hpa(12, ON_CPU, ""))
        .write("s.toml", format!("{scenario}{autoscaler}\n"));
    sandbox
}

/// The seconds of one cause, once it is checked that all of them add up.
#[track_caller]
fn seconds_of(summary: &Value, cause: &str) -> f64 {
    let parts = summary["worst_spell"]["parts"].as_array().unwrap();
    let seconds = |part: &Value| figure(part, "seconds");
    assert_eq!(parts.iter().map(seconds).sum::<f64>(), figure(summary, "worst_spell.duration_s"));
    parts.iter().filter(|part| part["cause"] == cause).map(seconds).sum()
}

#[test]
fn each_brake_of_an_hpa_gets_the_time_that_it_cost() {
    let by_rate = format!("{HPA}\nsignals = {{ rps = 'rps' }}");
    let slow = "behavior: {scaleUp: {policies: [{type: Pods, value: 1, periodSeconds: 600}]}}";
    let wary = "behavior: {scaleUp: {stabilizationWindowSeconds: 180}}";
    for (autoscaler, manifest, flags, cause, expected) in [
        (HPA, hpa(12, ON_CPU, ""), "", "saturation", 15.0..=120.0),
        (HPA, hpa(12, ON_CPU, ""), "--set system.startup=900s", "startup", 560.0..=600.0),
        (HPA, hpa(12, &ON_CPU.replace("60", "95"), ""), "", "out_of_reach", 580.0..=600.0),
        (HPA, hpa(3, ON_CPU, ""), "", "maximum", 450.0..=560.0),
        (&by_rate, hpa(12, ON_RATE, slow), "", "rate_limit", 550.0..=600.0),
        (&by_rate, hpa(12, ON_RATE, wary), "", "stabilisation", 150.0..=195.0),
        (&by_rate, hpa(12, ON_RATE, ""), "--set autoscaler.lag=2m", "metric", 120.0..=150.0),
        (&by_rate, hpa(12, &ON_RATE.replace('5', "20"), ""), "", "target", 480.0..=600.0),
    ] {
        let sandbox = jump(autoscaler);
        let summary = simulate(sandbox.write("hpa.yaml", manifest), flags);
        assert!(expected.contains(&seconds_of(&summary, cause)), "{cause}: {:#}", summary["worst_spell"]);
        assert!((299.0..=301.0).contains(&figure(&summary, "worst_spell.from_s")), "{cause}");
    }
}

#[test]
fn other_policies_name_their_own_brakes() {
    for (autoscaler, cause, expected) in [
        ("kind = 'threshold'\ncooldown = '1m'", "cooldown", 170.0..=240.0),
        ("kind = 'threshold'\ninterval = '1m'", "rate_limit", 170.0..=240.0),
        ("kind = 'aws-target'", "instance_warmup", 200.0..=420.0),
        ("kind = 'aws-target'", "alarm", 120.0..=120.0),
        ("kind = 'fixed'\nunits = 2", "fixed_size", 600.0..=600.0),
        ("kind = 'predictive'", "startup", 30.0..=45.0),
    ] {
        let summary = simulate(&jump(autoscaler), "");
        assert!(expected.contains(&seconds_of(&summary, cause)), "{cause}: {:#}", summary["worst_spell"]);
    }
}

#[test]
fn a_wake_from_zero_is_explained_and_the_idle_time_before_it_is_not_counted() {
    let summary = Sandbox::with_examples().run("run scenarios/keda-to-zero.toml --simulate --json").json();
    assert_eq!(
        (figure(&summary, "worst_spell.from_s"), seconds_of(&summary, "startup_from_zero")),
        (900.0, 15.0)
    );
}

#[test]
fn the_spell_stands_above_every_table_and_is_the_same_when_made_from_the_files() {
    let sandbox = jump(HPA);
    let printed = sandbox.run("run s.toml --simulate --set slo.window=1m --out out").exits(0).out;
    let summary = sandbox.json("out/summary.json");
    for text in [printed, sandbox.read("out/summary.md"), sandbox.read("out/report.html")] {
        let top = text.split("accuracy_under").next().unwrap();
        assert!(
            top.contains("Worst spell: short of pods") && top.contains("Worst window: in the 60 s from"),
            "{top}"
        );
    }
    std::fs::remove_file(sandbox.path("out/summary.json")).unwrap();
    assert_eq!(sandbox.run("report out --json").json(), summary);
}

#[test]
fn a_size_that_never_changes_or_sits_at_its_maximum_is_warned_of() {
    let sandbox = jump(HPA);
    let warnings = |flags| simulate(&sandbox, flags)["warnings"].clone();
    assert_eq!(warnings("--set load.scale=0.6"), serde_json::json!([]));
    assert_mentions(
        &warnings("--set load.scale=0.05"),
        "never changed from 1 pod: the load never needed more",
    );
    assert_mentions(&warnings("--set system.startup=1h"), "became ready");
    sandbox.write("hpa.yaml", hpa(7, ON_CPU, ""));
    assert_mentions(&warnings(""), "sat at its maximum of 7 pods (`maxReplicas`)");
    assert_eq!(simulate(&jump("kind = 'fixed'\nunits = 8"), "")["warnings"], serde_json::json!([]));
}

#[test]
fn the_worst_window_is_that_of_the_intervals_also_in_a_partial_run() {
    let sandbox = jump(HPA);
    let worst_in = |seconds: usize| {
        let [planned, within] =
            ["planned", "within_slo"].map(|name| sandbox.column("out/intervals.csv", name));
        let sum = |column: &[f64], from: usize| column[from..from + 240].iter().sum::<f64>();
        (0..=seconds - 240)
            .map(|from| 100.0 - 100.0 * sum(&within, from) / sum(&planned, from))
            .fold(0.0, f64::max)
    };
    let whole = simulate(&sandbox, "--set slo.window=4m");
    assert!((figure(&whole, "slo.worst_window.violations_percent") - worst_in(1200)).abs() < 1e-9);

    // As a run that was killed after 330 s leaves it.
    let kept: String = sandbox.read("out/histograms.jsonl").split_inclusive('\n').take(33).collect();
    sandbox.write("out/histograms.jsonl", kept);
    std::fs::remove_file(sandbox.path("out/ending.json")).unwrap();
    let partial = sandbox.run("report out --json").json();
    assert_eq!(figure(&partial, "slo.worst_window.to_s"), 330.0);
    assert!((figure(&partial, "slo.worst_window.violations_percent") - worst_in(330)).abs() < 1e-9);
}

#[test]
fn a_threshold_on_the_worst_window_fails_where_the_whole_run_meets_its_slo() {
    let sandbox = jump(HPA);
    let words = "run s.toml --simulate --set slo.percent=60 --set 'thresholds.worst_window_violations=<= 40'";
    sandbox.run(words).refused(&["slo.window"]);
    let summary = sandbox.run(&format!("{words} --set slo.window=1m --json")).json_with(1);
    assert!(summary["slo"]["met"] == true && summary["slo"]["worst_window"]["met"] == false);
}

#[test]
fn a_merge_has_the_worst_window_of_the_whole_load() {
    let sandbox = Sandbox::new();
    let (_service, url) = sandbox.serve("");
    let flags = "--rate 60 --spacing even --duration 2s --max-lateness 1s --slo-latency 1ns --slo-window 1s";
    for index in 0..2 {
        sandbox.run(&format!("load {url} {flags} --shard {index}/2 --out parts/{index}")).exits(0);
    }
    // The parts ran one after the other, which makes the merge invalid and leaves its figures as they are.
    let merged: Value = serde_json::from_str(&sandbox.run("merge parts --json").out).unwrap();
    let window = &merged["slo"]["worst_window"];
    assert_eq!((figure(window, "requests"), figure(window, "violations_percent")), (60.0, 100.0));
    assert_mentions(&merged["warnings"], "rests on only 60");
}

#[test]
fn stress_judges_by_the_windows_that_its_spike_touches() {
    let sandbox = jump(HPA);
    // Half an hour of calm, and then a jump that misses the SLO by itself.
    sandbox.write("m.dlim", steps(&[(1800.0, 4.0), (20.0, 16.0), (580.0, 4.0)]));
    let words = "stress s.toml --json --at 10m --plateau 20s --rise 5s --every 20m --max-height 8";
    let diluted = sandbox.run(words).json();
    let stress = sandbox.run(&format!("{words} --set slo.window=1m --out out")).json();
    assert!(figure(&stress, "frontier.0.breaks") < figure(&diluted, "frontier.0.holds"), "{stress:#}");
    assert!(figure(&stress, "frontier.1.holds") >= 1.5, "the second spike falls on the jump: {stress:#}");
    assert!((535.0..630.0).contains(&figure(&stress, "mildest.worst_window.from_s")));
    assert_mentions(&stress["warnings"], "already miss the SLO");
    sandbox.run("report out").exits(0).printing("Cause: short of pods");
    assert!(sandbox.read("out/breaking-load.toml").contains("worst_window_violations"));

    let on_the_jump = sandbox.run("stress s.toml --json --at 30m --plateau 20s --set slo.window=1m").json();
    assert!(on_the_jump["base_breaks"] == true && on_the_jump["base_cause"].is_object());
}

#[test]
fn the_usual_rises_of_a_long_run_go_down_to_seconds() {
    let sandbox = jump("kind = 'fixed'\nunits = 2");
    sandbox.write("m.dlim", steps(&[(21_600.0, 0.01)]));
    let stress = sandbox.run("stress s.toml --json --max-height 1.1").json();
    let single = stress["frontier"].as_array().unwrap().iter().filter(|edge| edge["every_s"].is_null());
    let rises: Vec<f64> = single.map(|edge| figure(edge, "rise_s")).collect();
    assert_eq!(rises, [6400.0, 3200.0, 1500.0, 640.0, 220.0, 60.0, 5.0]);
}
