//! Logs in lines of text: access logs, and any other whose lines name a request and have a date somewhere.

use super::{Row, Rows, Table, access_log, delimited, is_comment, next_content};
use crate::base::error::Result;
use crate::load::trace::filter::{Filter, Need};
use crate::load::trace::head::Head;
use crate::load::trace::known::Known;
use crate::load::trace::lines::{Line, Lines};
use crate::load::trace::{ReadOptions, date};

/// The columns that a line is cut into, for `--where`.
const NAMES: [&str; 5] = ["time", "method", "path", "status", "line"];
const METHOD: usize = 1;
const METHODS: [&str; 7] = ["GET", "POST", "PUT", "DELETE", "HEAD", "PATCH", "OPTIONS"];
/// Rails writes up to some twenty other lines for each request.
const MAX_LINES_A_REQUEST: usize = 25;

struct TextLog {
    stamp: fn(&str) -> Option<&str>,
    needs_request: bool,
}

/// Whether the line names a request and its time, and is no row of a table.
pub fn is_request(line: &str) -> bool {
    access_log::stamp(line).is_some()
        || (request(line).is_some() && any_stamp(line).is_some() && !is_row_of_table(line))
}

fn is_row_of_table(line: &str) -> bool {
    let Some((before, after)) = any_stamp(line).and_then(|stamp| line.split_once(stamp)) else {
        return false;
    };
    let is_separator = |c: char| matches!(c, ',' | ';' | '\t');
    after.trim_start_matches(['"', ']']).starts_with(is_separator)
        || before.trim_end_matches(['"', '[']).ends_with(is_separator)
}

pub fn is_log(first: &[Line]) -> bool {
    let requests = first.iter().filter(|line| !is_comment(&line.text) && is_request(&line.text)).count();
    requests * MAX_LINES_A_REQUEST >= first.len() && !delimited::has_header(first)
}

pub fn open_access_log(first: Vec<Line>, lines: &mut Lines) -> Table {
    table("an access log", TextLog { stamp: access_log::stamp, needs_request: true }, first, lines)
}

/// Lines without a request are left out, unless the user says that each is one.
pub fn open(first: Vec<Line>, lines: &mut Lines, options: &ReadOptions, live: bool) -> Result<Table> {
    let mut table = table("a log", TextLog { stamp: any_stamp, needs_request: true }, first, lines);
    if !options.per_request {
        table.keep(vec![Filter::Requests { message: NAMES.len() - 1, fields: vec![METHOD] }], lines, live)?;
    }
    Ok(table)
}

fn table(format: &str, log: TextLog, first: Vec<Line>, lines: &mut Lines) -> Table {
    let rows = first.iter().map(|line| log.cells(&line.text)).filter(|cells| !cells[0].is_empty()).collect();
    lines.put_back(first);
    let head = Head { names: NAMES.map(String::from).into(), rows, terminated: false };
    let flags =
        ReadOptions { time_column: Some(NAMES[0].into()), per_request: true, ..ReadOptions::default() };
    Table { known: Known::with(flags), ..Table::new(format, head, log) }
}

impl TextLog {
    fn cells(&self, line: &str) -> Vec<String> {
        let mut cells = vec![(self.stamp)(line).unwrap_or("").to_owned()];
        if self.needs_request {
            cells.extend(request(line).unwrap_or_default().map(String::from));
            cells.push(line.into());
        }
        cells
    }
}

impl Rows for TextLog {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        Ok(next_content(lines)?.map(|line| Row { cells: self.cells(&line.text), line }))
    }

    fn keep_columns(&mut self, columns: &[(usize, Need)]) {
        self.needs_request = columns.iter().any(|&(column, _)| column > 0);
    }
}

/// The method, the path and the status, as in `"GET /a HTTP/1.1" 200` or `method=GET path=/a status=200`.
fn request(line: &str) -> Option<[&str; 3]> {
    // nginx's error log quotes requests that its access log has too.
    if line.contains(", request: \"") {
        return None;
    }
    let words: Vec<&str> = line
        .split([' ', '\u{a0}', '\t', '"', '|', '(', ')', '[', ']'])
        .filter(|word| !word.is_empty())
        .collect();
    fn value(word: &str) -> &str {
        if word.starts_with('/') { word } else { word.split_once('=').map_or(word, |(_, value)| value) }
    }
    let method = words.iter().position(|word| METHODS.contains(&value(word)))?;
    let is_path =
        |word: &str| word.starts_with('/') || word.starts_with("http://") || word.starts_with("https://");
    let after = || words[method + 1..].iter().map(|word| if is_path(word) { word } else { value(word) });
    let before = || words[..method].iter().rev().map(|word| value(word));
    let path = after().take(3).chain(before().take(2)).find(|word| is_path(word))?;
    // Most logs have the status right after the protocol. uWSGI has sizes and times before that.
    let is_status =
        |word: &&str| word.len() == 3 && word.parse().is_ok_and(|code: u16| (100..600).contains(&code));
    let after_protocol = after().skip_while(|word| !word.starts_with("HTTP/")).nth(1).filter(is_status);
    let status = after_protocol.or_else(|| after().chain(before()).find(is_status));
    Some([value(words[method]), path, status.unwrap_or("")])
}

/// The first date with a year and a time of day. It is found from the time of day outwards, a word at a time.
fn any_stamp(line: &str) -> Option<&str> {
    /// `Mar 4, 2025` comes before the time of day, and `PM +0100 2025` after it.
    const MOST_WORDS: usize = 3;
    let bytes = line.as_bytes();
    let is_edge = |byte: &u8| b" \t[]\"=|()<>".contains(byte);
    let is_clock = |&colon: &usize| {
        colon > 0
            && matches!(
                bytes[colon - 1..],
                [b'0'..=b'9', b':', b'0'..=b'9', b'0'..=b'9', b':', b'0'..=b'9', ..]
            )
    };
    let word_start = |end: usize| bytes[..end].iter().rposition(is_edge).map_or(0, |edge| edge + 1);
    let word_end =
        |start: usize| bytes[start..].iter().position(is_edge).map_or(bytes.len(), |length| start + length);
    let earlier = |&start: &usize| {
        line[..start].ends_with(' ').then(|| word_start(line[..start].trim_end_matches(' ').len()))
    };
    let later = |&end: &usize| line[end..].starts_with(' ').then(|| word_end(end + 1));
    let has_year = |text: &str| {
        text.as_bytes()
            .windows(4)
            .any(|four| matches!(four, [b'1' | b'2', b'9' | b'0', b'0'..=b'9', b'0'..=b'9']))
    };
    let dated = |start: usize, end: usize| {
        let text = line[start..end].trim_end_matches([',', ':', ';']);
        date::parse(text)
            .filter(|spelled| spelled.day.is_some() && has_year(text))
            .map(|spelled| (text, spelled))
    };
    for colon in memchr::memchr_iter(b':', bytes).filter(is_clock).take(MOST_WORDS) {
        let ends = || std::iter::successors(Some(word_end(colon)), later).take(MOST_WORDS + 1);
        for end in ends() {
            for start in std::iter::successors(Some(word_start(colon)), earlier).take(MOST_WORDS + 1) {
                let Some(mut found) = dated(start, end) else { continue };
                // `PM` and a zone belong to it, though it is a date without them.
                for longer in ends().filter(|&longer| longer > end) {
                    match dated(start, longer) {
                        Some(more) if more.1.day == found.1.day => found = more,
                        _ => break,
                    }
                }
                return Some(found.0);
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_date_is_found_wherever_it_stands() {
        for (line, stamp) in [
            ("[pid: 4] {3 vars} [Tue Mar  4 14:00:00 2025] GET /x", "Mar  4 14:00:00 2025"),
            ("[GIN] 2025/03/04 - 14:00:00 | 200 | GET \"/\"", "2025/03/04 - 14:00:00"),
            ("Started GET \"/\" for ::1 at 2025-03-04 14:00:00 +0100", "2025-03-04 14:00:00 +0100"),
            ("at=info ts=2025-03-04T14:00:00.5Z method=GET path=/", "2025-03-04T14:00:00.5Z"),
            ("Mar 4, 2025 2:00:00 PM 200 GET /", "Mar 4, 2025 2:00:00 PM"),
            ("2025-03-04 14:00:00,123 - INFO GET /", "2025-03-04 14:00:00,123"),
        ] {
            assert_eq!(any_stamp(line).map(|found| found.trim_end_matches([' ', '-'])), Some(stamp));
            assert!(is_request(line), "{line}");
        }
    }
}
