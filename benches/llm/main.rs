//! Streamed tokens: how exactly they are timed, how many streams a thread holds, and what a token costs beside AIPerf.
//!
//! Parts: `timing`, `streams`, `cost`. All need a quiet machine with two processors. For `cost`, `LOADTIDE_LLM_TOOLS`
//! names the folder into which `benches/tools/llm_vllm.py install` has put AIPerf.

#[path = "../common/mod.rs"]
mod common;
mod server;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use common::support::llm::paced_bytewise;
use common::support::{Running, Sandbox, figure, pause};
use common::{children_cpu_s, is_picked, keep_processors_awake, median, megabytes};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use server::{Pace, Server};

const ALLOWED_ERROR_MS: f64 = 2.0;
const STREAMS: usize = 10_000;
const LEAST_RATIO: f64 = 20.0;

fn timing() {
    let (server, written) = paced_bytewise(Duration::from_millis(100), Duration::from_millis(20));
    let flags = "--llm m --rate 5 --duration 20s --prompt-tokens 500 --output-tokens 21 --json";
    let summary = Sandbox::new().run(&format!("load {} {flags}", server.url())).json();
    assert_eq!(summary["requests"]["succeeded"], summary["requests"]["planned"]);
    let written = written.lock().unwrap();
    let first = median(written.iter().map(|(first, _)| *first));
    let each = median(written.iter().map(|(first, last)| (last - first) / 20.0));
    for (name, planned, kept) in [("ttft_ms", 100.0, first), ("tpot_ms", 20.0, each), ("gap_ms", 20.0, each)]
    {
        let [p50, p95] =
            ["p50", "p95"].map(|percentile| figure(&summary, &format!("llm.{name}.{percentile}")));
        println!(
            "{name}: median {p50:.2} and p95 {p95:.2}; the server was to take {planned} and took {kept:.2}"
        );
        assert!((p50 - planned).abs() <= ALLOWED_ERROR_MS, "{name} is off");
    }
}

/// By Little's law, 525 requests a second that last 20 s each keep 10,500 streams open.
fn streams() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let server = Server::start(Pace { step: Duration::from_millis(200), batches: 100, tokens_a_step: 1 });
    let flags =
        "--llm m --threads 1 --rate 525 --duration 40s --prompt-tokens 500 --output-tokens 100 --json";
    // Linux takes milliseconds to find a free port once half of an address's 28,000 are open or have just been closed.
    let sources = "--source-address 127.0.0.2,127.0.0.3,127.0.0.4,127.0.0.5";
    let sandbox = Sandbox::new();
    let _awake = keep_processors_awake(&sandbox);
    let mut summary = serde_json::Value::Null;
    let mut memory = 0.0;
    let cpu_s = children_cpu_s(|| {
        let mut running = sandbox.start(&format!("load {} {flags} {sources}", server.url));
        pause(40.0);
        memory = megabytes(running.child().id(), "VmHWM").unwrap();
        summary = serde_json::from_str(&running.finish().out).unwrap();
    });
    let most = server.counts.most_streams.load(Relaxed);
    let of = |path| figure(&summary, path);
    println!(
        "{most} streams at once: p99 lateness {:.2} ms, p99 lag in reading {:.2} ms, {:.2} ms a token for the server's 200, \
         {memory:.0} MB, {:.0} tokens a CPU-second",
        of("lateness_ms.p99"),
        of("llm.read_lag_ms.p99"),
        of("llm.tpot_ms.p50"),
        of("llm.output_tokens") / cpu_s
    );
    assert!(most >= STREAMS && summary["valid"] == true, "{}", summary["problems"]);
    assert_eq!(summary["requests"]["succeeded"], summary["requests"]["planned"]);
    assert_eq!(of("llm.output_tokens"), server.counts.tokens.load(Relaxed) as f64);
    assert!((of("llm.tpot_ms.p50") - 200.0).abs() <= ALLOWED_ERROR_MS);
}

/// A server may write each token by itself, or several at once.
fn cost() {
    let ratios = [1, 10].map(|tokens_a_step| {
        println!("tokens in each write: {tokens_a_step}");
        cost_ratio(tokens_a_step)
    });
    assert!(ratios.iter().all(|&ratio| ratio >= LEAST_RATIO), "{ratios:.0?}");
}

/// Both send the same load, which AIPerf can keep up with: about 100 streams of 50 tokens a second.
fn cost_ratio(tokens_a_step: usize) -> f64 {
    const RATE: usize = 10;
    const TOKENS: usize = 500;
    let tools = std::env::var("LOADTIDE_LLM_TOOLS").expect("LOADTIDE_LLM_TOOLS names the folder with AIPerf");
    let sandbox = Sandbox::new();
    let step = Duration::from_millis(20) * tokens_a_step as u32;
    let server = Server::start(Pace { step, batches: 1, tokens_a_step });
    let url = &server.url;
    let loadtide = |requests: usize| {
        let flags =
            format!("--rate {RATE} --spacing even --duration {}s --output-tokens {TOKENS}", requests / RATE);
        sandbox.command(&format!("load {url} --llm m --prompt-tokens 100 {flags} --max-lateness 1s"))
    };
    let aiperf = |requests: usize| {
        let words = format!(
            "profile --model m --tokenizer local/tiny --url {url} --endpoint-type chat --streaming --request-rate {RATE} \
             --arrival-pattern constant --request-count {requests} --isl 100 --osl {TOKENS} --use-server-token-count \
             --ui-type none --no-gpu-telemetry --no-server-metrics"
        );
        let mut command = sandbox.program(&format!("{tools}/aiperf/bin/aiperf"), &words);
        command.env("HF_HOME", format!("{tools}/hf")).env("HF_HUB_OFFLINE", "1");
        command
    };
    let contestants: [(&str, &dyn Fn(usize) -> std::process::Command); 2] =
        [("loadtide", &loadtide), ("AIPerf", &aiperf)];
    // The difference between a long run and a short one leaves out the start, which takes AIPerf many seconds.
    let [ours, theirs] = contestants.map(|(name, command)| {
        let [short, long] = [100, 500].map(|requests| {
            let before = server.counts.tokens.load(Relaxed);
            let cpu_s = children_cpu_s(|| {
                let mut running = Running::of(command(requests).stdout(std::process::Stdio::null()));
                assert!(running.child().wait().unwrap().success(), "{name} failed");
            });
            assert_eq!(server.counts.tokens.load(Relaxed) - before, requests * TOKENS, "{name}");
            cpu_s
        });
        let rate = (400 * TOKENS) as f64 / (long - short);
        println!("{name}: {short:.2} and {long:.2} CPU-seconds, or {rate:.0} further tokens for each");
        (rate, long)
    });
    println!("ratio: {:.0}, and {:.0} with the start", ours.0 / theirs.0, theirs.1 / ours.1);
    ours.0 / theirs.0
}

fn main() {
    for (name, part) in [("timing", timing as fn()), ("streams", streams), ("cost", cost)] {
        if is_picked(name) {
            part();
        }
    }
}
