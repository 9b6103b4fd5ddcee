//! A trace as CSV that reads back the same.

use std::io::{self, Write};

use jiff::SignedDuration;

use super::clock::{scaled, seconds_text};
use super::{Trace, Values};
use crate::base::units::tidy;

impl Trace {
    /// Writes `time,requests` for counts and `time,rate` for rates, with times in seconds.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        // Whole nanoseconds keep 3 × 0.1 from being written as 0.30000000000000004.
        let start = scaled(&self.start.abs().to_string(), 9).unwrap_or(0) * self.start.signum() as i128;
        self.write_rows(out, |offset| seconds_text(start + offset))
    }

    /// As [`Self::write_csv`], with dates in ISO 8601 if the trace has any.
    pub fn write_dated_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(first) = &self.date else { return self.write_csv(out) };
        self.write_rows(out, |offset| {
            let date = first.saturating_add(SignedDuration::from_nanos(offset as i64));
            date.strftime("%Y-%m-%dT%H:%M:%S%.f%:z").to_string()
        })
    }

    /// `time` spells a number of nanoseconds after the first row.
    fn write_rows(&self, out: &mut dyn Write, time: impl Fn(i128) -> String) -> io::Result<()> {
        writeln!(out, "time,{}", if self.kind == Values::Rate { "rate" } else { "requests" })?;
        let nanos = |seconds: f64| (seconds * 1e9).round() as i128;
        if let Some(points) = &self.points {
            for &(offset, rate) in points {
                writeln!(out, "{},{rate}", time(nanos(offset)))?;
            }
            return Ok(());
        }
        let step = nanos(self.step);
        // A mean month has a fraction of a second, which tells nothing.
        let is_long = self.step > 86_400.0;
        let is_whole = step as f64 / 1e9 == self.step;
        let offset = |row: i128| match row as f64 * self.step {
            seconds if is_long => seconds.round() as i128 * nanos(1.0),
            _ if is_whole => row * step,
            seconds => nanos(seconds),
        };
        for (row, value) in (0..).zip(&self.values) {
            writeln!(out, "{},{value}", time(offset(row)))?;
        }
        Ok(())
    }

    /// The same load with values of another kind.
    pub fn into_kind(mut self, kind: Values) -> Self {
        if kind == self.kind {
            return self;
        }
        self.move_start(-self.centring);
        let convert = |row| tidy(if kind == Values::Rate { self.rate(row) } else { self.count(row) });
        Self {
            values: (0..self.values.len()).map(convert).collect(),
            kind,
            points: None,
            centring: 0.0,
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use proptest::prelude::*;

    use super::*;
    use crate::load::trace::{ReadOptions, read_shaped};

    proptest! {
            #[test]
            fn what_is_written_reads_back_the_same(
                start in prop::sample::select(vec![0.0, 0.5, -30.0, 45_000.0, 1_700_000_000.123]),
                step in prop::sample::select(vec![0.001, 0.1, 1.0, 7.0, 900.0, 86_400.0]),
                values in prop::collection::vec(prop_oneof![0.0..1e-3, 0.0..1e9, Just(1.234), Just(0.0)], 2..40),
                kind in prop::sample::select(vec![Values::Count, Values::Rate]),
            ) {
    let trace = Trace::new(start, step, values, kind);
    let mut text = Vec::new();
                trace.write_csv(&mut text).unwrap();
                let back = read_shaped(Path::new("t"), &text[..], &ReadOptions::default(), &Default::default(), &mut Vec::new()).unwrap();
                prop_assert_eq!(Trace { date: None, ..back }, trace);
            }
        }
}
