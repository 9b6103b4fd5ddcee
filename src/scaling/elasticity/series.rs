//! A number of units over time: demand or supply.

use std::fmt::Write;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{Row, Source};

/// Rows of seconds and units, in time order. A value holds until the next row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    pub rows: Vec<(f64, u32)>,
}

impl Series {
    pub const CSV_HEADER: &str = "time,units\n";

    /// Adds a row if the value changes, and says whether it did.
    pub fn change(&mut self, time: f64, units: u32) -> bool {
        match self.rows.last() {
            Some(&(_, last_units)) if last_units == units => return false,
            Some(&(last_time, _)) => self.rows.push((last_time.max(time), units)),
            None => self.rows.push((time, units)),
        }
        true
    }

    /// The value that holds at a time. The first one is taken to hold before it too.
    pub fn at(&self, time: f64) -> Option<u32> {
        let next = self.rows.partition_point(|&(from, _)| from <= time);
        self.rows.get(next.saturating_sub(1)).map(|&(_, units)| units)
    }

    pub fn span(&self) -> Option<(f64, f64)> {
        let &(first, _) = self.rows.first()?;
        let &(last, _) = self.rows.last()?;
        Some((first, last))
    }

    /// The part from `start` to `end`, with a row at each. Changes on either edge are kept.
    pub fn cut(&self, start: f64, end: f64) -> Self {
        let inside = self.rows.partition_point(|&(time, _)| time < start);
        let Some(&(_, opening)) = self.rows.get(inside.saturating_sub(1)) else { return Self::default() };
        let mut rows = vec![(start, opening)];
        rows.extend(self.rows[inside..].iter().take_while(|&&(time, _)| time <= end));
        let (_, closing) = rows[rows.len() - 1];
        rows.push((end, closing));
        rows.dedup();
        Self { rows }
    }

    /// The integral from the first row to the last.
    pub fn unit_seconds(&self) -> f64 {
        let mut sum = 0.0;
        for &[(start, units), (end, _)] in self.rows.array_windows() {
            sum += (end - start) * f64::from(units);
        }
        sum
    }

    /// Units added and removed: a step from 1 to 6 counts five.
    pub fn adaptations(&self) -> u64 {
        self.rows.array_windows().map(|&[(_, before), (_, after)]| u64::from(before.abs_diff(after))).sum()
    }

    pub fn to_csv(&self) -> String {
        let mut text = Self::CSV_HEADER.to_owned();
        for (time, units) in &self.rows {
            let _ = writeln!(text, "{time},{units}");
        }
        text
    }

    /// Reads `time,units` in seconds, or BUNGEE's `timestamp;amount` in milliseconds.
    pub fn parse(source: &Source) -> Result<Self> {
        Self::parse_column(source, "units")
    }

    /// As [`Self::parse`], from the column of this name if there is one.
    pub fn parse_column(source: &Source, name: &str) -> Result<Self> {
        let mut layout = Columns::default();
        let mut rows = Vec::<(f64, u32)>::new();
        for row in source.rows() {
            let fault = |message: &str| Error::input(message).at(source.line_place(row.line));
            if rows.is_empty() && row.number(layout.time).is_none() && row.number(layout.units).is_none() {
                layout = Columns::of_header(&row, name).unwrap_or(layout);
                continue;
            }
            if layout.is_guess {
                return Err(fault("several columns could hold the units").help("name the right one `units`"));
            }
            if layout.width.is_some_and(|width| row.cells.iter().skip(width).any(|cell| !cell.is_empty())) {
                return Err(
                    fault("this row has more cells than the header").help("write decimals with a point")
                );
            }
            let Some(time) =
                row.number(layout.time).map(|time| time / layout.ticks_a_second).filter(|t| t.abs() < 1e15)
            else {
                return Err(fault("this row has no time").help("write seconds, like 12.5"));
            };
            let whole = |units: &f64| units.fract() == 0.0 && (0.0..=f64::from(u32::MAX)).contains(units);
            let Some(units) = row.number(layout.units).filter(whole) else {
                return Err(fault("this row has no number of units").help("write a whole number, 0 or more"));
            };
            if rows.last().is_some_and(|&(previous, _)| previous > time) {
                return Err(
                    fault("this row's time is before the previous one's").help("sort the rows by time")
                );
            }
            rows.push((time, units as u32));
        }
        if rows.is_empty() {
            let error = Error::input("the series has no rows").at(Place::file(source.name()));
            return Err(error.help("write a header `time,units` and a row for each change"));
        }
        Ok(Self { rows })
    }
}

#[derive(Clone, Copy)]
struct Columns {
    time: usize,
    units: usize,
    ticks_a_second: f64,
    width: Option<usize>,
    /// No column has a known name, and there are several.
    is_guess: bool,
}

impl Default for Columns {
    fn default() -> Self {
        Self { time: 0, units: 1, ticks_a_second: 1.0, width: None, is_guess: false }
    }
}

impl Columns {
    fn of_header(row: &Row, name: &str) -> Option<Self> {
        let find = |names: &[&str]| row.column_named(names);
        let time = find(&["time", "seconds", "timestamp", "t"])?;
        let named = find(&[name, "units", "amount", "replicas", "instances", "demand", "supply"]);
        let units = named.unwrap_or(time + 1);
        let is_bungee = find(&["timestamp"]) == Some(time) && find(&["amount"]) == Some(units);
        Some(Self {
            time,
            units,
            ticks_a_second: if is_bungee { 1e3 } else { 1.0 },
            width: Some(row.cells.len()),
            is_guess: named.is_none() && row.cells.iter().filter(|cell| !cell.is_empty()).count() > 2,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Series> {
        Series::parse(&Source::from_bytes("s.csv", text.as_bytes()))
    }

    #[test]
    fn layouts_give_the_same_series() {
        for text in [
            "time,units\n0,1\n1.5,3\n",
            "timestamp;amount\r\n0;1\r\n1500;3\r\n",
            "My run\nUnits;Time\n1;0\n3;1,5",
        ] {
            assert_eq!(parse(text).unwrap().rows, [(0.0, 1), (1.5, 3)], "{text}");
        }
    }

    #[test]
    fn bad_rows_are_named() {
        for text in [
            "time,units\n5,1\n4,1",
            "time,units\n0,1\n1,1.5",
            "time,units\n0,1\n1,-1",
            "time,units\n0,1\n1,5,2",
        ] {
            assert!(parse(text).unwrap_err().to_string().contains("s.csv:3"), "{text}");
        }
    }

    #[test]
    fn no_column_is_picked_by_chance() {
        assert!(parse("time,desired,ready\n0,3,1").unwrap_err().to_string().contains("several columns"));
    }

    #[test]
    fn a_cut_keeps_changes_on_its_edges() {
        let series = Series { rows: vec![(-5.0, 1), (0.0, 2), (10.0, 4), (11.0, 9)] };
        assert_eq!(series.cut(0.0, 10.0).rows, [(0.0, 1), (0.0, 2), (10.0, 4)]);
    }
}
