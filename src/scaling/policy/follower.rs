//! What `predictive` and `spike-aware` share: sizing by the request rate and the measured capacity.

use std::collections::VecDeque;

use serde::Deserialize;

use super::signal::Lens;
use super::{Context, Decision, Observation, Signal, whole_seconds};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;
use crate::scaling::elasticity::Mapping;

#[derive(Deserialize)]
struct Settings {
    interval: Option<Seconds>,
    lag: Option<Seconds>,
    /// Percent added to the rate.
    headroom: Option<f64>,
    /// A size is kept for this long after it was last needed.
    scale_down_delay: Option<Seconds>,
}

pub struct Follower {
    /// One sample of the rate is the mean over an interval.
    pub lens: Lens,
    mapping: Mapping,
    headroom: f64,
    delay: f64,
    /// Recent times and sizes, each larger than those after it.
    needs: VecDeque<(f64, u32)>,
}

impl Follower {
    pub fn take(table: &mut Table, context: &Context) -> Result<Self> {
        let settings: Settings = table.take()?;
        let interval = settings.interval.unwrap_or(Seconds((context.startup / 4.0).round().clamp(1.0, 60.0)));
        let (lag, headroom) = (settings.lag.unwrap_or_default(), settings.headroom.unwrap_or(10.0));
        table.require(&[
            whole_seconds("interval", interval),
            super::lag_rule(lag),
            ("headroom", (0.0..=1e4).contains(&headroom), "be a percentage, 0 or more"),
        ])?;
        Ok(Self {
            lens: Lens { window: interval.0 as usize, lag: lag.0 as usize },
            mapping: context.mapping.clone(),
            headroom,
            delay: settings.scale_down_delay.map_or(2.0 * context.startup, |delay| delay.0),
            needs: VecDeque::new(),
        })
    }

    /// The rate of the interval that has just ended, if one has.
    pub fn sample(&self, seen: &Observation) -> Option<f64> {
        let ended = (seen.time as usize)
            .checked_sub(self.lens.lag)
            .filter(|&end| end > 0 && end % self.lens.window == 0);
        ended.and_then(|_| seen.total.mean(Signal::Rps, self.lens))
    }

    /// The size for a rate with its headroom, or a larger one that was needed lately.
    pub fn size_for(&mut self, seen: &Observation, rate: f64, reason: &'static str) -> Decision {
        let needed = self.mapping.demand(rate * (1.0 + self.headroom / 100.0));
        self.needs.retain(|&(time, size)| size > needed && seen.time - time < self.delay);
        self.needs.push_back((seen.time, needed));
        let size = self.needs[0].1;
        let reason =
            if size > needed { "a larger size was needed within the scale-down delay" } else { reason };
        Decision::new(seen, size, reason).given("needed", needed)
    }
}
