//! How well a model, played with its noise, keeps a trace's bursts.

use serde::Serialize;

use crate::base::numeric::{highest, mean, median};

/// Changes are measured between the means of so many rows, if the trace has enough such blocks.
const BLOCK_ROWS: [usize; 2] = [1, 10];
const FEWEST_BLOCKS: usize = 10;

/// The model's figures are medians over its plays.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Bursts {
    /// The model's highest row.
    pub model_peak_rate: f64,
    pub burstiness: Vec<Change>,
}

/// The root mean square of the change from one interval to the next, in percent of the trace's mean.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    pub interval_s: f64,
    pub trace: f64,
    pub model: f64,
}

impl Bursts {
    /// `plays` are the model's rows under some seeds. `counting` is the variance that arrivals would add to a row's rate.
    pub fn of(actual: &[f64], plays: &[Vec<f64>], step: f64, counting: f64) -> Self {
        let usual = mean(actual);
        let mut burstiness = Vec::new();
        for size in BLOCK_ROWS.into_iter().filter(|size| actual.len() / size >= FEWEST_BLOCKS && usual > 0.0)
        {
            let of_model = median(plays.iter().map(|play| mean_square_change(play, size))).unwrap_or(0.0);
            burstiness.push(Change {
                interval_s: size as f64 * step,
                trace: 100.0 * mean_square_change(actual, size).sqrt() / usual,
                model: 100.0 * (of_model + 2.0 * counting / size as f64).sqrt() / usual,
            });
        }
        Self { model_peak_rate: median(plays.iter().map(|play| highest(play))).unwrap_or(0.0), burstiness }
    }
}

fn mean_square_change(rates: &[f64], size: usize) -> f64 {
    let means: Vec<f64> = rates.chunks_exact(size).map(mean).collect();
    means.array_windows().map(|[before, after]| (after - before).powi(2)).sum::<f64>()
        / (means.len() - 1) as f64
}
