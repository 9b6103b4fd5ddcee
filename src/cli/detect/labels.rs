//! Files of labelled spikes (`start,peak`) or anomaly windows (`start,end`), with times on the trace's axis.

use std::path::Path;

use super::label_times::Times;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{Row, Source};
use crate::cli::output;
use crate::load::trace::Trace;
use crate::signals::detect::score::Label;

/// Rounding must not move a time off the row it names.
const SLACK: f64 = 1e-6;
const MAX_LABELS: usize = 100_000;

#[derive(Clone, Copy)]
struct Columns {
    start: usize,
    end: usize,
    /// The second time ends a window, and is no peak.
    windows: bool,
}

impl Columns {
    fn named_by(row: &Row) -> Option<Self> {
        let is_label = row.cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
        if is_label {
            return None;
        }
        let has = |cell: &String, words: &[&str]| {
            cell.split(|c: char| !c.is_alphabetic())
                .any(|part| words.iter().any(|word| part.eq_ignore_ascii_case(word)))
        };
        let find = |words: &[&str]| row.cells.iter().position(|cell| has(cell, words));
        let start = find(&["start", "begin", "from"])?;
        let peak = find(&["peak"]);
        let end = peak.or_else(|| find(&["end", "stop", "to"])).filter(|&end| end != start)?;
        Some(Self { start, end, windows: peak.is_none() })
    }
}

/// The labels that lie in the trace, by their start. Plain numbers count in units of `time_unit` seconds.
pub fn read(path: &Path, trace: &Trace, time_unit: f64) -> Result<Vec<Label>> {
    let source = Source::read(path)?;
    let at_file = |error: Error| error.at(Place::file(source.name()));
    let rows: Vec<Row> = source.rows().take(MAX_LABELS + 2).collect();
    if rows.len() > MAX_LABELS + 1 {
        let error = Error::input(format!("the file has more than the limit of {MAX_LABELS} labels"));
        return Err(at_file(error.help("check that this is the file of labels, and not a trace")));
    }
    // A title may look like a header, but the header comes later.
    let header =
        rows.iter().enumerate().rev().find_map(|(index, row)| Some((index + 1, Columns::named_by(row)?)));
    let (first, columns) = header.unwrap_or((0, Columns { start: 0, end: 1, windows: false }));
    let times = Times::of(&source, &rows[first..], trace, time_unit);
    let mut labels = Vec::new();
    for row in &rows[first..] {
        let at_row = |error: Error| error.at(source.line_place(row.line));
        let time = |column| times.read(row, column).map_err(at_row);
        let start = time(columns.start)?;
        let end = time(columns.end)?;
        if end < start {
            return Err(at_row(Error::input("this label ends before it starts").help("put the start first")));
        }
        if let Some(label) = on_rows(start, end, columns.windows, trace) {
            labels.push(label);
        }
    }
    let given = rows.len() - first;
    let last = trace.time(trace.values.len() - 1);
    if given == 0 {
        return Err(at_file(
            Error::input("the file holds no labels").help("write a row of start,peak for each spike"),
        ));
    }
    let span = format!("the trace, which runs from {} to {last} s", trace.start);
    if labels.is_empty() {
        let error = Error::input(format!("no label lies in {span}"));
        return Err(at_file(
            error.help("write times in seconds, as `trace convert` prints them, or as dates"),
        ));
    }
    if labels.len() < given {
        output::note(&format!(
            "{} of {given} labels are left out, since they lie outside {span}",
            given - labels.len()
        ));
    }
    labels.sort_by_key(|label| (label.start, label.end));
    let count = labels.len();
    labels.dedup();
    if labels.len() < count {
        output::note(&format!("{} labels repeat another, and count once", count - labels.len()));
    }
    Ok(labels)
}

/// A spike counts if its peak is in the trace, and a window if any of it is.
fn on_rows(start: f64, end: f64, is_window: bool, trace: &Trace) -> Option<Label> {
    let place = |time: f64| (time - trace.start) / trace.step;
    let last = (trace.values.len() - 1) as f64;
    let end = (place(end) + SLACK).floor();
    // A label that lies between two rows' times belongs to the earlier row's interval.
    let start = (place(start) - SLACK).ceil().min(end);
    let is_past_the_trace = if is_window { start > last } else { end > last };
    if end < 0.0 || is_past_the_trace {
        return None;
    }
    let start = start as usize;
    let end = end.min(last) as usize;
    Some(if is_window { Label::window(start, end, &trace.values) } else { Label::spike(start, end) })
}
