//! What the benchmarks that run the binary share.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

#[path = "../../tests/support/mod.rs"]
pub mod support;

use support::{Running, Sandbox};

/// A virtual processor with nothing to do goes back to its host, which when busy takes milliseconds to return it. So
/// each runs a loop that gives way to any other work, for as long as the values last and for an hour at most.
pub fn keep_processors_awake(sandbox: &Sandbox) -> Vec<Running> {
    let count = std::thread::available_parallelism().map_or(1, usize::from);
    let idle_loop = |processor| {
        let words = format!("-c {processor} chrt --idle 0 bash -c 'while ((SECONDS < 3600)); do :; done'");
        Running::of(&mut sandbox.program("taskset", &words))
    };
    (0..count).map(idle_loop).collect()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Whether a part is to run: `cargo bench --bench NAME -- PART…` picks some.
pub fn is_picked(part: &str) -> bool {
    let picked: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    picked.is_empty() || picked.iter().any(|word| word == part)
}

/// The CPU time of the programs that `work` runs and waits for, in seconds. A busy machine changes it little.
pub fn children_cpu_s(work: impl FnOnce()) -> f64 {
    const TICKS_A_SECOND: f64 = 100.0;
    let ticks = || {
        let status = std::fs::read_to_string("/proc/self/stat").unwrap();
        // The 14th and 15th fields after the program's name are the user and system times of its children.
        let fields = status.rsplit_once(')').unwrap().1.split_whitespace();
        fields.skip(13).take(2).map(|field| field.parse::<f64>().unwrap()).sum::<f64>()
    };
    let before = ticks();
    work();
    (ticks() - before) / TICKS_A_SECOND
}

/// A line of `/proc/PID/status` in megabytes, such as `VmRSS`. Nothing once the process has ended.
pub fn megabytes(process: u32, key: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().nth(1)?;
    Some(kilobytes.parse::<f64>().ok()? / 1024.0)
}
