//! How many requests arrive in each second.

use rand_distr::{Distribution, Poisson};

use crate::base::units::SECOND;
use crate::load::arrivals::{Schedule, Spacing};

#[derive(Clone, Copy, Debug)]
pub struct Arrivals {
    pub count: u64,
    /// How many were to be expected.
    pub mean: f64,
    /// Whether they come independently of one another. Otherwise they come evenly.
    pub are_random: bool,
}

pub const NONE: Arrivals = Arrivals { count: 0, mean: 0.0, are_random: false };

pub struct Counts<'a> {
    schedule: &'a Schedule,
    /// What is left of a request when even arrivals are counted in whole ones.
    carried: f64,
}

impl<'a> Counts<'a> {
    pub fn of(schedule: &'a Schedule) -> Self {
        Self { schedule, carried: 0.0 }
    }

    /// The seconds must be asked for in their order.
    pub fn in_second(&mut self, second: u64) -> Arrivals {
        let (profile, spacing, stream) = match self.schedule {
            Schedule::Planned { profile, spacing, stream } => (profile, spacing, stream),
            Schedule::Recorded(times) => {
                let before = |second: u64| times.partition_point(|&time| time < second * SECOND) as u64;
                let count = before(second + 1) - before(second);
                return Arrivals { count, mean: count as f64, are_random: true };
            }
        };
        let length = (profile.duration() - second as f64).min(1.0);
        if length <= 0.0 {
            return NONE;
        }
        let mean = length * profile.rate(second as f64 + length / 2.0).max(0.0);
        if *spacing == Spacing::Poisson {
            let count = Poisson::new(mean).map_or(0.0, |poisson| poisson.sample(&mut stream.at(second)));
            return Arrivals { count: count as u64, mean, are_random: true };
        }
        let count = (mean - self.carried).ceil().max(0.0);
        self.carried += count - mean;
        Arrivals { count: count as u64, mean, are_random: false }
    }
}
