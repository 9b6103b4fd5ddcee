//! The common and combined log formats of Apache, nginx and their kin.

use super::{Row, Rows, Table, next_content};
use crate::base::error::Result;
use crate::load::trace::columns::Head;
use crate::load::trace::lines::{Line, Lines};

/// The text of `[10/Oct/2000:13:55:36 -0700]`, wherever in the line it stands.
pub fn stamp(line: &str) -> Option<&str> {
    memchr::memchr_iter(b'[', line.as_bytes()).find_map(|bracket| {
        let rest = &line[bracket + 1..];
        let [_, _, b'/', month, _, _, b'/', _, _, _, _, b':', ..] = rest.as_bytes() else { return None };
        let end = rest.bytes().take(48).position(|byte| byte == b']')?;
        // In a table, a separator follows the date.
        (month.is_ascii_alphabetic() && !rest[end + 1..].starts_with([',', ';'])).then(|| &rest[..end])
    })
}

pub fn open(first: Vec<Line>, lines: &mut Lines) -> Table {
    let rows = first.iter().filter_map(|line| stamp(&line.text)).map(|time| vec![time.to_owned()]).collect();
    lines.put_back(first);
    let head = Head { names: vec!["time".into()], rows, terminated: false };
    Table::new("an access log", head, AccessLog)
}

struct AccessLog;

impl Rows for AccessLog {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        let row = |line: Line| Row { cells: stamp(&line.text).map(String::from).into_iter().collect(), line };
        Ok(next_content(lines)?.map(row))
    }
}
