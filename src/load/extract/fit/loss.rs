//! What the fit minimises.
//!
//! A row whose logarithm is missed by r costs
//!
//! ```text
//! ρ(r) = r² / (r² + c²)  +  e · (√(r² + c²) / c − 1)
//! ```
//!
//! where c follows the typical miss. The first term levels off, so that an outlier cannot pull the fit, and
//! rewards coming close. The second grows like |r|, so that a large miss is never free. Its weight e, the
//! row's emphasis, rises with the row's load, and for peaks that the fit would otherwise cut off.

use super::outages::Outage;

use crate::base::numeric::{highest_at, median};
use crate::load::accuracy::{peak_errors, peak_window};
use crate::load::extract::series::Series;

/// The emphasis of a row at or below the mean load.
const EMPHASIS: f64 = 0.3;
/// The median error on peaks that the search works towards.
const PEAK_ERROR: f64 = 0.135;
/// c does not fall below this, so that a trace without noise does not get a corner on every row.
const FINEST: f64 = 0.004;

/// In fewer rows, noise cannot be told from shape.
const FEW_ROWS: usize = 24;

/// The peaks' emphasis is multiplied by the first after a round that misses them, and else by the second.
const BOOST_UP: f64 = 1.4;
const BOOST_DOWN: f64 = 0.85;
const MAX_BOOST: f64 = 1e3;
/// Half of all normal values lie within this many standard deviations of their mean.
const NORMAL_MEDIAN: f64 = 0.675;
/// A peak is compared with the median of this many rows on either side.
const ROWS_AROUND_PEAK: usize = 5;

pub struct Loss {
    /// The logarithm of each row's rate.
    pub targets: Vec<f64>,
    /// In rows. What lasts longer than a period, or than a fifth of a trace without one, is trend.
    pub longest_burst: usize,
    rates: Vec<f64>,
    /// 0 for a row that is left out.
    emphasis: Vec<f64>,
    /// The rows of the peaks, with their emphasis before the boost.
    peaks: Vec<(usize, f64)>,
    window: usize,
    boost: f64,
    /// c, and the median miss that noise alone would leave.
    scale: f64,
    noise: f64,
}

impl Loss {
    pub fn new(series: &Series, outages: &[Outage], period: Option<f64>) -> Self {
        let mean = series.mean();
        let least = series.rates.iter().copied().filter(|&rate| rate > 0.0).fold(f64::MAX, f64::min);
        let floor = (least / 2.0).clamp(1e-5 * mean, 0.01 * mean).max(f64::MIN_POSITIVE);
        let mut emphasis: Vec<f64> =
            series.rates.iter().map(|rate| EMPHASIS * (rate / mean).max(1.0).sqrt()).collect();
        for outage in outages {
            emphasis[outage.rows.clone()].fill(0.0);
        }
        let window = peak_window(series.len(), series.step, period);
        let peaks = (0..)
            .step_by(window)
            .zip(series.rates.chunks(window))
            .map(|(first, rates)| first + highest_at(rates));
        let is_poisson = has_only_counting_noise(series);
        let peaks = peaks
            .filter(|&row| series.rates[row] > 0.0 && !(is_poisson && is_chance(series, row, window)))
            .map(|row| (row, emphasis[row]))
            .collect();
        let targets = series.rates.iter().map(|rate| rate.max(floor).ln()).collect();
        let longest_burst = period.map_or(series.len() / 5, |period| (period / series.step) as usize).max(2);
        Self {
            targets,
            longest_burst,
            rates: series.rates.clone(),
            emphasis,
            peaks,
            window,
            boost: 1.0,
            scale: 1.0,
            noise: 0.0,
        }
    }

    pub fn counts(&self, row: usize) -> bool {
        self.emphasis[row] > 0.0
    }

    pub fn of(&self, row: usize, miss: f64) -> f64 {
        if !self.counts(row) {
            return 0.0;
        }
        let spread = 1.0 + (miss / self.scale).powi(2);
        1.0 - 1.0 / spread + self.emphasis[row] * (spread.sqrt() - 1.0)
    }

    /// The w for which w·r² has the slope of the loss at this miss. Least squares with these weights never
    /// raises the loss.
    pub fn weight(&self, row: usize, miss: f64) -> f64 {
        if !self.counts(row) {
            return 0.0;
        }
        let spread = 1.0 + (miss / self.scale).powi(2);
        (1.0 / (spread * spread) + self.emphasis[row] / (2.0 * spread.sqrt())) / (self.scale * self.scale)
    }

    pub fn total(&self, misses: &[f64]) -> f64 {
        misses.iter().enumerate().map(|(row, &miss)| self.of(row, miss)).sum()
    }

    /// Estimates the noise from a first fit. Without it, a fit that follows noise would shrink c, and so
    /// follow noise still more. A second difference has √6 times the spread of independent noise, and no
    /// trend.
    pub fn gauge_noise(&mut self, misses: &[f64]) {
        let rows = (2..misses.len())
            .filter(|&row| (row - 2..=row).all(|row| self.counts(row) && self.rates[row] > 0.0));
        let bends: Vec<f64> =
            rows.map(|row| (misses[row] - 2.0 * misses[row - 1] + misses[row - 2]).abs()).collect();
        if bends.len() >= FEW_ROWS {
            self.noise = median(bends).unwrap_or(0.0) / 6f64.sqrt();
        }
    }

    /// Sets c to a multiple of the median miss.
    pub fn rescale(&mut self, misses: &[f64], multiple: f64) {
        let loaded = (0..misses.len()).filter(|&row| self.counts(row) && self.rates[row] > 0.0);
        let typical_miss = median(loaded.map(|row| misses[row].abs())).unwrap_or(0.0);
        self.scale = (typical_miss.max(self.noise) * multiple).max(FINEST);
    }

    /// By how much the median error on peaks is above its aim. Peaks that are mere chance are left out.
    pub fn peak_excess(&self, misses: &[f64]) -> f64 {
        let errors = self.peaks.iter().filter_map(|&(row, _)| {
            let first = row / self.window * self.window;
            let rows = first..(first + self.window).min(misses.len());
            let fitted =
                |row: usize| if self.counts(row) { (self.targets[row] - misses[row]).exp() } else { 0.0 };
            let modelled: Vec<f64> = rows.clone().map(fitted).collect();
            let error = peak_errors(&self.rates[rows], &modelled, self.window).next()?;
            Some(error.of_height.max(error.at_peak))
        });
        let mut errors: Vec<f64> = errors.collect();
        errors.sort_by(f64::total_cmp);
        errors.get(errors.len() / 2).map_or(0.0, |error| (error - PEAK_ERROR).max(0.0))
    }

    /// Gives the peaks more weight while they are missed, and less once they are met.
    pub fn heed_peaks(&mut self, misses: &[f64]) {
        let factor = if self.peak_excess(misses) > 0.0 { BOOST_UP } else { BOOST_DOWN };
        self.boost = (self.boost * factor).clamp(1.0, MAX_BOOST);
        for &(row, emphasis) in &self.peaks {
            self.emphasis[row] = emphasis * self.boost;
        }
    }
}

/// Whether the trace scatters no more than Poisson counts, whose second differences have the variance 6μ.
fn has_only_counting_noise(series: &Series) -> bool {
    let bends = series.rates.windows(3).filter(|three| three[1] > 0.0).map(|three| {
        let mean = three.iter().sum::<f64>() / 3.0;
        (three[0] - 2.0 * three[1] + three[2]).abs() / (6.0 * mean / series.step).sqrt()
    });
    series.counted && median(bends).is_some_and(|bend| bend < 1.2 * NORMAL_MEDIAN)
}

/// Whether the noise of counting explains a peak: the highest of n Poisson counts lies about √(2 ln n)
/// standard deviations above their mean.
fn is_chance(series: &Series, row: usize, window: usize) -> bool {
    let rows = row.saturating_sub(ROWS_AROUND_PEAK)..(row + ROWS_AROUND_PEAK + 1).min(series.len());
    let around = series.rates[rows].iter().copied();
    let peak = series.rates[row] * series.step;
    let level = median(around).unwrap_or(0.0) * series.step;
    let deviations = (2.0 * (window as f64).ln()).sqrt() + 1.0;
    peak > (1.0 + PEAK_ERROR) * level && peak - level < deviations * peak.sqrt()
}
