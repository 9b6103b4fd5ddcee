//! Four workers under Open MPI.

use rustix::process::{Pid, Signal, kill_process};

use crate::support::mock::{Mock, Protocol};
use crate::support::{
    BINARY, PATIENT, Running, assert_mentions, assert_within, epoch_in, figure, outcomes, wait_until,
};

/// It may run as root, on fewer than four cores, and stays on loopback.
const FLAGS: &str = "--allow-run-as-root --oversubscribe --bind-to none --mca oob_tcp_if_include lo -np 4";
const LOAD: &str = "--rate 1000 --duration 3s --spacing poisson --seed 9";

#[test]
#[ignore = "needs mpirun"]
fn the_server_counts_exactly_the_plan_and_the_merged_figures_are_the_sum_of_the_parts() {
    let mock = Mock::ok(Protocol::Http1);
    let sandbox = mock.sandbox.write("flat.dlim", crate::support::steps(&[(3.0, 1000.0)]));
    let planned = sandbox.run("model arrivals flat.dlim --spacing poisson --seed 9").times().len();
    let launched = mock.load(&format!("{LOAD} --launcher 'mpirun {FLAGS}'")).json();
    assert_eq!((outcomes(&launched), mock.count()), ([planned as u64, 0, 0, 0, 0], planned));

    let words = format!(
        "{FLAGS} {BINARY} load {} {LOAD} {PATIENT} --start-at {} --out parts",
        mock.url(),
        epoch_in(5.0)
    );
    Running::of(&mut sandbox.program("mpirun", &words)).finish().exits(0);
    let whole = sandbox.run("merge parts --out whole --json").json();
    assert_eq!((outcomes(&whole), mock.count()), (outcomes(&launched), 2 * planned));
    let parts = [0, 1, 2, 3].map(|rank| sandbox.json(&format!("parts/part-{rank}/summary.json")));
    for path in ["requests.planned", "requests.sent", "requests.succeeded", "connections.opened"] {
        assert_eq!(figure(&whole, path), parts.iter().map(|part| figure(part, path)).sum::<f64>(), "{path}");
    }
    assert_eq!(
        sandbox.column("whole/intervals.csv", "planned"),
        sandbox.column("out/intervals.csv", "planned")
    );
}

#[test]
#[ignore = "needs mpirun"]
fn a_killed_worker_is_named_and_the_rest_is_kept() {
    // By default Open MPI ends the other workers too.
    for (recovery, named, kept) in [
        ("--enable-recovery", "\"shard 2/4: stopped before the end", 4500.0..=5500.0),
        ("", "2/4", 1000.0..=5500.0),
    ] {
        let mock = Mock::ok(Protocol::Http1);
        mock.sandbox.write("note-pid.sh", "echo $$ > pid-$OMPI_COMM_WORLD_RANK; exec \"$@\"");
        let running = mock.start_load(&format!(
            "--rate 1000 --duration 6s --launcher 'mpirun {FLAGS} {recovery} sh note-pid.sh'"
        ));
        wait_until("load", || mock.count() > 1800);
        let worker = Pid::from_raw(mock.sandbox.read("pid-2").trim().parse().unwrap()).unwrap();
        kill_process(worker, Signal::KILL).unwrap();
        let summary = running.finish().json_with(3);
        assert_eq!(summary["valid"], false);
        assert_mentions(&summary["problems"], named);
        assert_within(&summary, "requests.succeeded", kept);
    }
}

#[test]
#[ignore = "needs mpirun"]
fn long_records_of_all_workers_at_once_arrive_whole() {
    let mock = Mock::ok(Protocol::Http1);
    let mix: String =
        (0..200).map(|index| format!("[[requests]]\nname = 'page-{index}'\npath = '/{index}'\n")).collect();
    mock.sandbox.write("mix.toml", mix);
    let summary =
        mock.load(&format!("--rate 2000 --duration 5s --mix mix.toml --launcher 'mpirun {FLAGS}'")).json();
    assert_eq!((outcomes(&summary), mock.count()), ([10_000, 0, 0, 0, 0], 10_000));
}
