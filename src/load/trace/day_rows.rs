//! Tables with a row for each day and a column for each time of day, as a spreadsheet's pivot has them.

use super::formats::{Row, Table};
use super::head::{Content, Head, content};
use super::known::Known;
use super::lines::Lines;
use super::names::is_total;
use super::{ReadOptions, number};
use crate::base::error::{Error, Result};

const HOURS: u64 = 24;
/// Each is held as a row of text. Seven years of minutes fit.
const MAX_CELLS: usize = 4_000_000;
/// Fewer columns may well be named after times of day for another reason.
const FEWEST_TIMES: usize = 3;

pub struct Shape {
    day: usize,
    /// Each column with the time of day at which its interval starts.
    clocks: Vec<(usize, String)>,
    labels: Vec<usize>,
}

impl Shape {
    pub fn of(head: &Head, options: &ReadOptions) -> Option<Self> {
        if options.value_column.is_some() || options.per_request {
            return None;
        }
        let columns = || 0..head.names.len();
        let mut clocks: Vec<(usize, String)> = columns()
            .filter(|&column| content(head.name(column)) == Content::TimeOfDay)
            .map(|column| (column, head.name(column).into()))
            .collect();
        let numbered: Vec<(usize, u64)> =
            columns().filter_map(|column| Some((column, number::whole(head.name(column))?))).collect();
        let hours = || numbered.iter().map(|&(_, hour)| hour);
        if hours().eq(0..HOURS) || hours().eq(1..=HOURS) {
            clocks =
                numbered.iter().zip(0..).map(|(&(column, _), hour)| (column, format!("{hour}:00"))).collect();
        }
        if clocks.len() < FEWEST_TIMES {
            return None;
        }
        let is_day = |&column: &usize| {
            head.content(column) == Content::Date && !head.cells(column).any(|cell| cell.contains(':'))
        };
        let is_label = |&column: &usize| {
            head.content(column) == Content::Text
                && !is_total(head.name(column))
                && clocks.iter().all(|(clock, _)| *clock != column)
        };
        let labels = columns().filter(is_label).collect();
        Some(Self { day: columns().find(is_day)?, labels, clocks })
    }

    /// Reads all rows, into a table with a row for each cell.
    pub fn unfold(&self, mut table: Table, lines: &mut Lines) -> Result<Table> {
        let mut rows = Vec::new();
        while let Some(Row { mut line, cells }) = table.next(lines)? {
            if rows.len() + self.clocks.len() > MAX_CELLS {
                let error = Error::input("the table has too many cells").at(lines.place(&line));
                return Err(error.help("write it with a row for each time"));
            }
            let cell = |column: usize| cells.get(column).cloned().unwrap_or_default();
            for (column, clock) in &self.clocks {
                let mut cells = vec![format!("{} {clock}", cell(self.day)), cell(*column)];
                cells.extend(self.labels.iter().map(|&label| cell(label)));
                line.text = cells.join(",");
                rows.push(Row { line: line.clone(), cells });
            }
        }
        let mut names = vec!["day and time".to_owned(), "value".to_owned()];
        names.extend(self.labels.iter().map(|&label| table.head.name(label).to_owned()));
        let known = Known::with(ReadOptions {
            time_column: Some(names[0].clone()),
            value_column: Some(names[1].clone()),
            ..ReadOptions::default()
        });
        let mut long = Table::of_rows("a table of days and times of day", names, rows);
        long.known = known;
        long.separator = table.separator;
        Ok(long)
    }
}
