//! The simulation against the same M/M/c queue in SimPy. Needs `python3` with the package `simpy`.
//!
//! Our time is that of the whole command, with its run folder, detectors and report. SimPy's is its loop alone.

mod common;

use std::time::Instant;

use common::median;
use common::support::{ROOT, Running, Sandbox, figure};

const RATE: f64 = 8_000.0;
const SERVERS: f64 = 4.0;
const CAPACITY: f64 = 10_000.0;

/// Requests a second of real time, and the mean latency in milliseconds.
fn ours(sandbox: &Sandbox) -> (f64, f64) {
    let began = Instant::now();
    let summary = sandbox.run("run s.toml --simulate --json").json();
    (
        figure(&summary, "requests.succeeded") / began.elapsed().as_secs_f64(),
        figure(&summary, "latency_ms.mean"),
    )
}

fn simpy(sandbox: &Sandbox) -> (f64, f64) {
    let words = format!("{ROOT}/benches/tools/queue_simpy.py {RATE} {SERVERS} {} 40", SERVERS / CAPACITY);
    let printed = Running::of(&mut sandbox.program("python3", &words)).finish().exits(0).out;
    let numbers: Vec<f64> = printed.split_whitespace().map(|word| word.parse().unwrap()).collect();
    (numbers[0] / numbers[1], numbers[2])
}

fn main() {
    let sandbox = Sandbox::new();
    let scenario = format!(
        "[load]\nrate = {RATE}\nduration = '1h'\n[system]\nunit_capacity = {CAPACITY}\nworkers = {SERVERS}\n\
         service_time = 'exponential'\n[autoscaler]\nkind = 'fixed'\nunits = 1\n[analysis]\ncapacities = [9000]"
    );
    sandbox.write("s.toml", scenario);
    let rounds: Vec<_> = (0..5).map(|_| [ours(&sandbox), simpy(&sandbox)]).collect();
    for (index, name) in ["loadtide", "SimPy"].iter().enumerate() {
        let rate = median(rounds.iter().map(|round| round[index].0));
        println!("{name}: {rate:.0} requests a second, mean latency {:.3} ms", rounds[0][index].1);
    }
    assert!((rounds[0][0].1 / rounds[0][1].1 - 1.0).abs() < 0.1, "the two queues differ");
    println!("{:.0} times as fast", median(rounds.iter().map(|round| round[0].0 / round[1].0)));
}
