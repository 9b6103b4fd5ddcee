//! Learning from a run folder.

use crate::past::recorded;
use crate::support::{Sandbox, assert_mentions, assert_within};
use crate::{entry, learn};

/// Its capacities are given, so only the run itself can tell what a pod serves.
fn learned_from_run(flags: &str) -> serde_json::Value {
    let sandbox = Sandbox::new();
    let [scenario, manifest] = ["toml", "json"].map(|ending| recorded(&format!("plain/default.{ending}")));
    sandbox.run(&format!("run '{}' --simulate --seed 9 --out run {flags}", scenario.display())).exits(0);
    learn(&sandbox, &format!("run --manifest '{}'", manifest.display()))
}

#[test]
fn an_overload_tells_the_capacity_and_the_decisions_the_start_up() {
    let learned = learned_from_run("");
    assert_within(&learned, "unit_capacity", 9.3..=10.7);
    assert_within(&learned, "startup_s", 29.0..=31.0);
    assert_eq!(entry(&learned["values"], "system.workers")["value"], 4.0);
    assert_eq!(learned["backtest"]["is_good"], true);
}

#[test]
fn without_an_overload_the_capacity_is_a_guess() {
    let learned = learned_from_run("--set system.unit_capacity=100 --set autoscaler.cpu_request=0.1");
    assert!(learned["unit_capacity"].is_null(), "{learned:#}");
    assert_mentions(&learned["warnings"], "does not confirm");
}
