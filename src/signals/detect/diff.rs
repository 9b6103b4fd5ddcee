//! Diff: CUSUM on the low-pass filtered rate of change (Mehta et al. 2015, section III-C3).

use std::f64::consts::{FRAC_PI_2, SQRT_2};

use super::cusum::{Cusum, Residuals};
use super::tune::Preset;
use super::{Member, PUBLISHED_HANG};

pub(super) const MEMBER: Member = Member {
    name: "diff",
    about: "CUSUM on the low-pass filtered rate of change",
    hang: PUBLISHED_HANG,
    build: |spec, _| {
        let filter = Butterworth::low_pass(spec.number("f", 0.02, 1e-6..=0.99)?);
        Cusum::over(Slope { filter, previous: None }, spec, 5.0, 40.0)
    },
    sweeps: &[
        Preset::listed("f", &[0.01, 0.02, 0.04, 0.08]),
        Preset::of_load("nu", 0.0002, 0.05, 9),
        Preset::of_load("h", 0.01, 2.5, 13),
    ],
};

struct Slope {
    filter: Butterworth,
    previous: Option<f64>,
}

impl Residuals for Slope {
    fn residual(&mut self, value: f64) -> f64 {
        self.previous.replace(value).map_or(0.0, |previous| self.filter.pass(value - previous))
    }
}

/// A causal Butterworth filter of second order: a₀ y(t) = Σ bₖ x(t−k) − Σ aₖ y(t−k), from a zero state.
pub struct Butterworth {
    pub b: [f64; 3],
    pub a: [f64; 3],
    state: [f64; 2],
}

impl Butterworth {
    /// `cutoff` is a fraction of the Nyquist frequency. The design is the bilinear transform.
    pub fn low_pass(cutoff: f64) -> Self {
        let k = (FRAC_PI_2 * cutoff).tan();
        let norm = 1.0 + SQRT_2 * k + k * k;
        let gain = k * k / norm;
        let a = [1.0, 2.0 * (k * k - 1.0) / norm, (1.0 - SQRT_2 * k + k * k) / norm];
        Self { b: [gain, 2.0 * gain, gain], a, state: [0.0; 2] }
    }

    pub fn pass(&mut self, input: f64) -> f64 {
        let Self { b, a, state } = self;
        let output = b[0] * input + state[0];
        *state = [b[1] * input - a[1] * output + state[1], b[2] * input - a[2] * output];
        output
    }
}
