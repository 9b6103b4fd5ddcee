//! How often a series must be differenced to be stationary.

use crate::base::numeric::{dot, extremes, mean, variance};

pub fn differenced(values: &[f64], lag: usize) -> Vec<f64> {
    values.iter().zip(values.iter().skip(lag)).map(|(before, after)| after - before).collect()
}

/// Whether the values differ by no more than the rounding of numbers of this size.
pub fn is_constant(values: &[f64], size: f64) -> bool {
    let (low, high) = extremes(values);
    high - low <= (1e-11 * size).max(1e-100)
}

/// Differences, up to two, until the KPSS test no longer rejects a stationary level at 5 %.
pub fn plain_order(values: &[f64], size: f64) -> usize {
    const CRITICAL: f64 = 0.463;
    let wanders = |values: &[f64]| values.len() > 4 && !is_constant(values, size) && kpss(values) > CRITICAL;
    if wanders(values) { 1 + usize::from(wanders(&differenced(values, 1))) } else { 0 }
}

/// Σ S(t)² / (n² σ²), where S sums the distances from the mean and σ² is their long-run variance by Bartlett's
/// weights over 3 √n / 13 lags (Kwiatkowski et al. 1992).
fn kpss(values: &[f64]) -> f64 {
    let rows = values.len() as f64;
    let centre = mean(values);
    let errors: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let mut sum: f64 = 0.0;
    let mut squares = 0.0;
    for error in &errors {
        sum += error;
        squares += sum.powi(2);
    }
    let lags = (3.0 * rows.sqrt() / 13.0) as usize;
    let weighed = |lag: usize| 2.0 * (1.0 - lag as f64 / (lags + 1) as f64) * dot(&errors, &errors[lag..]);
    squares / (rows * (dot(&errors, &errors) + (1..=lags).map(weighed).sum::<f64>()))
}

/// One seasonal difference if the season explains more than 64 % of what a moving average over one period
/// leaves (Wang, Smith and Hyndman 2006).
pub fn seasonal_order(values: &[f64], period: usize) -> usize {
    if period < 2 || values.len() <= 2 * period {
        return 0;
    }
    let detrended: Vec<f64> =
        values.windows(period).map(|around| around[period / 2] - mean(around)).collect();
    let phase_mean = |phase| mean(&detrended.iter().copied().skip(phase).step_by(period).collect::<Vec<_>>());
    let season: Vec<f64> = (0..period).map(phase_mean).collect();
    let rest: Vec<f64> =
        detrended.iter().zip(season.iter().cycle()).map(|(value, season)| value - season).collect();
    usize::from(variance(&rest) < 0.36 * variance(&detrended))
}
