//! The highest rate at which a run is valid, against what wrk and h2load reach unpaced. Needs those, nginx, a C
//! compiler and a quiet machine with two processors: the generator gets the first and the server the second.
//!
//! Parts: `plain`, `tls`, `large`, `rows`, `lua`, `http2`, `grpc`, `threads`, `in-flight`. A machine's speed drifts, so each
//! trial measures the peer and then tries a multiple of that rate. The figure is the multiple at which half the runs are valid.

mod common;

use std::net::TcpStream;

use common::support::{BINARY, ROOT, Running, Sandbox, figure, free_port, pause, tls, wait_until};
use common::{is_picked, keep_processors_awake, median, megabytes};
use serde_json::Value;

const SECONDS: u32 = 3;
const PEER_SECONDS: u32 = 2;
/// The multiple of the peer's rate rises by this factor after a valid run, and falls by it after any other.
const STEP: f64 = 1.05;
/// Before the first turn from rising to falling, or the other way.
const FIRST_STEP: f64 = 1.15;
/// The last trials, which count.
const TRIALS: usize = 12;
/// So many of them must be valid, or the search goes on.
const BALANCED: std::ops::RangeInclusive<usize> = 4..=8;
const MOST_TRIALS: usize = 40;
/// Requests that pile up in the server leave on time too, but such a rate is not kept.
const LONGEST_MEDIAN_MS: f64 = 20.0;
/// More than a thread keeps ready-made, so that nearly every request is built afresh.
const ROWS: u32 = 100_000;

const WRK_ROWS: &str = r#"
local ids, at = {}, 0
for line in io.lines("rows.csv") do ids[#ids + 1] = line end
function request() at = at % #ids + 1; return wrk.format("GET", "/items/" .. ids[at]) end"#;
const WRK_JOURNEY: &str = r#"
local n = 0
function request() n = n % 5 + 1; return wrk.format("GET", "/step/" .. n .. "?item=" .. math.random(1000)) end"#;
const JOURNEY: &str = r#"
function onCall(n) if n <= 5 then return base .. "step/" .. n .. "?item=" .. math.random(1000) end end"#;

struct Server {
    url: String,
    _running: Running,
}

/// It costs less for a request than any generator does.
fn sink(sandbox: &Sandbox, processor: usize, body_bytes: usize) -> Server {
    let mut command = sandbox.program("taskset", &format!("-c {processor} ./sink /dev/null 3600"));
    let mut running = Running::of(command.env("BODY_BYTES", body_bytes.to_string()));
    Server { url: format!("http://127.0.0.1:{}/", running.first_line()), _running: running }
}

/// `listen` is what follows the address, and `answer` the directives that make the reply.
fn nginx(sandbox: &Sandbox, listen: &str, answer: &str) -> Server {
    let port = free_port();
    let process = "daemon off; master_process off; pid nginx.pid; events { worker_connections 16000; }";
    let identity = "ssl_certificate server.pem; ssl_certificate_key server.pem;";
    let server = format!("server {{ listen 127.0.0.1:{port} {listen}; {identity} {answer} }}");
    sandbox.write("server.pem", &tls::PKI.server);
    sandbox.write(
        "nginx.conf",
        format!("{process} http {{ access_log off; keepalive_requests 1000000000; {server} }}"),
    );
    let running = Running::of(&mut sandbox.program("taskset", "-c 1 nginx -p . -e error.log -c nginx.conf"));
    wait_until("nginx", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    let scheme = if listen == "ssl" { "https" } else { "http" };
    Server { url: format!("{scheme}://127.0.0.1:{port}/"), _running: running }
}

/// The requests a second that a peer reports.
fn peer_rate(sandbox: &Sandbox, command: &str) -> f64 {
    let out = Running::of(&mut sandbox.program("taskset", &format!("-c 0 {command}"))).finish().exits(0).out;
    let of_h2load = || out.split_once(" req/s")?.0.split_whitespace().next_back();
    let rate = out
        .split_once("Requests/sec:")
        .and_then(|(_, rest)| rest.split_whitespace().next())
        .or_else(of_h2load);
    assert!(!out.contains("Non-2xx") && !out.contains("Socket errors"), "{command}: {out}");
    rate.and_then(|rate| rate.parse().ok()).unwrap_or_else(|| panic!("{command} gave no rate: {out}"))
}

fn has_held(summary: &Value) -> bool {
    summary["valid"] == true && summary["requests"]["succeeded"] == summary["requests"]["planned"]
}

/// `flags` say what is sent, by a thread on each of the first processors.
fn holds(sandbox: &Sandbox, flags: &str, threads: usize, rate: f64) -> bool {
    let load =
        format!("--rate {rate:.0} --duration {SECONDS}s --spacing even --threads {threads} --json --quiet");
    let words = format!("-c 0-{} {BINARY} load {flags} {load} --out out --force", threads - 1);
    let ran = Running::of(&mut sandbox.program("taskset", &words)).finish();
    let summary: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{flags}: {}", ran.notes));
    has_held(&summary) && figure(&summary, "latency_ms.p50") < LONGEST_MEDIAN_MS
}

#[derive(Clone)]
struct Trial {
    peer_rate: f64,
    multiple: f64,
    has_held: bool,
}

/// The trials that lie around the multiple at which half the runs hold.
fn staircase(sandbox: &Sandbox, peer: &str, flags: &str, threads: usize) -> Vec<Trial> {
    let mut multiple = 0.9 * threads as f64;
    let mut first_outcome = None;
    let mut trials = Vec::new();
    for _ in 0..MOST_TRIALS {
        let peer_rate = peer_rate(sandbox, peer);
        let has_held = holds(sandbox, flags, threads, multiple * peer_rate);
        if !trials.is_empty() || *first_outcome.get_or_insert(has_held) != has_held {
            trials.push(Trial { peer_rate, multiple, has_held });
        }
        // A stall of the machine may have made the turn, and the trials then still climb.
        if let Some(last) = trials.last_chunk::<TRIALS>()
            && BALANCED.contains(&last.iter().filter(|trial| trial.has_held).count())
        {
            return last.to_vec();
        }
        let step = if trials.is_empty() { FIRST_STEP } else { STEP };
        multiple *= if has_held { step } else { 1.0 / step };
    }
    panic!("{flags}: the search did not settle, and had come to {multiple:.2} of the peer's rate");
}

fn typical_multiple(trials: &[Trial]) -> f64 {
    trials.iter().map(|trial| trial.multiple).sum::<f64>() / trials.len() as f64
}

fn contest(sandbox: &Sandbox, title: &str, peer: &str, flags: &str) {
    let trials = staircase(sandbox, peer, flags, 1);
    let name = peer.split(' ').next().unwrap();
    let rate = median(trials.iter().map(|trial| trial.peer_rate));
    let held = trials.iter().filter(|trial| trial.has_held);
    let highest = held.map(|trial| trial.multiple).fold(0.0, f64::max);
    println!(
        "{title}: valid at {:.2} of {name}'s {rate:.0}/s, and once at {highest:.2}",
        typical_multiple(&trials)
    );
    let shown =
        |trial: &Trial| format!("{:.2}{}", trial.multiple, if trial.has_held { "" } else { " (not valid)" });
    println!("  the trials: {}", trials.iter().map(shown).collect::<Vec<_>>().join(", "));
}

fn wrk(rest: &str) -> String {
    format!("wrk -t1 -c64 -d{PEER_SECONDS}s {rest}")
}

fn h2load(rest: &str) -> String {
    format!("h2load -c 8 -m 64 -D {PEER_SECONDS} {rest}")
}

fn plain(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    contest(sandbox, "HTTP/1.1", &wrk(url), url);
}

fn over_tls(sandbox: &Sandbox) {
    let Server { url, .. } = &nginx(sandbox, "ssl", "return 200 ok;");
    contest(sandbox, "HTTP/1.1 over TLS", &wrk(url), &format!("{url} --insecure"));
}

fn large(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 10_000);
    contest(sandbox, "Replies of 10 kB", &wrk(url), url);
}

fn rows(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    let ids: String = (0..ROWS).map(|id| format!("{id}\n")).collect();
    sandbox.write("rows.csv", format!("id\n{ids}")).write("wrk.lua", WRK_ROWS);
    let flags = format!("{url}items/{{{{id}}}} --rows rows.csv");
    contest(sandbox, "A row's value in each request", &wrk(&format!("-s wrk.lua {url}")), &flags);
}

fn lua(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    sandbox.write("journey.lua", format!("base = '{url}'{JOURNEY}")).write("wrk.lua", WRK_JOURNEY);
    contest(sandbox, "A Lua journey", &wrk(&format!("-s wrk.lua {url}")), "--script journey.lua");
}

fn http2(sandbox: &Sandbox) {
    let Server { url, .. } = &nginx(sandbox, "http2", "return 200 ok;");
    contest(sandbox, "HTTP/2", &h2load(url), &format!("{url} --http2"));
}

/// No gRPC server is fast enough, so nginx answers as one would: with an empty message and the status in a trailer.
fn grpc(sandbox: &Sandbox) {
    let answer = "default_type application/grpc; add_trailer grpc-status 0; return 200 '\0\0\0\0\0';";
    let Server { url, .. } = &nginx(sandbox, "http2", answer);
    sandbox.write("message", b"\0\0\0\0\x05\x0a\x03tea");
    let peer = h2load(&format!(
        "-d message -H 'content-type: application/grpc' -H 'te: trailers' {url}shop.v1.Cart/Add"
    ));
    let proto = format!("{ROOT}/tests/data/grpc/shop/v1/cart.proto");
    contest(
        sandbox,
        "gRPC",
        &peer,
        &format!(r#"{url} --grpc shop.v1.Cart/Add --proto {proto} -d '{{"name": "tea"}}'"#),
    );
}

fn threads(sandbox: &Sandbox) {
    if std::thread::available_parallelism().map_or(1, usize::from) < 4 {
        println!("Two threads: NOT MEASURED. They and their two servers need four processors.");
        return;
    }
    let servers = [2, 3].map(|processor| sink(sandbox, processor, 2));
    // Each thread takes every second target, and so has a server of its own.
    sandbox.write("targets", format!("{}\n{}\n", servers[0].url, servers[1].url));
    let peer = wrk(&servers[0].url);
    let one = typical_multiple(&staircase(sandbox, &peer, &servers[0].url, 1));
    let two = typical_multiple(&staircase(sandbox, &peer, "--targets targets", 2));
    println!("Two threads: {:.2} times the valid rate of one", two / one);
}

/// The summary and the peak of resident megabytes, with this many requests held for five seconds each.
fn hold(sandbox: &Sandbox, url: &str, requests: u64, flags: &str) -> (Value, f64) {
    let load = format!(
        "--rate {} --duration 10s --spacing even --timeout 20s --max-in-flight {}",
        requests / 5,
        2 * requests
    );
    let mut running = sandbox.start(&format!("load {url} {load} {flags} --json --quiet --out out --force"));
    let mut peak = 0.0;
    while let Some(so_far) = megabytes(running.child().id(), "VmHWM") {
        peak = so_far;
        pause(0.1);
    }
    (serde_json::from_str(&running.finish().out).unwrap(), peak)
}

fn in_flight(sandbox: &Sandbox) {
    const WANTED: u64 = 50_000;
    const FEW: u64 = 100;
    let (_service, url) =
        sandbox.serve("--units 1 --workers 100000 --unit-capacity 20000 --service-time constant");
    let open_files =
        rustix::process::getrlimit(rustix::process::Resource::Nofile).maximum.unwrap_or(u64::MAX);
    // One address has some 28,000 ports, and finding a free one gets slow well before they run out.
    let sources: Vec<String> = (2..10).map(|last| format!("127.0.0.{last}")).collect();
    let of_http1 = format!("--source-address {}", sources.join(","));
    for (protocol, flags, requests) in
        [("HTTP/1.1", &*of_http1, WANTED.min(open_files / 4 * 3)), ("HTTP/2", "--http2", WANTED)]
    {
        let (_, idle) = hold(sandbox, &url, FEW, flags);
        let (summary, peak) = hold(sandbox, &url, requests, flags);
        let each = (peak - idle) * 1024.0 / (requests - FEW) as f64;
        let verdict = if has_held(&summary) { "valid" } else { "NOT VALID" };
        let limited = if requests < WANTED { " (the limit on open files allows no more)" } else { "" };
        println!(
            "{requests} slow requests over {protocol}{limited}: {verdict}, {each:.1} kB each beside the kernel's"
        );
    }
}

fn main() {
    let sandbox = Sandbox::new();
    Running::of(&mut sandbox.program("cc", &format!("-O2 -o sink {ROOT}/benches/tools/arrival-sink.c")))
        .finish()
        .exits(0);
    let _awake = keep_processors_awake(&sandbox);
    type Part = fn(&Sandbox);
    let parts: [(&str, Part); 9] = [
        ("plain", plain),
        ("tls", over_tls),
        ("large", large),
        ("rows", rows),
        ("lua", lua),
        ("http2", http2),
        ("grpc", grpc),
        ("threads", threads),
        ("in-flight", in_flight),
    ];
    for (_, part) in parts.iter().filter(|(name, _)| is_picked(name)) {
        part(&sandbox);
    }
}
