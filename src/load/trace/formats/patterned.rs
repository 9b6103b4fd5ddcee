//! Lines that start with a time in the user's own pattern, such as syslog's, and go on after a space.

use jiff::fmt::strtime::BrokenDownTime;

use super::{Row, Rows, Table, next_content};
use crate::base::error::Result;
use crate::load::trace::head::Head;
use crate::load::trace::lines::{Line, Lines};

/// A count may follow the time. More words than these are a message.
const WORDS: usize = 2;
const SYSLOG: &str = "%b %d %H:%M:%S";

/// The time and the words after it, or nothing if the line starts otherwise or is a row of a table.
pub fn cells(pattern: &str, text: &str) -> Vec<String> {
    let parsed = BrokenDownTime::parse_prefix(pattern, text).ok();
    match parsed.and_then(|(_, length)| text.split_at_checked(length)) {
        Some((time, rest)) if pattern.contains('%') && (rest.is_empty() || rest.starts_with(' ')) => {
            std::iter::once(time).chain(rest.split_whitespace().take(WORDS)).map(String::from).collect()
        }
        _ => Vec::new(),
    }
}

pub fn open(pattern: &str, first: Vec<Line>, lines: &mut Lines) -> Table {
    let rows =
        first.iter().map(|line| cells(pattern, &line.text)).filter(|cells| !cells.is_empty()).collect();
    lines.put_back(first);
    Table::new("text", Head { rows, ..Head::default() }, Patterned(pattern.into()))
}

/// Whether a line starts with a month, a day and a time, and no year follows.
pub fn is_syslog(text: &str) -> bool {
    let cells = cells(SYSLOG, text);
    let is_year = |word: &String| word.parse().is_ok_and(|year: u16| (1990..2100).contains(&year));
    !cells.is_empty() && !cells.iter().any(is_year)
}

pub fn open_syslog(first: Vec<Line>, lines: &mut Lines) -> Table {
    let mut table = open(SYSLOG, first, lines);
    table.known.flags.time_format = Some(SYSLOG.into());
    table
}

struct Patterned(String);

impl Rows for Patterned {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        Ok(next_content(lines)?.map(|line| Row { cells: cells(&self.0, &line.text), line }))
    }
}
