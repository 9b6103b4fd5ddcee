//! CM: CUSUM under a constant mean with forgetting (Mehta et al. 2015, section III-C4).

use super::cusum::{Cusum, Residuals, SWEEP_DRIFT, SWEEP_THRESHOLD};
use super::tune::Preset;
use super::{Member, PUBLISHED_HANG};

pub const MEMBER: Member = Member {
    name: "cm",
    about: "CUSUM under a slowly forgetting mean",
    hang: PUBLISHED_HANG,
    build: |spec, _| {
        let forgetting = spec.number("lambda", 0.95, 0.0..=1.0)?;
        Cusum::over(ForgettingMean { forgetting, weight: 0.0, mean: 0.0 }, spec, 150.0, 240.0)
    },
    sweeps: &[Preset::listed("lambda", &[0.8, 0.9, 0.95, 0.98]), SWEEP_DRIFT, SWEEP_THRESHOLD],
};

/// The mean of all earlier values with weights λ^age, which is the recursive least squares estimate.
struct ForgettingMean {
    forgetting: f64,
    weight: f64,
    mean: f64,
}

impl Residuals for ForgettingMean {
    fn residual(&mut self, value: f64) -> f64 {
        let distance = value - self.mean;
        let first = self.weight == 0.0;
        self.weight = self.forgetting * self.weight + 1.0;
        self.mean += distance / self.weight;
        if first { 0.0 } else { distance }
    }
}
