//! Holding a size by a command during the analysis, and putting it back on every way out.

use std::collections::HashMap;
use std::sync::Mutex;

use rustix::process::Signal;

use crate::support::mock::{Answer, Mock, Protocol};
use crate::support::{Running, Sandbox, assert_mentions, wait_until};
use crate::{RUN, side_by_side, sizes};

/// A probe is one connection of 200 ms.
pub const PROBED: &str = "[load]\nrate = 2\nduration = '1s'\nspacing = 'even'\nmax_lateness = '1s'\nmax_connections = 1\n\
    [analysis]\nmethod = 'detailed'\nprobe = '200ms'\nprobe_warmup = '0s'\nstart = 20\nceiling = 100\nresolution = 50\n\
    [slo]\nlatency = '5s'\n[system]\nkind = 'http'\nmax_units = 2\n";

/// Each unit serves 4 requests of a connection, which is 20 a second in a probe, however busy the machine is.
pub fn target(size: impl Fn() -> usize + Send + Sync + 'static) -> Mock {
    let served = Mutex::new(HashMap::new());
    Mock::new(Protocol::Http1, move |seen| {
        let count =
            *served.lock().unwrap().entry(seen.connection).and_modify(|count| *count += 1).or_insert(1);
        Answer::status(if count <= 4 * size() { 200 } else { 503 })
    })
}

/// A system of 3 units. Its script logs each size asked for, and whether the way back was on file by then.
fn system(before_resizing: &str) -> (Mock, Sandbox) {
    let sandbox = Sandbox::new();
    let size = sandbox.write("size", "3").path("size");
    let mock = target(move || std::fs::read_to_string(&size).unwrap().trim().parse().unwrap());
    let keys = "[system.supply]\nkind = 'command'\ncommand = ['cat', 'size']\ninterval = '50ms'\n\
        [system.resize]\ncommand = ['sh', 'resize.sh', '{units}']\nsettle = '0s'\n";
    sandbox.write("s.toml", format!("{PROBED}url = '{}'\n{keys}", mock.url())).write("log", "").write(
        "resize.sh",
        format!("test -f out/restore.json || echo unnoted >> log\n{before_resizing}\necho $1 > new; mv new size; echo $1 >> log"),
    );
    (mock, sandbox)
}

#[track_caller]
fn assert_put_back(sandbox: &Sandbox, log: &str) {
    assert_eq!(sandbox.read("log").replace('\n', " ").trim(), log);
    assert!(!sandbox.path("out/restore.json").exists());
}

/// A run that is in the middle of its first probe.
pub fn probing(mock: &Mock, sandbox: &Sandbox) -> Running {
    let running =
        sandbox.start(&format!("{RUN} --set analysis.probe=30s --set analysis.start=2 --set slo.percent=2"));
    wait_until("a probe", || mock.count() > 0);
    running
}

#[test]
fn each_size_is_held_and_probed_and_the_first_is_put_back_before_the_measurement() {
    let (_mock, sandbox) = system("");
    let summary = sandbox.run(RUN).json();
    assert_put_back(&sandbox, "1 2 3");
    assert_eq!(sizes(&sandbox), [3.0]);
    let capacity: Vec<f64> = serde_json::from_value(summary["capacity"].clone()).unwrap();
    assert!(matches!(capacity[..], [12.0..=22.5, 30.0..=42.5]), "{capacity:?}");
}

#[test]
fn a_resize_that_fails_or_is_never_reached_is_put_back() {
    let flapping = "command = ['sh', '-c', 'test -f f && rm f && echo 3 || { touch f; echo 4; }']";
    side_by_side([false, true], |flaps| {
        let (mock, sandbox) = system(if flaps { "" } else { "test $1 = 1 && echo quota >&2 && exit 1" });
        let text = sandbox.read("s.toml") + "timeout = '300ms'";
        sandbox
            .write("s.toml", if flaps { text.replace("command = ['cat', 'size']", flapping) } else { text });
        let ran = sandbox.run(&format!("{RUN} --set 'system.resize.restore=[\"sh\", \"resize.sh\", \"3\"]'"));
        ran.exits(3).noting(if flaps { "did not reach 1 units" } else { "quota" });
        assert_put_back(&sandbox, if flaps { "1 3" } else { "3" });
        assert_eq!(mock.count(), 0);
    });
}

#[test]
fn a_failure_at_a_larger_size_keeps_the_smaller_ones_and_says_so() {
    let (_mock, sandbox) = system("test $1 = 2 && echo quota >&2 && exit 1");
    let summary = sandbox.run(RUN).json();
    assert_mentions(&summary["warnings"], "the analysis stopped at 1 units");
    assert_put_back(&sandbox, "1 3");
}

#[test]
fn a_signal_puts_the_system_back() {
    side_by_side([Signal::INT, Signal::TERM, Signal::HUP], |signal| {
        let (mock, sandbox) = system("");
        let mut running = probing(&mock, &sandbox);
        running.signal(signal);
        running.finish().exits(130);
        assert_put_back(&sandbox, "1 3");
    });
}

#[test]
fn after_a_hard_kill_restore_puts_it_back_once_and_from_any_folder() {
    let (mock, sandbox) = system("");
    let mut running = probing(&mock, &sandbox);
    running.signal(Signal::KILL);
    running.finish().exits(-1);
    assert_eq!(sandbox.read("size"), "1\n");
    sandbox.run(&format!("{RUN} --force")).refused(&["loadtide restore out"]);
    let restore = format!("restore {}", sandbox.path("out").display());
    Sandbox::new().run(&restore).exits(0).noting("is put back");
    Sandbox::new().run(&restore).exits(0).noting("nothing to put back");
    assert_put_back(&sandbox, "1 3");
    sandbox.run("restore nowhere").refused(&["nowhere"]);
}

#[test]
fn a_restoration_that_fails_keeps_its_note_and_never_runs_without_its_variables() {
    let (_mock, sandbox) = system("test $1 = 3 -a ! -f mended && exit 1");
    let restore = "restore = ['sh', 'resize.sh', '{units}', 'Authorization: Bearer ${LOADTIDE_TEST_TOKEN}']";
    sandbox.write("s.toml", sandbox.read("s.toml") + restore);
    let with_token =
        |words: &str| Running::of(sandbox.command(words).env("LOADTIDE_TEST_TOKEN", "s3cr3t")).finish();
    with_token(&format!("{RUN} --set system.max_units=1")).exits(3).noting("loadtide restore out");
    assert!(!sandbox.everything_in("out").contains("s3cr3t"));
    sandbox.write("mended", "").run("restore out").exits(3).noting("LOADTIDE_TEST_TOKEN is not set");
    with_token("restore out").exits(0);
    assert_put_back(&sandbox, "1 3");
}

#[test]
fn nothing_is_resized_when_the_capacity_is_given_or_in_a_dry_run() {
    side_by_side(["--set analysis.capacities=[5,9]", "--set system.unit_capacity=5", "--dry-run"], |flags| {
        let (_mock, sandbox) = system("");
        sandbox.run(&format!("{RUN} {flags}")).exits(0);
        assert_put_back(&sandbox, "");
    });
}

#[test]
fn without_a_way_to_resize_the_capacity_is_asked_for_or_shared_among_the_present_units() {
    let (mock, sandbox) = system("");
    sandbox.write("s.toml", sandbox.read("s.toml").split("[system.resize]").next().unwrap());
    sandbox.run(RUN).refused(&["system.unit_capacity", "[system.resize]"]);
    assert_eq!(mock.count(), 0);
    let summary = sandbox.run(&format!("{RUN} --set analysis.method=simple --set analysis.start=60")).json();
    crate::support::assert_within(&summary, "capacity.0", 20.0..=21.0);
    assert_put_back(&sandbox, "");
}

#[test]
fn a_comparison_notes_the_way_back_where_restore_looks() {
    let (_mock, sandbox) = system("test $1 = 3 -a ! -f mended && exit 1");
    let compare = "compare s.toml --vary load.timeout=5s,6s --set system.max_units=1 --out out --force";
    sandbox.run(compare).exits(3).noting("`loadtide restore out`");
    sandbox.run(compare).refused(&["loadtide restore out"]);
    sandbox.write("mended", "").run("restore out").exits(0);
    assert_put_back(&sandbox, "1 3");
}
