//! The parts of a trace that a model no longer describes.

use serde::Serialize;

use super::{Comparison, median};

/// A window is judged by the means of this many blocks, which have less noise than its rows.
const BLOCKS_A_WINDOW: usize = 24;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Drift {
    pub window_s: f64,
    /// A window has drifted if its median error is above this, in percent: the tolerance plus the trace's
    /// noise.
    pub limit: f64,
    pub windows: usize,
    pub drifted_windows: usize,
    pub stretches: Vec<Stretch>,
}

/// Successive windows that have drifted. Times are seconds from the start of the trace.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Stretch {
    pub from_s: f64,
    pub to_s: f64,
    /// The median of its windows' errors, in percent.
    pub error: f64,
    pub trace_requests: f64,
    pub model_requests: f64,
}

impl Comparison {
    /// `window` is in seconds and `tolerance` in percent.
    pub fn drift(&self, window: f64, tolerance: f64) -> Drift {
        let rows = self.actual.len();
        let window = ((window / self.step).round() as usize).clamp(1, rows);
        let block = window.div_ceil(BLOCKS_A_WINDOW);
        let requests = |rates: &[f64]| rates.iter().sum::<f64>() * self.step;
        let limit = tolerance + noise(&self.actual.chunks_exact(block).map(requests).collect::<Vec<_>>());
        let judge = |(actual, modelled): (&[f64], &[f64])| {
            let blocks = actual.chunks(block).map(requests).zip(modelled.chunks(block).map(requests));
            // An empty block counts as one request, so that load where there was none is seen.
            let errors = blocks.map(|(actual, modelled)| {
                (modelled - actual).abs() / if actual > 0.0 { actual } else { 1.0 }
            });
            median(errors).unwrap_or(0.0) * 100.0
        };
        let errors: Vec<f64> = self.actual.chunks(window).zip(self.means.chunks(window)).map(judge).collect();
        let has_drifted = |error: f64| error > limit;
        let mut stretches = Vec::new();
        let mut first = 0;
        for run in errors.chunk_by(|&a, &b| has_drifted(a) == has_drifted(b)) {
            let end = (first + run.len() * window).min(rows);
            if has_drifted(run[0]) {
                stretches.push(Stretch {
                    from_s: first as f64 * self.step,
                    to_s: end as f64 * self.step,
                    error: median(run.iter().copied()).unwrap_or(0.0),
                    trace_requests: requests(&self.actual[first..end]),
                    model_requests: requests(&self.means[first..end]),
                });
            }
            first = end;
        }
        Drift {
            window_s: window as f64 * self.step,
            limit,
            windows: errors.len(),
            drifted_windows: errors.iter().filter(|&&error| has_drifted(error)).count(),
            stretches,
        }
    }
}

/// The median error, in percent, that noise alone would leave a perfect model. A value less the mean of its
/// neighbours has √1.5 times the noise of one value, and none of a straight trend.
fn noise(values: &[f64]) -> f64 {
    let strays = values
        .windows(3)
        .filter(|three| three[1] > 0.0)
        .map(|three| ((three[0] + three[2]) / 2.0 / three[1] - 1.0).abs());
    median(strays).unwrap_or(0.0) / 1.5f64.sqrt() * 100.0
}
