//! JSON lines, and JSON documents that hold an array of rows. Nested keys are joined by points.

use serde_json::Value;

use super::{HEAD_LINES, Row, Rows, Table, is_comment, next_content, prometheus};
use crate::base::error::{Error, Place, Result};
use crate::base::input::MAX_FILE_BYTES;
use crate::load::trace::ReadOptions;
use crate::load::trace::columns::Head;
use crate::load::trace::lines::{Line, Lines};

const MAX_KEYS: usize = 500;

/// Whether JSON starts here, and not a log line that opens with a bracketed date.
pub fn starts(line: &Line) -> bool {
    let text = line.text.trim();
    let opens_rows = |rest: &str| rest.is_empty() || rest == "]" || rest.starts_with(['{', '[']);
    text.starts_with('{') || text.strip_prefix('[').is_some_and(|rest| opens_rows(rest.trim_start()))
}

pub fn open(
    first: Vec<Line>,
    lines: &mut Lines,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Table> {
    let content = || first.iter().filter(|line| !is_comment(&line.text));
    let opening = content().find(|line| starts(line)).map_or("", |line| line.text.trim());
    let objects: Vec<Value> = content().filter_map(|line| object(&line.text)).collect();
    // The rows of a document that was printed one a line end in commas, or stand inside brackets.
    let is_document = opening.starts_with('[')
        || objects.len() * 2 < content().count()
        || (objects.len() == 1 && (prometheus::is_answer(&objects[0]) || rows_in(&objects[0]).is_some()));
    let start = content().next().map_or(1, |line| line.number);
    lines.put_back(first);
    if !is_document {
        let head = head(&objects);
        let rows = JsonLines { keys: head.names.clone() };
        return Ok(Table::new("JSON lines", head, rows));
    }
    let document = read_document(lines)?;
    let place = Place::file(lines.name());
    if prometheus::is_answer(&document) {
        return prometheus::open(&document, options, notes).map_err(|error| error.at(place));
    }
    let items = rows_in(&document).ok_or_else(|| {
        Error::input("the JSON holds no array of rows")
            .at(place)
            .help("write an array of objects like {\"time\": 0, \"requests\": 12}, or one such object a line")
    })?;
    let head = head(&items[..items.len().min(HEAD_LINES)]);
    let row = |item: &Value| Row {
        line: Line { number: start, text: item.to_string() },
        cells: cells(item, &head.names),
    };
    let rows = items.iter().map(row).collect::<Vec<_>>().into_iter();
    Ok(Table::new("JSON", head, rows))
}

fn object(text: &str) -> Option<Value> {
    let text = text.trim().trim_end_matches(',');
    // Python writes a missing number as NaN, which JSON lacks.
    let parsed = serde_json::from_str(text).or_else(|_| serde_json::from_str(&text.replace("NaN", "null")));
    parsed.ok().filter(Value::is_object)
}

/// The document itself if it is an array of rows, or else the longest such array in it.
fn rows_in(document: &Value) -> Option<&Vec<Value>> {
    match document {
        Value::Array(items) => {
            items.first().filter(|item| item.is_object() || item.is_array()).map(|_| items)
        }
        Value::Object(members) => members.values().filter_map(rows_in).max_by_key(|items| items.len()),
        _ => None,
    }
}

fn read_document(lines: &mut Lines) -> Result<Value> {
    let mut text = String::new();
    let mut reached = 1;
    while let Some(line) = next_content(lines)? {
        if (text.len() + line.text.len() + line.number - reached) as u64 > MAX_FILE_BYTES {
            return Err(Error::input(format!(
                "the JSON is larger than the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            ))
            .at(Place::file(lines.name()))
            .help("save it as JSON lines or CSV, which have no such limit"));
        }
        // Empty lines are put back, so that the parser's line numbers are the file's.
        text.extend(std::iter::repeat_n('\n', line.number - reached));
        text += &line.text;
        reached = line.number;
    }
    serde_json::from_str(&text).map_err(|fault| {
        let place = Place { column: Some(fault.column()), ..Place::line(lines.name(), fault.line()) };
        Error::input(format!("the JSON is malformed: {fault}"))
            .at(place.quoting(text.lines().nth(fault.line().saturating_sub(1)).unwrap_or("")))
            .help("correct it, or save the file again")
    })
}

/// Calls `visit` with the key and value of everything that is neither object nor array.
fn flatten(value: &Value, key: &mut String, visit: &mut impl FnMut(&str, &Value)) {
    let length = key.len();
    let mut descend = |name: &str, inner: &Value, key: &mut String| {
        if length > 0 {
            key.push('.');
        }
        key.push_str(name.trim());
        flatten(inner, key, visit);
        key.truncate(length);
    };
    match value {
        Value::Object(members) => {
            for (name, inner) in members {
                descend(name, inner, key);
            }
        }
        Value::Array(items) if length == 0 => {
            for (number, inner) in (1usize..).zip(items) {
                descend(&number.to_string(), inner, key);
            }
        }
        Value::Array(_) => {}
        _ => visit(key, value),
    }
}

fn head(items: &[Value]) -> Head {
    let mut names: Vec<String> = Vec::new();
    for item in items {
        flatten(item, &mut String::new(), &mut |key, _| {
            if names.len() < MAX_KEYS && !names.iter().any(|name| name.eq_ignore_ascii_case(key)) {
                names.push(key.to_owned());
            }
        });
    }
    Head { rows: items.iter().map(|item| cells(item, &names)).collect(), names, terminated: false }
}

fn cells(item: &Value, keys: &[String]) -> Vec<String> {
    let mut cells = vec![String::new(); keys.len()];
    flatten(item, &mut String::new(), &mut |key, value| {
        if let Some(column) = keys.iter().position(|known| known.eq_ignore_ascii_case(key)) {
            cells[column] = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
        }
    });
    cells
}

struct JsonLines {
    keys: Vec<String>,
}

impl Rows for JsonLines {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        let cells = |line: &Line| object(&line.text).map(|item| cells(&item, &self.keys)).unwrap_or_default();
        Ok(next_content(lines)?.map(|line| Row { cells: cells(&line), line }))
    }
}
