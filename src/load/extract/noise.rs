//! Fits lasting noise to what a smooth curve leaves of a trace.

use distrs::Normal;

use super::names::rounded;
use crate::base::numeric::{mean, median, quantile};
use crate::load::accuracy::is_counted;
use crate::load::model::lasting::{MOST_SCALES, SCALE_RATIO};
use crate::load::model::{Lasting, QUANTILES};
use crate::load::trace::{Trace, Values};

/// Fewer rows tell nothing of the noise.
const FEWEST_ROWS: usize = 16;
/// The standard deviation of a normal distribution over its median deviation.
const DEVIATIONS_A_MEDIAN: f64 = 1.4826;
/// Noise that moves the load by less than this share is left out.
const FAINTEST_NOISE: f64 = 0.01;
/// So is noise whose variance is not clearly this many times that of counting, since arrivals bring that with them.
const LEAST_DISPERSION: f64 = 1.2;
/// A row with under this share of its load is an outage and no noise, unless more than a few rows are like that.
const OUTAGE_SHARE: f64 = 0.02;
const FEW_ROWS_SHARE: f64 = 0.05;
/// The rows are sorted into this many groups by their load, to see how the noise falls with it.
const LOAD_GROUPS: usize = 8;
/// The noise of independent clients falls with the square root of the load, and no noise falls faster.
const STEEPEST_POWER: f64 = 0.5;
/// The slowest scale fits into the trace this many times.
const TURNS_OF_SLOWEST: f64 = 8.0;
const SWEEPS: usize = 500;

struct Row {
    index: usize,
    usual: f64,
    /// rate / usual − 1
    deviation: f64,
}

/// `usual` is the curve's rate at each row, or 0 where a row is not to count. Nothing if there is no noise to speak of.
pub fn fit(trace: &Trace, usual: &[f64]) -> Option<Lasting> {
    let mut rows = Vec::new();
    for (index, &usual) in usual.iter().enumerate() {
        let deviation = trace.rate(index) / usual - 1.0;
        if usual > 0.0 && deviation < 1e6 {
            rows.push(Row { index, usual, deviation });
        }
    }
    let is_outage = |row: &Row| row.deviation < OUTAGE_SHARE - 1.0;
    let is_counted = is_counted(trace);
    let is_chance = |row: &Row| is_counted && row.usual * trace.step * OUTAGE_SHARE < 1.0;
    if (rows.iter().filter(|row| is_outage(row)).count() as f64) < FEW_ROWS_SHARE * rows.len() as f64 {
        rows.retain(|row| !is_outage(row) || is_chance(row));
    }
    let spread = DEVIATIONS_A_MEDIAN * median(rows.iter().map(|row| row.deviation.abs()))?;
    if rows.len() < FEWEST_ROWS || spread < FAINTEST_NOISE || (is_counted && is_poisson(&rows, trace.step)) {
        return None;
    }
    let mut noise = Lasting {
        step: trace.step,
        holds: trace.kind == Values::Count,
        level: rounded(rows.iter().map(|row| row.usual).sum::<f64>() / rows.len() as f64)
            .clamp(1e-300, 1e300),
        power: rounded(power(&mut rows)),
        most: rounded(rows.iter().map(|row| row.deviation * row.usual).fold(0.0, f64::max)).min(1e300),
        shares: Vec::new(),
        quantiles: [0.0; QUANTILES],
    };
    for row in &mut rows {
        row.deviation /= noise.gain(row.usual);
    }
    let mut deviations: Vec<f64> = rows.iter().map(|row| row.deviation).collect();
    for index in 0..QUANTILES {
        noise.quantiles[index] = quantile(&mut deviations, Normal::cdf(Lasting::score(index), 0.0, 1.0));
    }
    // The noise moves load about, and adds none.
    let centre = noise.mean_of(|deviation| deviation);
    noise.quantiles = noise.quantiles.map(|value| rounded(value - centre));
    noise.shares = shares(&normal_scores(&mut rows, usual.len()));
    Some(noise)
}

/// Whether counting explains the variance of single rows, and of sums of 4, 16, … of them.
fn is_poisson(rows: &[Row], step: f64) -> bool {
    let mut size = 1;
    while rows.len() / size >= FEWEST_ROWS {
        let mut squares = 0.0;
        let mut expected = 0.0;
        for block in rows.chunks_exact(size) {
            squares += block.iter().map(|row| row.deviation * row.usual * step).sum::<f64>().powi(2);
            expected += block.iter().map(|row| row.usual * step).sum::<f64>();
        }
        let chance = 3.0 * (2.0 / (rows.len() / size) as f64).sqrt();
        if squares > (LEAST_DISPERSION + chance) * expected {
            return false;
        }
        size *= 4;
    }
    true
}

/// The power of the load with which the deviations fall. Groups count by their load, as requests do.
fn power(rows: &mut [Row]) -> f64 {
    rows.sort_by(|a, b| a.usual.total_cmp(&b.usual));
    let mut points = Vec::new();
    for group in rows.chunks(rows.len().div_ceil(LOAD_GROUPS)) {
        let average = |of: &dyn Fn(&Row) -> f64| group.iter().map(of).sum::<f64>() / group.len() as f64;
        let centre = average(&|row| row.deviation);
        let spread = average(&|row| (row.deviation - centre).abs());
        if spread > 0.0 {
            points.push((average(&|row| row.usual.ln()), spread.ln(), average(&|row| row.usual)));
        }
    }
    let weights: f64 = points.iter().map(|point| point.2).sum();
    let middle = points.iter().map(|(load, _, weight)| load * weight).sum::<f64>() / weights;
    let mut covariance = 0.0;
    let mut variance = 0.0;
    for (load, spread, weight) in points {
        covariance += weight / weights * (load - middle) * spread;
        variance += weight / weights * (load - middle).powi(2);
    }
    // A load that varies by under 3 % tells nothing.
    if variance > 1e-3 { (-covariance / variance).clamp(0.0, STEEPEST_POWER) } else { 0.0 }
}

/// By row, the standard normal value that has its deviation's rank.
fn normal_scores(rows: &mut [Row], length: usize) -> Vec<Option<f64>> {
    rows.sort_by(|a, b| a.deviation.total_cmp(&b.deviation));
    let mut scores = vec![None; length];
    let mut below = 0.0;
    for equals in rows.chunk_by(|a, b| a.deviation == b.deviation) {
        let share = (below + equals.len() as f64 / 2.0) / rows.len() as f64;
        for row in equals {
            scores[row.index] = Some(Normal::ppf(share, 0.0, 1.0));
        }
        below += equals.len() as f64;
    }
    scores
}

/// The scales' shares that best give the scores' semivariance at lags of 1, 2, 4, … rows.
fn shares(scores: &[Option<f64>]) -> Vec<f64> {
    let slowest = (scores.len() as f64 / TURNS_OF_SLOWEST).log(SCALE_RATIO) as usize;
    let scales = (slowest + 1).min(MOST_SCALES);
    let variance = mean(&scores.iter().flatten().map(|score| score * score).collect::<Vec<_>>());
    // Each equation is divided by its right side, so that relative errors count. The first makes the shares add up to 1.
    let mut equations = vec![vec![1.0; scales]];
    let mut lag = 1;
    while lag as f64 <= 2.0 * SCALE_RATIO.powi(scales as i32 - 1) {
        let pairs = scores.iter().zip(&scores[lag..]);
        let halves: Vec<f64> = pairs.filter_map(|(a, b)| Some(((*a)? - (*b)?).powi(2) / 2.0)).collect();
        let observed = mean(&halves) / variance;
        if observed > 0.0 {
            equations
                .push((0..scales).map(|scale| Lasting::semivariance(scale, lag as f64) / observed).collect());
        }
        lag *= 2;
    }
    // Least squares without negative shares, by one share at a time.
    let mut shares = vec![0.0; scales];
    for _ in 0..SWEEPS {
        for scale in 0..scales {
            let mut pull = 0.0;
            let mut stiffness = 0.0;
            for equation in &equations {
                let miss = 1.0 - equation.iter().zip(&shares).map(|(term, share)| term * share).sum::<f64>();
                pull += equation[scale] * miss;
                stiffness += equation[scale].powi(2);
            }
            shares[scale] = (shares[scale] + pull / stiffness).max(0.0);
        }
    }
    let total: f64 = shares.iter().sum();
    shares.iter().map(|share| (share / total * 1e4).round() / 1e4).collect()
}
