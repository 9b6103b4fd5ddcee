//! Gatling's `simulation.log` as text, which versions up to 3.12 write. Only its `REQUEST` records are requests.
//!
//! The fields have moved from version to version. In all of them a request's name comes right before its first time,
//! which is when it was sent.

use super::{Row, Rows, Table, next_content};
use crate::base::error::Result;
use crate::load::trace::ReadOptions;
use crate::load::trace::head::Head;
use crate::load::trace::known::Known;
use crate::load::trace::lines::{Line, Lines};

const KINDS: [&str; 5] = ["REQUEST", "USER", "GROUP", "RUN", "ERROR"];

/// A spreadsheet may have put another separator in place of the tabs.
fn fields(line: &str) -> Vec<&str> {
    let separator = ['\t', ';', '|'].into_iter().find(|&mark| line.matches(mark).count() >= 2).unwrap_or(',');
    line.split(separator).map(|field| field.trim_matches([' ', '"'])).collect()
}

fn is_time(field: &str) -> bool {
    const DIGITS_OF_MILLISECONDS: usize = 13;
    field.len() == DIGITS_OF_MILLISECONDS && field.bytes().all(|byte| byte.is_ascii_digit())
}

/// Gatling 2.1 has the kind in the third field.
fn kind<'a>(fields: &[&'a str]) -> Option<&'a str> {
    [fields.first(), fields.get(2)].into_iter().flatten().copied().find(|field| KINDS.contains(field))
}

pub fn is_record(line: &str) -> bool {
    let fields = fields(line);
    kind(&fields).is_some() && !is_time(fields[0]) && fields.iter().any(|field| is_time(field))
}

/// Nothing for another kind of record, and no cells for a request that is torn.
fn request(line: &str) -> Option<Vec<String>> {
    let fields = fields(line);
    kind(&fields).filter(|&kind| kind == "REQUEST")?;
    let Some(time) = fields.iter().position(|field| is_time(field)).filter(|&time| time > 0) else {
        return Some(Vec::new());
    };
    let status = fields[time..].iter().find(|field| matches!(**field, "OK" | "KO")).unwrap_or(&"");
    Some([fields[time], fields[time - 1], status].map(String::from).into())
}

pub fn open(first: Vec<Line>, lines: &mut Lines) -> Table {
    let rows = first.iter().filter_map(|line| request(&line.text)).collect();
    lines.put_back(first);
    let head =
        Head { names: ["timestamp", "request", "status"].map(String::from).into(), rows, terminated: false };
    let flags = ReadOptions {
        time_column: Some("timestamp".into()),
        time_format: head.rows.is_empty().then(|| "ms".into()),
        per_request: true,
        ..ReadOptions::default()
    };
    Table { known: Known::with(flags), ..Table::new("Gatling's log", head, Gatling) }
}

struct Gatling;

impl Rows for Gatling {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        while let Some(line) = next_content(lines)? {
            if let Some(cells) = request(&line.text) {
                return Ok(Some(Row { line, cells }));
            }
        }
        Ok(None)
    }
}
