//! Time aggregation: a model of bin means, drawn back onto the single rows.

use super::cusum::Residuals;

/// A model of the series of bin means.
pub trait BinModel: Send + 'static {
    /// Takes a bin's mean and forecasts the next, once it has seen enough.
    fn forecast_after(&mut self, mean: f64) -> Option<f64>;
}

/// Row i = 1..=size of a bin is predicted as last + (next − last) · i / size, where last is the mean of the
/// bin before and next is the forecast for this one.
pub struct Binned<M> {
    model: M,
    size: usize,
    filled: usize,
    sum: f64,
    last_and_next: Option<(f64, f64)>,
}

impl<M> Binned<M> {
    pub fn new(model: M, size: usize) -> Self {
        Self { model, size, filled: 0, sum: 0.0, last_and_next: None }
    }
}

impl<M: BinModel> Residuals for Binned<M> {
    fn residual(&mut self, value: f64) -> f64 {
        self.filled += 1;
        self.sum += value;
        let part = self.filled as f64 / self.size as f64;
        let residual = self.last_and_next.map_or(0.0, |(last, next)| value - (last + (next - last) * part));
        if self.filled == self.size {
            let mean = self.sum / self.size as f64;
            self.last_and_next = self.model.forecast_after(mean).map(|next| (mean, next));
            self.filled = 0;
            self.sum = 0.0;
        }
        residual
    }
}
