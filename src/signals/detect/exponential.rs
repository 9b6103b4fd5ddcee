//! The exponential-increase rule of Wendell and Freedman (Ali-Eldin et al., equations 2 to 4).

use std::collections::VecDeque;

use super::tune::Preset;
use super::{Detector, MAX_ROWS, Member};
use crate::base::numeric::Moments;

pub const MEMBER: Member = Member {
    name: "exponential",
    about: "load that doubles from each period to the next",
    hang: 0,
    build: |spec, _| {
        Ok(Box::new(Exponential {
            period: spec.rows("period", 1, 1..=MAX_ROWS)?,
            doublings: spec.count("k", 2, 1..=30)?,
            minimum: spec.number("m", 0.0, 0.0..=f64::MAX)?,
            times_average: spec.number("n", 3.0, 0.0..=f64::MAX)?,
            current: Moments::default(),
            rates: VecDeque::new(),
            before: Moments::default(),
            in_spike: false,
        }))
    },
    sweeps: &[
        Preset::listed("period", &[1.0, 2.0, 5.0, 10.0, 20.0, 40.0, 80.0]),
        Preset::listed("k", &[1.0, 2.0, 3.0]),
        Preset::listed("n", &[1.0, 1.5, 2.0, 3.0, 5.0, 10.0]),
    ],
};

/// With rᵢ the mean of period i, a spike has rᵢ > 2ⁱ r₀ for i = 1..=k, and its highest rᵢ exceeds both m and
/// n times the average before it. It is over when one period is within a factor of 2 of the one before.
struct Exponential {
    period: usize,
    doublings: usize,
    minimum: f64,
    times_average: f64,
    current: Moments,
    /// r₁ to rₖ.
    rates: VecDeque<f64>,
    /// All periods up to r₀.
    before: Moments,
    in_spike: bool,
}

impl Detector for Exponential {
    fn observe(&mut self, value: f64) -> bool {
        self.current.add(value);
        if self.current.count < self.period as f64 {
            return false;
        }
        let rate = std::mem::take(&mut self.current).mean;
        let previous = self.rates.back().copied().unwrap_or(rate);
        self.in_spike &= rate > 2.0 * previous || 2.0 * rate < previous;
        self.rates.push_back(rate);
        if self.rates.len() <= self.doublings {
            return false;
        }
        let Some(start) = self.rates.pop_front() else { return false };
        self.before.add(start);
        let doubling = self.rates.iter().zip(1..).all(|(&rate, i)| rate > start * 2f64.powi(i));
        let highest = self.rates.iter().copied().fold(0.0, f64::max);
        let spike = doubling && highest > self.minimum.max(self.times_average * self.before.mean);
        let alarm = spike && !self.in_spike;
        self.in_spike |= spike;
        alarm
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::detect::{alarms, build};

    #[test]
    fn every_period_must_double_and_the_top_must_be_high() {
        let found = |spec, values: &[f64]| alarms(&mut *build(spec, 1.0).unwrap(), values);
        let crowd = [10.0, 10.0, 21.0, 43.0, 90.0, 200.0, 190.0, 10.0, 10.0, 25.0, 400.0];
        assert_eq!(found("exponential", &crowd), [3, 10]);
        assert_eq!(found("exponential:m=100", &crowd), [5, 10]);
        assert_eq!(found("exponential:k=3", &crowd), [4]);
        assert_eq!(found("exponential", &[10.0, 19.0, 36.0, 70.0, 130.0]), [0usize; 0]);
    }
}
