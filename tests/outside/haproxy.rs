//! The shipped real system: HAProxy, backends under an autoscaler of their own, and Prometheus.

use std::collections::BTreeMap;
use std::fs::File;

use crate::support::{Running, Sandbox, assert_within, epoch_in, figure, free_port, pairs, wait_until};

const SCRAPE_S: f64 = 1.0;
/// For our own polling, and for a busy machine.
const SLACK_S: f64 = 0.5;

#[test]
#[ignore = "needs haproxy, prometheus and python3"]
fn the_measured_supply_follows_the_autoscaler_and_new_backends_get_their_share() {
    let sandbox = Sandbox::with_examples();
    let [load, metrics, prometheus, control] = [(); 4].map(|()| free_port());
    let mut command = sandbox.program(
        "python3",
        &format!("scenarios/haproxy/system.py --ports {load} {metrics} {prometheus} {control}"),
    );
    let log = |name: &str| File::create(sandbox.path(name)).unwrap();
    let mut system = Running::of(command.stdout(log("sizes.log")).stderr(log("system.log")));
    wait_until("the system", || {
        assert!(system.child().try_wait().unwrap().is_none(), "{}", sandbox.read("system.log"));
        sandbox.read("system.log").lines().any(|line| line == "ready")
    });
    let shipped = sandbox.read("scenarios/haproxy/scenario.toml");
    let moved = [
        (":8400", format!(":{load}")),
        (":8402", format!(":{prometheus}")),
        ("\"8403\"", format!("\"{control}\"")),
    ];
    sandbox.write(
        "scenarios/haproxy/scenario.toml",
        moved.iter().fold(shipped, |text, (from, to)| text.replace(from, to)),
    );

    // As a shard, a run notes its start to the nanosecond; but a shard cannot probe. So the analysis comes first.
    let run = "run scenarios/haproxy/scenario.toml --set load.max_lateness=1s --json";
    let quick = "--set load.duration=1s --set load.warmup=0s --set calibration= --set load.peak=5 --set analysis.resolution=50 --set analysis.probe=3s --set analysis.probe_warmup=1s --set system.resize.rest=0s";
    let probed = sandbox.run(&format!("{run} {quick} --out probed")).json();
    // Two workers of 50 ms saturate at 40 a second.
    assert_within(&probed, "capacity.0", 15.0..=45.0);
    assert!(!sandbox.path("probed/restore.json").exists());

    let (at, warmup, duration) = (epoch_in(2.0), 3.0, 40.0);
    let flags =
        format!("--set analysis.mapping=../../probed --set load.duration={duration}s --start-at {at}");
    let summary = sandbox.run(&format!("{run} {flags} --out out")).json();
    assert_eq!(summary["supply_gap_percent"], 0.0);
    assert!(!sandbox.read("system.log").contains("Traceback"));

    let logged = pairs(&format!("time,units\n{}", sandbox.read("sizes.log").replace(' ', ",")));
    let logged: Vec<(f64, f64)> =
        logged.into_iter().map(|(time, units)| (time - at - warmup, units)).collect();
    let measured = pairs(&sandbox.read("out/supply.csv"));
    let size_at = |series: &[(f64, f64)], time: f64| series.iter().rfind(|row| row.0 <= time).unwrap().1;
    for time in (0..400).map(|tenth| f64::from(tenth) / 10.0) {
        let mut recent = (-10..=((SCRAPE_S + SLACK_S) * 100.0) as i32)
            .map(|back| size_at(&logged, time - f64::from(back) / 100.0));
        assert!(
            recent.any(|units| units == size_at(&measured, time)),
            "at {time}: {measured:?} against {logged:?}"
        );
    }
    let most = measured.iter().map(|row| row.1).fold(0.0, f64::max);
    assert!(most >= 3.0 && size_at(&measured, duration) < most, "{measured:?}");
    let lag = |&(time, units): &(f64, f64)| {
        logged.iter().rfind(|row| row.0 <= time + 0.1 && row.1 == units).map(|row| time - row.0)
    };
    println!(
        "capacity {}, lags {:.2?}",
        probed["capacity"][0],
        measured[1..measured.len() - 1].iter().filter_map(lag).collect::<Vec<_>>()
    );

    // HAProxy's own counters, through a range query at 3 ms steps, which takes two requests.
    let counted = |query: &str| {
        let range =
            format!("--query-start {at} --query-end {} --query-step 3ms", at + warmup + duration + 2.0);
        let words = format!("trace convert http://127.0.0.1:{prometheus} --query '{query}' {range} --rates");
        let rows = sandbox.run(&words).rows();
        assert_eq!(rows.len(), 15_001);
        rows.into_iter().map(|(time, count)| (time - at - warmup, count)).collect::<Vec<_>>()
    };
    wait_until("the last scrape", || epoch_in(0.0) > at + warmup + duration + 2.5);
    let served: BTreeMap<u32, _> = (1..=most as u32)
        .map(|unit| (unit, counted(&format!("sum(haproxy_server_sessions_total{{server=\"unit{unit}\"}})"))))
        .collect();
    let between = |unit: u32, from: f64, to: f64| size_at(&served[&unit], to) - size_at(&served[&unit], from);
    let total: f64 = served.keys().map(|&unit| between(unit, 0.01 - warmup, f64::MAX)).sum();
    assert_eq!(total, figure(&summary, "requests.sent") + figure(&summary, "warmup_requests"));
    // While the third backend serves, it gets as much as the first.
    let third = measured.iter().position(|row| row.1 >= 3.0).unwrap();
    let (from, to) = (
        measured[third].0,
        measured[third..].iter().find(|row| row.1 < 3.0).map_or(duration, |row| row.0) - 2.0 * SCRAPE_S,
    );
    let [old, new] = [1, 3].map(|unit| between(unit, from, to));
    println!("from {from} to {to} s the first backend served {old} and the third {new}; {total} in all");
    assert!(old > 20.0 && (new - old).abs() <= 3.0 + 0.05 * old, "{new} against {old}");
}
