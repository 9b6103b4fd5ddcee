//! Programs that a scenario names end with the run, and what they fail to say is not made up.

use rustix::process::Signal;

use crate::supplied_by;
use crate::support::{Sandbox, assert_mentions, assert_within, wait_until};

const RUN: &str = "run s.toml --out out --json";

/// Waits on a process of its own, which keeps the file `alive` locked for longer than any test waits.
const HANG: &str = "exec 9> alive; flock 9; touch hanging; sleep 100 & wait";

fn hanging_after_the_first_reading() -> String {
    format!("test -f read || {{ touch read; echo 1; exit; }}; {HANG}")
}

fn wait_for_its_end(sandbox: &Sandbox) {
    let alive = std::fs::File::open(sandbox.path("alive")).unwrap();
    wait_until("the command to end", || alive.try_lock().is_ok());
}

#[test]
fn a_supply_command_that_hangs_is_a_gap_and_ends_with_the_run() {
    let mock = supplied_by(&hanging_after_the_first_reading());
    let summary = mock.sandbox.run(RUN).json_with(3);
    assert_within(&summary, "supply_gap_percent", 80.0..=100.0);
    assert_mentions(&summary["problems"], "the reading took too long");
    wait_for_its_end(&mock.sandbox);
}

#[test]
fn a_hanging_command_neither_holds_up_a_signal_nor_survives_a_kill() {
    for script in [HANG.to_owned(), hanging_after_the_first_reading()] {
        for (signal, code) in [(Signal::TERM, 130), (Signal::KILL, -1)] {
            let mock = supplied_by(&format!("trap '' TERM; {script}"));
            let mut running = mock
                .sandbox
                .start(&format!("{RUN} --set load.duration=100s --set system.supply.timeout=100s"));
            wait_until("a reading that hangs", || mock.sandbox.path("hanging").exists());
            running.signal(signal);
            wait_for_its_end(&mock.sandbox);
            running.finish().exits(code);
        }
    }
}

#[test]
fn a_signal_ends_a_resize_command_and_the_system_is_put_back() {
    let mock = supplied_by("echo 2");
    let sandbox = mock.sandbox.write("resize", format!("test $1 = 2 && touch restored && exit; {HANG}"));
    let scenario = sandbox.read("s.toml").replace("unit_capacity = 10", "max_units = 2");
    sandbox.write("s.toml", scenario + "[system.resize]\ncommand = ['sh', 'resize', '{units}']\n");
    let mut running = sandbox.start(RUN);
    wait_until("a resize that hangs", || sandbox.path("hanging").exists());
    running.signal(Signal::INT);
    wait_for_its_end(sandbox);
    running.finish().exits(130);
    assert!(sandbox.path("restored").exists());
}

#[test]
fn lines_past_the_limit_on_output_are_not_counted_as_far_as_they_fit() {
    let mock = supplied_by("yes pod | head -n 2000000");
    let ran = mock.sandbox.run(&format!("{RUN} --set system.supply.count_lines=true"));
    ran.exits(3).noting("printed more than 4 MiB");
}
