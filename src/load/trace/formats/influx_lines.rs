//! InfluxDB's line protocol, `web,host=a requests=5i,bytes=900i 1700000000000000000`, with a row for each field.

use std::collections::VecDeque;

use super::{Row, Rows, Table, next_content};
use crate::base::error::Result;
use crate::load::trace::ReadOptions;
use crate::load::trace::head::Head;
use crate::load::trace::known::Known;
use crate::load::trace::lines::{Line, Lines};

const NAMES: [&str; 5] = ["time", "value", "field", "measurement", "tags"];

/// Cuts at each `mark` that has no backslash before it and stands outside of quotes.
fn cut(text: &str, mark: char) -> Vec<&str> {
    let mut is_quoted = false;
    let mut is_escaped = false;
    let is_cut = |c: char| {
        let is_free = !std::mem::replace(&mut is_escaped, false);
        is_escaped = is_free && c == '\\';
        is_quoted ^= is_free && c == '"';
        is_free && !is_quoted && c == mark
    };
    text.split(is_cut).collect()
}

/// The rows of a line's fields that hold numbers.
fn rows(line: &str) -> Option<Vec<Vec<String>>> {
    /// An epoch time has at least this many.
    const DIGITS: usize = 10;
    let [series, fields, time] = cut(line.trim(), ' ')[..] else { return None };
    let (measurement, tags) = series.split_once(',').unwrap_or((series, ""));
    if time.len() < DIGITS || !time.bytes().all(|byte| byte.is_ascii_digit()) || measurement.contains('=') {
        return None;
    }
    let mut rows = Vec::new();
    for field in cut(fields, ',') {
        let (name, value) = field.split_once('=')?;
        let value = value.trim_end_matches(['i', 'u']);
        if value.parse::<f64>().is_ok() {
            rows.push([time, value, name, measurement, tags].map(String::from).into());
        }
    }
    Some(rows)
}

pub fn is_point(line: &str) -> bool {
    line.contains('=') && rows(line).is_some()
}

pub fn open(first: Vec<Line>, lines: &mut Lines) -> Table {
    let rows = first.iter().filter_map(|line| rows(&line.text)).flatten().collect();
    lines.put_back(first);
    let head = Head { names: NAMES.map(String::from).into(), rows, terminated: false };
    let known = Known::with(ReadOptions { value_column: Some("value".into()), ..ReadOptions::default() });
    Table { known, ..Table::new("InfluxDB's line protocol", head, Points::default()) }
}

/// Holds the rows of the last line that are still to come.
#[derive(Default)]
struct Points(VecDeque<Row>);

impl Rows for Points {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        while self.0.is_empty() {
            let Some(line) = next_content(lines)? else { break };
            let rows = rows(&line.text).unwrap_or_else(|| vec![Vec::new()]);
            self.0.extend(rows.into_iter().map(|cells| Row { line: line.clone(), cells }));
        }
        Ok(self.0.pop_front())
    }
}
