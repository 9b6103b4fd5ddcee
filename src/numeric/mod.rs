//! The statistics and small solvers that detectors, forecasters and burstiness measures share.

mod least_squares;
#[cfg(test)]
pub mod samples;

pub use least_squares::least_squares;

/// The mean, or 0 of no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The mean squared distance from the mean: the population variance.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len().max(1) as f64
}

/// Mean and variance of a changing set of values, by Welford's updates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1.0;
        let distance = value - self.mean;
        self.mean += distance / self.count;
        self.squares += distance * (value - self.mean);
    }

    /// Exchanges one of the values for another.
    pub fn replace(&mut self, old: f64, new: f64) {
        let before = self.mean;
        self.mean += (new - old) / self.count;
        self.squares += (new - old) * (new - self.mean + old - before);
    }

    /// The sample variance, or 0 of fewer than two values.
    pub fn variance(&self) -> f64 {
        self.squares.max(0.0) / (self.count - 1.0).max(1.0)
    }
}
