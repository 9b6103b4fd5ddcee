//! The times of a trace's rows, and of those after its end, as commands print them.

use jiff::SignedDuration;

use crate::error::{Error, Result};
use crate::trace::Trace;

/// Fifteen digits keep 3 × 0.1 from being written as 0.30000000000000004.
pub fn time(trace: &Trace, row: usize) -> f64 {
    let time = trace.time(row);
    format!("{time:.14e}").parse().unwrap_or(time)
}

/// In ISO 8601, if the trace has dates.
pub fn date(trace: &Trace, row: usize) -> Option<String> {
    let later = SignedDuration::try_from_secs_f64((row as f64 * trace.step * 1e6).round() / 1e6).ok()?;
    Some(trace.date.as_ref()?.saturating_add(later).strftime("%Y-%m-%dT%H:%M:%S%.f%:z").to_string())
}

/// Refuses --dates for a trace that has none.
pub fn check_dates(trace: &Trace, wanted: bool) -> Result<()> {
    if wanted && trace.date.is_none() {
        return Err(Error::input("the trace has no dates").help("leave out --dates"));
    }
    Ok(())
}
