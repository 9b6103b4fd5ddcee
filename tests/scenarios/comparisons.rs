//! `compare`, `run --baseline` and `stress`.

use loadtide::internals::base::stop::Stop;
use loadtide::internals::config::{self, Change, Scenario};
use loadtide::internals::experiment::Mode;
use loadtide::internals::live::{Context, Silent};
use loadtide::internals::record::Folder;
use loadtide::internals::record::folder::SUMMARY;
use loadtide::internals::study::Simulator;
use loadtide::internals::study::archive::Trust;
use loadtide::internals::study::baseline::{Baseline, Candidate};

use crate::support::{Sandbox, assert_mentions, figure};
use crate::{simulate, staircase};

#[test]
fn variants_get_paired_intervals_speedups_and_a_rank() {
    let sandbox = staircase("");
    let comparison = sandbox.run("compare s.toml --simulate --json --policy threshold,ideal --vary system.startup=4s,1s --seeds 4 --out out").json();
    let variants = comparison["variants"].as_array().unwrap();
    assert_eq!(
        variants.iter().map(|variant| variant["name"].as_str().unwrap()).collect::<Vec<_>>(),
        ["threshold startup=4s", "threshold startup=1s", "ideal startup=4s", "ideal startup=1s"]
    );
    assert!(
        figure(&variants[1], "differences.slo_violations.mean")
            + figure(&variants[1], "differences.slo_violations.margin")
            < 0.0
    );
    assert!(figure(&variants[1], "elastic_speedup") > 1.0 && variants[0]["elastic_speedup"] == 1.0);
    assert!(
        variants[0]["rank"] == 2
            && variants[1]["rank"] == 1
            && variants[3]["is_bound"] == true
            && variants[3]["speedup_undefined_by"] == "theta_under"
    );
    assert!(
        sandbox.read("out/summary.md").contains("±")
            && sandbox.path("out/variants/3-ideal-startup-4s/report.html").exists()
    );
    assert_eq!(sandbox.run("report out --json").json(), comparison);
}

#[test]
fn runs_with_neither_the_same_traffic_nor_the_same_demand_are_refused() {
    let sandbox = staircase("");
    simulate(&sandbox, "");
    sandbox.run("run s.toml --simulate --set calibration.units=3 --out other").exits(0);
    for words in [
        "compare out other",
        "compare s.toml --simulate --vary calibration.units=3,4",
        "run s.toml --simulate --baseline other",
    ] {
        sandbox.run(words).refused(&["another demand curve"]);
    }
}

#[test]
fn an_edited_manifest_is_a_regression_that_names_its_metric() {
    let sandbox = Sandbox::new();
    let manifest = |percent| {
        format!(
            "apiVersion: autoscaling/v2\nkind: HorizontalPodAutoscaler\nspec:\n  maxReplicas: 9\n  metrics:\n  - type: Resource\n    resource: {{name: cpu, target: {{type: Utilization, averageUtilization: {percent}}}}}\n"
        )
    };
    sandbox.write("hpa.yaml", manifest(70)).run("init hpa.yaml").exits(0);
    let run = |flags: &str| sandbox.run(&format!("run scenario.toml --simulate --set load.to=1h {flags}"));
    run("--out before").exits(0);
    run("--baseline before --seed 99").exits(0).printing("repeated on 5 seeds");
    sandbox.write("hpa.yaml", manifest(40));
    run("--baseline before --out after").exits(1).printing("Regression").printing("cost went from");
    assert!(
        sandbox.read("after/junit.xml").contains("<failure message=\"cost went from")
            && sandbox.read("after/summary.md").contains("REGRESSED")
    );
    sandbox.run("compare before after").exits(0);
    sandbox.run("compare after --baseline before").exits(1).printing("cost went from");
    run("--baseline before --out before --force").refused(&["its own baseline"]);
}

#[test]
fn against_a_single_live_run_only_the_tolerance_applies() {
    let sandbox = staircase(
        "[autoscaler]\nkind = 'fixed'\nunits = 5\n[analysis]\ncapacities = [80, 160, 240, 320, 400, 480]\n[regression]\nmetrics = ['cost']",
    );
    sandbox.run("run s.toml --set load.duration=1500ms --out before").exits(0);
    sandbox
        .run("run s.toml --set load.duration=1500ms --set autoscaler.units=6 --baseline before")
        .exits(1)
        .printing("only the tolerance applied");
}

#[test]
fn of_a_hundred_comparisons_few_cry_wolf_and_nearly_all_catch_a_doubled_start_up() {
    let (sandbox, context) = (Sandbox::with_examples(), Context::new(&Silent, Stop::default()));
    let [unchanged, slower] = ["2s", "4s"].map(|startup| {
        // A fifth of the shipped rate, which is quicker to simulate and noisier.
        let changes = [
            ("system.startup", startup),
            ("system.unit_capacity", "40"),
            ("slo.latency", "500ms"),
            ("watch.forecasters", "[]"),
        ]
        .map(|(key, value)| Change::set(key, value));
        let scenario =
            Scenario::open(&sandbox.path("scenarios/flash-crowd.toml")).unwrap().with(&changes).unwrap();
        let plan =
            config::plan(scenario.experiment(Mode::Simulated).unwrap(), Mode::Simulated, &mut Vec::new());
        Simulator::new(plan.unwrap(), &context).unwrap()
    });
    let mut regressions = [0, 0];
    for trial in 0..100 {
        let folder = Folder::create(&sandbox.path("before"), true).unwrap();
        folder
            .write_json(SUMMARY, &unchanged.run(1000 * trial, Some(folder.clone()), &context).unwrap())
            .unwrap();
        let baseline = Baseline::open(&folder.path, config::ARCHIVE, Trust::AsData).unwrap();
        for (count, simulator) in regressions.iter_mut().zip([&unchanged, &slower]) {
            let summary = simulator.run(1000 * trial + 500, None, &context).unwrap();
            let candidate =
                Candidate { summary: &summary, task: &simulator.task(), simulator: Some(simulator) };
            *count += u32::from(
                baseline.judge(candidate, &Default::default(), &mut Vec::new(), &context).unwrap().regressed,
            );
        }
    }
    println!("false alarms {}, caught {}", regressions[0], regressions[1]);
    assert!(regressions[0] <= 5 && regressions[1] >= 95, "{regressions:?}");
}

#[test]
fn stress_finds_a_frontier_and_its_breaking_load_is_a_failing_test() {
    let sandbox = Sandbox::with_examples();
    let words =
        "stress scenarios/daily-cycle.toml --set system.max_units=16 --rise 30s,1s --every 40s --out out";
    sandbox.run(words).exits(0).printing("x over 1 s if it comes once, breaks at");
    let stress = sandbox.json("out/stress.json");
    let rate = figure(&stress, "ground.rate");
    assert!(rate > 0.0 && rate <= figure(&stress, "ground.busiest_rate"), "{stress:#}");
    assert!(
        figure(&stress, "frontier.0.holds") > figure(&stress, "frontier.1.breaks"),
        "a slow rise holds higher: {stress:#}"
    );
    let repeated = sandbox.run("run out/breaking-load.toml --simulate --json").json_with(1);
    assert!(
        (figure(&repeated, "slo.violations_percent") - figure(&stress, "mildest.violations_percent")).abs()
            < 1e-9
    );
    assert_eq!(
        sandbox.run("model show out/breaking-load.dlim").exits(0).notes.lines().count(),
        1,
        "it has no quirks"
    );
    assert_mentions(&sandbox.run("stress scenarios/flash-crowd.toml --json").json(), "\"base_breaks\":true");
}

#[test]
fn a_stored_run_gives_no_margin_and_its_variants_are_named_in_warnings() {
    let sandbox = staircase("");
    simulate(&sandbox, "");
    let words = "compare s.toml --simulate --baseline out --set system.unit_hour_price=0.1 --out both";
    sandbox.run(words).exits(0).printing("s: a unit-hour costs 0.1");
    let variants = &sandbox.json("both/comparison.json")["variants"];
    let mean = |index: usize| figure(&variants[index], "metrics.p95.mean");
    assert_eq!(
        variants[1]["differences"]["p95"],
        serde_json::json!({"mean": mean(1) - mean(0), "margin": null})
    );
}

#[test]
fn a_metric_without_data_never_passes_a_baseline_in_silence() {
    let sandbox = staircase("[analysis]\ncapacities = [80, 160, 240, 320]");
    sandbox.run("run s.toml --set load.duration=1s --out live").exits(0);
    let judge = |baseline: &str, metrics: &str| {
        let flags = format!("--baseline {baseline} --set 'regression.metrics=[{metrics}]'");
        sandbox.run(&format!("run s.toml --simulate --set load.duration=1s {flags}"))
    };
    judge("live", r#""lateness_p99""#).refused(&["nothing can be judged"]);
    judge("live", r#""lateness_p99", "dropped""#).exits(0).printing("`lateness_p99` was not judged");
    simulate(&sandbox, "--set load.duration=1s");
    judge("out", r#""lateness_p99", "dropped""#).refused(&["the baseline has no data"]);
}

#[test]
fn a_stress_search_keeps_its_warnings() {
    let stress = staircase("").run("stress s.toml --rise 1s --set load.peak=5 --json").json();
    assert_mentions(&stress["warnings"], "change nothing here");
}
