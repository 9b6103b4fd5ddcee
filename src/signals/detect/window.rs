//! The last few values of a series.

use std::collections::VecDeque;

use crate::base::numeric::Moments;

/// Gives each value back `length` values later.
pub struct Delay {
    length: usize,
    values: VecDeque<f64>,
}

impl Delay {
    pub fn new(length: usize) -> Self {
        Self { length, values: VecDeque::new() }
    }

    pub fn push(&mut self, value: f64) -> Option<f64> {
        self.values.push_back(value);
        if self.values.len() > self.length { self.values.pop_front() } else { None }
    }
}

/// Mean and variance of a sliding window.
pub struct Window {
    held: Delay,
    moments: Moments,
    /// The same figures of the values since the last renewal. They replace `moments` once they span the
    /// window, so that the rounding errors of a huge value leave soon after it does.
    fresh: Moments,
}

impl Window {
    pub fn new(length: usize) -> Self {
        Self { held: Delay::new(length), moments: Moments::default(), fresh: Moments::default() }
    }

    /// Slides on by one value, and gives the window's figures once it is full.
    pub fn push(&mut self, value: f64) -> Option<Moments> {
        if let Some(oldest) = self.held.push(value) {
            self.moments.replace(oldest, value);
        }
        self.fresh.add(value);
        if self.fresh.count == self.held.length as f64 {
            self.moments = std::mem::take(&mut self.fresh);
        }
        (self.moments.count > 0.0).then_some(self.moments)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_value_leaves_no_trace() {
        let mut window = Window::new(3);
        let seen: Vec<_> = [1.0, 1e17, 3.0, 4.0, 5.0, 6.0, 10.0].map(|value| window.push(value)).into();
        assert!(seen[1].is_none());
        let last = seen[6].unwrap();
        assert_eq!((last.mean, last.variance()), (7.0, 7.0));
    }
}
