//! Which column of a table holds the time, and which the values.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{ReadOptions, date, number};
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;

/// A table's column names and first rows.
#[derive(Debug, Default)]
pub struct Head {
    /// Empty if there is no header.
    pub names: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Rows end in `;`, as LIMBO's do.
    pub terminated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Number,
    Date,
    TimeOfDay,
    Text,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TimeColumn {
    One(usize),
    DateAndClock(usize, usize),
    /// The table has none, and its rows are one unit apart.
    RowNumber,
}

impl TimeColumn {
    /// The time of the row with this index, as text.
    pub fn text<'a>(&self, cells: &'a [String], index: usize) -> Cow<'a, str> {
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        match *self {
            Self::One(column) => cell(column).into(),
            Self::DateAndClock(day, clock) => format!("{} {}", cell(day), cell(clock)).into(),
            Self::RowNumber => index.to_string().into(),
        }
    }
}

/// Names of a time column, the likeliest first.
#[rustfmt::skip]
const TIME_NAMES: &[&str] = &[
    "timestamp", "time", "datetime", "date", "ts", "t", "epoch", "ds", "start", "arrival", "when", "created",
    "zeit", "zeitstempel", "datum", "fecha", "heure", "seconds", "second", "sec", "msec", "ms", "minutes",
    "minute", "hours", "hour", "days", "day", "interval", "period", "offset",
];
const RATE_WORDS: &[&str] =
    &["rate", "rates", "irate", "rps", "qps", "tps", "reqps", "throughput", "intensity"];
#[rustfmt::skip]
const COUNT_WORDS: &[&str] = &[
    "requests", "reqs", "count", "counts", "hits", "arrivals", "calls", "queries", "views", "pageviews",
    "visits", "transactions", "invocations", "events",
];
/// Names that stand for the load only if no other column does.
const VAGUE_WORDS: &[&str] = &["value", "values", "val", "load", "traffic", "total", "sum", "n", "y"];
/// What only a single request has.
const IDENTITY_WORDS: &[&str] =
    &["id", "status", "code", "method", "path", "url", "uri", "ip", "port", "pid", "user", "client"];
/// What tells one series from another.
#[rustfmt::skip]
const SERIES_WORDS: &[&str] = &[
    "status", "code", "port", "pid", "node", "host", "server", "instance", "pod", "replica", "shard", "partition",
    "worker", "thread", "zone", "region", "tenant",
];
/// Measures of something other than how many requests came.
#[rustfmt::skip]
const OTHER_WORDS: &[&str] = &[
    "bytes", "size", "length", "latency", "duration", "elapsed", "ms", "time", "token", "tokens", "error",
    "errors", "failed", "failure", "cpu", "memory", "retry", "retries", "thread", "threads", "index",
];

/// A name's words in lower case: `requestCount (5m)` has `request`, `count` and `5m`, and `/` is `per`.
/// A query's labels in braces and a URL's path say nothing of what is measured, and are left out.
pub fn words(name: &str) -> Vec<String> {
    let outside_braces = name.split('{').map(|part| part.rsplit_once('}').map_or(part, |(_, after)| after));
    let is_path = |word: &&str| word.starts_with('/') && word[1..].contains('/');
    let kept: Vec<&str> =
        outside_braces.flat_map(str::split_whitespace).filter(|word| !is_path(word)).collect();
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in kept.join(" ").chars() {
        match c {
            '/' => spaced.push_str(" per "),
            _ if c.is_uppercase() && after_lower => spaced.extend([' ', c]),
            _ => spaced.push(if c.is_alphanumeric() { c } else { ' ' }),
        }
        after_lower = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

fn mentions(name: &str, list: &[&str]) -> bool {
    words(name).iter().any(|word| list.contains(&word.as_str()))
}

/// How well a name suits a time column; the lower the better.
pub fn time_rank(name: &str) -> Option<usize> {
    let words = words(name);
    let whole = TIME_NAMES.iter().position(|known| *known == words.concat());
    // `requests per minute` and `response_time` hold no moments.
    let measures = ["per", "response", "request", "service", "upstream", "processing", "wait"];
    let excluded = [&measures, COUNT_WORDS, RATE_WORDS].iter().any(|list| mentions(name, list));
    let part = TIME_NAMES[..12].iter().position(|known| words.iter().any(|word| word == known));
    whole.or(part.filter(|_| !excluded).map(|rank| rank + TIME_NAMES.len()))
}

pub fn is_rate(name: &str) -> bool {
    rate_unit(name).is_some() || mentions(name, RATE_WORDS)
}

/// The seconds of a rate's unit, if its name says: 1 for `rps`, 60 for `requests/min`, and nothing for `rate`.
pub fn rate_unit(name: &str) -> Option<f64> {
    let words = words(name);
    let named = words.windows(2).find_map(|pair| number::seconds_in(&pair[1]).filter(|_| pair[0] == "per"));
    let per_minute = mentions(name, &["rpm", "qpm"]).then_some(60.0);
    named.or(per_minute).or(mentions(name, &["rps", "qps", "tps", "reqps"]).then_some(1.0))
}

pub fn added_counters() -> Error {
    Error::input("raw counters cannot be added, because each restarts on its own")
        .help("keep one of them, or export the sum of their rates")
}

/// How well a name suits a value column; the lower the better.
fn value_rank(name: &str) -> Option<usize> {
    let is_query = name.contains("rate(") || name.contains("increase(");
    if !is_query && (mentions(name, IDENTITY_WORDS) || mentions(name, OTHER_WORDS)) {
        return None;
    }
    let strong = is_query || is_rate(name) || mentions(name, COUNT_WORDS);
    let rank = if strong { 0 } else { mentions(name, VAGUE_WORDS).then_some(2)? };
    Some(rank + usize::from(words(name).len() > 1))
}

pub fn content(cell: &str) -> Content {
    match date::parse(cell) {
        _ if number::is_number(cell) => Content::Number,
        Some(spelled) if spelled.day.is_some() => Content::Date,
        Some(_) => Content::TimeOfDay,
        None => Content::Text,
    }
}

impl Head {
    pub fn width(&self) -> usize {
        self.rows.iter().map(Vec::len).max().unwrap_or(0).max(self.names.len())
    }

    pub fn name(&self, column: usize) -> &str {
        self.names.get(column).map_or("", String::as_str)
    }

    /// What to call a column in a message.
    pub fn label(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("`{name:.60}`"),
        }
    }

    /// The cells of a column that are not missing.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column));
        cells.map(String::as_str).filter(|cell| !number::is_missing(cell))
    }

    /// What at least half of a column's first cells are.
    pub fn content(&self, column: usize) -> Content {
        let found: Vec<Content> = self.cells(column).take(50).map(content).collect();
        let prevails = |kind: &Content| {
            !found.is_empty() && found.iter().filter(|each| *each == kind).count() * 2 >= found.len()
        };
        [Content::Number, Content::Date, Content::TimeOfDay]
            .into_iter()
            .find(prevails)
            .unwrap_or(Content::Text)
    }

    /// Whether a column tells one series from another. Text does. So do whole numbers that do not just count the
    /// rows, if their name says so or if they differ among rows that mostly share their `times`.
    pub fn is_label(&self, column: usize, times: &[&str]) -> bool {
        let name = self.name(column);
        let numbers: Vec<f64> = self.cells(column).filter_map(number::loosely).collect();
        let may_be =
            numbers.iter().all(|number| number.fract() == 0.0) && !numbers.is_sorted_by(|a, b| a < b);
        let is_measure = value_rank(name).is_some() || mentions(name, OTHER_WORDS);
        let is_named = words(name)
            .iter()
            .all(|word| word == "id" || word == "http" || SERIES_WORDS.contains(&word.as_str()))
            && mentions(name, SERIES_WORDS);
        let is_shared = 2 * BTreeSet::from_iter(times).len() <= times.len() && !numbers.is_sorted();
        self.content(column) == Content::Text || (may_be && (is_named || (is_shared && !is_measure)))
    }

    fn find(&self, wanted: &str, flag: &str) -> Result<usize> {
        let named = self.names.iter().position(|name| name.to_lowercase() == wanted.trim().to_lowercase());
        let numbered = wanted.trim().parse().ok().filter(|number| (1..=self.width()).contains(number));
        named.or(numbered.map(|number: usize| number - 1)).ok_or_else(|| {
            let names: Vec<&str> = self.names.iter().map(String::as_str).collect();
            let by_number = format!("give a number from 1 to {}", self.width());
            Error::input(format!("there is no column `{wanted}` for {flag}")).help(if names.is_empty() {
                by_number
            } else {
                suggestion(wanted, &names)
            })
        })
    }

    pub fn time_column(&self, options: &ReadOptions) -> Result<TimeColumn> {
        let contents: Vec<Content> = (0..self.width()).map(|column| self.content(column)).collect();
        let best = |wanted: &[Content], named: bool| {
            let fitting = (0..contents.len()).filter(|&column| wanted.contains(&contents[column]));
            let ranked = fitting.map(|column| (time_rank(self.name(column)).unwrap_or(usize::MAX), column));
            ranked.filter(|(rank, _)| !named || *rank < usize::MAX).min().map(|(_, column)| column)
        };
        let is_sure =
            |column: &usize| contents[*column] == Content::Date || time_rank(self.name(*column)) < Some(2);
        let is_plain_number =
            |column: &usize| contents[*column] == Content::Number && value_rank(self.name(*column)).is_none();
        let chosen = match &options.time_column {
            Some(wanted) => Some(self.find(wanted, "--time-column")?),
            None if contents == [Content::Number] && self.lone_column_holds_values(options)? => {
                return Ok(TimeColumn::RowNumber);
            }
            None if self.names.is_empty()
                && options.time_format.is_some()
                && contents.first() == Some(&Content::Text) =>
            {
                Some(0)
            }
            None => best(&[Content::Date, Content::Number, Content::TimeOfDay], true)
                .filter(is_sure)
                .or(best(&[Content::Date], false))
                .or(best(&[Content::Number, Content::TimeOfDay], true))
                .or(best(&[Content::TimeOfDay], false))
                // A time in a spelling that is not known should be reported as that.
                .or(best(&[Content::Text], true))
                .or(options.time_format.as_ref().map(|_| 0))
                .or((0..contents.len()).find(is_plain_number)),
        };
        let chosen = chosen.ok_or_else(|| {
            Error::input("no column holds times")
                .help("name it with --time-column, and its spelling with --time-format if that is unusual")
        })?;
        let has_clock = |column| self.cells(column).any(|cell| cell.contains(':'));
        let day =
            if contents[chosen] == Content::Date { Some(chosen) } else { best(&[Content::Date], false) };
        let clock = match contents[chosen] {
            Content::TimeOfDay => Some(chosen),
            Content::Date => best(&[Content::TimeOfDay], false),
            _ => None,
        };
        Ok(match (day, clock) {
            (Some(day), Some(clock)) if !has_clock(day) => TimeColumn::DateAndClock(day, clock),
            _ => TimeColumn::One(chosen),
        })
    }

    /// A single column of numbers is either the times of requests or a series without times.
    fn lone_column_holds_values(&self, options: &ReadOptions) -> Result<bool> {
        let name = self.name(0);
        if options.values.is_some() || options.value_column.is_some() || options.counter {
            return Ok(true);
        }
        if options.per_request
            || options.time_format.is_some()
            || time_rank(name).is_some()
            || self.terminated
        {
            return Ok(false);
        }
        let numbers: Vec<f64> = self.cells(0).filter_map(|cell| cell.parse().ok()).collect();
        let whole = self.cells(0).all(|cell| !cell.contains('.'));
        // Logs are written as requests end, so their start times may be a little out of order.
        let stride = (numbers.len() / 20).max(1);
        let rising = numbers.iter().step_by(stride).is_sorted() && numbers.first() < numbers.last();
        match (value_rank(name), rising) {
            (Some(_), false) => Ok(true),
            (Some(_), true) => Ok(whole || !mentions(name, &["arrivals"])),
            _ if numbers.iter().any(|&number| number >= 1e8) => Ok(false),
            (None, true) => Ok(whole && numbers.len() < 3),
            (None, false) if whole || numbers.len() < 2 => Ok(whole),
            (None, false) => Err(Error::input("the only column could hold times of requests, or values")
                .help("say which with --per-request, --values count or --values rate")),
        }
    }

    /// The columns to add up, or none if each row is a request. `spacing` is that of the rows, if even.
    pub fn value_columns(
        &self,
        time: &TimeColumn,
        spacing: Option<f64>,
        options: &ReadOptions,
    ) -> Result<Vec<usize>> {
        let others: Vec<usize> = match *time {
            _ if options.per_request => return Ok(Vec::new()),
            TimeColumn::RowNumber => return Ok(vec![0]),
            TimeColumn::One(one) => (0..self.width()).filter(|&column| column != one).collect(),
            TimeColumn::DateAndClock(one, two) => {
                (0..self.width()).filter(|c| ![one, two].contains(c)).collect()
            }
        };
        if let Some(wanted) = &options.value_column {
            let parts = || wanted.split('+').map(|part| self.find(part, "--value-column")).collect();
            return self.find(wanted, "--value-column").map(|column| vec![column]).or_else(|_| parts());
        }
        let is_numeric = |column: &usize| self.content(*column) == Content::Number;
        let ranked = others.iter().filter_map(|&column| Some((value_rank(self.name(column))?, column)));
        // A column named as the load stays the load if it is empty or spoilt, so that this is reported.
        let ranked: Vec<_> = ranked.filter(|(rank, column)| *rank == 0 || is_numeric(column)).collect();
        if let Some(best) = ranked.iter().map(|&(rank, _)| rank).min() {
            let best_columns = ranked.iter().filter(|&&(rank, _)| rank == best).map(|&(_, column)| column);
            return self.only(best_columns.collect());
        }
        let unnamed = |column: &usize| !self.names.is_empty() && self.name(*column).is_empty();
        let numeric: Vec<usize> = others.iter().copied().filter(is_numeric).filter(|c| !unnamed(c)).collect();
        let any_says = |list| others.iter().any(|&column| mentions(self.name(column), list));
        let evenly_spaced = spacing.is_some();
        let has_values = options.values.is_some() || options.counter;
        let is_unknown = |&column: &usize| {
            ![IDENTITY_WORDS, OTHER_WORDS].iter().any(|list| mentions(self.name(column), list))
        };
        let unknown: Vec<usize> = numeric.iter().copied().filter(is_unknown).collect();
        let is_pair = others.iter().filter(|&&column| self.cells(column).next().is_some()).count() == 1;
        match numeric[..] {
            [] if evenly_spaced
                && others.len() == 1
                && !self.names.is_empty()
                && !any_says(IDENTITY_WORDS) =>
            {
                Err(Error::input(format!("{} holds no numbers", self.label(others[0])))
                    .help("fill in the values, or give --per-request if each row is one request"))
            }
            // Requests do not come on the stroke of each minute; the rows of an export that lost its values
            // do.
            [] if has_values
                || (spacing >= Some(60.0) && self.rows.len() >= 5 && !any_says(IDENTITY_WORDS)) =>
            {
                Err(Error::input("no column holds values")
                    .help("name it with --value-column, or give --per-request if each row is one request"))
            }
            [] => Ok(Vec::new()),
            _ if (has_values || spacing > Some(0.0)) && !unknown.is_empty() => self.only(unknown),
            _ if has_values => self.only(numeric),
            _ if any_says(IDENTITY_WORDS) => Ok(Vec::new()),
            [only] if is_pair && self.names.is_empty() => Ok(vec![only]),
            _ if spacing > Some(0.0) || (evenly_spaced && !unknown.is_empty()) => self.only(numeric),
            [only] if is_pair && !any_says(OTHER_WORDS) => Err(Error::input(format!(
                "the times are not evenly spaced, so {} could hold the load or something about each request",
                self.label(only)
            ))
            .help("say which with --values count, --values rate or --per-request")),
            _ => Ok(Vec::new()),
        }
    }

    fn only(&self, candidates: Vec<usize>) -> Result<Vec<usize>> {
        if candidates.len() == 1 {
            return Ok(candidates);
        }
        let labels: Vec<String> = candidates.iter().take(8).map(|&column| self.label(column)).collect();
        Err(Error::input(format!("several columns could hold the load: {}", labels.join(", "))).help(format!(
            "choose with --value-column NAME, add them with --value-column {}+{}, or give --per-request if each \
             row is one request",
            candidates[0] + 1,
            candidates[1] + 1
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_tell_rates_and_their_unit() {
        let names =
            ["RPS", "req/s", "sum(rate(http_requests_total[5m]))", "requestsPerMinute", "hits", "separate"];
        assert_eq!(names.map(is_rate), [true, true, true, true, false, false]);
        assert_eq!(names.map(rate_unit), [Some(1.0), Some(1.0), None, Some(60.0), None, None]);
    }

    #[test]
    fn a_slash_in_a_path_is_no_unit() {
        let names = ["sum(rate(total{handler=\"/d/:uid\"}[5m]))", "GET /m/home", "requests /min"];
        assert_eq!(names.map(rate_unit), [None, None, Some(60.0)]);
    }

    #[test]
    fn measures_of_other_things_are_neither_time_nor_load() {
        for name in ["response_time", "error_rate", "token_count", "request_id"] {
            assert_eq!((time_rank(name), value_rank(name)), (None, None), "{name}");
        }
    }
}
