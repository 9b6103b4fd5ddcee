//! Rows of values, in any order and with any holes, as an evenly spaced trace.

use super::clock::{SECOND, to_seconds};
use super::file::Record;
use super::records::Records;
use super::{Gaps, MAX_INTERVALS, ReadOptions, Trace, Values, doubt, duplicates, grid, resample};
use crate::base::error::{Error, Place, Result};
use crate::base::units::{grouped, readable_duration};

/// A few rate points were written by hand as the corners of a profile, and may lie any distance apart.
const FEW_POINTS: usize = 20;
/// The most samples taken of the lines through such points.
const SAMPLES_OF_LINES: f64 = 1e6;
/// Uneven rows that lie this many usual distances apart have a gap between them.
const GAP_STEPS: i64 = 3;
/// Fewer missing rows than this are no pattern.
const MANY_MISSING: f64 = 10.0;
const LINES: &str = "the rate runs in a straight line from each row to the next";

/// `lone_step` is the length of the interval if there is only one row.
pub fn read(
    source: &mut Records,
    kind: Values,
    options: &ReadOptions,
    lone_step: Option<f64>,
    notes: &mut Vec<String>,
) -> Result<Trace> {
    let mut rows = sorted_rows(source, notes)?;
    let jumps = if kind == Values::Rate && options.duplicates.is_none() { with_jumps(&rows) } else { None };
    if jumps.is_some() {
        duplicates::merge(&mut rows, None, source, &mut Vec::new())?;
        notes.push(format!(
            "{}: duplicate times are jumps of the rate; a row there has the mean (--duplicates)",
            source.name()
        ));
    } else {
        duplicates::merge(&mut rows, options.duplicates, source, notes)?;
    }
    if source.counter {
        increases(&mut rows, source, notes);
    }
    let opening = rows.first().map_or(0, |row| row.time);
    drop_missing_ends(&mut rows, source, notes)?;
    let times: Vec<i64> = rows.iter().map(|row| row.time).collect();
    let (on_grid, mut step) = match (times.len(), lone_step) {
        (1, Some(step)) => (true, step * SECOND as f64),
        (1, None) => {
            return Err(Error::input("a trace needs two rows or more, to show how long an interval is")
                .at(source.place(rows[0].line))
                .help("add rows, or give the length with --step"));
        }
        _ => grid::step(&times).map_or_else(|| (false, grid::usual_distance(&times)), |step| (true, step)),
    };
    let span = (times[times.len() - 1] - times[0]) as f64;
    let by_hand = kind == Values::Rate && source.has_plain_times() && rows.len() < FEW_POINTS && span < 1e17;
    let is_on_places = times
        .iter()
        .map(|&time| (time - times[0]) as f64 / step)
        .all(|place| (place - place.round()).abs() < 1e-6);
    // Points that fit a grid only loosely, or leave most of it empty, were not meant to lie on one.
    let empty_places = (span / step).round() + 1.0 - rows.len() as f64;
    let fits = empty_places <= if is_on_places { rows.len() as f64 } else { 0.0 };
    let are_corners =
        by_hand && ((options.gaps.is_none() && !(on_grid && fits)) || span / step > SAMPLES_OF_LINES);
    let on_grid = on_grid && !are_corners;
    if are_corners {
        step = grid::step_through(&times);
    }
    if kind == Values::Rate && !on_grid {
        // A whole number of steps, so that the last point is a row.
        step = span / (span / step).ceil().min(if by_hand { SAMPLES_OF_LINES } else { f64::MAX });
    }
    grid::check_span(&times, step, by_hand || options.gaps.is_some())
        .map_err(|(index, error)| error.at(source.place(rows[index].line)))?;

    let gaps = options.gaps.unwrap_or_default();
    let offset = |row: &Record| (row.time - times[0]) as f64 / SECOND as f64;
    let mut trace = Trace::new(source.seconds(times[0], opening), step / SECOND as f64, Vec::new(), kind);
    trace.date = source.date(times[0]);
    let is_exact = on_grid && is_on_places;
    // A run follows these points themselves, so a note must not say that they were moved or sampled.
    let keeps_points = kind == Values::Rate && gaps == Gaps::Interpolate;
    if on_grid {
        let places = times.iter().map(|&time| ((time - times[0]) as f64 / step).round() as usize);
        if !is_exact {
            let step = readable_duration(trace.step);
            let action =
                if keeps_points { format!("; {LINES}") } else { " and were moved to even times".into() };
            notes.push(format!("{}: rows are nearly {step} apart{action}", source.name()));
        }
        if kind == Values::Count && options.gaps.is_none() && !source.counter {
            check_zeros_are_listed(&rows, empty_places, source)?;
        }
        trace.values = fill(&rows, places, gaps, source, notes)?;
    } else {
        if options.gaps.is_some() && !are_corners {
            rows = with_missing_rows(&rows, step);
        }
        let filled = fill(&rows, 0..rows.len(), gaps, source, notes)?;
        let points: Vec<(f64, f64)> = rows.iter().map(offset).zip(filled).collect();
        trace.values = resample::uneven(&points, kind, trace.step);
        let step = readable_duration(trace.step);
        let action = match kind {
            Values::Rate if keeps_points => LINES.into(),
            Values::Rate => format!("the rate is taken every {step} from straight lines between them"),
            Values::Count => {
                format!("each count is spread up to the next row, and gathered into intervals of {step}")
            }
        };
        notes.push(format!("{}: rows are unevenly spaced; {action}", source.name()));
    }
    if keeps_points && (!is_exact || jumps.is_some()) {
        let known = jumps.as_ref().unwrap_or(&rows).iter().filter(|row| !row.value.is_nan());
        trace.points = Some(known.map(|row| (offset(row), row.value)).collect());
    }
    Ok(trace)
}

fn sorted_rows(source: &mut Records, notes: &mut Vec<String>) -> Result<Vec<Record>> {
    let mut rows = Vec::new();
    while let Some(record) = source.next(notes)? {
        if rows.len() == MAX_INTERVALS {
            return Err(Error::input(format!(
                "the file has more than the limit of {} rows",
                grouped(rows.len() as u64)
            ))
            .at(source.place(record.line))
            .help("cut it into parts, or give --per-request if each row is one request"));
        }
        rows.push(record);
    }
    // Files may come in any order.
    let is_in_one_file = |pair: &&[Record]| source.file_of(pair[0].line) == source.file_of(pair[1].line);
    if let Some(pair) = rows.windows(2).filter(|pair| pair[1].time < pair[0].time).find(is_in_one_file) {
        let line = source.line_name(pair[1].line);
        notes.push(format!("{}: rows are out of order, first on {line}, and were sorted", source.name()));
    }
    rows.sort_by_key(|row| row.time);
    Ok(rows)
}

/// Uneven rows, with one without a value for each step of a distance that is too long to be unevenness.
fn with_missing_rows(rows: &[Record], step: f64) -> Vec<Record> {
    let mut all = vec![rows[0]];
    for pair in rows.windows(2) {
        let distance = pair[1].time - pair[0].time;
        let steps = (distance as f64 / step).round() as i64;
        let parts = if steps >= GAP_STEPS { steps } else { 1 };
        let times = (1..parts).map(|part| pair[0].time + distance / parts * part);
        all.extend(times.map(|time| Record { time, value: f64::NAN, ..pair[0] }).chain([pair[1]]));
    }
    all
}

/// The rows as they are, if two successive lines give two rates for one time: a profile jumps there.
fn with_jumps(rows: &[Record]) -> Option<Vec<Record>> {
    let mut shared = rows.chunk_by(|a, b| a.time == b.time).filter(|group| group.len() > 1).peekable();
    let is_jump = |group: &[Record]| matches!(group, [a, b] if b.line == a.line + 1 && a.series == b.series);
    (shared.peek().is_some() && shared.all(is_jump)).then(|| rows.to_vec())
}

/// A counter that falls has restarted from 0, as Prometheus also assumes. An increase across missing rows is
/// shared among them.
fn increases(rows: &mut Vec<Record>, source: &Records, notes: &mut Vec<String>) {
    rows.retain(|row| !row.value.is_nan());
    if rows.len() < 2 {
        return rows.clear();
    }
    let usual = grid::usual_distance(&rows.iter().map(|row| row.time).collect::<Vec<_>>());
    let mut restarts = 0;
    let mut increases = Vec::new();
    for pair in rows.windows(2) {
        let distance = pair[1].time - pair[0].time;
        restarts += u64::from(pair[1].value < pair[0].value);
        let increase = pair[1].value - if pair[1].value < pair[0].value { 0.0 } else { pair[0].value };
        let room = MAX_INTERVALS.saturating_sub(increases.len()).min(10_000) as f64;
        let steps = (distance as f64 / usual).round();
        let parts = if (1.0..=room).contains(&steps) { steps } else { 1.0 };
        let times = (0..parts as i64).map(|part| pair[0].time + distance / parts as i64 * part);
        increases.extend(times.map(|time| Record { time, value: increase / parts, ..pair[0] }));
    }
    if restarts > 0 {
        notes.push(format!("{}: falls of the counter taken as restarts from 0: {restarts}", source.name()));
    }
    *rows = increases;
}

fn drop_missing_ends(rows: &mut Vec<Record>, source: &Records, notes: &mut Vec<String>) -> Result<()> {
    let has_value = |row: &Record| !row.value.is_nan();
    let (Some(first), Some(last)) = (rows.iter().position(has_value), rows.iter().rposition(has_value))
    else {
        return Err(Error::input("no row has a value")
            .at(Place::file(source.name()))
            .help("check the export, or name another column with --value-column"));
    };
    let dropped = rows.len() - (last + 1 - first);
    if dropped > 0 {
        notes.push(format!(
            "{}: rows left out at the start or end because their value is missing: {dropped}",
            source.name()
        ));
    }
    rows.truncate(last + 1);
    rows.drain(..first);
    Ok(())
}

/// Counts that go down to 1 and never to 0, with many rows missing, come from an export that leaves out empty intervals.
fn check_zeros_are_listed(rows: &[Record], missing: f64, source: &Records) -> Result<()> {
    let least = rows.iter().map(|row| row.value).fold(f64::MAX, f64::min);
    if least != 1.0 || missing < MANY_MISSING || missing * 10.0 < rows.len() as f64 {
        return Ok(());
    }
    let message = format!(
        "{} rows are missing and no count is 0, so empty intervals seem to be left out",
        grouped(missing as u64)
    );
    let error =
        doubt::settled_by(message, "say what they held with --gaps zero or interpolate", &["--gaps", "zero"]);
    Err(error.at(Place::file(source.name())))
}

/// Successive rows that are missing.
struct Hole {
    rows: usize,
    after_line: u32,
}

/// The rows' values at their places, with the places between filled by the rule.
fn fill(
    rows: &[Record],
    places: impl Iterator<Item = usize>,
    gaps: Gaps,
    source: &Records,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let known = || rows.iter().filter(|row| !row.value.is_nan());
    let whole = source.kind == Some(Values::Count) && known().all(|row| row.value.fract() == 0.0);
    let mut values = Vec::new();
    let mut previous = &rows[0];
    let mut holes = Vec::new();
    for (row, place) in rows.iter().zip(places).filter(|(row, _)| !row.value.is_nan()) {
        let missing = place.saturating_sub(values.len());
        if missing > 0 && gaps == Gaps::Refuse {
            return Err(gap_refusal(source, row.line, row.time - previous.time));
        }
        if missing > 0 {
            holes.push(Hole { rows: missing, after_line: previous.line });
        }
        let filled =
            (1..=missing).map(|n| gaps.fill(previous.value, row.value, n as f64 / (missing + 1) as f64));
        values.extend(filled.map(|value| if whole { value.round_ties_even() } else { value }));
        values.push(row.value);
        previous = row;
    }
    if let Some(Hole { rows: longest, after_line: line }) = holes.iter().rev().max_by_key(|hole| hole.rows) {
        notes.push(format!(
            "{}: {} of {} rows are missing and were {} (--gaps); the longest gap, of {}, follows {}",
            source.name(),
            grouped(holes.iter().map(|hole| hole.rows as u64).sum()),
            grouped(values.len() as u64),
            gaps.action(),
            grouped(*longest as u64),
            source.line_name(*line),
        ));
    }
    Ok(values)
}

pub fn gap_refusal(source: &Records, line: u32, length: i64) -> Error {
    Error::input(format!(
        "there is a gap before this row: the last value is {} earlier",
        readable_duration(to_seconds(length))
    ))
    .at(source.place(line))
    .help("add the missing rows, or give --gaps interpolate, zero or hold")
}
