//! The highest rate at which a run is valid, against what wrk, h2load and oha reach unpaced. Needs those, nginx, a C
//! compiler and a quiet machine with two processors: the generator gets the first and the server the second.
//!
//! Parts: `plain`, `tls`, `large`, `rows`, `lua`, `http2`, `grpc`, `threads`, `in-flight`. Contestants alternate, and each
//! figure is a median of rounds.

mod common;

use std::net::TcpStream;

use common::support::{BINARY, ROOT, Running, Sandbox, figure, free_port, pause, tls, wait_until};
use common::{is_picked, median, megabytes};
use serde_json::Value;

const ROUNDS: usize = 3;
const SECONDS: u32 = 3;
/// The search starts with these multiples of the peer's rate, and each step takes the root of their ratio: six leave 4 %.
const SEARCHED: (f64, f64) = (0.25, 3.0);
const STEPS: usize = 6;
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

/// `flags` say what is sent, by a thread on each of the first processors. It is 0 if no rate that was tried is valid.
fn highest_valid(sandbox: &Sandbox, flags: &str, threads: usize, peer: f64) -> f64 {
    let holds = |rate: f64| {
        let load = format!(
            "--rate {rate:.0} --duration {SECONDS}s --spacing even --threads {threads} --json --quiet"
        );
        let words = format!("-c 0-{} {BINARY} load {flags} {load} --out out --force", threads - 1);
        let ran = Running::of(&mut sandbox.program("taskset", &words)).finish();
        let summary: Value =
            serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{flags}: {}", ran.notes));
        has_held(&summary) && figure(&summary, "latency_ms.p50") < LONGEST_MEDIAN_MS
    };
    let mut low = SEARCHED.0 * peer;
    let mut high = SEARCHED.1 * peer;
    let mut best = 0.0;
    for _ in 0..STEPS {
        let rate = (low * high).sqrt();
        // A stall of the machine spoils a run at any rate, and would halve the result.
        if holds(rate) || holds(rate) {
            low = rate;
            best = rate;
        } else {
            high = rate;
        }
    }
    best
}

/// The search is placed by the first peer.
fn contest(sandbox: &Sandbox, title: &str, peers: &[String], flags: &str) {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let theirs: Vec<f64> = peers.iter().map(|command| peer_rate(sandbox, command)).collect();
        rounds.push((highest_valid(sandbox, flags, 1, theirs[0]), theirs));
    }
    println!("{title}: loadtide is valid at {:.0}/s", median(rounds.iter().map(|(ours, _)| *ours)));
    for (index, command) in peers.iter().enumerate() {
        let name = command.split(' ').next().unwrap();
        let rate = median(rounds.iter().map(|(_, theirs)| theirs[index]));
        let ratios: Vec<f64> = rounds.iter().map(|(ours, theirs)| ours / theirs[index]).collect();
        println!("  {:.2} of {name}'s {rate:.0}/s; the rounds: {ratios:.2?}", median(ratios.clone()));
    }
}

fn wrk(rest: &str) -> String {
    format!("wrk -t1 -c64 -d{SECONDS}s {rest}")
}

fn oha(rest: &str) -> String {
    format!("oha --no-tui -z {SECONDS}s {rest}")
}

fn h2load(rest: &str) -> String {
    format!("h2load -c 8 -m 64 -D {SECONDS} {rest}")
}

fn plain(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    contest(sandbox, "HTTP/1.1", &[wrk(url), oha(&format!("-c 64 {url}"))], url);
}

fn over_tls(sandbox: &Sandbox) {
    let Server { url, .. } = &nginx(sandbox, "ssl", "return 200 ok;");
    contest(sandbox, "HTTP/1.1 over TLS", &[wrk(url)], &format!("{url} --insecure"));
}

fn large(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 10_000);
    contest(sandbox, "Replies of 10 kB", &[wrk(url)], url);
}

fn rows(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    let ids: String = (0..ROWS).map(|id| format!("{id}\n")).collect();
    sandbox.write("rows.csv", format!("id\n{ids}")).write("wrk.lua", WRK_ROWS);
    let flags = format!("{url}items/{{{{id}}}} --rows rows.csv");
    contest(sandbox, "A row's value in each request", &[wrk(&format!("-s wrk.lua {url}"))], &flags);
}

fn lua(sandbox: &Sandbox) {
    let Server { url, .. } = &sink(sandbox, 1, 2);
    sandbox.write("journey.lua", format!("base = '{url}'{JOURNEY}")).write("wrk.lua", WRK_JOURNEY);
    contest(sandbox, "A Lua journey", &[wrk(&format!("-s wrk.lua {url}"))], "--script journey.lua");
}

fn http2(sandbox: &Sandbox) {
    let Server { url, .. } = &nginx(sandbox, "http2", "return 200 ok;");
    let peers = [h2load(url), oha(&format!("--http2 -c 8 -p 64 {url}"))];
    contest(sandbox, "HTTP/2", &peers, &format!("{url} --http2"));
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
        &[peer],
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
    let mut ratios = Vec::new();
    for _ in 0..ROUNDS {
        let one = highest_valid(sandbox, &servers[0].url, 1, peer_rate(sandbox, &wrk(&servers[0].url)));
        ratios.push(highest_valid(sandbox, "--targets targets", 2, 2.0 * one) / one);
    }
    println!(
        "Two threads: {:.2} times the valid rate of one; the rounds: {ratios:.2?}",
        median(ratios.clone())
    );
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
