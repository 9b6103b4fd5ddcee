//! The kinds of file that hold traces. Each is presented as a table of text cells.

mod access_log;
mod delimited;
mod json;
mod patterned;
mod prometheus;

use super::ReadOptions;
use super::columns::Head;
use super::lines::{Line, Lines};
use crate::base::error::{Error, Place, Result};
use crate::base::input::SPREADSHEET_ERRORS;

/// Lines that are looked at to find the format and the columns, and the most bytes in them.
const HEAD_LINES: usize = 2_000;
const HEAD_BYTES: usize = 4 << 20;

pub struct Row {
    pub line: Line,
    pub cells: Vec<String>,
}

/// The rows of a file, after its header.
pub trait Rows {
    /// A row without cells is a line that the format could not make out.
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>>;
}

pub struct Table {
    pub format: &'static str,
    pub head: Head,
    /// What separates the cells, if anything does.
    pub separator: Option<char>,
    /// The format has dealt with `--value-column`, and the values are in the second column.
    pub chose_values: bool,
    /// The format knows that the values are a running total.
    pub is_counter: bool,
    pub rows: Box<dyn Rows>,
}

impl Table {
    fn new(format: &'static str, head: Head, rows: impl Rows + 'static) -> Self {
        Self { format, head, separator: None, chose_values: false, is_counter: false, rows: Box::new(rows) }
    }

    /// Finds the format. A `live` input is read no further than its first row of data.
    pub fn open(
        lines: &mut Lines,
        live: bool,
        options: &ReadOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let pattern = options.time_format.as_deref().unwrap_or("");
        let is_patterned = |line: &Line| !patterned::cells(pattern, &line.text).is_empty();
        let mut first = Vec::new();
        let mut bytes = 0;
        while first.len() < HEAD_LINES && bytes < HEAD_BYTES {
            let Some(line) = lines.next()? else { break };
            bytes += line.text.len();
            let is_data = live
                && (json::starts(&line) || is_patterned(&line) || access_log::stamp(&line.text).is_some());
            first.push(line);
            if is_data || (live && delimited::ends_in_data(&first)) {
                break;
            }
        }
        let content: Vec<&Line> = first.iter().filter(|line| !is_comment(&line.text)).collect();
        let Some(opening) = content.first() else {
            return Err(Error::input("the file is empty")
                .at(Place::file(lines.name()))
                .help("a trace needs rows of time and requests, or one row per request"));
        };
        if opening.text.trim_start().starts_with("<?xml") {
            return Err(Error::input("the file is XML, not a trace")
                .at(lines.place(opening))
                .help("`model sample` turns a model into a trace"));
        }
        let log_lines = || content.iter().filter(|line| access_log::stamp(&line.text).is_some()).count();
        if content.iter().take(3).any(|line| json::starts(line)) {
            json::open(first, lines, options, notes)
        } else if log_lines() * 2 >= content.len() {
            Ok(access_log::open(first, lines))
        } else if content.iter().filter(|line| is_patterned(line)).count() * 2 > content.len() {
            Ok(patterned::open(pattern, first, lines))
        } else {
            delimited::open(first, lines, notes)
        }
    }
}

/// Comments, and the fences around text that was copied from a web page.
fn is_comment(text: &str) -> bool {
    let text = text.trim_start();
    // A row may start with a spreadsheet's error value.
    let is_error = SPREADSHEET_ERRORS.iter().any(|error| text.starts_with(error));
    (text.starts_with('#') && !is_error) || text.starts_with("```") || text.starts_with("//")
}

/// The next line that is no comment.
fn next_content(lines: &mut Lines) -> Result<Option<Line>> {
    loop {
        match lines.next()? {
            Some(line) if is_comment(&line.text) => {}
            other => return Ok(other),
        }
    }
}

/// The rows of a document that was read whole.
impl Rows for std::vec::IntoIter<Row> {
    fn next(&mut self, _: &mut Lines) -> Result<Option<Row>> {
        Ok(Iterator::next(self))
    }
}
