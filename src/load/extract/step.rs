//! A step at which a sparse log shows its load, and not only the noise of counting.

use crate::base::error::Result;
use crate::base::numeric::mean;
use crate::base::units::{readable, readable_duration};
use crate::load::accuracy::is_counted;
use crate::load::trace::Trace;

/// A log is read by the second. With fewer requests in one, counting alone moves it by a third.
const SPARSE_BELOW: f64 = 10.0;
/// With this many in a row, it moves it by under a fifth.
const WANTED_REQUESTS: f64 = 30.0;
const FEWEST_ROWS: f64 = 48.0;
const ROUND_STEPS: [f64; 11] = [5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1_800.0, 3_600.0];

/// The trace as it is, unless it has few requests in each second.
pub fn at_telling_step(trace: Trace, notes: &mut Vec<String>) -> Result<Trace> {
    let rate = mean(&trace.values);
    if trace.step != 1.0 || !is_counted(&trace) || rate >= SPARSE_BELOW || rate == 0.0 {
        return Ok(trace);
    }
    let mut chosen = None;
    for step in ROUND_STEPS.into_iter().take_while(|step| trace.values.len() as f64 / step >= FEWEST_ROWS) {
        chosen = Some(step);
        if rate * step >= WANTED_REQUESTS {
            break;
        }
    }
    let Some(step) = chosen else { return Ok(trace) };
    notes.push(format!(
        "the trace has only {} requests a second, so it is counted in steps of {}; --step sets another",
        readable(rate),
        readable_duration(step)
    ));
    trace.resampled(step, notes)
}
