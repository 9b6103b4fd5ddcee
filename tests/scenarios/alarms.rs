//! What detectors see of a run, and what their alarms are credited with.

use loadtide::internals::base::random::Stream;
use serde_json::Value;

use crate::simulate;
use crate::support::{Sandbox, assert_within, steps};

const SYSTEM: &str = "[system]\nunit_capacity = 30\nstartup = '10s'\n[analysis]\ncapacities = [25, 50, 75, 100, 125, 150, 175, 200]\n\
    [watch]\nforecasters = []\n";

fn alarm_times(summary: &Value) -> Vec<f64> {
    summary["alarms"].as_array().unwrap().iter().map(|alarm| alarm["time"].as_f64().unwrap()).collect()
}

#[test]
fn a_trace_is_judged_by_its_rows_and_not_by_the_second() {
    for (column, seconds) in [("rate", 1.0), ("requests", 60.0)] {
        // Two hours of minutes that lie between 10 and 40 a second, and five minutes at 180.
        let mut trace = format!("time,{column}\n");
        for row in 0..120 {
            let usual = 10.0 + 30.0 * Stream::new(1, "rows").at(row).uniform();
            let rate = if (100..105).contains(&row) { 180.0 } else { usual };
            trace += &format!("{},{}\n", row * 60, (rate * seconds).round());
        }
        let sandbox = Sandbox::new();
        let scenario = format!(
            "[load]\nprofile = 't.csv'\nwarmup = '25s'\n{SYSTEM}[autoscaler]\nkind = 'spike-aware'\n"
        );
        let summary = simulate(sandbox.write("t.csv", trace).write("s.toml", scenario), "");
        let times = alarm_times(&summary);
        assert!(matches!(times[..], [6000.0..=6180.0]), "{column}: {times:?}");
        assert_eq!(sandbox.read("out/decisions.jsonl").matches("a spike alarm adds headroom").count(), 1);
    }
}

#[test]
fn an_alarm_is_not_credited_with_a_shortage_that_comes_long_after() {
    let sandbox = Sandbox::new();
    // The spike fits into the two units. The shortage comes an hour later, by steps too small for an alarm.
    let mut load = vec![(300.0, 5.0), (20.0, 45.0), (300.0, 5.0)];
    load.extend((6..=55).map(|rate| (80.0, f64::from(rate))));
    let scenario = format!("[load]\nprofile = 'm.dlim'\n{SYSTEM}[autoscaler]\nkind = 'fixed'\nunits = 2\n");
    sandbox.write("m.dlim", steps(&load)).write("s.toml", scenario);
    let summary = simulate(&sandbox, "--set 'watch.detectors=[\"auto:hang=9000\"]'");
    assert_within(&summary, "alarms.0.time", 301.0..=305.0);
    assert_within(&summary, "elasticity.timeshare_under", 5.0..=15.0);
    assert!(summary["alarms"][0]["lead_over_shortage_s"].is_null(), "{}", summary["alarms"]);
}
