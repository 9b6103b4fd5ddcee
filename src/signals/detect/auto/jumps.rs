//! How far a series jumps from one row to the next.

use std::collections::VecDeque;

use super::{SILENCE, TRICKLE};

/// Jumps needed before anything can be called a spike.
const LEAST_JUMPS: f64 = 4.0;
/// The latest rows are held back, so that the foot of a spike does not raise the bar for its own alarm.
const HELD_BACK: usize = 8;
/// In a young series, one row in this many is held back.
const ROWS_A_HELD_BACK: usize = 4;
/// Rows over which the recent noise is averaged.
const RECENT_ROWS: f64 = 100.0;
/// The first jumps count in full, since the limit on a jump is itself measured on them.
const UNLIMITED_JUMPS: f64 = 8.0;
/// After n jumps, thresholds are higher by the share `DOUBT` / n².
const DOUBT: f64 = 5.0;

#[derive(Default)]
pub struct Jumps {
    /// The last row that was learned from, and those held back.
    waiting: VecDeque<f64>,
    learned: f64,
    mean_fourth_power: f64,
    typical: f64,
    recent_square: f64,
    mean_square: f64,
    mean_load: f64,
    smallest_step: Option<f64>,
}

impl Jumps {
    /// A jump counts as `limit` at most, so that one glitch does not blind the detector.
    pub fn observe(&mut self, value: f64, limit: f64, memory: f64) {
        self.waiting.push_back(value);
        let rows = self.learned as usize + self.waiting.len() - 1;
        if self.waiting.len() < 2 + (rows / ROWS_A_HELD_BACK).min(HELD_BACK) {
            return;
        }
        let before = self.waiting[0];
        let after = self.waiting[1];
        self.waiting.pop_front();
        let jump = (after - before).abs();
        if jump > 0.0 {
            self.note_step(jump);
        }
        self.learned += 1.0;
        let limit = if self.learned > UNLIMITED_JUMPS { limit.max(self.smallest_step()) } else { f64::MAX };
        let deviation = (jump * std::f64::consts::FRAC_1_SQRT_2).min(limit).max(TRICKLE);
        let weight = 1.0 / self.learned.min(memory);
        self.mean_fourth_power += (deviation.powi(4) - self.mean_fourth_power) * weight;
        self.mean_square += (deviation.powi(2) - self.mean_square) * weight;
        self.mean_load += (after - self.mean_load) * weight;
        self.recent_square += (deviation.powi(2) - self.recent_square) / self.learned.min(RECENT_ROWS);
        self.typical = self.mean_fourth_power.sqrt().sqrt();
    }

    pub fn note_step(&mut self, size: f64) {
        self.smallest_step = Some(self.smallest_step.map_or(size, |smallest| smallest.min(size)));
    }

    pub fn is_ready(&self) -> bool {
        self.learned >= LEAST_JUMPS
    }

    /// (mean of (jump / √2)⁴)^¼. It is 1.3 standard deviations of Gaussian noise, and far more where the
    /// series is given to blips.
    pub fn typical(&self) -> f64 {
        self.typical
    }

    /// The typical jump over that of Gaussian noise with the same variance, which is 3^¼ standard deviations.
    pub fn tail_weight(&self) -> f64 {
        self.typical / (3f64.sqrt() * self.mean_square).sqrt().max(TRICKLE)
    }

    /// The standard deviation of the noise of late, which grows with the load faster than long averages do.
    pub fn recent(&self) -> f64 {
        self.recent_square.sqrt()
    }

    pub fn smallest_step(&self) -> f64 {
        self.smallest_step.unwrap_or(0.0)
    }

    /// For small counts, one request in whatever unit they have. That is their smallest step, and also their
    /// variance over their mean, which tells them from a noise-free load that moves in large steps.
    pub fn quantum(&self) -> f64 {
        let dispersion =
            if self.mean_load > SILENCE { 2.0 * self.mean_square / self.mean_load } else { f64::MAX };
        self.smallest_step().min(dispersion)
    }

    /// A factor on thresholds while they rest on very few rows.
    pub fn doubt(&self) -> f64 {
        1.0 + DOUBT / self.learned.powi(2)
    }
}
