//! The `time,rate;` files behind `ArrivalRatesFromFile`.

use std::fmt::Write;

use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;

/// Lines above the first row of numbers are a header; further columns are ignored.
pub fn read(source: &Source) -> Result<Vec<(f64, f64)>> {
    let mut rows: Vec<(f64, f64)> = Vec::new();
    for (number, line) in source.lines() {
        let mut cells = line.trim_end_matches(';').split(',').map(|cell| cell.trim().parse::<f64>());
        let fault = |message: &str| Error::input(message).at(source.line_place(number));
        match (cells.next(), cells.next()) {
            (Some(Ok(time)), Some(Ok(rate))) if time.is_finite() && rate.is_finite() => {
                if rows.last().is_some_and(|&(previous, _)| previous > time) {
                    return Err(
                        fault("this row's time is before the previous one's").help("sort the rows by time")
                    );
                }
                rows.push((time, rate));
            }
            (Some(Err(_)), _) if rows.is_empty() => {}
            _ => return Err(fault("this row is not two finite numbers").help("write it like `0.5,120;`")),
        }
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
