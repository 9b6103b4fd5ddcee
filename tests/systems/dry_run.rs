//! A dry run checks and foresees, and sends no load.

use crate::scenario;
use crate::support::mock::{Mock, Protocol};
use crate::support::{assert_mentions, epoch_in, figure};

const SUPPLY: &str = "kind = 'command'\ncommand = ['cat', 'size']";

#[test]
fn it_gives_the_length_and_the_calibrated_peak_without_a_request_or_a_folder() {
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("size", "4").write("s.toml", scenario(&mock.url(), SUPPLY));
    let words = "run s.toml --dry-run --out out --set calibration.units=5 --set load.warmup=1m --set load.duration=1h";
    let outlook = mock.sandbox.run(&format!("{words} --json")).json();
    assert_eq!(
        ["measurement_s", "peak_rate", "requests"].map(|key| figure(&outlook, key).round()),
        [3660.0, 50.0, 180_000.0]
    );
    assert_mentions(&outlook["checks"], "4 units now");
    mock.sandbox.run(words).exits(0).printing("50/s");
    assert!(mock.count() == 0 && mock.connections() > 0 && !mock.sandbox.path("out").exists());
}

#[test]
fn it_finds_what_would_stop_the_run() {
    let mut mock = Mock::ok(Protocol::Http1);
    let dry = |mock: &Mock, flags: &str| mock.sandbox.run(&format!("run s.toml --dry-run {flags}"));
    let by_header = "kind = 'header'\nname = 'x-pod'\n[system.resize]\ncommand = ['echo', '{units}']";
    mock.sandbox.write("s.toml", scenario(&mock.url(), by_header));
    dry(&mock, "--set system.unit_capacity=").refused(&["could not be put back", "system.resize.restore"]);
    mock.sandbox.write("s.toml", scenario(&mock.url(), SUPPLY));
    dry(&mock, "").exits(3).noting("the supply cannot be read");
    mock.sandbox.write("size", "1");
    dry(&mock, "--launcher 'no-such-launcher -n 2'").refused(&["the launcher", "no-such-launcher"]);
    assert_eq!(mock.count(), 0);
    mock.close();
    dry(&mock, "").exits(3).noting(&mock.setup.address.to_string());
}

#[test]
fn it_refuses_the_folder_the_outputs_and_the_start_that_the_run_refuses() {
    let mock = Mock::ok(Protocol::Http1);
    let sandbox = &mock.sandbox;
    sandbox
        .write("size", "1")
        .write("s.toml", scenario(&mock.url(), SUPPLY))
        .write("mine/summary.md", "mine");
    sandbox
        .run("run s.toml --simulate --set system.startup=1s --set autoscaler.kind=fixed --out out")
        .exits(0);
    let before = sandbox.everything_in("out");
    for (flags, complaint) in [
        ("--out out", "add --force"),
        ("--out mine --force", "mine/summary.md already exists"),
        ("--out size/below", "cannot write size/below"),
        ("--out new --request-log nowhere/log.csv", "cannot write nowhere/log.csv"),
        ("--out new --start-at 5", "far from now"),
    ] {
        sandbox.run(&format!("run s.toml {flags} --dry-run")).refused(&[complaint]);
        sandbox.run(&format!("run s.toml {flags}")).refused(&[complaint]);
    }
    sandbox.run("run s.toml --dry-run --out out --force").exits(0);
    sandbox.run("run s.toml --dry-run --out fresh --request-log fresh/log.csv").exits(0);
    assert!(sandbox.everything_in("out") == before && !sandbox.path("fresh").exists());
}

#[test]
fn it_warns_of_a_start_that_has_passed_and_of_a_rate_that_it_cannot_check() {
    let mock = Mock::ok(Protocol::Http1);
    let dry =
        |flags: &str| mock.sandbox.run(&format!("load {} --rate 10 --dry-run {flags}", mock.url())).exits(0);
    dry(&format!("--start-at {}", epoch_in(-60.0))).printing("has passed");
    assert!(!dry(&format!("--start-at {}", epoch_in(600.0))).out.contains("has passed"));
    dry("--launcher env").printing("the rate is not checked");
}
