//! Trend segments, calibrated so that the model meets given rates at the season's highest peak.

use super::Analysis;
use crate::load::model::{Container, Function, Operator};

impl Analysis<'_> {
    /// The time of the highest peak, so many periods after the first.
    pub fn peak_time(&self, periods: usize) -> f64 {
        self.season.anchor().time + periods as f64 * self.season.period
    }

    /// The trend's value that takes the model from `now` to `target`. It takes off no more than `spare`, so
    /// that the lows stay at or above 0.
    pub fn calibrated(&self, target: f64, now: f64, spare: f64) -> f64 {
        // An exponential curve from 1e-15 is far from one from 0, so rounding must not survive.
        let excess = if (target - now).abs() <= 1e-12 * now { 0.0 } else { (target - now).max(-spare) };
        match self.options.operator {
            Operator::Mult if now > 0.0 => target / now,
            Operator::Mult => 1.0,
            Operator::Add => excess,
            Operator::Sub => 0.0 - excess,
        }
    }

    /// A container between each two values; `lengths` are in periods.
    pub fn segments(&self, values: &[f64], lengths: impl Iterator<Item = u32>) -> Vec<Container> {
        let segment = |((number, pair), periods): ((usize, &[f64]), u32)| {
            let function = Function::trend(self.options.trend_shape, pair[0], pair[1]);
            Container::new(format!("trend {number}"), f64::from(periods) * self.season.period, function)
        };
        (1..).zip(values.windows(2)).zip(lengths).map(segment).collect()
    }
}
