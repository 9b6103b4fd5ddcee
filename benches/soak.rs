//! Ten minutes at 20,000/s, while the target is stalled, killed and started again. Memory must stay flat and the
//! counts must add up.

mod common;

use common::megabytes;
use common::support::{PATIENT, Sandbox, free_port, outcomes, pause};
use rustix::process::Signal;

const RATE: u64 = 20_000;
const MINUTES: u64 = 10;

fn main() {
    let (sandbox, port) = (Sandbox::new(), free_port());
    let serve = || {
        let mut target = sandbox.start(&format!("serve --port {port} --unit-capacity 200000 --workers 64"));
        target.first_line();
        target
    };
    let mut target = serve();
    let flags = format!("--rate {RATE} --duration {MINUTES}m --spacing even {PATIENT} --json --out out");
    let mut load = sandbox.start(&format!("load http://127.0.0.1:{port}/ {flags}"));
    let mut memory = Vec::new();
    for minute in 0..MINUTES {
        pause(15.0);
        // The stall outlasts the timeout, and fills the cap on requests in flight and the queue behind it.
        match minute % 5 {
            1 => target.signal(Signal::STOP),
            3 => target.signal(Signal::KILL),
            _ => {}
        }
        pause(15.0);
        match minute % 5 {
            1 => target.signal(Signal::CONT),
            3 => target = serve(),
            _ => {}
        }
        pause(28.0);
        memory.push(megabytes(load.child().id(), "VmRSS").expect("the generator is still running"));
        pause(2.0);
    }
    let summary = serde_json::from_str(&load.finish().out).unwrap();
    let counts = outcomes(&summary);
    println!(
        "megabytes by minute: {memory:.1?}\nsucceeded, failed, timed out, dropped, cancelled: {counts:?}"
    );
    assert_eq!(counts.iter().sum::<u64>(), RATE * MINUTES * 60);
    assert_eq!(sandbox.column("out/intervals.csv", "succeeded").iter().sum::<f64>(), counts[0] as f64);
    assert!(
        counts[1] > 0 && counts[2] > 0 && counts[0] > RATE * (MINUTES - 2) * 60,
        "it must recover each time"
    );
    assert!(memory[9] < 1.1 * memory[4], "the second five minutes must need no more than the first");
}
