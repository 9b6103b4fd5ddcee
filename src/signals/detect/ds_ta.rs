//! DS-TA: CUSUM under double exponential smoothing of bin means (Mehta et al. 2015, section III-C2).

use super::bins::{BinModel, Binned};
use super::cusum::{Cusum, SWEEP_DRIFT, SWEEP_THRESHOLD};
use super::tune::Preset;
use super::{MAX_ROWS, Member, PUBLISHED_HANG};

pub const MEMBER: Member = Member {
    name: "ds-ta",
    about: "CUSUM under double exponential smoothing of bin means",
    hang: PUBLISHED_HANG,
    build: |spec, _| {
        let size = spec.rows("ts", 15, 1..=MAX_ROWS)?;
        let alpha = spec.number("alpha", 0.2, 0.0..=1.0)?;
        let beta = spec.number("beta", 0.1, 0.0..=1.0)?;
        let model = DoubleSmoothing { alpha, beta, level: None, trend: None };
        Cusum::over(Binned::new(model, size), spec, 100.0, 3000.0)
    },
    sweeps: &[
        Preset::listed("ts", &[10.0, 15.0, 25.0]),
        Preset::listed("alpha", &[0.2, 0.5, 0.8]),
        Preset::listed("beta", &[0.02, 0.1]),
        SWEEP_DRIFT,
        SWEEP_THRESHOLD,
    ],
};

/// S ← α y + (1 − α)(S + b) and b ← β ΔS + (1 − β) b, from S = y₁ and b = y₁ − y₀. The forecast is S + b.
struct DoubleSmoothing {
    alpha: f64,
    beta: f64,
    level: Option<f64>,
    trend: Option<f64>,
}

impl BinModel for DoubleSmoothing {
    fn forecast_after(&mut self, mean: f64) -> Option<f64> {
        let before = self.level.replace(mean)?;
        let (level, trend) = self.trend.map_or((mean, mean - before), |trend| {
            let level = self.alpha * mean + (1.0 - self.alpha) * (before + trend);
            (level, self.beta * (level - before) + (1.0 - self.beta) * trend)
        });
        self.level = Some(level);
        self.trend = Some(trend);
        Some(level + trend)
    }
}
