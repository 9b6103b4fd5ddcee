//! `--fail-fast` ends a run that is lost, and no other.

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{Sandbox, assert_mentions, assert_within, outcomes};

#[test]
fn a_lost_threshold_ends_the_run_with_exit_code_1() {
    let mock = Mock::new(Protocol::Http1, |_| Answer::status(500));
    mock.sandbox.write("launch.sh", "\"$@\" --shard 0/2 & \"$@\" --shard 1/2; wait");
    for launcher in ["", "--launcher 'sh launch.sh' --launch-time 3s"] {
        let flags = "--rate 20 --duration 100s --threshold 'error_percent < 1' --fail-fast";
        let summary = mock.load(&format!("{flags} {launcher}")).json_with(1);
        assert_mentions(&summary["stopped_because"], "error_percent < 1 could no longer be met");
        assert_within(&summary, "duration_s", 2.0..=20.0);
        mock.sandbox.run("report out").printing("could no longer be met");
    }
}

#[test]
fn lost_validity_ends_it_with_exit_code_3() {
    let mock = Mock::new(Protocol::Http1, |_| Answer::after(0.2));
    let summary =
        mock.load("--rate 50 --duration 100s --max-in-flight 1 --max-queue 0 --fail-fast").json_with(3);
    assert_mentions(&summary["stopped_because"], "could no longer be valid");
    assert_mentions(&summary["problems"], "never sent");
    assert_within(&summary, "duration_s", 2.0..=20.0);
}

#[test]
fn a_bad_start_that_the_rest_makes_up_for_does_not() {
    let mock = Mock::new(Protocol::Http1, |seen| Answer::status(if seen.index < 20 { 500 } else { 200 }));
    let summary = mock.load("--rate 20 --duration 4s --threshold 'error_percent <= 25' --fail-fast").json();
    assert_eq!((outcomes(&summary), summary["stopped_because"].is_null()), ([60, 20, 0, 0, 0], true));
}

#[test]
fn nor_does_a_threshold_on_the_supply_before_its_figure_is_known() {
    let scenario = "[system]\nunit_capacity = 500\n[autoscaler]\nkind = 'fixed'\nunits = 1\n[analysis]\ncapacities = [400]\n\
        [load]\nrate = 20\nduration = '3s'\nmax_lateness = '1s'\nfail_fast = true\n[thresholds]\nunit_seconds = '> 2'";
    let summary = Sandbox::new().write("s.toml", scenario).run("run s.toml --out out --json").json();
    assert_eq!(summary["partial"], false);
}
