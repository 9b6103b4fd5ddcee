//! A real trace taken apart into a smooth base, the spikes on it, and the rows that show its noise.

use crate::base::numeric::{highest, mean, median, quantile};

/// The median is taken of the means of this many blocks. The base has a corner in each, and no more than so many in all.
const BLOCKS_A_WINDOW: usize = 24;
const MOST_BLOCKS: usize = 100_000;
/// The base is at most this many times the median of the same time in so many periods on either side. So a swell of many
/// hours is a spike too, unless most days have it.
const MOST_OVER_OTHER_PERIODS: f64 = 1.5;
const PERIODS_AROUND: i32 = 7;
const FEWEST_PERIODS: usize = 5;
/// A spike reaches this many times the base, and this many standard deviations of the noise above it.
const SPIKE_FACTOR: f64 = 2.0;
const SPIKE_DEVIATIONS: f64 = 6.0;
/// It extends over the rows that lie one deviation, and this share, above the base.
const FOOT_SHARE: f64 = 0.1;
/// Where the load is near 0, spikes are measured against this share of its mean.
const LEAST_BASE_SHARE: f64 = 0.1;
/// Nine tenths of a normal distribution lie below this many standard deviations.
const UPPER_DECILE: f64 = 1.28;
/// Beside a step of the base by this factor and this many deviations, the misfit of its lines is no noise.
const EDGE_FACTOR: f64 = 1.1;
const EDGE_DEVIATIONS: f64 = 2.0;

/// What a real spike adds to the base in each of its rows.
pub struct Excess {
    pub first_row: usize,
    pub rates: Vec<f64>,
}

/// A trace in blocks of some rows, with a value in the middle of each.
pub struct Blocks {
    pub size: usize,
    pub values: Vec<f64>,
}

impl Blocks {
    fn means(rates: &[f64], size: usize) -> Self {
        Self { size, values: rates.chunks(size).map(mean).collect() }
    }

    fn running(&self, reach: usize, summary: impl Fn(&[f64]) -> f64) -> Self {
        let around = |block: usize| block.saturating_sub(reach)..(block + reach + 1).min(self.values.len());
        let values = (0..self.values.len()).map(|block| summary(&self.values[around(block)])).collect();
        Self { size: self.size, values }
    }

    /// Cuts down what lies far above the same time of other periods. `period` is in rows.
    fn without_swells(&self, period: f64) -> Self {
        let mut values = self.values.clone();
        for (block, value) in values.iter_mut().enumerate() {
            let mut others: Vec<f64> = Vec::new();
            for periods in -PERIODS_AROUND..=PERIODS_AROUND {
                let place = (block as f64 + f64::from(periods) * period / self.size as f64).round();
                if place >= 0.0 {
                    others.extend(self.values.get(place as usize));
                }
            }
            if others.len() >= FEWEST_PERIODS {
                *value = value.min(MOST_OVER_OTHER_PERIODS * median(others).unwrap_or(*value));
            }
        }
        Self { size: self.size, values }
    }

    /// On the lines through the values, at a time in rows.
    pub fn at(&self, time: f64) -> f64 {
        let last = self.values.len() - 1;
        let place = (time / self.size as f64 - 0.5).clamp(0.0, last as f64);
        let before = self.values[place as usize];
        before + (self.values[(place as usize + 1).min(last)] - before) * place.fract()
    }

    fn rows(&self, count: usize) -> Vec<f64> {
        (0..count).map(|row| self.at(row as f64 + 0.5)).collect()
    }
}

pub struct Anatomy {
    pub base: Blocks,
    pub spikes: Vec<Excess>,
    /// The base at each row that shows the noise, and 0 at the others.
    pub calm: Vec<f64>,
}

impl Anatomy {
    /// The base is a running median over `window` rows. `period` is in rows too.
    pub fn of(rates: &[f64], window: usize, period: Option<f64>) -> Self {
        let size = (window / BLOCKS_A_WINDOW).max(rates.len().div_ceil(MOST_BLOCKS));
        let reach = (window / size / 2).max(1);
        let mut medians =
            Blocks::means(rates, size).running(reach, |near| median(near.iter().copied()).unwrap_or(0.0));
        if let Some(period) = period {
            medians = medians.without_swells(period);
        }
        let floor = (LEAST_BASE_SHARE * mean(rates)).max(f64::MIN_POSITIVE);
        let usual: Vec<f64> = medians.rows(rates.len()).iter().map(|rate| rate.max(floor)).collect();
        let highs = medians.running(1, highest);
        let lows = medians.running(1, |near| near.iter().copied().fold(f64::MAX, f64::min));
        // As with counts, the noise is taken to grow with the square root of the load.
        let mut scaled: Vec<f64> =
            rates.iter().zip(&usual).map(|(rate, usual)| (rate - usual) / usual.sqrt()).collect();
        let spread = (quantile(&mut scaled, 0.9) - quantile(&mut scaled, 0.5)) / UPPER_DECILE;
        let deviation = |row: usize| spread * usual[row].sqrt();
        let high = |row: usize| highs.values[row / size].max(floor);

        let is_raised = |row: usize| rates[row] > usual[row] + deviation(row).max(FOOT_SHARE * usual[row]);
        let is_top = |row: usize| {
            rates[row] > (SPIKE_FACTOR * high(row)).max(high(row) + SPIKE_DEVIATIONS * deviation(row))
        };
        let mut spikes = Vec::new();
        let mut without_spikes = rates.to_vec();
        let mut start = 0;
        while start < rates.len() {
            let end = (start..rates.len()).find(|&row| !is_raised(row)).unwrap_or(rates.len());
            if (start..end).any(is_top) {
                without_spikes[start..end].copy_from_slice(&usual[start..end]);
                spikes.push(Excess {
                    first_row: start,
                    rates: (start..end).map(|row| rates[row] - usual[row]).collect(),
                });
            }
            start = end + 1;
        }

        // A median runs below a skewed load, so the mean of what it leaves is added back.
        let mut left = Blocks::means(&without_spikes, size);
        for (value, median) in left.values.iter_mut().zip(&medians.values) {
            *value -= median;
        }
        let mut base = left.running(reach, mean);
        for (value, median) in base.values.iter_mut().zip(&medians.values) {
            *value = (*value + median).max(0.0);
        }
        let mut calm = base.rows(rates.len());
        for (row, rate) in calm.iter_mut().enumerate() {
            if high(row) > EDGE_FACTOR * lows.values[row / size] + EDGE_DEVIATIONS * deviation(row) {
                *rate = 0.0;
            }
        }
        for spike in &spikes {
            calm[spike.first_row..spike.first_row + spike.rates.len()].fill(0.0);
        }
        Self { base, spikes, calm }
    }
}
