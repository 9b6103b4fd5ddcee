//! Load above what a given model expects.

use super::tune::Preset;
use super::{Detector, Expected, Member};
use crate::base::error::Error;

pub const NAME: &str = "model";

pub const MEMBER: Member = Member {
    name: NAME,
    about: "load above what a DLIM model expects",
    hang: 0,
    build: |spec, expected| {
        let missing = || {
            Error::input("the detector `model` needs a load model to compare with")
                .help("name one with `loadtide detect --model FILE`, or use the detector `auto`")
        };
        Ok(Box::new(Deviation {
            tolerance: spec.number("tolerance", 0.2, 0.0..=1e6)?,
            drift: spec.number("nu", 1.0, 0.0..=1e6)?,
            threshold: spec.number("h", 8.0, 0.0..=1e6)?,
            expected: expected.ok_or_else(missing)?.clone(),
            row: 0,
            typical: 0.0,
            dispersion: 0.0,
            learned: 0.0,
            sum: 0.0,
            in_spike: false,
        }))
    },
    sweeps: &[
        Preset::listed("tolerance", &[0.05, 0.1, 0.2, 0.5, 1.0, 2.0]),
        Preset::listed("nu", &[0.5, 1.0, 2.0, 4.0]),
        Preset::listed("h", &[4.0, 8.0, 16.0, 32.0, 64.0]),
    ],
};

/// Rows over which the noise and the typical load are averaged.
const MEMORY: f64 = 2000.0;
/// Rows that only teach the noise.
const WARM_UP: f64 = 5.0;
/// The expected load counts as at least this share of the typical one. Where the model is near 0, a single request
/// would otherwise be infinitely many deviations.
const LEAST_SHARE_OF_TYPICAL: f64 = 0.1;
/// σ is at least this share of the expected load.
const LEAST_NOISE: f64 = 0.01;
/// A row teaches the noise with at most this many σ, so that neither an outage nor the foot of a spike passes for noise.
const CLIP: f64 = 3.0;

/// A CUSUM of (value − (1 + tolerance) · expected) / σ, where σ² = dispersion · expected is learned from the
/// rows outside spikes. The sum is capped at h, and a spike lasts until it is back at 0.
struct Deviation {
    tolerance: f64,
    drift: f64,
    threshold: f64,
    expected: Expected,
    row: u64,
    typical: f64,
    dispersion: f64,
    learned: f64,
    sum: f64,
    in_spike: bool,
}

impl Detector for Deviation {
    fn observe(&mut self, value: f64) -> bool {
        let expected = (self.expected)(self.row).max(0.0);
        self.row += 1;
        self.typical += (expected - self.typical) / (self.row as f64).min(MEMORY);
        let size = expected.max(LEAST_SHARE_OF_TYPICAL * self.typical).max(1e-30);
        let noise = (self.dispersion * size).sqrt().max(LEAST_NOISE * size);
        let excess = value - (1.0 + self.tolerance) * expected;
        if self.learned >= WARM_UP {
            let doubt = 1.0 + WARM_UP / self.learned;
            self.sum = (self.sum + excess / (noise * doubt) - self.drift).max(0.0);
        }
        let alarm = self.sum > self.threshold && !self.in_spike;
        self.in_spike = alarm || (self.in_spike && self.sum > 0.0);
        self.sum = self.sum.min(self.threshold);
        if !self.in_spike {
            let limit = if self.learned < WARM_UP { size } else { CLIP * noise };
            self.learned = (self.learned + 1.0).min(MEMORY);
            let square = (value - expected).abs().min(limit).powi(2) / size;
            self.dispersion += (square - self.dispersion) / self.learned;
        }
        alarm
    }
}
