//! A trace read row by row as its lines arrive, for pipes that stay open.

use std::io::Read;
use std::path::Path;

use super::clock::{SECOND, to_seconds};
use super::file::Record;
use super::layout::Wanted;
use super::records::Records;
use super::requests::{Intervals, counts_from_zero};
use super::unpack::Parts;
use super::{Duplicates, Gaps, ReadOptions, Shape, Values, duplicates, series};
use crate::base::error::{Error, Result};
use crate::base::units::{grouped, readable_duration, to_nanos};

/// The most rows made up for one gap. A longer one is a stray time.
const LONGEST_GAP: i64 = 1_000_000;

/// One row of a trace, on the axis and in the unit that [`super::Trace`] has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub time: f64,
    pub value: f64,
}

/// The rows of one interval so far.
struct Gathered {
    start: i64,
    sum: f64,
    rows: f64,
}

/// Evenly spaced samples, each given as soon as it is certain.
///
/// A stream cannot look ahead or take anything back. So its step is the distance between its first two rows,
/// and a row that is not later than the one before is left out, with a note. An interval of single requests,
/// or one that gathers several rows, is given when its last row or a later one has come.
pub struct Samples<'a> {
    source: Records<'a>,
    options: ReadOptions,
    shape: Shape,
    /// The time of the first row, and the distance between rows.
    first: Option<i64>,
    spacing: Option<i64>,
    /// The last row that was passed on, and one that waits behind a gap.
    previous: Option<Record>,
    ahead: Option<Record>,
    /// The last reading of a counter.
    total: Option<Record>,
    intervals: Option<Intervals>,
    gathering: Option<Gathered>,
    /// Rows left out, and rows made up.
    late: u64,
    filled: u64,
    ended: bool,
}

impl<'a> Samples<'a> {
    /// Reads up to the first row of data. `path` names the stream in messages.
    pub fn open(
        path: &Path,
        reader: impl Read + 'a,
        options: &ReadOptions,
        shape: &Shape,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let wanted = Wanted { options, time_unit: shape.time_unit, live: true };
        let source = Records::open(Parts::of_stream(path, reader), wanted, notes)?;
        if source.kind.is_some()
            && !matches!(options.duplicates, None | Some(Duplicates::First | Duplicates::Refuse))
        {
            return Err(Error::input("a stream cannot wait for more rows with the same time")
                .help("give --duplicates first or refuse, or read a file"));
        }
        Ok(Self {
            options: source.options().clone(),
            source,
            shape: *shape,
            first: None,
            spacing: None,
            previous: None,
            ahead: None,
            total: None,
            intervals: None,
            gathering: None,
            late: 0,
            filled: 0,
            ended: false,
        })
    }

    pub fn kind(&self) -> Values {
        self.source.kind.unwrap_or(Values::Count)
    }

    /// Seconds between samples. Unless it was asked for, it is known from the second sample on.
    pub fn step(&self) -> Option<f64> {
        self.shape.step.or(self.spacing.map(to_seconds))
    }

    /// Waits for the next sample. What was assumed or repaired is added to `notes`.
    pub fn next(&mut self, notes: &mut Vec<String>) -> Result<Option<Sample>> {
        while !self.ended {
            let row =
                if self.source.kind.is_some() { self.next_row(notes)? } else { self.next_count(notes)? };
            let first = self.first.unwrap_or(0);
            let bound =
                |seconds: Option<f64>| seconds.map(|seconds| first.saturating_add(to_nanos(seconds) as i64));
            let done = match row.filter(|row| bound(self.shape.to).is_none_or(|to| row.time < to)) {
                Some(row) if bound(self.shape.from).is_some_and(|from| row.time < from) => None,
                Some(row) => self.gather(row)?,
                None => {
                    self.finish(notes);
                    self.gathering.take()
                }
            };
            if let Some(Gathered { start, sum, rows }) = done {
                let middle = start + (self.spacing.unwrap_or(0) as f64 * (rows - 1.0) / 2.0) as i64;
                let (time, value) =
                    if self.kind() == Values::Rate { (middle, sum / rows) } else { (start, sum) };
                return Ok(Some(Sample { time: self.source.seconds(time, first), value }));
            }
        }
        Ok(None)
    }

    /// Adds a row to the interval being gathered, and returns that if it is complete.
    fn gather(&mut self, row: Record) -> Result<Option<Gathered>> {
        let Some(step) = self.shape.step.filter(|_| self.source.kind.is_some()) else {
            return Ok(Some(Gathered { start: row.time, sum: row.value, rows: 1.0 }));
        };
        let wanted = self.spacing.map(|spacing| step / to_seconds(spacing));
        if let Some(ratio) =
            wanted.filter(|ratio| *ratio < 0.99 || (ratio / ratio.round() - 1.0).abs() > 0.01)
        {
            let spacing = readable_duration(step / ratio);
            return Err(Error::input(format!(
                "on a stream the step must be a multiple of the rows' {spacing}"
            ))
            .at(self.source.place(row.line))
            .help("change --step, or read a file"));
        }
        let is_full = |interval: &mut Gathered| wanted.is_some_and(|rows| interval.rows >= rows.round());
        // The first row was held until the second showed how many make an interval.
        let earlier = self.gathering.take_if(is_full);
        let interval = self.gathering.get_or_insert(Gathered { start: row.time, sum: 0.0, rows: 0.0 });
        interval.sum += row.value;
        interval.rows += 1.0;
        Ok(earlier.or_else(|| self.gathering.take_if(is_full)))
    }

    /// The next row of a series, made up if it lies in a gap.
    fn next_row(&mut self, notes: &mut Vec<String>) -> Result<Option<Record>> {
        loop {
            let Some(row) = self.next_value(notes)? else { return Ok(None) };
            let Some(previous) = self.previous else {
                self.begin(row.time, notes);
                self.previous = Some(row);
                return Ok(Some(row));
            };
            let distance = row.time - previous.time;
            let spacing = self.spacing.unwrap_or(distance.max(1));
            let steps = (distance as f64 / spacing as f64).round() as i64;
            if distance == 0 && self.options.duplicates == Some(Duplicates::Refuse) {
                return Err(duplicates::refusal(&self.source, row.line));
            }
            if steps < 1 {
                self.leave_out(&row, notes);
                continue;
            }
            self.spacing = Some(spacing);
            self.previous = Some(if steps == 1 { row } else { self.bridge(previous, row, steps, notes)? });
            return Ok(self.previous);
        }
    }

    /// The first missing row between two that lie `steps` apart.
    fn bridge(
        &mut self,
        previous: Record,
        row: Record,
        steps: i64,
        notes: &mut Vec<String>,
    ) -> Result<Record> {
        let gaps = self.options.gaps.unwrap_or_default();
        self.check_gap(steps, &row)?;
        if gaps == Gaps::Refuse {
            return Err(series::gap_refusal(&self.source, row.line, row.time - previous.time));
        }
        if self.filled == 0 {
            let name = self.source.name();
            let action = gaps.action();
            notes.push(format!(
                "{name}: there is a gap before line {}; missing rows are {action} (--gaps)",
                row.line
            ));
        }
        self.filled += 1;
        self.ahead = Some(row);
        let value = gaps.fill(previous.value, row.value, 1.0 / steps as f64);
        Ok(Record { time: previous.time + (row.time - previous.time) / steps, value, ..row })
    }

    /// The next record that has a value. For a counter that is the increase up to its next reading.
    fn next_value(&mut self, notes: &mut Vec<String>) -> Result<Option<Record>> {
        if let Some(row) = self.ahead.take() {
            return Ok(Some(row));
        }
        while let Some(row) = self.source.next(notes)? {
            if row.value.is_nan() {
                // Its time still shows the spacing.
                let distance =
                    self.previous.map(|previous| row.time - previous.time).filter(|&distance| distance > 0);
                self.spacing = self.spacing.or(distance);
            } else if !self.source.counter {
                return Ok(Some(row));
            } else if let Some(before) = self.total.replace(row) {
                let increase = row.value - if row.value < before.value { 0.0 } else { before.value };
                let steps = self
                    .spacing
                    .map_or(1.0, |spacing| ((row.time - before.time) as f64 / spacing as f64).round());
                return Ok(Some(Record { value: increase / steps.max(1.0), ..before }));
            }
        }
        Ok(None)
    }

    /// The next interval of single requests, once a later request or the end shows that it is complete.
    fn next_count(&mut self, notes: &mut Vec<String>) -> Result<Option<Record>> {
        let Some(mut request) = self.next_value(notes)? else { return Ok(None) };
        let intervals =
            *self.intervals.get_or_insert_with(|| Intervals::new(self.shape.step, &self.source, &request));
        let start = match self.previous {
            Some(previous) => previous.time + intervals.length,
            None => {
                let from_zero = counts_from_zero(&self.source, request.time, request.time)
                    && intervals.length >= SECOND / 1000;
                self.spacing = Some(intervals.length);
                self.begin(if from_zero { 0 } else { intervals.start(request.time) }, notes)
            }
        };
        self.check_gap((request.time - start) / intervals.length, &request)?;
        let mut interval = Record { time: start, value: 0.0, ..request };
        loop {
            if request.time - start >= intervals.length {
                self.ahead = Some(request);
                break;
            }
            // Servers log a request when it ends, so a slow one comes late. It counts where it comes.
            interval.value += request.value;
            self.late += u64::from(request.time < start);
            match self.source.next(notes)? {
                Some(next) => request = next,
                None => break,
            }
        }
        self.previous = Some(interval);
        Ok(self.previous)
    }

    fn begin(&mut self, time: i64, notes: &mut Vec<String>) -> i64 {
        notes.push(self.source.describe());
        *self.first.insert(time)
    }

    fn check_gap(&self, steps: i64, row: &Record) -> Result<()> {
        if steps <= LONGEST_GAP {
            return Ok(());
        }
        Err(Error::input(format!(
            "this row's time lies {} intervals after the one before",
            grouped(steps as u64)
        ))
        .at(self.source.place(row.line))
        .help("correct or remove the row"))
    }

    fn leave_out(&mut self, row: &Record, notes: &mut Vec<String>) {
        if self.late == 0 {
            notes.push(format!(
                "{}: line {} is a duplicate, out of order or too close to the row before; a stream leaves such rows out",
                self.source.name(),
                row.line
            ));
        }
        self.late += 1;
    }

    fn finish(&mut self, notes: &mut Vec<String>) {
        self.ended = true;
        let late = if self.source.kind.is_some() {
            "rows left out"
        } else {
            "late requests counted in a later interval"
        };
        for (count, what) in [(self.late, late), (self.filled, "missing rows filled in")] {
            if count > 0 {
                notes.push(format!("{}: {what}: {}", self.source.name(), grouped(count)));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stands for a pipe whose writer has more to send: reading on would wait.
    struct Open;

    impl Read for Open {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::Error::other("would wait"))
        }
    }

    /// The samples that come without waiting for more input.
    fn so_far(text: &str, shape: Shape) -> Vec<(f64, f64)> {
        let reader = text.as_bytes().chain(Open);
        let notes = &mut Vec::new();
        let mut samples =
            Samples::open(Path::new("-"), reader, &ReadOptions::default(), &shape, notes).unwrap();
        let next = || {
            samples
                .next(notes)
                .map_err(|error| assert!(error.to_string().contains("would wait"), "{error}"))
                .ok()?
        };
        std::iter::from_fn(next).map(|sample| (sample.time, sample.value)).collect()
    }

    #[test]
    fn each_row_is_given_as_its_line_arrives() {
        for text in [
            "time,requests\n0,5\n",
            "Report 2024\r\n\r\nZeit;Anzahl\r\n13.01.2024 10:00;5,0\r",
            "{\"ts\": \"2024-01-01T00:00:00Z\", \"count\": 5}\n",
            "5\n",
        ] {
            assert_eq!(so_far(text, Shape::default()), [(0.0, 5.0)], "{text}");
        }
    }

    #[test]
    fn gaps_are_filled_and_late_rows_left_out() {
        let samples = so_far("time,requests\n0,1\n60,2\n60,9\n240,8\n", Shape::default());
        assert_eq!(samples, [(0.0, 1.0), (60.0, 2.0), (120.0, 4.0), (180.0, 6.0), (240.0, 8.0)]);
    }

    #[test]
    fn an_interval_of_requests_is_given_when_a_later_one_comes() {
        let line = |second: &str| format!("h - - [01/Jul/1995:00:00:{second} -0400] \"GET /\" 200 1\n");
        assert_eq!(
            so_far(&["01", "01", "03"].map(line).concat(), Shape::default()),
            [(0.0, 2.0), (1.0, 0.0)]
        );
    }

    #[test]
    fn rows_are_cut_and_gathered() {
        let text = "time,requests\n0,1\n60,2\n120,3\n180,4\n240,5\n";
        let shape = Shape { from: Some(60.0), step: Some(120.0), ..Shape::default() };
        assert_eq!(so_far(text, shape), [(60.0, 5.0), (180.0, 9.0)]);
        assert_eq!(
            so_far(text, Shape { step: Some(60.0), to: Some(120.0), ..Shape::default() }),
            [(0.0, 1.0), (60.0, 2.0)]
        );
    }
}
