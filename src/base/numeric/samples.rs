//! Seeded series for unit tests.

use std::f64::consts::TAU;

use rand_distr::{Distribution, Poisson};

use crate::base::random::Stream;

/// Poisson counts around `mean(row)`.
pub fn counts(seed: u64, rows: usize, mean: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut random = Stream::new(seed, "counts").at(0);
    (0..rows).map(|row| Poisson::new(mean(row).max(1e-12)).unwrap().sample(&mut random)).collect()
}

/// A cycle of `period` rows between 1 − `depth` and 1 + `depth`, starting at its trough.
pub fn cycle(row: usize, period: f64, depth: f64) -> f64 {
    1.0 - depth * (TAU * row as f64 / period).cos()
}
