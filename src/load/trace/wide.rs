//! Tables with a row for each series and a column for each time, as Azure Functions 2019 has them.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::formats::{Row, Table};
use super::head::{Content, Head, content};
use super::known::Known;
use super::lines::{Line, Lines};
use super::metrics::Metrics;
use super::names::{is_total, time_rank};
use super::{DecimalMark, Duplicates, ReadOptions, doubt, number};
use crate::base::error::{Error, Result};
use crate::base::units::grouped;

const MINUTES_A_DAY: usize = 1_440;

/// The columns that stand for times, if the table is wide.
pub fn time_columns(head: &Head, options: &ReadOptions) -> Option<Vec<usize>> {
    let is_timed = |column: &usize| {
        matches!(content(head.name(*column)), Content::Number | Content::Date | Content::TimeOfDay)
    };
    let (times, labels): (Vec<usize>, Vec<usize>) = (0..head.names.len()).partition(is_timed);
    let holds_time = |column: &usize| {
        time_rank(head.name(*column)).is_some()
            || matches!(head.content(*column), Content::Date | Content::TimeOfDay)
    };
    let are_dates = times.iter().all(|&column| content(head.name(column)) != Content::Number);
    let has_text = labels
        .iter()
        .any(|&column| head.content(column) == Content::Text && head.cells(column).next().is_some());
    let is_wide = (times.len() >= 3 || (is_azure(head) && !times.is_empty()))
        && (are_dates || has_text)
        && !labels.iter().any(holds_time)
        && options.time_column.is_none();
    is_wide.then_some(times)
}

fn is_azure(head: &Head) -> bool {
    head.named("HashFunction").or(head.named("HashApp")).is_some()
}

/// Reads all rows and adds them up, into a table with a row for each time.
pub fn add_up(
    mut table: Table,
    times: &[usize],
    lines: &mut Lines,
    options: &ReadOptions,
    has_time_unit: bool,
    notes: &mut Vec<String>,
) -> Result<Table> {
    if options.value_column.is_some() || options.per_request {
        return Err(Error::input("this table has a column for each time, and a row for each series")
            .help("choose among its rows with --where COLUMN=VALUE"));
    }
    let labels: Vec<usize> =
        (0..table.head.names.len()).filter(|column| times.binary_search(column).is_err()).collect();
    // The columns after Azure's first few are all minutes.
    let is_lost = |&&column: &&usize| {
        let head = &table.head;
        is_azure(head)
            && column > 0
            && !head.name(column).starts_with("Hash")
            && head.content(column) == Content::Number
            && !is_total(head.name(column))
    };
    if let Some(&column) = labels.iter().find(is_lost) {
        return Err(Error::input(format!(
            "{} holds counts, but its name is no minute",
            table.head.label(column)
        ))
        .help("correct the header, or remove the column"));
    }
    let (name, moments) = moments(&table.head, times, lines, has_time_unit || options.time_format.is_some())?;
    let mut metrics = Metrics::choose(&mut table.head, &labels, "")?;
    let is_sum =
        |cells: &[String]| labels.iter().any(|&column| cells.get(column).is_some_and(|cell| is_total(cell)));
    let has_parts = table.head.rows.iter().any(|row| !is_sum(row));
    let mark = mark_of(&table, times, options, notes)?;
    let mut sums: Vec<Option<f64>> = vec![None; times.len()];
    let mut first_line = None;
    let mut added = 0;
    let hasher = RandomState::new();
    let mut series = HashSet::new();
    while let Some(row) = table.next(lines)? {
        let in_row = |error: Error| error.at(lines.place(&row.line));
        if (has_parts && is_sum(&row.cells)) || !metrics.admits(&row.cells).map_err(in_row)? {
            continue;
        }
        if row.cells.iter().skip(table.head.names.len()).any(|cell| !cell.is_empty()) {
            let error = Error::input("this row has more cells than the header");
            return Err(in_row(error.help("put quotes around cells that hold a separator")));
        }
        for (sum, &column) in sums.iter_mut().zip(times) {
            if let Some(cell) = row.cells.get(column).filter(|cell| !number::is_missing(cell)) {
                *sum.get_or_insert(0.0) += number::load(cell, mark).map_err(in_row)?.0;
            }
        }
        first_line.get_or_insert(row.line.number);
        added += 1;
        series.insert(hasher.hash_one(Vec::from_iter(labels.iter().map(|&column| row.cells.get(column)))));
    }
    // Azure's own files repeat a few functions. Files of several days that were joined repeat most.
    let has_functions = table.head.named("HashFunction").is_some();
    if has_functions && series.len() as u64 * 3 < added * 2 && options.duplicates.is_none() {
        let message =
            format!("{added} rows are of only {} functions, so they may be of several days", series.len());
        let advice = "give a file for each day, or add up all rows";
        return Err(doubt::settled_by(message, advice, &["--duplicates", "sum"]));
    }
    notes.extend(
        metrics.note().into_iter().chain(table.filter_note()).map(|note| format!("{}: {note}", lines.name())),
    );
    let number = first_line.unwrap_or(1);
    let row = |(moment, sum): (String, Option<f64>)| {
        let cells = vec![moment, sum.map_or(String::new(), |sum| sum.to_string())];
        Row { line: Line { number, text: cells.join(",") }, cells }
    };
    let format = format!("a wide table ({} rows added up; --where picks some)", grouped(added));
    let rows = moments.into_iter().zip(sums).map(row).collect();
    let mut long = Table::of_rows(&format, vec![name.into(), "sum".into()], rows);
    long.known = Known::with(ReadOptions {
        time_column: Some(name.into()),
        value_column: Some("sum".into()),
        duplicates: Some(Duplicates::Sum)
            .filter(|_| name == "minute" && is_azure(&table.head) && day_of(lines).is_some()),
        ..ReadOptions::default()
    });
    long.mark = Some(DecimalMark::Point);
    Ok(long)
}

/// The name of the new time column, and its cells.
fn moments(
    head: &Head,
    times: &[usize],
    lines: &Lines,
    has_unit: bool,
) -> Result<(&'static str, Vec<String>)> {
    let written = || times.iter().map(|&column| head.name(column));
    let numbers: Option<Vec<u32>> = written().map(|name| name.parse().ok()).collect();
    let counts_up =
        |numbers: &Vec<u32>| numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    // Numbers this large are dates or epoch times.
    let Some(numbers) = numbers.filter(counts_up).filter(|numbers| numbers[0] < 1_000_000) else {
        return Ok(("time", written().map(String::from).collect()));
    };
    let are_minutes = is_azure(head) || numbers.len() == MINUTES_A_DAY;
    if !are_minutes && !has_unit {
        let message = "the columns are numbered, and nothing says how much time each stands for";
        return Err(doubt::settled_by(message, "give their length", &["--time-unit", "1m"]));
    }
    let first = numbers[0].min(1);
    let days_before = day_of(lines).filter(|_| is_azure(head)).map_or(0, |day| day.saturating_sub(1));
    let offset = days_before as usize * MINUTES_A_DAY;
    let moments = numbers.iter().map(|number| ((number - first) as usize + offset).to_string()).collect();
    Ok((if are_minutes { "minute" } else { "time" }, moments))
}

/// Azure's files have one day each, which only the name gives: `invocations_per_function_md.anon.d02.csv`.
fn day_of(lines: &Lines) -> Option<u16> {
    let name = lines.name();
    let file = name.rsplit('/').next().filter(|_| lines.is_one_of_several)?;
    file.split(['.', '_', '-']).find_map(|part| part.strip_prefix('d')?.parse().ok())
}

fn mark_of(
    table: &Table,
    times: &[usize],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<DecimalMark> {
    if let Some(mark) = options.decimal_mark {
        return Ok(mark);
    }
    let cells: Vec<&str> = times.iter().flat_map(|&column| table.head.cells(column)).collect();
    let found = number::find_mark(&cells, table.separator, true, &mut |note| notes.push(note))?;
    Ok(found.unwrap_or(DecimalMark::Point))
}
