//! Lines that start with a time in the user's own pattern, such as syslog's, and go on after a space.

use jiff::fmt::strtime::BrokenDownTime;

use super::{Row, Rows, Table, next_content};
use crate::base::error::Result;
use crate::load::trace::columns::Head;
use crate::load::trace::lines::{Line, Lines};

/// A count may follow the time. More words than these are a message.
const WORDS: usize = 2;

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

struct Patterned(String);

impl Rows for Patterned {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        Ok(next_content(lines)?.map(|line| Row { cells: cells(&self.0, &line.text), line }))
    }
}
