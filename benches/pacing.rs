//! The load generator against wrk, oha and h2load, judged from the server's side. Needs those, nginx, python3,
//! a C compiler and two processors: the generator gets the first and the server the second.
//!
//! Parts: `timing`, `throughput`, `http2`, `memory`. Contestants alternate, and each figure is a median of rounds.

mod common;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use common::support::{BINARY, ROOT, Running, Sandbox, figure, free_port, pause, wait_until};
use common::{is_picked, median};
use serde_json::Value;

const ROUNDS: usize = 5;
const SECONDS: f64 = 4.0;
/// A paced rate is reached when the server sees this share of it.
const REACHED: f64 = 0.99;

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

/// Steps down by 5 % of the peer's rate, from a little above what an overload gets through.
fn highest_paced(peer: f64, seen_at: impl Fn(f64) -> f64) -> f64 {
    let top = (20.0 * seen_at(3.0 * peer) / peer).floor() as u32 + 1;
    let mut rates = (1..=top).rev().map(|twentieths| f64::from(twentieths) / 20.0 * peer);
    rates.find(|&rate| seen_at(rate) >= REACHED * rate).unwrap_or(0.0)
}

/// A round is the rate of each peer, and then our highest paced one.
fn report(protocol: &str, peers: &[&str], rounds: &[Vec<f64>]) {
    let ours = peers.len();
    println!("{protocol}, loadtide: {:.0}/s", median(rounds.iter().map(|round| round[ours])));
    for (index, peer) in peers.iter().enumerate() {
        let ratios: Vec<f64> = rounds.iter().map(|round| round[ours] / round[index]).collect();
        let rate = median(rounds.iter().map(|round| round[index]));
        println!(
            "{protocol}, {peer}: {rate:.0}/s; loadtide reaches {:.2} of it {ratios:.2?}",
            median(ratios.clone())
        );
    }
}

fn throughput() {
    let round = |_| {
        let oha = figure(&judge(&format!("oha --no-tui -c 64 -z {SECONDS}s {{url}}")), "rate");
        let wrk = figure(&judge(&format!("wrk -t1 -c64 -d{SECONDS}s {{url}}")), "rate");
        let seen_at = |rate| {
            let seen = judge(&loadtide("{url}", rate, SECONDS, ""));
            figure(&seen, "rate").min(figure(&seen, "requests") / SECONDS)
        };
        vec![wrk, oha, highest_paced(wrk, seen_at)]
    };
    report("HTTP/1.1", &["wrk, unpaced", "oha, unpaced"], &(0..ROUNDS).map(round).collect::<Vec<_>>());
}

/// The requests that nginx has had.
fn requests(status_port: u16) -> Option<f64> {
    let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", status_port)).ok()?, String::new());
    stream.write_all(b"GET / HTTP/1.0\r\n\r\n").and_then(|()| stream.read_to_string(&mut reply)).ok()?;
    reply.split_once("handled requests")?.1.split_whitespace().nth(2)?.parse().ok()
}

fn http2() {
    let (sandbox, port, status) = (Sandbox::new(), free_port(), free_port());
    let servers = format!(
        "server {{ listen 127.0.0.1:{port} http2; return 200 ok; }} server {{ listen 127.0.0.1:{status}; stub_status; }}"
    );
    let process = "daemon off; master_process off; pid nginx.pid; events { worker_connections 4096; }";
    sandbox.write(
        "nginx.conf",
        format!("{process} http {{ access_log off; keepalive_requests 1000000000; {servers} }}"),
    );
    let _nginx = Running::of(&mut sandbox.program("taskset", "-c 1 nginx -p . -e error.log -c nginx.conf"));
    wait_until("nginx", || requests(status).is_some());
    let url = format!("http://127.0.0.1:{port}/");
    let seen = |command: String| {
        let client = Running::of(&mut sandbox.program("taskset", &format!("-c 0 {command}")));
        let [(first, began), (last, ended)] = [1.0, SECONDS - 1.5].map(|wait| {
            pause(wait);
            (requests(status).unwrap(), Instant::now())
        });
        client.finish();
        (last - first) / (ended - began).as_secs_f64()
    };
    let round = |_| {
        let h2load = seen(format!("h2load -c 8 -m 64 -D {SECONDS} {url}"));
        let oha = |flags: &str| seen(format!("oha --no-tui --http2 -c 8 -p 64 -z {SECONDS}s {flags} {url}"));
        let unpaced = oha("");
        let paced = highest_paced(unpaced, |rate| oha(&format!("-q {rate:.0}")));
        vec![
            paced,
            unpaced,
            h2load,
            highest_paced(unpaced, |rate| seen(loadtide(&url, rate, SECONDS, "--http2"))),
        ]
    };
    report(
        "HTTP/2",
        &["oha, paced", "oha, unpaced", "h2load, unpaced"],
        &(0..ROUNDS).map(round).collect::<Vec<_>>(),
    );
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
    let parts: [(&str, fn()); 4] =
        [("timing", timing), ("throughput", throughput), ("http2", http2), ("memory", memory)];
    for part in parts.iter().filter(|part| is_picked(part.0)) {
        part.1();
    }
}
