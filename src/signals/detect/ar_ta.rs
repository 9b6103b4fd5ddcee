//! AR-TA: CUSUM under an autoregression of bin means (Mehta et al. 2015, section III-C1).

use std::collections::VecDeque;

use super::bins::{BinModel, Binned};
use super::cusum::{Cusum, SWEEP_DRIFT, SWEEP_THRESHOLD};
use super::tune::Preset;
use super::{MAX_ROWS, Member, PUBLISHED_HANG};
use crate::base::numeric::least_squares;

pub const MEMBER: Member = Member {
    name: "ar-ta",
    about: "CUSUM under an autoregression of bin means",
    hang: PUBLISHED_HANG,
    build: |spec, _| {
        let size = spec.rows("ts", 25, 1..=MAX_ROWS)?;
        let order = spec.count("p", 2, 1..=8)?;
        let window = spec.count("wl", 10, order + 2..=500)?;
        let model = Autoregression { order, window, means: VecDeque::new() };
        Cusum::over(Binned::new(model, size), spec, 100.0, 7300.0)
    },
    sweeps: &[
        Preset::listed("ts", &[10.0, 15.0, 25.0]),
        Preset::listed("wl", &[10.0, 20.0]),
        SWEEP_DRIFT,
        SWEEP_THRESHOLD,
    ],
};

/// y(k) = φ₀ + φ₁ y(k−1) + … + φₚ y(k−p), fitted anew to the last `window` bin means after each bin.
struct Autoregression {
    order: usize,
    window: usize,
    means: VecDeque<f64>,
}

impl BinModel for Autoregression {
    fn forecast_after(&mut self, mean: f64) -> Option<f64> {
        self.means.push_back(mean);
        if self.means.len() < self.window {
            return None;
        }
        let order = self.order;
        let window = self.window;
        let means = &*self.means.make_contiguous();
        let lagged = (1..=order).map(|lag| means[order - lag..window - lag].to_vec());
        let columns = [vec![1.0; window - order]].into_iter().chain(lagged).collect();
        let phi = least_squares(columns, &means[order..]);
        let next = phi[0] + (1..=order).map(|lag| phi[lag] * means[window - lag]).sum::<f64>();
        self.means.pop_front();
        Some(next)
    }
}
