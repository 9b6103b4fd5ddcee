//! hl-DLIM's parameters.
//!
//! Its season is symmetric in time and starts at its base, which a trace need not. Reading the parameters off
//! the peaks, as the paper does, often breaks hl-DLIM's constraints, so they are fitted to the median period.

use super::extrema::Point;
use super::noise::Removed;
use super::{Analysis, bursts};
use crate::base::error::Result;
use crate::base::numeric::{highest, median};
use crate::load::extract::names::rounded;
use crate::load::model::{HighLevel, Model, Noise, Operator};

const MAX_PEAKS: u32 = 4;
/// The median period is taken at this many phases, and the interval of the peaks tried at this many lengths.
const PHASES: usize = 96;
const INTERVALS: u32 = 24;
/// The trend is calibrated this many times, since each segment's end also acts on its neighbours.
const CALIBRATIONS: usize = 6;
/// The search for the levels takes this many rounds, each with this share of the stride before.
const SEARCH_ROUNDS: i32 = 24;
const STRIDE_KEPT: f64 = 0.75;
/// Each further peak must earn its place, by lowering the misfit by about this share.
const PRICE_A_PEAK: f64 = 0.03;
/// A row says nothing about its trend's target if it moves by less than this share of a change there.
const LEAST_GEARING: f64 = 0.05;

pub fn extract(
    analysis: &Analysis,
    removed: Option<&Removed>,
    limit: usize,
    notes: &mut Vec<String>,
) -> Result<HighLevel> {
    let options = analysis.options;
    let start = HighLevel {
        period: analysis.season.period,
        seasonal_shape: options.seasonal_shape,
        periods_per_trend: f64::from(options.trend_length),
        trend_shape: options.trend_shape,
        trend_operator: options.operator,
        burst_shape: options.burst_shape,
        ..HighLevel::default()
    };
    let mut parameters = fit_season(start, &median_period(analysis));
    fit_trend(&mut parameters, analysis)?;
    let plain = parameters.to_model("")?;
    if let Some(bursty) = with_bursts(&parameters, &plain, analysis) {
        let model = bursty.to_model("")?;
        if model.container_count() <= limit && deviation(&model, analysis) < deviation(&plain, analysis) {
            parameters = bursty;
        } else {
            notes.push("the trace's bursts do not recur evenly enough for hl-DLIM, and are left out".into());
        }
    }
    if let Some((low, high)) = removed.map(Removed::bounds) {
        let spare = lowest(&parameters) * (1.0 - 1e-4);
        let narrowing = if -low > spare { spare / -low } else { 1.0 };
        if narrowing < 1.0 {
            notes.push("the noise is made weaker than the trace's, so that the model stays above 0".into());
        }
        parameters.noise_min = rounded(low * narrowing) + 0.0;
        parameters.noise_max = rounded(high * narrowing);
    }
    Ok(parameters)
}

/// Times within the period, each with the median rate there.
fn median_period(analysis: &Analysis) -> Vec<Point> {
    let series = &analysis.series;
    let period = analysis.season.period;
    let mut phases = vec![Vec::new(); PHASES];
    for (row, &rate) in series.rates.iter().enumerate() {
        let time = series.time(row) % period;
        phases[((time / period * PHASES as f64) as usize).min(PHASES - 1)].push(Point { time, rate });
    }
    let middle = |rows: &Vec<Point>| {
        Some(Point {
            time: median(rows.iter().map(|row| row.time))?,
            rate: median(rows.iter().map(|row| row.rate))?,
        })
    };
    phases.iter().filter_map(middle).collect()
}

/// Tries each number of peaks and each interval, with the four levels found by a pattern search.
fn fit_season(start: HighLevel, typical: &[Point]) -> HighLevel {
    let rates: Vec<f64> = typical.iter().map(|point| point.rate).collect();
    let mean = (rates.iter().sum::<f64>() / rates.len() as f64).max(f64::MIN_POSITIVE);
    // Errors count relative to the rate, but not without bound where that is near 0.
    let misfit = |season: &HighLevel| {
        let Ok(model) = season.to_model("") else { return f64::INFINITY };
        typical
            .iter()
            .map(|&Point { time, rate }| (model.rate(time, Noise::Off) - rate).abs() / (rate + mean / 2.0))
            .sum()
    };
    let top = highest(&rates).max(mean);
    let fit_levels = |peaks: u32, peak_interval: f64| {
        let season = |[base, inner_base, first_peak, last_peak]: [f64; 4]| {
            let last_peak = if peaks == 1 { first_peak } else { last_peak };
            let inner_base = if peaks == 1 { base } else { inner_base };
            HighLevel { peaks, peak_interval, base, inner_base, first_peak, last_peak, ..start.clone() }
        };
        let mut levels = [rates[0].min(mean), mean, top, top];
        let mut least = misfit(&season(levels));
        for stride in (0..SEARCH_ROUNDS).map(|round| top / 2.0 * STRIDE_KEPT.powi(round)) {
            for (index, change) in (0..4).flat_map(|index| [(index, stride), (index, -stride)]) {
                let mut tried = levels;
                // The peaks stay above 0, where a trend's factors have something to act on.
                tried[index] = (tried[index] + change).max(if index < 2 { 0.0 } else { top / 100.0 });
                let error = misfit(&season(tried));
                if error < least {
                    least = error;
                    levels = tried;
                }
            }
        }
        let cost = least * (1.0 + PRICE_A_PEAK * f64::from(peaks)) + 1e-6 * f64::from(peaks);
        (cost, season(levels.map(rounded)))
    };
    let (mut least_cost, mut best) = fit_levels(1, start.period / 2.0);
    for peaks in 2..=MAX_PEAKS {
        for part in 1..INTERVALS {
            let interval = start.period * f64::from(part) / f64::from(INTERVALS);
            let (cost, season) = fit_levels(peaks, interval);
            if cost < least_cost {
                least_cost = cost;
                best = season;
            }
        }
    }
    best
}

/// Gives each target the level that the rows around it have, and enough targets to cover the trace.
fn fit_trend(parameters: &mut HighLevel, analysis: &Analysis) -> Result<()> {
    let series = &analysis.series;
    let anchor = parameters.anchor();
    let length = parameters.periods_per_trend * parameters.period;
    let season = parameters.to_model("")?;
    let height = season.rate(anchor, Noise::Off);
    let segments = (((series.duration - parameters.period) / length - 1e-9).ceil() as usize).max(1);
    let multiplies = parameters.trend_operator == Operator::Mult;
    // An added trend must not take the lows below 0.
    let least =
        if multiplies { 0.0 } else { (height - parameters.base.min(parameters.inner_base)) * (1.0 + 1e-4) };
    parameters.trend_targets = vec![height; segments + 1];
    for _ in 0..CALIBRATIONS {
        let model = parameters.to_model("")?;
        let mut nearby = vec![Vec::new(); segments + 1];
        for (row, &rate) in series.rates.iter().enumerate() {
            let time = series.time(row);
            let modelled = model.rate(time, Noise::Off);
            let gearing =
                if multiplies { season.rate(time % parameters.period, Noise::Off) / height } else { 1.0 };
            let target = (((time - anchor) / length).round() as usize).min(segments);
            if gearing > LEAST_GEARING {
                // The change of the target that would meet this row.
                nearby[target].push((rate - modelled) / gearing);
            }
        }
        let mut before = height;
        for (target, changes) in parameters.trend_targets.iter_mut().zip(nearby) {
            *target = median(changes).map_or(before, |change| (*target + change).max(least));
            before = *target;
        }
    }
    for target in &mut parameters.trend_targets {
        *target = rounded(*target);
    }
    Ok(())
}

/// The first burst's time, and the median distance and height of all.
fn with_bursts(parameters: &HighLevel, model: &Model, analysis: &Analysis) -> Option<HighLevel> {
    let anchor = parameters.anchor();
    let period = parameters.period;
    let at_peak = |time: f64| model.rate((time / period).floor() * period + anchor, Noise::Off);
    let width = bursts::width(analysis);
    let found = bursts::above(analysis, model, at_peak, width);
    let burst_offset = found.first()?.time;
    let burst_period =
        median(found.windows(2).map(|pair| pair[1].time - pair[0].time)).unwrap_or(model.duration());
    Some(HighLevel {
        burst_offset,
        burst_period,
        burst_peak: rounded(median(found.iter().map(|burst| burst.excess))?),
        burst_width: width.min(burst_period).min(2.0 * burst_offset),
        ..parameters.clone()
    })
}

/// The sum of squared errors.
fn deviation(model: &Model, analysis: &Analysis) -> f64 {
    let rows = analysis.series.rates.iter().enumerate();
    rows.map(|(row, rate)| (model.rate(analysis.series.time(row), Noise::Off) - rate).powi(2)).sum()
}

/// No rate of the noise-free model is below this.
fn lowest(parameters: &HighLevel) -> f64 {
    let low = parameters.base.min(parameters.inner_base);
    let height = parameters.first_peak.max(parameters.last_peak);
    let target = parameters.trend_targets.iter().copied().fold(f64::MAX, f64::min);
    // With equal peaks the anchor may lie on either, and has their height all the same.
    (if parameters.trend_operator == Operator::Mult { low * target / height } else { low + target - height })
        .max(0.0)
}
