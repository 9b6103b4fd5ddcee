//! `--launcher`, with a shell script in the place of `mpirun`.

use rustix::process::Signal;

use crate::support::mock::{Mock, Protocol};
use crate::support::{Sandbox, assert_within, figure, files_below, outcomes, wait_until};
use crate::{RUN, assert_problems, resize, scenario, side_by_side};

const LAUNCHER: &str = "--launcher 'sh launch.sh' --launch-time 1500ms";

/// Three workers. The output of the second passes through `filter`.
fn write_launcher(sandbox: &Sandbox, filter: &str) {
    let script = format!(
        "export PMI_SIZE=3\nPMI_RANK=0 \"$@\" &\nPMI_RANK=1 \"$@\" | {{ trap '' TERM; {filter}; }} &\nPMI_RANK=2 \"$@\" &\nwait"
    );
    sandbox.write("launch.sh", script);
}

#[test]
fn load_and_run_do_it_all_in_one_command() {
    side_by_side([true, false], |has_scenario| {
        let mock = Mock::ok(Protocol::Http1);
        write_launcher(&mock.sandbox, "cat");
        mock.sandbox.write("s.toml", scenario(&mock.url(), "kind = 'command'\ncommand = ['echo', '4']"));
        let summary = if has_scenario {
            let summary = mock
                .sandbox
                .run(&format!("{RUN} {LAUNCHER} --set calibration.units=3 --set request.method=PUT"))
                .json();
            assert_eq!(figure(&summary, "elasticity.accuracy_over"), 1.0);
            summary
        } else {
            mock.load(&format!("--rate 30 --duration 2s -X PUT {LAUNCHER}")).json()
        };
        assert_eq!((outcomes(&summary), mock.count()), ([60, 0, 0, 0, 0], 60));
        assert!(mock.seen().iter().all(|seen| seen.method == "PUT"));
        assert!(
            !files_below(&mock.sandbox.path(""))
                .iter()
                .any(|file| file.to_string_lossy().contains("loadtide-job"))
        );
    });
}

#[test]
fn workers_also_probe_a_real_system_and_load_the_built_in_one() {
    side_by_side([true, false], |is_real| {
        let mock = Mock::ok(Protocol::Http1);
        write_launcher(&mock.sandbox, "cat");
        let real = format!(
            "{}url = '{}'\n[system.supply]\nkind = 'command'\ncommand = ['echo', '2']",
            resize::PROBED,
            mock.url()
        );
        let built_in = "[load]\nrate = 2\nduration = '1s'\nspacing = 'even'\nmax_lateness = '1s'\n[analysis]\ncapacities = [15, 30]";
        mock.sandbox.write("s.toml", if is_real { &real } else { built_in });
        let analysis = "--set analysis.method=simple --set analysis.start=30 --set analysis.ceiling=30 --set calibration.units=2";
        let summary = mock.sandbox.run(&format!("{RUN} {LAUNCHER} {analysis}")).json();
        assert_eq!((outcomes(&summary), mock.count()), ([30, 0, 0, 0, 0], if is_real { 6 + 30 } else { 0 }));
    });
}

#[test]
fn a_faulty_worker_is_named_and_the_others_are_kept() {
    let cases = [
        ("cat > lost", "shard 1/3: missing", 40),
        ("sed '/\"from\":1,/,$d'", "shard 1/3: stopped before the end", 50),
    ];
    side_by_side(cases, |(filter, problem, kept)| {
        let mock = Mock::ok(Protocol::Http1);
        write_launcher(&mock.sandbox, filter);
        let summary = mock.load(&format!("--rate 30 --duration 2s {LAUNCHER}")).json_with(3);
        assert_problems(&summary, &[problem]);
        assert_eq!(outcomes(&summary), [kept, 0, 0, 0, 0]);
    });
}

#[test]
fn an_interrupt_ends_the_workers_and_keeps_what_they_sent() {
    let mock = Mock::ok(Protocol::Http1);
    write_launcher(&mock.sandbox, "cat");
    let mut running = mock.start_load(&format!("--rate 30 --duration 30s {LAUNCHER}"));
    wait_until("load", || mock.count() >= 10);
    running.signal(Signal::INT);
    let summary = running.finish().json_with(130);
    assert_eq!((&summary["partial"], &summary["requests"]["sent"]), (&true.into(), &mock.count().into()));
    assert_within(&summary, "duration_s", 0.0..=5.0);
}

#[test]
fn a_launcher_that_starts_nothing_fails_with_its_own_words() {
    let mock = Mock::ok(Protocol::Http1);
    mock.sandbox.write("launch.sh", "echo no free nodes >&2; exit 7");
    mock.load(&format!("--rate 30 {LAUNCHER}"))
        .exits(3)
        .noting("no free nodes")
        .noting("before any worker reported");
}
