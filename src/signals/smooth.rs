//! S-SWAP's scale-space filter and its sampling (Santos 2013, sections 2.1 and 4.2).

use crate::base::error::{Error, Result};
use crate::base::numeric::{extremes, highest, mean, quantile};
use crate::base::units::{grouped, readable};

/// The widest Gaussian, in rows.
pub const MAX_SIGMA: f64 = 100_000.0;
/// Rows times weights: some seconds' work.
const MAX_WORK: f64 = 1e10;

/// How the series is continued past its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Edges {
    /// Mirror the series: c b a | a b c
    #[default]
    Reflect,
    /// Hold its first and last value
    Nearest,
}

/// A convolution with a Gaussian, cut off at four standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScaleSpace {
    /// The standard deviation in rows. Peaks and dips shorter than this mostly vanish.
    pub sigma: f64,
    pub edges: Edges,
    /// Each row is smoothed as if the series ended with it.
    pub causal: bool,
    /// Stretches the result back towards the original peak.
    pub restore: bool,
}

impl ScaleSpace {
    pub fn two_sided(sigma: f64) -> Self {
        Self { sigma, edges: Edges::Reflect, causal: false, restore: false }
    }

    pub fn apply(&self, values: &[f64]) -> Result<Vec<f64>> {
        let weights = self.weights(values.len())?;
        let radius = weights.len() / 2;
        let smooth = |row: usize| {
            let known = if self.causal { &values[..=row] } else { values };
            // Distances from the row's own value keep a constant series exactly constant.
            let pull = |(weight, value): (&f64, f64)| weight * (value - values[row]);
            let change: f64 = match row.checked_sub(radius).and_then(|first| known.get(first..=row + radius))
            {
                Some(around) => weights.iter().zip(around.iter().copied()).map(pull).sum(),
                None => {
                    let around =
                        (row as isize - radius as isize..).map(|at| known[self.fold(at, known.len())]);
                    weights.iter().zip(around).map(pull).sum()
                }
            };
            values[row] + change
        };
        let smoothed: Vec<f64> = (0..values.len()).map(smooth).collect();
        Ok(if self.restore { self.restored(values, &smoothed) } else { smoothed })
    }

    fn weights(&self, rows: usize) -> Result<Vec<f64>> {
        let sigma = readable(self.sigma);
        if !(self.sigma > 0.0 && self.sigma <= MAX_SIGMA) {
            let most = grouped(MAX_SIGMA as u64);
            return Err(Error::input(format!(
                "the smoothing must be above 0 and at most {most} rows, not {sigma}"
            ))
            .help("give the length of the shortest peak to keep, such as 5 rows or 5m"));
        }
        let radius = (4.0 * self.sigma + 0.5) as i32;
        if f64::from(2 * radius) * rows as f64 > MAX_WORK {
            let rows = grouped(rows as u64);
            return Err(Error::input(format!("smoothing {rows} rows over {sigma} would take too long"))
                .help("make the rows longer with --step, which loses nothing at this width"));
        }
        let bell = (-radius..=radius).map(|offset| (-0.5 * (f64::from(offset) / self.sigma).powi(2)).exp());
        let total: f64 = bell.clone().sum();
        Ok(bell.map(|weight| weight / total).collect())
    }

    /// The row that stands in for one outside the series.
    fn fold(&self, row: isize, rows: usize) -> usize {
        let rows = rows as isize;
        let inside = match self.edges {
            Edges::Nearest => row.clamp(0, rows - 1),
            Edges::Reflect => {
                let turn = if (0..2 * rows).contains(&row) { row } else { row.rem_euclid(2 * rows) };
                turn.min(2 * rows - 1 - turn)
            }
        };
        inside as usize
    }

    /// Equations 2.4 and 2.5: the smoothed minimum stays, and the smoothed maximum moves halfway to the
    /// original one. The causal filter takes these extremes over the rows so far.
    fn restored(&self, original: &[f64], smoothed: &[f64]) -> Vec<f64> {
        let known = if self.causal { 0 } else { original.len() };
        let (mut low, mut high) = extremes(&smoothed[..known]);
        let (_, mut peak) = extremes(&original[..known]);
        let restore = |(&raw, &value): (&f64, &f64)| {
            low = low.min(value);
            high = high.max(value);
            peak = peak.max(raw);
            // A range within rounding has no shape to stretch.
            let flat = high - low <= 1e-12 * high;
            if flat { value } else { low + (value - low) / (high - low) * (peak.midpoint(high) - low) }
        };
        original.iter().zip(smoothed).map(restore).collect()
    }
}

/// What stands for a group of rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sampling {
    Min,
    Max,
    Median,
    #[default]
    Mean,
}

impl Sampling {
    /// One value for each `size` rows. The last group may be shorter.
    pub fn apply(self, values: &[f64], size: usize) -> Vec<f64> {
        let pick = |group: &[f64]| match self {
            Self::Min => group.iter().copied().fold(f64::MAX, f64::min),
            Self::Max => highest(group),
            Self::Median => quantile(&mut group.to_vec(), 0.5),
            Self::Mean => mean(group),
        };
        values.chunks(size).map(pick).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::numeric::samples::counts;

    #[test]
    fn an_impulse_becomes_the_gaussian_and_restoring_lifts_it_halfway() {
        let mut impulse = [0.0; 21];
        impulse[10] = 1.0;
        let bell = ScaleSpace::two_sided(1.0).apply(&impulse).unwrap();
        assert!((bell[10] - 0.398_94).abs() < 1e-5 && (bell[8] - 0.053_99).abs() < 1e-5, "{bell:?}");
        let restored = ScaleSpace { restore: true, ..ScaleSpace::two_sided(1.0) }.apply(&impulse).unwrap();
        assert!((restored[10] - 0.699_47).abs() < 1e-5 && restored[0] == 0.0, "{restored:?}");
    }

    #[test]
    fn a_causal_row_is_the_last_row_of_the_series_so_far() {
        let values = counts(1, 60, |row| 20.0 + row as f64);
        for edges in [Edges::Reflect, Edges::Nearest] {
            let two_sided = ScaleSpace { edges, ..ScaleSpace::two_sided(3.0) };
            let causal = ScaleSpace { causal: true, ..two_sided }.apply(&values).unwrap();
            for row in 0..values.len() {
                assert_eq!(causal[row], two_sided.apply(&values[..=row]).unwrap()[row]);
            }
        }
    }

    #[test]
    fn later_samples_change_no_earlier_causal_output() {
        let values = [counts(2, 50, |_| 30.0), vec![900.0; 10]].concat();
        let filter = ScaleSpace { causal: true, restore: true, ..ScaleSpace::two_sided(2.0) };
        assert_eq!(filter.apply(&values).unwrap()[..50], filter.apply(&values[..50]).unwrap());
    }

    #[test]
    fn a_constant_stays_as_it_is_under_any_width() {
        for sigma in [1e-300, 2.0, 500.0] {
            let filter = ScaleSpace { restore: true, ..ScaleSpace::two_sided(sigma) };
            assert_eq!(filter.apply(&[0.1; 5]).unwrap(), [0.1; 5]);
        }
    }

    #[test]
    fn each_sampling_picks_its_value() {
        let values = [4.0, 1.0, 9.0, 2.0, 7.0];
        let picked =
            [Sampling::Min, Sampling::Max, Sampling::Median, Sampling::Mean].map(|by| by.apply(&values, 4));
        assert_eq!(picked, [[1.0, 7.0], [9.0, 7.0], [3.0, 7.0], [4.0, 7.0]]);
    }
}
