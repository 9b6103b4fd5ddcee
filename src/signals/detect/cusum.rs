//! The CUSUM stopping rule on the residuals of a model (Mehta et al. 2015, algorithm 1).

use super::Detector;
use super::tune::Preset;
use crate::base::error::Result;
use crate::base::spec::Spec;

/// A model of the load that a spike departs from.
pub trait Residuals: Send + 'static {
    /// Takes the next value and gives its distance above the model, which is 0 until there is a model.
    fn residual(&mut self, value: f64) -> f64;
}

/// g ← max(g + residual − ν, 0), with an alarm and g ← 0 when g > h. All are in the unit of the values.
pub struct Cusum<R> {
    model: R,
    drift: f64,
    threshold: f64,
    sum: f64,
}

pub const SWEEP_DRIFT: Preset = Preset::of_load("nu", 0.002, 0.5, 9);
pub const SWEEP_THRESHOLD: Preset = Preset::of_load("h", 0.1, 25.0, 13);

impl<R: Residuals> Cusum<R> {
    /// Reads `nu` and `h`, whose defaults are `drift` and `threshold`.
    pub fn over(model: R, spec: &mut Spec, drift: f64, threshold: f64) -> Result<Box<dyn Detector>> {
        let drift = spec.number("nu", drift, 0.0..=f64::MAX)?;
        let threshold = spec.number("h", threshold, 0.0..=f64::MAX)?;
        Ok(Box::new(Self { model, drift, threshold, sum: 0.0 }))
    }
}

impl<R: Residuals> Detector for Cusum<R> {
    fn observe(&mut self, value: f64) -> bool {
        self.sum = (self.sum + self.model.residual(value) - self.drift).max(0.0);
        let alarm = self.sum > self.threshold;
        if alarm {
            self.sum = 0.0;
        }
        alarm
    }
}
