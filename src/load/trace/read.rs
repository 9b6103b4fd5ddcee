//! A whole file as a trace.

use std::io::Read;
use std::path::Path;

use super::records::Records;
use super::{ReadOptions, Shape, Trace, requests, series};
use crate::base::error::{Error, Place, Result};

/// `path` names the stream in messages. What was understood, assumed or repaired is added to `notes`.
/// Single requests are counted at the wanted step straight away.
pub fn read_shaped(
    path: &Path,
    reader: impl Read,
    options: &ReadOptions,
    shape: &Shape,
    notes: &mut Vec<String>,
) -> Result<Trace> {
    let mut source = Records::open(path, reader, options, shape.time_unit, false, notes)?;
    let first_note = notes.len();
    let mut trace = match source.kind {
        Some(kind) => series::read(&mut source, kind, options, shape.step, notes)?,
        None => requests::count(&mut source, shape.step, options, notes)?,
    };
    notes.insert(first_note, source.describe());
    if source.may_be_counter()
        && trace.values.len() > 5
        && trace.values.is_sorted()
        && trace.values.first() < trace.values.last()
    {
        notes.push(format!(
            "{}: the values never fall; if they are a running total, give --counter",
            source.name()
        ));
    }
    let in_file = |error: Error| error.at(Place::file(source.name()));
    if shape.from.is_some() || shape.to.is_some() {
        trace = trace.cut(shape.from.unwrap_or(0.0), shape.to.unwrap_or(f64::MAX)).map_err(in_file)?;
    }
    match shape.step {
        Some(step) => trace.resampled(step, notes).map_err(in_file),
        None => Ok(trace),
    }
}
