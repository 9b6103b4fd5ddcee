//! JSON lines, and JSON documents. Nested keys are joined by points.

use serde_json::Value;

use super::json_line::{self, Scanner};
use super::{Row, Rows, Table, documents, is_comment, next_content};
use crate::base::error::{Error, Place, Result};
use crate::base::input::MAX_FILE_BYTES;
use crate::load::trace::filter::{Condition, Need};
use crate::load::trace::head::{Content, Head, content};
use crate::load::trace::lines::{Line, Lines};
use crate::load::trace::names::time_rank;
use crate::load::trace::{DecimalMark, ReadOptions};

const MAX_KEYS: usize = 500;

/// Whether JSON starts here, and not a log line that opens with a bracketed date.
pub fn starts(line: &Line) -> bool {
    let text = line.text.trim();
    let opens_rows = |rest: &str| rest.is_empty() || rest == "]" || rest.starts_with(['{', '[']);
    text.starts_with('{') || text.strip_prefix('[').is_some_and(|rest| opens_rows(rest.trim_start()))
}

/// Whether a pipe need not be read beyond this line to know its keys. k6 first declares each metric.
pub fn is_whole_row(line: &Line) -> bool {
    (starts(line) && !line.text.contains(r#""type":"Metric""#)) || has_prefixed_rows(&[line])
}

/// Whether a good part of the lines are objects with a time, behind what Compose, kubectl or syslog put in front of them.
pub fn has_prefixed_rows(lines: &[&Line]) -> bool {
    let has_time = |line: &&&Line| {
        let is_time =
            |(key, cell): &(String, String)| time_rank(key).is_some() && content(cell) != Content::Text;
        json_line::fields(&line.text).is_some_and(|fields| fields.iter().any(is_time))
    };
    let with_braces: Vec<&&Line> = lines.iter().filter(|line| line.text.contains("{\"")).collect();
    with_braces.len() * 10 >= lines.len() && with_braces.into_iter().take(50).any(|line| has_time(&line))
}

pub fn open(
    first: Vec<Line>,
    lines: &mut Lines,
    options: &ReadOptions,
    conditions: &[Condition],
    notes: &mut Vec<String>,
) -> Result<Table> {
    let content = || first.iter().filter(|line| !is_comment(&line.text));
    let opening = content().take(3).find(|line| starts(line)).map_or("", |line| line.text.trim());
    let objects: Vec<_> = content().filter_map(|line| json_line::fields(&line.text)).collect();
    let is_own_time = |(key, _): &(String, String)| !key.contains('.') && time_rank(key).is_some();
    let is_document =
        match (json_line::fields(opening), parse(opening).ok().and_then(|mut found| found.pop())) {
            _ if opening.is_empty() => false,
            _ if opening.starts_with('[') => true,
            // The rows of a document that was printed one a line end in commas, or stand inside brackets.
            (None, _) => opening.ends_with(['[', '{', ',']) || objects.len() * 2 < content().count(),
            (Some(_), Some(object)) => {
                documents::is_known(&object) || (objects.len() == 1 && documents::holds_series(&object))
            }
            // What only the lenient reader of lines accepts is a spoilt document, unless it has a time as a row has.
            (Some(fields), None) => objects.len() == 1 && !fields.iter().any(is_own_time),
        };
    let start = content().next().map_or(1, |line| line.number);
    lines.put_back(first);
    let table = if is_document {
        documents::open(&read_documents(lines)?, start, options, conditions, notes)?
    } else {
        let head = head(objects, options, conditions);
        let all: Vec<_> = (0..head.names.len()).map(|column| (column, Need::Always)).collect();
        let rows = JsonLines {
            scanner: Scanner::new(&head.names, &all),
            names: head.names.clone(),
            spare: Vec::new(),
        };
        Table::new("JSON lines", head, rows)
    };
    Ok(Table { mark: options.decimal_mark.or(table.mark).or(has_bare_points(&table.head)), ..table })
}

/// JSON's own numbers have a point. Only numbers in quotes can have a comma, and leave the mark open.
fn has_bare_points(head: &Head) -> Option<DecimalMark> {
    let has_comma = |cell: &String| cell.contains(',') && content(cell) == Content::Number;
    (!head.rows.iter().flatten().any(has_comma)).then_some(DecimalMark::Point)
}

/// One document, or several in a row, as the pages of an answer are.
fn parse(text: &str) -> serde_json::Result<Vec<Value>> {
    let all =
        |text: &str| serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<_>>();
    // Python writes a missing number as NaN, which JSON lacks.
    all(text).or_else(|fault| all(&text.replace("NaN", "null")).map_err(|_| fault))
}

fn read_documents(lines: &mut Lines) -> Result<Vec<Value>> {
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
    parse(&text).map_err(|fault| {
        let place = Place { column: Some(fault.column()), ..Place::line(lines.name(), fault.line()) };
        Error::input(format!("the JSON is malformed: {fault}"))
            .at(place.quoting(text.lines().nth(fault.line().saturating_sub(1)).unwrap_or("")))
            .help("correct it, or save the file again")
    })
}

/// A key that a flag names is a column even beyond [`MAX_KEYS`].
fn head(objects: Vec<Vec<(String, String)>>, options: &ReadOptions, conditions: &[Condition]) -> Head {
    let mut names: Vec<String> = Vec::new();
    let mut rows = Vec::new();
    for fields in objects {
        let mut cells = vec![String::new(); names.len()];
        for (key, cell) in fields {
            match names.iter().position(|name| name.eq_ignore_ascii_case(&key)) {
                Some(column) if cells[column].is_empty() => cells[column] = cell,
                None if names.len() < MAX_KEYS || is_asked_for(&key, options, conditions) => {
                    names.push(key);
                    cells.push(cell);
                }
                _ => {}
            }
        }
        rows.push(cells);
    }
    Head { names, rows, terminated: false }
}

fn is_asked_for(key: &str, options: &ReadOptions, conditions: &[Condition]) -> bool {
    let in_flags = options.time_column.iter().chain(&options.value_column);
    in_flags
        .chain(conditions.iter().map(|condition| &condition.column))
        .any(|name| name.eq_ignore_ascii_case(key))
}

struct JsonLines {
    names: Vec<String>,
    scanner: Scanner,
    spare: Vec<String>,
}

impl Rows for JsonLines {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        let Some(line) = next_content(lines)? else { return Ok(None) };
        let mut cells = std::mem::take(&mut self.spare);
        self.scanner.fill(&line.text, &mut cells);
        Ok(Some(Row { line, cells }))
    }

    fn keep_columns(&mut self, columns: &[(usize, Need)]) {
        self.scanner = Scanner::new(&self.names, columns);
    }

    fn recycle(&mut self, cells: Vec<String>) {
        self.spare = cells;
    }
}
