//! The load generator against oha and h2load, judged from the server's side. Needs those, python3,
//! a C compiler and two processors: the generator gets the first and the server the second.
//!
//! Parts: `timing`, `memory`. Contestants alternate, and each figure is a median of rounds.

mod common;

use common::support::{BINARY, ROOT, Running, Sandbox, figure};
use common::{is_picked, median};
use serde_json::Value;

const ROUNDS: usize = 5;
const SECONDS: f64 = 4.0;

fn loadtide(url: &str, rate: f64, seconds: f64, flags: &str) -> String {
    format!("{BINARY} load {url} --rate {rate:.0} --duration {seconds}s --spacing even --threads 1 {flags}")
}

fn judge(command: &str) -> Value {
    let (sandbox, words) = (Sandbox::new(), format!("{ROOT}/benches/tools/judge_pacing.py -- {command}"));
    Running::of(&mut sandbox.program("python3", &words)).finish().json()
}

fn timing() {
    for rate in [1_000.0, 20_000.0] {
        let contestants = [
            ("oha", format!("oha --no-tui -c 64 -z {SECONDS}s -q {rate} --latency-correction {{url}}")),
            ("h2load", format!("h2load --h1 -c 1 -D {SECONDS} --rps {rate} {{url}}")),
            ("loadtide", loadtide("{url}", rate, SECONDS, "")),
            ("loadtide --spin", loadtide("{url}", rate, SECONDS, "--spin")),
        ];
        let rounds: Vec<_> = (0..ROUNDS).map(|_| contestants.each_ref().map(|each| judge(&each.1))).collect();
        let of = |index: usize, key| median(rounds.iter().map(|round| figure(&round[index], key)));
        for (index, (name, _)) in contestants.iter().enumerate() {
            let [p50, p99] = ["error_us_p50", "error_us_p99"].map(|key| {
                format!("{:.1} µs (1/{:.1} of oha's)", of(index, key), of(0, key) / of(index, key))
            });
            println!(
                "{rate}/s, {name}: median error {p50}, p99 {p99}, CPU {:.1} µs",
                of(index, "cpu_us_per_request")
            );
        }
    }
}

fn memory() {
    for seconds in [5.0, 50.0] {
        let [ours, oha] = [
            loadtide("{url}", 1e5, seconds, ""),
            format!("oha --no-tui -c 64 -z {seconds}s -q 100000 {{url}}"),
        ]
        .map(|command| figure(&judge(&command), "peak_mb"));
        println!("100,000/s for {seconds} s: loadtide {ours} MB, oha {oha} MB");
    }
}

fn main() {
    let parts: [(&str, fn()); 2] = [("timing", timing), ("memory", memory)];
    for part in parts.iter().filter(|part| is_picked(part.0)) {
        part.1();
    }
}
