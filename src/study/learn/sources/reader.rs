//! Asks a Prometheus for the time that a history covers, and for its columns on one grid.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::base::error::{Error, Result};
use crate::base::numeric::{extremes, median};
use crate::base::units::{DAY, Seconds};
use crate::live::Context;
use crate::live::supply::prometheus::Server;
use crate::study::learn::history::has_values;

pub const USUAL_SCRAPE_S: f64 = 15.0;
/// A sample is found for five minutes, so a step up to that misses none of the history.
const LOOKBACK_S: f64 = 300.0;
/// What does not change in a pod's life is asked for at this many times, and no more often than each minute.
const SURVEYS: f64 = 100.0;
const SHORTEST_SURVEY_STEP_S: f64 = 60.0;
/// A scrape interval is told from the samples of this long.
const SCRAPE_SURVEY_S: f64 = 1_800.0;
/// The intervals that people set. One that is counted to within this share of one of them is that one.
const USUAL_SCRAPES_S: [f64; 10] = [1.0, 2.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0];
const SAME_SCRAPE: f64 = 0.12;
/// No server is asked for more of its past than this, unless the user says so.
pub const FARTHEST_S: f64 = 1_100.0 * DAY;

pub struct Series {
    pub labels: Value,
    /// Times in seconds since 1970, with their values, all of which are finite.
    pub samples: Vec<(f64, f64)>,
}

pub struct Reader<'a> {
    pub server: Server,
    pub context: &'a Context<'a>,
    /// The first and the last time of the history, and the time between its rows.
    pub start: f64,
    pub end: f64,
    pub step: f64,
    pub warnings: BTreeSet<String>,
}

pub fn matches_nothing(what: &str) -> Error {
    Error::input(format!("--{what}-query matches no series"))
        .help("check it, and --query-start and --query-end")
}

/// The seconds of a query's first range, such as `[5m]`, or 0.
pub fn window_of(query: &str) -> f64 {
    let mut ranges = query.split('[').skip(1).filter_map(|rest| rest.split([']', ':']).next());
    ranges.find_map(|range| range.parse::<Seconds>().ok()).map_or(0.0, |window| window.0)
}

fn values_of(all: Vec<Series>) -> Vec<f64> {
    all.into_iter().flat_map(|series| series.samples).map(|sample| sample.1).collect()
}

impl Reader<'_> {
    fn series(&mut self, query: &str, start: f64, end: f64, step: f64) -> Result<Vec<Series>> {
        self.context.stop.check()?;
        let answer = self.server.fetch(query, start, end, step)?;
        for warning in answer["warnings"].as_array().into_iter().flatten().filter_map(|text| text.as_str()) {
            self.warnings.insert(format!("Prometheus warns: {warning}"));
        }
        let mut all = Vec::new();
        for series in answer["data"]["result"].as_array().into_iter().flatten() {
            let values = series["values"].as_array().into_iter().flatten();
            let samples =
                values.filter_map(|pair| Some((pair[0].as_f64()?, pair[1].as_str()?.parse::<f64>().ok()?)));
            let samples = samples.filter(|sample| sample.1.is_finite()).collect();
            all.push(Series { labels: series["metric"].clone(), samples });
        }
        Ok(all)
    }

    /// At times `step` apart, which cover `span` seconds up to `end`.
    fn series_until(&mut self, query: &str, end: f64, span: f64, step: f64) -> Result<Vec<Series>> {
        self.series(query, end - (span / step).floor().max(1.0) * step, end, step)
    }

    pub fn survey_step(&self) -> f64 {
        ((self.end - self.start) / SURVEYS).max(SHORTEST_SURVEY_STEP_S).ceil()
    }

    /// All series, at a few times across the history.
    pub fn survey(&mut self, query: &str) -> Result<Vec<Series>> {
        self.series_until(query, self.end, self.end - self.start, self.survey_step())
    }

    pub fn surveyed_values(&mut self, query: &str) -> Result<Vec<f64>> {
        self.survey(query).map(values_of)
    }

    /// The times of the first and the last sample within `span` seconds before the history's end.
    pub fn sampled_span(&mut self, selector: &str, span: f64) -> Result<Option<(f64, f64)>> {
        // The samples' own times, since a query repeats the last sample for minutes after it.
        let query = format!("max(timestamp({selector}))");
        let step = LOOKBACK_S.min(span / 2.0).ceil();
        let times = values_of(self.series_until(&query, self.end, span, step)?);
        if times.is_empty() {
            return Ok(None);
        }
        let (seen, last) = extremes(&times);
        let earlier = values_of(self.series_until(&query, seen, LOOKBACK_S, 1.0)?);
        Ok(Some((earlier.into_iter().fold(seen, f64::min), last)))
    }

    /// That of a gauge, at the history's end.
    pub fn scrape_of_gauge(&mut self, selector: &str) -> Result<f64> {
        let query = format!("max(timestamp({selector}))");
        let mut times = values_of(self.series_until(&query, self.end, SCRAPE_SURVEY_S, 1.0)?);
        times.dedup();
        let scrape = median(times.windows(2).map(|pair| pair[1] - pair[0]));
        Ok(scrape.unwrap_or(USUAL_SCRAPE_S).round().max(1.0))
    }

    /// In whole seconds. Nothing if there is no such counter.
    pub fn scrape_of_counter(&mut self, counter: &str) -> Result<Option<f64>> {
        let span = self.end - self.start;
        let length = SCRAPE_SURVEY_S.min(span).floor();
        let query = format!("max(count_over_time({counter}[{length}s]))");
        let counts = values_of(self.series_until(&query, self.end, span, self.survey_step().max(length))?);
        let Some(most) = counts.into_iter().reduce(f64::max).filter(|&most| most > 0.0) else {
            return Ok(None);
        };
        // A range may hold a sample at either end.
        let scrape = length / (most - 0.5).max(1.0);
        let usual = USUAL_SCRAPES_S.into_iter().find(|usual| (scrape / usual - 1.0).abs() < SAME_SCRAPE);
        Ok(Some(usual.unwrap_or(scrape.ceil())))
    }

    /// A value for each row. A mean over `window` is asked for half of that later, so that it is centred on its row.
    pub fn column(&mut self, query: &str, window: f64) -> Result<Vec<f64>> {
        let rows = ((self.end - self.start) / self.step) as usize + 1;
        let first = self.start + window / 2.0;
        let mut all = self.series(query, first, first + self.end - self.start, self.step)?;
        all.retain(|series| !series.samples.is_empty());
        if all.len() > 1 {
            let error = Error::input(format!("`{query}` gives {} series", all.len()));
            return Err(error.help("wrap it in sum(…)"));
        }
        let mut column = vec![f64::NAN; rows];
        for (time, value) in all.into_iter().flat_map(|series| series.samples) {
            // A window that reaches past the history's ends holds too few samples, and understates a rate.
            let is_whole = time - window >= self.start && time <= self.end;
            let row = ((time - first) / self.step).round() as usize;
            if is_whole && row < rows && value >= 0.0 {
                column[row] = value;
            }
        }
        Ok(column)
    }

    /// As [`Self::column`], for a rate at the pods. `ready` are their numbers.
    pub fn rates(&mut self, query: &str, window: f64, ready: &[f64]) -> Result<Vec<f64>> {
        let mut rates = self.column(query, window)?;
        if !has_values(&rates) {
            return Ok(rates);
        }
        let reach = (window / 2.0 / self.step).ceil() as usize;
        let around = |row: usize| row.saturating_sub(reach)..ready.len().min(row + reach + 1);
        // A counter has no series while there is no pod, nor until a first pod has been scraped twice.
        for row in 0..rates.len() {
            if rates[row].is_nan() && ready[around(row)].contains(&0.0) {
                rates[row] = 0.0;
            }
        }
        // A window that reaches into a gap understates the rate too.
        let inner = reach..rates.len().saturating_sub(reach);
        for row in inner.filter(|&row| rates[row].is_nan()).collect::<Vec<_>>() {
            rates[around(row)].fill(f64::NAN);
        }
        Ok(rates)
    }

    /// The column of the user's own query, if there is one. `what` begins its flag.
    pub fn own_column(&mut self, what: &str, query: Option<&str>) -> Result<Option<Vec<f64>>> {
        let Some(query) = query else { return Ok(None) };
        let column = self.column(query, window_of(query))?;
        if has_values(&column) { Ok(Some(column)) } else { Err(matches_nothing(what)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_told_from_a_class_of_characters() {
        assert_eq!(window_of(r#"sum(rate(hits{pod=~"a-[a-z]+"}[2m]))"#), 120.0);
        assert_eq!(window_of("job:hits:rate"), 0.0);
    }
}
