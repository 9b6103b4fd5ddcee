//! A bad scenario gets a quick error with the file, the place and a remedy, and leaves nothing behind.

use crate::staircase;
use crate::support::CAPPED;

#[track_caller]
fn refused(more: &str, flags: &str, parts: &[&str]) {
    let sandbox = staircase(more);
    sandbox
        .start_limited(CAPPED, &format!("run s.toml --out out {flags}"))
        .finish()
        .refused(&[parts, &["help:"]].concat());
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_mistyped_key_or_value_suggests_the_nearest() {
    refused("[autoscaler]\nuper = 70", "", &["s.toml:12", "did you mean `upper`"]);
    refused("[autoscaler]\nkind = 'treshold'", "", &["s.toml:12", "did you mean `threshold`"]);
    refused("[tresholds]", "", &["s.toml:11", "did you mean `thresholds`"]);
    refused("[thresholds]\ntimeshare_undr = '< 4'", "", &["s.toml:12", "did you mean `timeshare_under`"]);
    refused("[watch]\ndetectors = ['atuo']", "", &["s.toml:12", "`auto`"]);
    refused("", "--set load.durration=1s", &["did you mean `duration`"]);
    refused("", "--set load.spacing=poison", &["did you mean `poisson`"]);
    refused("", "--set slo.precent=9", &["did you mean `percent`"]);
}

#[test]
fn values_out_of_range_are_refused_at_their_line() {
    refused("oops", "", &["s.toml:11"]);
    refused("", "--set system.unit_capacity=nan", &["s.toml:5", "unit_capacity"]);
    refused("", "--set system.startup=soon", &["not a duration"]);
    refused("", "--set calibration.units=7", &["s.toml:10", "at most the largest size, 6"]);
    refused("", "--set load.profile=absent.dlim", &["absent.dlim", "s.toml:2"]);
    refused("", "--set load.rate=5", &["or else one of"]);
    refused("[autoscaler]\nkind = 'hpa'", "", &["`manifest` is missing"]);
    refused(
        "[autoscaler]\nkind = 'external'\ncommand = ['no-such-program']",
        "",
        &["s.toml:13", "no program"],
    );
}

#[test]
fn rates_durations_and_sizes_past_their_limits_are_refused() {
    refused("", "--set load.duration=3000d", &["5 years"]);
    refused("", "--set load.duration=1e30", &["100 years"]);
    refused("", "--set system.max_units=1000000", &["10,000"]);
    refused("", "--simulate --set calibration= --set load.peak=1e15", &["100,000,000,000 requests"]);
    refused("[analysis]\ncapacities = [50]", "--set calibration= --set load.peak=1e15", &["20,000,000/s"]);
}
