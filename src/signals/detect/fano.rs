//! The Fano factor rule (Mehta et al. 2015, equation 12, with algorithm 1 of Ali-Eldin et al.).

use super::tune::Preset;
use super::window::{Delay, Window};
use super::{Detector, MAX_ROWS, Member, PUBLISHED_HANG};
use crate::base::numeric::Moments;

pub const MEMBER: Member = Member {
    name: "fano",
    about: "a jump in the ratio of variance to mean",
    hang: PUBLISHED_HANG,
    build: |spec, _| {
        let rows = spec.rows("j", 10, 1..=MAX_ROWS)?;
        Ok(Box::new(Fano {
            window: Window::new(rows + 1),
            earlier: Delay::new(rows),
            all: Moments::default(),
        }))
    },
    sweeps: &[Preset::listed("j", &[5.0, 8.0, 10.0, 12.0, 15.0, 20.0, 25.0, 30.0, 45.0, 60.0])],
};

/// I = variance / mean of the last j + 1 values. An alarm needs I to differ from its value j rows ago by more
/// than a factor of 2 and by more than twice the squared coefficient of variation of all values so far, and
/// the window's mean to exceed theirs.
struct Fano {
    window: Window,
    earlier: Delay,
    all: Moments,
}

impl Detector for Fano {
    fn observe(&mut self, value: f64) -> bool {
        self.all.add(value);
        let Some(window) = self.window.push(value) else { return false };
        let factor = if window.mean > 0.0 { window.variance() / window.mean } else { 0.0 };
        self.earlier.push(factor).is_some_and(|old| {
            window.mean > self.all.mean
                && (old > 2.0 * factor || old < 0.5 * factor)
                && (factor - old).abs() * self.all.mean.powi(2) > 2.0 * self.all.variance()
        })
    }
}
