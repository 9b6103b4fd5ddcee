//! Rows that have the same time.

use super::records::{Record, Records};
use super::{Duplicates, Values};
use crate::error::{Error, Result};
use crate::units::grouped;

/// Leaves one of the sorted rows for each time, and reports what it did.
pub fn merge(
    rows: &mut Vec<Record>,
    rule: Option<Duplicates>,
    source: &Records,
    notes: &mut Vec<String>,
) -> Result<()> {
    let Some(second) = rows.windows(2).find(|pair| pair[0].time == pair[1].time).map(|pair| pair[1]) else {
        return Ok(());
    };
    if rule == Some(Duplicates::Refuse) {
        return Err(refusal(source, second.line));
    }
    // Rows that all count 1 are single requests, which may well be alike.
    let adds = source.kind == Some(Values::Count) && !source.counter;
    let rule = rule.or((adds && rows.iter().all(|row| row.value == 1.0)).then_some(Duplicates::Sum));
    let before = rows.len();
    let groups = rows.chunk_by(|a, b| a.time == b.time);
    *rows = groups.map(|group| Record { value: combine(group, rule, adds), ..group[0] }).collect();
    let action = match rule {
        Some(Duplicates::Sum) => "they were added",
        Some(Duplicates::Mean) => "they were averaged",
        Some(Duplicates::First) => "the first was kept",
        Some(Duplicates::Last | Duplicates::Refuse) => "the last was kept",
        None if adds => "a repeated row counts once and the others were added",
        None => "they were averaged, or added where their text differs",
    };
    notes.push(format!(
        "{}: duplicate times in {} of its rows, first on line {}; {action} (--duplicates)",
        source.name(),
        grouped((before - rows.len()) as u64),
        second.line
    ));
    Ok(())
}

pub fn refusal(source: &Records, line: u32) -> Error {
    Error::input("this row's time is a duplicate of an earlier one")
        .at(source.place(line))
        .help("remove it, or give --duplicates sum, mean, first or last")
}

/// Without a rule, rows that differ in their text are separate series and add up. Within a series a repeated
/// value counts once, and different ones add up if `adds` and are averaged otherwise.
fn combine(group: &[Record], rule: Option<Duplicates>, adds: bool) -> f64 {
    if let [only] = group {
        return only.value;
    }
    let mut known: Vec<Record> = group.iter().copied().filter(|row| !row.value.is_nan()).collect();
    let sum = |rows: &[Record]| rows.iter().map(|row| row.value).sum::<f64>();
    let mean = |rows: &[Record]| sum(rows) / rows.len() as f64;
    match rule {
        _ if known.is_empty() => f64::NAN,
        Some(Duplicates::Sum) => sum(&known),
        Some(Duplicates::Mean) => mean(&known),
        Some(Duplicates::First) => known[0].value,
        Some(Duplicates::Last | Duplicates::Refuse) => known[known.len() - 1].value,
        None => {
            known.sort_by_key(|row| (row.series, row.value.to_bits()));
            known.dedup_by_key(|row| (row.series, row.value.to_bits()));
            known
                .chunk_by(|a, b| a.series == b.series)
                .map(|rows| if adds { sum(rows) } else { mean(rows) })
                .sum()
        }
    }
}
