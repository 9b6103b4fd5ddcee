//! The values of DLIM's closed-form functions. `x` is the clock's time and `span` its length.

use std::f64::consts::{PI, TAU};

use super::tree::{BurstShape, Formula, TrendShape};

impl Formula {
    pub fn value(&self, x: f64, span: f64) -> f64 {
        match *self {
            Self::Constant(value) => value,
            Self::Sin { min, max, period, phase, absolute } => {
                let wave = (TAU * (x + phase) / period).sin();
                min + (max - min) * if absolute { wave.abs() } else { (1.0 + wave) / 2.0 }
            }
            Self::Trend { shape, start, end, order } => shape.between(start, end, x / span, order),
            Self::Burst { shape, base, peak, peak_time, order } => {
                let rising = x <= peak_time;
                let height = if rising { x / peak_time } else { (span - x) / (span - peak_time) };
                let flank = match shape {
                    BurstShape::Linear => TrendShape::Linear,
                    BurstShape::ExponentialLogarithmic if !rising => TrendShape::Logarithmic,
                    _ => TrendShape::Exponential,
                };
                flank.between(base, peak, height, order)
            }
            Self::Polynomial(ref terms) => {
                let powers = (0..terms.len() as i32).rev();
                terms
                    .iter()
                    .zip(powers)
                    .map(|((factor, offset), power)| factor * (x + offset).powi(power))
                    .sum()
            }
            Self::RatesFromFile { ref rows, .. } => interpolate(rows, x),
        }
    }

    /// How far beyond `x` the function stays free of corners and jumps. A wave is cut into quarters, so
    /// that no crest can hide between two samples.
    pub fn smooth_for(&self, x: f64) -> f64 {
        match *self {
            Self::Sin { min, max, period, phase, .. } if min != max => {
                let quarter = period.abs() / 4.0;
                quarter - (x + phase).rem_euclid(quarter)
            }
            Self::Burst { peak_time, .. } if x < peak_time => peak_time - x,
            Self::RatesFromFile { .. } if x < 0.0 => -x,
            Self::RatesFromFile { ref rows, .. } => {
                let next = rows.partition_point(|&(time, _)| time <= x);
                rows.get(next).map_or(f64::INFINITY, |(time, _)| time - x)
            }
            _ => f64::INFINITY,
        }
    }
}

impl TrendShape {
    /// The curve from `a` at z = 0 to `b` at z = 1. `k` is the logarithmic shape's order.
    pub fn between(self, a: f64, b: f64, z: f64, k: f64) -> f64 {
        match self {
            Self::Linear => a + (b - a) * z,
            Self::Sin => a + (b - a) * (1.0 - (PI * z).cos()) / 2.0,
            Self::Exponential => {
                // Both ends are lifted above zero, where a ratio between them exists.
                let lift = if a.min(b) > 0.0 { 0.0 } else { 0.5 - a.min(b) };
                (a + lift) * ((b + lift) / (a + lift)).powf(z) - lift
            }
            Self::Logarithmic => {
                let (low, high, z) = if a <= b { (a, b, z) } else { (b, a, (1.0 - z).abs()) };
                low + (high - low) * (z * k.exp_m1()).ln_1p() / k
            }
        }
    }
}

/// Lines from (0, 0) through the rows, and 0 from the last row on.
fn interpolate(rows: &[(f64, f64)], x: f64) -> f64 {
    let next = rows.partition_point(|&(time, _)| time <= x);
    match rows.get(next) {
        Some(&(end, to)) if x >= 0.0 => {
            let (start, from) = if next == 0 { (0.0, 0.0) } else { rows[next - 1] };
            from + (to - from) * (x - start) / (end - start)
        }
        _ => 0.0,
    }
}
