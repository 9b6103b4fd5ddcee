//! Reads evenly spaced `time,value` rows.

use std::io::Read;
use std::path::Path;

use super::{Trace, Values};
use crate::error::{Error, Place, Result};
use crate::input::{self, Source};

/// How to read a trace where the file alone does not say. These are flags, and keys of `[load]`.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
pub struct ReadOptions {
    /// Whether a trace's values are rates or counts [default: by the column's name]
    #[arg(long, value_enum, help_heading = "Trace")]
    pub values: Option<Values>,
}

/// Reads a file, or standard input for `-`. What was assumed or repaired is added to `notes`.
pub fn read(path: &Path, options: &ReadOptions, notes: &mut Vec<String>) -> Result<Trace> {
    read_from(path, input::open(path)?, options, notes)
}

/// As [`read`], from a stream that is already open.
pub fn read_from(
    path: &Path,
    reader: impl Read,
    options: &ReadOptions,
    _notes: &mut Vec<String>,
) -> Result<Trace> {
    let source = Source::from_bytes(path, &input::read_limited(path, reader)?);
    let (mut kind, mut times, mut values) = (Values::Rate, Vec::new(), Vec::new());
    for (number, line) in source.lines() {
        let (time, value) = line.trim_end_matches(';').split_once(',').unwrap_or((line, ""));
        match (time.parse::<f64>(), value.parse::<f64>()) {
            (Ok(time), Ok(value)) if time.is_finite() && value.is_finite() && value >= 0.0 => {
                times.push(time);
                values.push(value);
            }
            (Err(_), _) if times.is_empty() => {
                kind = if value == "rate" { Values::Rate } else { Values::Count }
            }
            _ => return Err(Error::input("this row is not `time,value`").at(source.line_place(number))),
        }
    }
    let [start, second, ..] = times[..] else {
        return Err(Error::input("a trace needs two rows or more").at(Place::file(source.name())));
    };
    let trace = Trace { start, step: second - start, values, kind: options.values.unwrap_or(kind) };
    if trace.step <= 0.0 || (0..times.len()).any(|row| (trace.time(row) - times[row]).abs() > 1e-6) {
        return Err(Error::input("the rows are not evenly spaced").at(Place::file(source.name())));
    }
    Ok(trace)
}
