//! Standard deviations from the moving average, after Vlachos et al. (Ali-Eldin et al., algorithm 2).

use super::tune::Preset;
use super::window::Window;
use super::{Detector, MAX_ROWS, Member};
use crate::base::numeric::Moments;

pub const MEMBER: Member = Member {
    name: "moving-average",
    about: "a moving average some standard deviations above its usual value",
    hang: 0,
    build: |spec, _| {
        let rows = spec.rows("w", 10, 1..=MAX_ROWS)?;
        Ok(Box::new(MovingAverage {
            deviations: spec.number("x", 3.0, 0.0..=1e6)?,
            warm_up: (3 * rows).max(10) as f64,
            window: Window::new(rows),
            earlier: Moments::default(),
            in_burst: false,
        }))
    },
    sweeps: &[
        Preset::listed("w", &[1.0, 3.0, 5.0, 10.0, 20.0, 40.0]),
        Preset::listed("x", &[0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 9.0]),
    ],
};

/// A burst is a stretch where the moving average exceeds the mean of its earlier values by x of their
/// standard deviations. The alarm is raised where it begins.
struct MovingAverage {
    deviations: f64,
    /// Averages needed before their spread means anything: neighbours share most of their rows.
    warm_up: f64,
    window: Window,
    earlier: Moments,
    in_burst: bool,
}

impl Detector for MovingAverage {
    fn observe(&mut self, value: f64) -> bool {
        let Some(Moments { mean: average, .. }) = self.window.push(value) else { return false };
        let margin = (self.deviations * self.earlier.variance().sqrt()).max(1e-9 * average);
        let burst = self.earlier.count >= self.warm_up && average > self.earlier.mean + margin;
        self.earlier.add(average);
        let begins = burst && !self.in_burst;
        self.in_burst = burst;
        begins
    }
}

#[cfg(test)]
mod tests {
    use crate::signals::detect::{alarms, build};

    #[test]
    fn a_burst_raises_one_alarm_where_it_passes_the_threshold() {
        // Twenty values of 9 and 11 have the mean 10 and the standard deviation 1.026.
        let values = [[9.0, 11.0].repeat(10), vec![12.1, 20.0, 30.0, 10.0]].concat();
        let found = |spec| alarms(&mut *build(spec, 1.0).unwrap(), &values);
        assert_eq!(found("moving-average:w=1,x=2"), [20]);
        assert_eq!(found("moving-average:w=1,x=2.1"), [21]);
    }
}
