//! The latency over time, with successes and failures apart.
//!
//! `intervals.csv` takes all requests together, so a flood of quick errors makes a system look fast there. For each of its rows
//! with a failure, `split-latency.csv` tells the two apart.

use std::io::{self, Write};

use serde::Deserialize;

use super::Tally;
use super::folder::{Folder, INTERVALS, SPLIT_LATENCY};
use super::intervals::{self, Row, push_milliseconds, push_number};
use crate::base::error::Result;

pub const HEADER: &str = "time,success_p50_ms,success_p95_ms,success_p99_ms,failure_p50_ms\n";

#[derive(Deserialize)]
struct Split {
    time: f64,
    success_p50_ms: Option<f64>,
    success_p95_ms: Option<f64>,
    success_p99_ms: Option<f64>,
    failure_p50_ms: Option<f64>,
}

/// Of the requests that were planned for some seconds. A figure without data is NaN.
pub struct Latencies {
    pub time: f64,
    pub seconds: f64,
    pub p50_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
    /// The median of those that failed or timed out.
    pub failure_ms: f64,
}

pub fn write_row(out: &mut impl Write, tally: &Tally) -> io::Result<()> {
    let mut row = Vec::new();
    push_number(&mut row, tally.from, b',');
    push_milliseconds(&mut row, tally.successes.percentiles([50.0, 95.0, 99.0]));
    push_milliseconds(&mut row, tally.failures.percentiles([50.0]));
    row.pop();
    row.push(b'\n');
    out.write_all(&row)
}

/// Visits each row, and returns whose latencies they are: "the successes", or "all requests" in a folder of release 0.1.0.
pub fn latencies(folder: &Folder, mut each: impl FnMut(Latencies)) -> Result<&'static str> {
    let seconds = folder.info()?.seconds_a_row() as f64;
    let mut splits = folder.rows::<Split>(SPLIT_LATENCY)?.into_iter().peekable();
    let columns = ["time", "sent", "succeeded", "p50_ms", "p95_ms", "p99_ms"].map(Row::column);
    let mut is_mixed = false;
    intervals::read(&folder.file(INTERVALS), |row| {
        let [time, sent, succeeded, p50_ms, p95_ms, p99_ms] = columns.map(|column| row.get(column));
        let Some(split) = splits.next_if(|split| split.time <= time) else {
            is_mixed |= succeeded < sent;
            return each(Latencies { time, seconds, p50_ms, p95_ms, p99_ms, failure_ms: f64::NAN });
        };
        let figures =
            [split.success_p50_ms, split.success_p95_ms, split.success_p99_ms, split.failure_p50_ms];
        let [p50_ms, p95_ms, p99_ms, failure_ms] = figures.map(|ms| ms.unwrap_or(f64::NAN));
        each(Latencies { time, seconds, p50_ms, p95_ms, p99_ms, failure_ms });
    })?;
    Ok(if is_mixed && !folder.has(SPLIT_LATENCY) { "all requests" } else { "the successes" })
}
