//! Noise: what a Gaussian filter takes out of the trace (the paper's algorithm 3).

use crate::load::extract::series::Series;
use crate::load::model::{Function, Kind, Model, Noise, Operator};

/// The paper's expected greatest number of peaks in a period, which sets the filter's width.
const PEAKS: f64 = 8.0;
/// Normal noise goes this many standard deviations below its mean once in a billion draws.
const REACH: f64 = 6.0;

/// The kernel is w = period / 8 rows wide, odd and at least 3, with σ = √((w² − 1) / 12) as in LIMBO. At the
/// ends it is normalised over the rows that are there.
pub fn smoothed(series: &Series, period: f64) -> Series {
    let half = ((period / series.step / PEAKS) as usize / 2).max(1);
    let variance = (((2 * half + 1) as f64).powi(2) - 1.0) / 12.0;
    let kernel: Vec<f64> =
        (0..=half).map(|distance| (-(distance as f64).powi(2) / (2.0 * variance)).exp()).collect();
    let mean = |row: usize| {
        let near = row.saturating_sub(half)..(row + half + 1).min(series.len());
        // Summing differences keeps a plateau exactly level, where rounding would make peaks.
        let mut weights = 0.0;
        let mut sum = 0.0;
        for other in near {
            let weight = kernel[other.abs_diff(row)];
            weights += weight;
            sum += weight * (series.rates[other] - series.rates[row]);
        }
        (series.rates[row] + sum / weights).max(0.0)
    };
    Series { rates: (0..series.len()).map(mean).collect(), ..series.clone() }
}

/// The raw trace less the smoothed one.
pub struct Removed(Vec<f64>);

impl Removed {
    pub fn between(raw: &Series, smooth: &Series) -> Self {
        Self(raw.rates.iter().zip(&smooth.rates).map(|(raw, smooth)| raw - smooth).collect())
    }

    /// The 10th and the 90th percentile.
    pub fn bounds(&self) -> (f64, f64) {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        (sorted[sorted.len() / 10], sorted[sorted.len() * 9 / 10])
    }

    /// Normal noise added to the model, as in the paper. Where that could make the model negative it becomes
    /// the factor |1 + noise|, which applies before an added trend and so cannot be used with one.
    pub fn normal(
        &self,
        series: &Series,
        model: &Model,
        trend: Operator,
        notes: &mut Vec<String>,
    ) -> (Operator, Function) {
        let (mean, standard_deviation) = moments(self.0.iter().copied());
        let lowest =
            (0..series.len()).map(|row| model.rate(series.time(row), Noise::Off)).fold(f64::MAX, f64::min);
        if lowest + mean >= REACH * standard_deviation {
            return (Operator::Add, Kind::NormalNoise { mean, standard_deviation }.into());
        }
        if trend != Operator::Mult {
            notes.push("the noise is made weaker than the trace's, so that the model stays above 0".into());
            return (
                Operator::Add,
                Kind::NormalNoise { mean: 0.0, standard_deviation: lowest.max(0.0) / REACH }.into(),
            );
        }
        notes.push("added noise would make the model negative, so the noise is a factor".into());
        let shares = self
            .0
            .iter()
            .zip(&series.rates)
            .filter(|(_, rate)| **rate > 0.0)
            .map(|(noise, rate)| noise / rate);
        let (_, standard_deviation) = moments(shares);
        let factor = Function::constant(1.0)
            .combined(Operator::Add, Kind::NormalNoise { mean: 0.0, standard_deviation });
        (Operator::Mult, Kind::Absolute(Box::new(factor)).into())
    }
}

/// The mean and the standard deviation.
fn moments(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.clone().count().max(1) as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, (values.map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt())
}
