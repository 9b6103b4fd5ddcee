//! A table with several measures for each time, read column by column in any dialect that a trace may have.

use std::path::Path;

use super::head::Content;
use super::layout::{self, Wanted};
use super::lines::Lines;
use super::records::Records;
use super::unpack::Parts;
use super::{ReadOptions, Values, clock, names};
use crate::base::error::Result;

pub struct Sheet<'a> {
    path: &'a Path,
    bytes: &'a [u8],
    options: &'a ReadOptions,
    /// Empty if there is no header.
    pub names: Vec<String>,
    is_numeric: Vec<bool>,
}

/// One column, in the order of the file.
#[derive(Default)]
pub struct Cells {
    /// In seconds, since 1970 if `is_dated`.
    pub times: Vec<f64>,
    /// NaN where a cell is empty. A rate is in a second, whatever unit its name or its cells have.
    pub values: Vec<f64>,
    pub lines: Vec<usize>,
    pub is_dated: bool,
}

impl<'a> Sheet<'a> {
    pub fn open(path: &'a Path, bytes: &'a [u8], options: &'a ReadOptions) -> Result<Self> {
        // Reading a column leaves the same notes again.
        let notes = &mut Vec::new();
        let mut parts = Parts::of_stream(path, bytes);
        let part = parts.next(None, notes)?.ok_or_else(|| parts.nothing_found(None))?;
        let wanted = Wanted { options, time_unit: None, live: false };
        let head = layout::open_table(&mut Lines::new(part)?, wanted, notes)?.head;
        let is_numeric =
            (0..head.names.len()).map(|column| head.content(column) == Content::Number).collect();
        Ok(Self { path, bytes, options, names: head.names, is_numeric })
    }

    /// The words of a column's name, in lower case.
    pub fn words(&self, column: usize) -> Vec<String> {
        names::words(&self.names[column])
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.is_numeric[column]
    }

    /// The column is given by its name, or by its number from 1.
    pub fn column(&self, column: &str, notes: &mut Vec<String>) -> Result<Cells> {
        let options = ReadOptions {
            value_column: Some(column.into()),
            values: Some(Values::Rate),
            ..self.options.clone()
        };
        let wanted = Wanted { options: &options, time_unit: None, live: false };
        let mut records = Records::open(Parts::of_stream(self.path, self.bytes), wanted, notes)?;
        let mut cells = Cells::default();
        let mut first = None;
        while let Some(record) = records.next(notes)? {
            first.get_or_insert(record.time);
            cells.times.push(clock::to_seconds(record.time));
            cells.values.push(record.value);
            cells.lines.push(record.line as usize);
        }
        // Whether the day or the month comes first may be known only now.
        if let Some(date) = first.and_then(|time| records.date(time)) {
            let shift = date.timestamp().as_millisecond() as f64 / 1e3 - cells.times[0];
            for time in &mut cells.times {
                *time += shift;
            }
            cells.is_dated = true;
        }
        Ok(cells)
    }
}
