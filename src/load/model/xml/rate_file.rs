//! The `time,rate;` files behind `ArrivalRatesFromFile`.

use std::fmt::Write;

use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;

/// A line with the numbers in its first two columns. Further columns are ignored.
struct Line {
    number: usize,
    time: Option<f64>,
    rate: Option<f64>,
}

/// In LIMBO's own form if any line has that, and otherwise as a spreadsheet saves a table.
fn lines(source: &Source) -> Vec<Line> {
    let mut lines = Vec::new();
    for (number, text) in source.lines() {
        let is_comment_above_rows = text.starts_with("# ") && lines.is_empty();
        let is_empty_row = text.chars().all(|c| ",; ".contains(c));
        if !is_comment_above_rows && !is_empty_row {
            let mut cells = text.trim_end_matches([';', ',']).split(',').map(|cell| cell.trim().parse().ok());
            lines.push(Line { number, time: cells.next().flatten(), rate: cells.next().flatten() });
        }
    }
    if lines.iter().any(|line| line.time.is_some() && line.rate.is_some()) {
        return lines;
    }
    source.rows().map(|row| Line { number: row.line, time: row.number(0), rate: row.number(1) }).collect()
}

/// Lines above the first time are a header, but the last of them is a spoilt row if it has a rate.
fn first_row(lines: &[Line]) -> usize {
    let first = lines.iter().position(|line| line.time.is_some()).unwrap_or(lines.len());
    first.checked_sub(1).filter(|&above| lines[above].rate.is_some()).unwrap_or(first)
}

pub fn read(source: &Source) -> Result<Vec<(f64, f64)>> {
    let lines = lines(source);
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for line in &lines[first_row(&lines)..] {
        let fault = |message: &str| Error::input(message).at(source.line_place(line.number));
        let numbers = line.time.zip(line.rate).filter(|(time, rate)| time.is_finite() && rate.is_finite());
        let Some((time, rate)) = numbers else {
            return Err(fault("this row is not two finite numbers").help("write it like `0.5,120;`"));
        };
        if rows.last().is_some_and(|&(previous, _)| previous > time) {
            return Err(fault("this row's time is before the previous one's")
                .help("put the time in the first column, and sort the rows by it"));
        }
        rows.push((time, rate));
    }
    if rows.is_empty() {
        let error = Error::input("the rate file has no rows").at(Place::file(source.name()));
        return Err(error.help("write rows of time and rate, like `0.5,120;`"));
    }
    Ok(rows)
}

/// LIMBO drops the last character of each line, so the `;` must be there.
pub fn write(rows: &[(f64, f64)]) -> String {
    let mut text = String::new();
    for (time, rate) in rows {
        let _ = writeln!(text, "{time:?},{rate:?};");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows_of(text: &str) -> Result<Vec<(f64, f64)>> {
        read(&Source::from_bytes("r.txt", text.as_bytes()))
    }

    #[test]
    fn a_table_that_a_spreadsheet_saved_gives_the_same_rows() {
        for text in [
            "# seed,1\n0.5,10;\n2,\t30.5;\n",
            "time,rate\n0.5,10;,\n,,\n2,30.5;,\n",
            "time;rate\n0,5;10\n2;30,5\n",
            "0.5\t10;\n2\t30.5;\n",
            "\"0.5\",\"10\"\n\"2\",\"30.5\"\n",
        ] {
            assert_eq!(rows_of(text).unwrap(), [(0.5, 10.0), (2.0, 30.5)], "{text}");
        }
    }

    #[test]
    fn a_first_row_with_a_spoilt_time_is_no_header() {
        for time in ["", "n/a", "#REF!", "０.５"] {
            let error = rows_of(&format!("time,rate\n{time},10;\n2,30;\n")).unwrap_err().to_string();
            assert!(error.contains("not two finite numbers") && error.contains("r.txt:2"), "{error}");
        }
    }
}
