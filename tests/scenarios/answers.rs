//! What a reader gets first: the verdict, the short form, the help, and a baseline in one file.

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{Sandbox, files_below};

const SALE: &str = "run scenarios/sale/scenario.toml --simulate";

#[test]
fn a_missed_slo_is_told_first_with_its_cause_and_a_remedy() {
    let sandbox = Sandbox::with_examples();
    let text = sandbox.run(&format!("{SALE} --out slow")).exits(0).out;
    let lines: Vec<&str> = text.lines().filter(|line| !line.is_empty()).collect();
    assert!(lines[1].starts_with("The SLO was missed: "), "{text}");
    assert!(lines[2].contains("held back by `scaleUp.policies`"), "{text}");
    assert!(lines[3].starts_with("What to try: Let the autoscaler add more pods"), "{text}");
    assert!(lines.len() <= 17 && !text.contains("Passed") && !text.contains("unit"), "{text}");
    assert!(sandbox.read("slow/report.html").contains("verdict bad"));
    assert!(sandbox.read("slow/report.html").len() < 2_000_000);
    sandbox.run("report slow --details").printing("accuracy_under");

    sandbox.run(&format!("{SALE} --policy quick --out quick")).printing("The SLO was met");
    assert!(sandbox.read("quick/report.html").contains("verdict good"));
}

#[test]
fn a_threshold_that_holds_does_not_hide_that_every_request_failed() {
    let mock = Mock::new(Protocol::Http1, |_| Answer::status(503));
    let with = |threshold| {
        mock.sandbox.run(&mock.words(&format!("--rate 20 --duration 200ms --threshold '{threshold}'")))
    };
    with("p99 < 5s").exits(1).printing("p99 < 5s: no data");
    with("dropped < 9").exits(0).printing("Passed, but no request succeeded");
    assert!(mock.sandbox.read("out/report.html").contains("verdict bad"));
}

#[test]
fn a_comparison_shows_only_what_differs() {
    let sandbox = Sandbox::with_examples();
    let short = sandbox.run("compare scenarios/sale/scenario.toml --simulate --seeds 2 --out both").out;
    assert!(short.contains("Choose quick") && short.lines().count() <= 15, "{short}");
    let detailed = sandbox.run("report both --details").out;
    let rows = |name: &str| detailed.lines().filter(|line| line.starts_with(name)).count();
    assert_eq!([rows("timeshare_under"), rows("dropped")], [1, 0], "{detailed}");
}

#[test]
fn quick_refusals_do_not_pull_the_latency_down() {
    let sandbox = Sandbox::new();
    let scenario = "[load]\nrate = 100\nduration = '20s'\n[system]\nunit_capacity = 10\nworkers = 1\nqueue = 2\n\
        [autoscaler]\nkind = 'fixed'\nunits = 1\n[analysis]\ncapacities = [5]\n";
    sandbox
        .write("s.toml", scenario)
        .run("run s.toml --simulate --out out")
        .printing("requests that missed the SLO, %");
    assert!(sandbox.column("out/intervals.csv", "p50_ms").iter().all(|&ms| ms == 0.0));
    let successes = sandbox.column("out/split-latency.csv", "success_p50_ms");
    assert!(successes.len() == 20 && successes.iter().all(|&ms| ms > 50.0), "{successes:?}");
    assert!(sandbox.read("out/report.html").contains("Latency of the successes"));
}

#[test]
fn a_report_has_dates_unless_its_trace_is_stretched() {
    let sandbox = Sandbox::new();
    let rows: String = (0..10).map(|minute| format!("2024-03-01T10:0{minute}:00Z,60\n")).collect();
    sandbox.write("t.csv", format!("time,requests\n{rows}")).write("s.toml", "[load]\nprofile = 't.csv'\n");
    sandbox.run("run s.toml --simulate --set load.from=2m --out dated").exits(0);
    assert!(sandbox.read("dated/report.html").contains("\"origin_ms\":1709287320000"));
    sandbox.run("run s.toml --simulate --set load.duration=1m --out stretched").exits(0);
    assert!(!sandbox.read("stretched/report.html").contains("\"origin_ms\":"));
}

#[test]
fn a_baseline_file_is_small_and_judges_as_its_folder_does() {
    let sandbox = Sandbox::with_examples();
    sandbox.run(&format!("{SALE} --policy quick --out before --save-baseline base.zip")).exits(0);
    assert!(sandbox.path("base.zip").metadata().unwrap().len() < 10_000);
    let [by_file, by_folder] = ["base.zip", "before"].map(|baseline| {
        sandbox.run(&format!("{SALE} --json --baseline {baseline}")).json_with(1)["baseline"].take()
    });
    assert_eq!((&by_file["changes"], &by_file["folder"]), (&by_folder["changes"], &"base.zip".into()));
    assert_eq!(by_file["paired"], true);
    sandbox.run("report base.zip").printing("The SLO was met");
    sandbox.run("compare base.zip before").exits(0);

    sandbox.run("report before --save-baseline again.zip").exits(0);
    sandbox.run(&format!("{SALE} --policy quick --baseline again.zip")).exits(0);
}

#[test]
fn a_baseline_file_replaces_nothing_else() {
    let sandbox = Sandbox::with_examples();
    sandbox
        .write("notes.txt", "mine")
        .run(&format!("{SALE} --save-baseline notes.txt"))
        .refused(&["not a baseline file"]);
    sandbox.run(&format!("{SALE} --baseline notes.txt")).refused(&["not a baseline file", "--save-baseline"]);
    assert_eq!(sandbox.read("notes.txt"), "mine");
    sandbox.run(&format!("{SALE} --save-baseline base.zip")).exits(0);
    sandbox
        .run(&format!("{SALE} --save-baseline base.zip --baseline base.zip"))
        .refused(&["its own baseline"]);
}

#[test]
fn a_baseline_file_cannot_write_outside_its_folder() {
    let sandbox = Sandbox::with_examples();
    let mut archive = zip::ZipWriter::new(std::fs::File::create(sandbox.path("bad.zip")).unwrap());
    archive.set_comment("loadtide baseline").unwrap();
    let outside = sandbox.path("planted").display().to_string();
    archive.start_file(&outside, zip::write::SimpleFileOptions::default()).unwrap();
    archive.finish().unwrap();
    sandbox.run(&format!("{SALE} --baseline bad.zip")).refused(&["bad.zip", "leads out"]);
    assert!(!files_below(&sandbox.path("")).iter().any(|file| file.ends_with("planted")));
}

#[test]
fn the_short_help_of_each_command_fits_sixty_lines() {
    let sandbox = Sandbox::new();
    let listing = sandbox.run("-h").out;
    let commands =
        ["init", "run", "compare", "stress", "learn", "tune", "load", "serve", "detect", "forecast"];
    for command in commands.into_iter().chain(["trace synth", "model extract"]) {
        let help = sandbox.run(&format!("{command} -h")).out;
        assert!(help.lines().count() <= 60, "{help}");
    }
    assert!(listing.contains("Test an autoscaler:\n  init"), "{listing}");
    assert!(!sandbox.run("load -h").out.contains("--cacert"));
    sandbox.run("load --help").printing("--cacert");
}
