//! The times of a trace's rows, and of those after its end, as commands print them.

use jiff::SignedDuration;

use crate::base::error::{Error, Result};
use crate::base::units::tidy;
use crate::load::trace::Trace;

pub fn time(trace: &Trace, row: usize) -> f64 {
    tidy(trace.time(row))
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
