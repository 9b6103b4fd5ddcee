//! Our own extractor: a robust fit of
//!
//! ```text
//! rate = season × week × trend × bursts × outages × (1 + noise)
//! ```
//!
//! In logarithms the first three are chains of straight lines with free corners, and a burst is a triangle.
//! All of them compete for one budget of containers, which goes wherever it lowers the loss most.

mod bursts;
mod layer;
mod loss;
mod outages;
mod search;
mod write;

use super::Options;
use super::series::Series;
use crate::base::units::DAY;
use crate::load::model::{Model, Noise};

/// A longer trace is averaged down to this many rows.
const MAX_ROWS: usize = 1 << 17;
/// Without `--max-containers`: this many, and so many more for each period, up to the last figure.
const BASE_CONTAINERS: usize = 100;
const CONTAINERS_A_PERIOD: usize = 3;
const MOST_CONTAINERS: usize = 1_500;
/// A container's price over the logarithm of the number of rows, as in the Bayesian information criterion. At
/// this price pure noise gets next to none. It is halved where the user has said what size is acceptable.
const PRICE: f64 = 0.3;
/// An outage is written if it misses this share of all load.
const NOTABLE_OUTAGE: f64 = 2e-4;
/// How far the model's total of requests may lie from the trace's.
const TOTAL_ERROR: f64 = 0.015;

/// Merging rows to fill empty ones leaves at least this many in all, and in a period.
const FEWEST_ROWS: usize = 48;
const FEWEST_ROWS_A_PERIOD: f64 = 16.0;
/// A trace flickers if it changes between empty and loaded more often than once in this many rows.
const ROWS_A_FLICKER: usize = 25;

/// The model has no noise yet.
pub fn extract(
    series: Series,
    period: Option<f64>,
    options: &Options,
    notes: &mut Vec<String>,
    progress: &dyn Fn(f64),
) -> Model {
    let mean = series.mean();
    let rows = series.len();
    let series = match (series.len().div_ceil(MAX_ROWS), rows_to_fill_zeros(&series, period)) {
        (long, sparse) if sparse > long => {
            series.thinned(sparse, period, "many intervals of the trace are empty", notes)
        }
        (long, _) => series.thinned(long, period, "the trace is very long", notes),
    };
    let period = period.filter(|&period| period >= 2.0 * series.step);
    // Seven periods make a week if a period is a day. A trace that counts in samples does not say whether it
    // is.
    let may_be_day = |period: &f64| *period == DAY || series.step == 1.0;
    let week = period.filter(may_be_day).map(|day| 7.0 * day).filter(|week| series.duration >= 1.5 * week);
    let periods = period.map_or(0, |period| (series.duration / period) as usize);
    let budget = options
        .max_containers
        .unwrap_or((BASE_CONTAINERS + CONTAINERS_A_PERIOD * periods).min(MOST_CONTAINERS));

    let outages = outages::find(&series, period, week);
    let loss = loss::Loss::new(&series, &outages, period);
    // Outages take two containers each, and at most half of all. The others only stay out of the fit.
    let notable = outages.into_iter().filter(|outage| outage.missed >= NOTABLE_OUTAGE).take(budget / 4);
    let mut outages: Vec<_> = notable.map(|outage| outage.rows).collect();
    outages.sort_by_key(|rows| rows.start);
    let price =
        if options.max_containers.is_some() { PRICE / 2.0 } else { PRICE } * (series.len() as f64).ln();
    let parts = search::run(&series, loss, period, week, budget - 2 * outages.len(), price, progress);
    let written = write::Writer::new(&series, &parts, outages, &options.name);

    // A robust fit runs below a skewed load. It is scaled by no more than the total needs.
    let ratio = mean / mean_rate(&written.model(1.0), &series, series.len() < rows);
    let scale = 1.0f64.clamp(ratio * (1.0 - TOTAL_ERROR), ratio * (1.0 + TOTAL_ERROR));
    written.model(scale)
}

/// The mean of a model. A narrow burst holds less than its peak suggests, so the mean of its values at the
/// rows is higher than its true mean. People reckon by either, so this is halfway, unless the rows are not
/// the trace's own.
fn mean_rate(model: &Model, series: &Series, thinned: bool) -> f64 {
    let at = |offset: f64| {
        let time = |row: usize| {
            (series.time(row) + offset * series.step).clamp(0.0, series.duration * (1.0 - 1e-12))
        };
        (0..series.len()).map(|row| model.rate(time(row), Noise::Off)).sum::<f64>() / series.len() as f64
    };
    let true_mean = [-0.4, -0.2, 0.0, 0.2, 0.4].map(at).iter().sum::<f64>() / 5.0;
    (if thinned { true_mean } else { (true_mean + at(0.0)) / 2.0 }).max(f64::MIN_POSITIVE)
}

/// How many rows must be merged until chance seldom leaves one empty, as 0 has no logarithm.
fn rows_to_fill_zeros(series: &Series, period: Option<f64>) -> usize {
    let most_for_period =
        period.map_or(usize::MAX, |period| (period / series.step / FEWEST_ROWS_A_PERIOD) as usize);
    let most = (series.len() / FEWEST_ROWS).min(most_for_period);
    let flickers = |rows: usize| {
        let rates = series.coarser(rows).rates;
        let changes = rates.windows(2).filter(|pair| (pair[0] == 0.0) != (pair[1] == 0.0)).count();
        // A quiet night is no flicker.
        let nights = period.map_or(0, |period| 2 * (series.duration / period).ceil() as usize);
        changes.saturating_sub(nights) * ROWS_A_FLICKER > rates.len()
    };
    let mut rows = 1;
    while rows * 2 <= most && flickers(rows) {
        rows *= 2;
    }
    rows
}
