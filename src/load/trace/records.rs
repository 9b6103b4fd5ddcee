//! The rows of any format as times with values, one at a time.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Read;
use std::path::Path;

use jiff::ZonedDateTime;

use super::clock::{self, Clock, Reading};
use super::columns::{self, TimeColumn};
use super::formats::{Row, Table};
use super::lines::Lines;
use super::number::{self, Quantity};
use super::{DateOrder, DecimalMark, Gaps, ReadOptions, Values};
use crate::base::error::{Error, Place, Result};
use crate::base::units::{Seconds, grouped};

/// Rows that may wait for a date which shows whether the day or the month comes first.
const MAX_WAITING: usize = 1_000_000;
/// Sums and squares of values stay finite.
const MAX_VALUE: f64 = 1e18;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Record {
    /// Nanoseconds on the file's axis.
    pub time: i64,
    /// NaN if it is missing, and 1 for a request.
    pub value: f64,
    pub line: u32,
    /// A hash of the row's labels, which tell one host or service from another.
    pub series: u32,
}

pub struct Records<'a> {
    lines: Lines<'a>,
    table: Table,
    time: TimeColumn,
    values: Vec<usize>,
    labels: Vec<usize>,
    /// `None` if each row is one request.
    pub kind: Option<Values>,
    /// The values are a running total.
    pub counter: bool,
    /// A missing part of a sum counts as 0. Otherwise it makes the whole sum a gap.
    pub missing_is_zero: bool,
    /// Seconds in one unit of the file's time, and in the unit that its rates are per.
    time_unit: f64,
    rate_unit: f64,
    pub clock: Clock,
    mark: Option<DecimalMark>,
    live: bool,
    count: usize,
    first: Option<Reading>,
    /// The last time cell and its reading, since a log repeats it.
    last: Option<(String, Reading)>,
    waiting: VecDeque<(Record, Reading)>,
    /// A row without a time: a footer if nothing follows, and otherwise this error.
    footer: Option<(usize, Error)>,
    /// How many lines of a log could not be read, and the number of the first.
    unread: u64,
    first_unread: usize,
}

impl<'a> Records<'a> {
    /// A `live` input is never read ahead of the record that is asked for.
    pub fn open(
        path: &Path,
        reader: impl Read + 'a,
        options: &ReadOptions,
        time_unit: Option<f64>,
        live: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut lines = Lines::new(path, reader)?;
        let table = Table::open(&mut lines, live, options, notes)?;
        let file = Place::file(lines.name());
        Self::of_table(lines, table, options, time_unit, live, notes).map_err(|error| error.at(file))
    }

    fn of_table(
        lines: Lines<'a>,
        table: Table,
        options: &ReadOptions,
        time_unit: Option<f64>,
        live: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let head = &table.head;
        let time = head.time_column(options)?;
        let texts: Vec<String> =
            head.rows.iter().enumerate().map(|(n, row)| time.text(row, n).into()).collect();
        let texts: Vec<&str> =
            texts.iter().map(String::as_str).filter(|text| text.contains(char::is_numeric)).collect();
        let time_name = if let TimeColumn::One(column) = time { head.name(column) } else { "" };
        let clock = Clock::new(time_name, &texts, options, notes)?;
        let even = clock.clone().even_spacing(&texts);
        let values = if table.chose_values { vec![1] } else { head.value_columns(&time, even, options)? };
        let counter = options.counter || table.is_counter;
        let named_unit = values.first().and_then(|&column| {
            let in_cell = head.cells(column).find_map(|cell| Quantity::of(cell)?.per);
            in_cell.or_else(|| columns::rate_unit(head.name(column)))
        });
        let is_limbo = head.names.is_empty() && clock.is_plain() && time != TimeColumn::RowNumber;
        let is_rate =
            named_unit.is_some() || values.first().is_some_and(|&column| columns::is_rate(head.name(column)));
        if counter && values.len() > 1 {
            return Err(columns::added_counters());
        }
        let by_name = if (is_rate || is_limbo) && !counter { Values::Rate } else { Values::Count };
        let kind = values.first().map(|_| options.values.unwrap_or(by_name));
        if time_unit.is_some() && !clock.is_plain() {
            notes.push(format!("{}: its times are dates, so --time-unit does not apply", lines.name()));
        }
        let is_coarse = |word: &String| number::seconds_in(word.trim_end_matches('s')) > Some(1.0);
        if time_unit.is_none()
            && clock.is_plain()
            && columns::words(time_name).iter().any(|w| w.len() > 2 && is_coarse(w))
        {
            notes.push(format!(
                "{}: `{time_name}` counts as seconds unless --time-unit says otherwise",
                lines.name()
            ));
        }
        let time_unit = time_unit.filter(|_| clock.is_plain()).unwrap_or(1.0);
        let is_label =
            |column: &usize| !values.is_empty() && !values.contains(column) && head.is_label(*column, &texts);
        let mut records = Self {
            labels: (0..head.width())
                .filter(is_label)
                .filter(|&column| time != TimeColumn::One(column))
                .collect(),
            rate_unit: named_unit.unwrap_or(time_unit),
            mark: options.decimal_mark,
            missing_is_zero: options.gaps == Some(Gaps::Zero),
            lines,
            table,
            time,
            values,
            kind,
            counter,
            time_unit,
            clock,
            live,
            count: 0,
            first: None,
            last: None,
            waiting: VecDeque::new(),
            footer: None,
            unread: 0,
            first_unread: 0,
        };
        if records.mark.is_none() {
            records.mark = records.find_mark(&records.table.head.rows, notes)?;
        }
        Ok(records)
    }

    pub fn name(&self) -> String {
        self.lines.name()
    }

    pub fn place(&self, line: u32) -> Place {
        Place::line(self.name(), line as usize)
    }

    /// A record's time as a date, if the file's times are tied to the calendar.
    pub fn date(&self, time: i64) -> Option<ZonedDateTime> {
        self.clock.date(time - self.shift())
    }

    /// A time on the axis of the output: a number as given, and a date as seconds after `first`.
    pub fn seconds(&self, time: i64, first: i64) -> f64 {
        clock::to_seconds(if self.clock.is_numeric() { time } else { time - first })
    }

    /// Whether the values were taken as they are, though their name would suit a running total.
    pub fn may_be_counter(&self) -> bool {
        let name = self.values.first().map_or("", |&column| self.table.head.name(column)).to_lowercase();
        !self.counter
            && self.kind == Some(Values::Count)
            && ["total", "counter", "cum"].iter().any(|part| name.contains(part))
    }

    /// What the file was taken to be.
    pub fn describe(&self) -> String {
        let head = &self.table.head;
        let time = match self.time {
            TimeColumn::RowNumber => "no times, so rows are one unit of time apart (--time-unit)".into(),
            TimeColumn::One(column) | TimeColumn::DateAndClock(column, _) => {
                let place = if head.width() > 1 || (self.table.separator.is_some() && !head.names.is_empty())
                {
                    format!(" from {}", head.label(column))
                } else {
                    String::new()
                };
                format!("{}{place}", self.clock.describe())
            }
        };
        let labels: Vec<String> = self.values.iter().map(|&column| head.label(column)).collect();
        let values = match self.kind {
            None => "one request a row".into(),
            _ if self.counter => format!("the increases of {}", labels.join(" + ")),
            Some(Values::Rate) if self.rate_unit != 1.0 => {
                format!("rates per {} from {}", Seconds(self.rate_unit), labels.join(" + "))
            }
            Some(Values::Rate) => format!("rates from {}", labels.join(" + ")),
            Some(Values::Count) => format!("counts from {}", labels.join(" + ")),
        };
        format!("{}: read as {} with {time} and {values}", self.name(), self.table.format)
    }

    pub fn next(&mut self, notes: &mut Vec<String>) -> Result<Option<Record>> {
        loop {
            if let Some(order) = self.clock.order
                && let Some((record, reading)) = self.waiting.pop_front()
            {
                let time = if order == DateOrder::DayFirst { reading.time } else { reading.if_month_first };
                return Ok(Some(Record { time: time + self.shift(), ..record }));
            }
            let Some(row) = self.table.rows.next(&mut self.lines)? else {
                return self.finish(notes).map(|()| None);
            };
            let parsed = self.parse(&row, notes).map_err(|error| error.at(self.lines.place(&row.line)))?;
            let Some((record, reading)) = parsed else { continue };
            let first = *self.first.get_or_insert(reading);
            // Both orders give the same distance from the first row for as long as the day stays the same.
            let agree = reading.time - first.time == reading.if_month_first - first.if_month_first;
            if self.clock.order.is_none() && agree && self.waiting.is_empty() {
                return Ok(Some(record));
            }
            self.waiting.push_back((record, reading));
            if self.clock.order.is_none() && (self.live || self.waiting.len() > MAX_WAITING) {
                return Err(self.order_unknown());
            }
        }
    }

    /// Rows go out day first until the order is known. If it then is month first, later ones are moved to
    /// match.
    fn shift(&self) -> i64 {
        let first = self.first.filter(|_| self.clock.order == Some(DateOrder::MonthFirst));
        first.map_or(0, |first| first.time - first.if_month_first)
    }

    fn order_unknown(&self) -> Error {
        Error::input("the dates could have the day or the month first: none has a day above 12")
            .at(self.place(self.waiting.front().map_or(1, |(record, _)| record.line)))
            .help("say which with --date-order day-first or --date-order month-first")
    }

    fn finish(&mut self, notes: &mut Vec<String>) -> Result<()> {
        let name = self.name();
        if !self.waiting.is_empty() {
            return Err(self.order_unknown());
        }
        if self.clock.order.is_none() && self.first.is_some_and(|first| first.time != first.if_month_first) {
            notes.push(format!(
                "{name}: its one date is read day first, which changes no value (--date-order)"
            ));
        }
        match self.footer.take() {
            Some((_, error)) if self.count == 0 => return Err(error),
            Some((line, _)) => notes.push(format!("{name}: ignored what follows the data, from line {line}")),
            None => {}
        }
        let unread = std::mem::take(&mut self.unread);
        if unread > 0 {
            let line = self.first_unread;
            let what = format!("{} of its lines, the first being line {line}", grouped(unread));
            if unread > self.count as u64 {
                return Err(Error::input(format!("no time can be read from {what}"))
                    .at(Place::line(name, line))
                    .help("keep only the lines that are requests"));
            }
            notes.push(format!("{name}: skipped for lack of a readable time: {what}"));
        }
        Ok(())
    }

    fn parse(&mut self, row: &Row, notes: &mut Vec<String>) -> Result<Option<(Record, Reading)>> {
        if self.mark.is_none() {
            self.mark = self.find_mark(std::slice::from_ref(&row.cells), notes)?;
        }
        let reading = match self.read_time(&row.cells) {
            Ok(reading) => reading,
            // Logs hold start-up messages and torn lines; a table should not.
            Err(_) if self.is_stray_line(row) => {
                if self.unread == 0 {
                    self.first_unread = row.line.number;
                }
                self.unread += 1;
                return Ok(None);
            }
            Err(_) if row.cells.is_empty() && self.count == 0 && self.table.head.names.is_empty() => {
                notes.push(format!("{}: line {} is taken as a header", self.name(), row.line.number));
                return Ok(None);
            }
            Err(_) if row.cells.is_empty() => {
                return Err(
                    Error::input("this line is not in the form of the others").help("correct or remove it")
                );
            }
            Err(error) if self.time.text(&row.cells, 0).starts_with(char::is_numeric) => return Err(error),
            Err(error) => {
                let error = error.at(self.lines.place(&row.line));
                self.footer.get_or_insert((row.line.number, error));
                return Ok(None);
            }
        };
        if let Some((_, error)) = self.footer.take() {
            return Err(error);
        }
        self.count += 1;
        let mut series = DefaultHasher::new();
        for &column in &self.labels {
            row.cells.get(column).hash(&mut series);
        }
        let line = u32::try_from(row.line.number).unwrap_or(u32::MAX);
        let record =
            Record { time: reading.time, value: self.read_value(row)?, line, series: series.finish() as u32 };
        Ok(Some((record, reading)))
    }

    fn is_stray_line(&self, row: &Row) -> bool {
        let is_log = self.kind.is_none() && matches!(self.table.separator, None | Some(' '));
        is_log && !self.time.text(&row.cells, 0).starts_with(char::is_numeric)
    }

    fn read_time(&mut self, cells: &[String]) -> Result<Reading> {
        let text = self.time.text(cells, self.count);
        if let Some((last_text, reading)) = &self.last
            && *last_text == text
            && self.kind.is_none()
        {
            return Ok(*reading);
        }
        let mut reading = self.clock.read(&text, self.mark.unwrap_or(DecimalMark::Point))?;
        if self.time_unit != 1.0 {
            let time = clock::within_reach((reading.time as f64 * self.time_unit).round() as i128, &text)?;
            reading = Reading { time, if_month_first: time };
        }
        self.last = Some((text.into(), reading));
        Ok(reading)
    }

    fn read_value(&self, row: &Row) -> Result<f64> {
        if self.kind.is_none() {
            return Ok(1.0);
        }
        let named = self.table.head.names.len();
        if named > 0 && row.cells.iter().skip(named).any(|cell| number::is_number(cell)) {
            return Err(Error::input(format!("this row has more cells than the header's {named}"))
                .help("put quotes around numbers that hold a comma, or name every column"));
        }
        let mut sum = None;
        let mut lacks_part = false;
        for cell in self.values.iter().map(|&column| row.cells.get(column).map_or("", String::as_str)) {
            if number::is_missing(cell) {
                lacks_part = true;
                continue;
            }
            *sum.get_or_insert(0.0) += self.read_cell(cell)?;
        }
        Ok(sum.filter(|_| !lacks_part || self.missing_is_zero).unwrap_or(f64::NAN))
    }

    /// A count, or a rate in requests a second.
    fn read_cell(&self, cell: &str) -> Result<f64> {
        const REMEDY: &str = "correct it, or empty the cell to mark a gap";
        let mark = self.mark.unwrap_or(DecimalMark::Point);
        let value = Quantity::of(cell).and_then(|found| {
            let per = if self.kind == Some(Values::Rate) { found.per.unwrap_or(self.rate_unit) } else { 1.0 };
            Some(number::parse(found.digits, mark)? * found.factor / per)
        });
        let fault = |what: &str| Error::input(format!("`{cell:.60}` {what}"));
        match value {
            Some(value) if value < 0.0 => Err(fault("is negative, which no load is").help(REMEDY)),
            Some(value) if value > MAX_VALUE => Err(fault("is above the limit of 10¹⁸").help(REMEDY)),
            Some(value) => Ok(value.abs()),
            None if number::is_number(cell) => Err(fault("has another decimal mark than the rows before it")
                .help("write all numbers the same way, or say which is meant with --decimal-mark")),
            None => Err(fault("is not a finite number").help(REMEDY)),
        }
    }

    /// The decimal mark of these rows, or `None` if they have neither point nor comma.
    fn find_mark(&self, rows: &[Vec<String>], notes: &mut Vec<String>) -> Result<Option<DecimalMark>> {
        let column = |column: usize| rows.iter().filter_map(move |row| row.get(column));
        let mut cells: Vec<&String> = self.values.iter().copied().flat_map(column).collect();
        if let TimeColumn::One(time) = self.time
            && self.clock.has_numbers()
        {
            // A time without separators says nothing of how values are formatted.
            cells.extend(column(time).filter(|cell| cell.contains(['.', ','])));
        }
        let digits: Vec<&str> =
            cells.into_iter().filter_map(|cell| Some(Quantity::of(cell)?.digits)).collect();
        let whole = self.kind == Some(Values::Count);
        number::find_mark(&digits, self.table.separator, whole, &mut |note| {
            notes.push(format!("{}: {note}", self.name()))
        })
    }
}
