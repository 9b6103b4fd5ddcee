//! Follows the request rate, and keeps extra headroom for a while after a detector's alarm.

use super::follower::{Follower, Following};
use super::{Context, Decision, Lens, Observation, Policy, Recipe, Signal};
use crate::base::error::Result;
use crate::base::settings::{Key, settings};
use crate::base::units::Seconds;
use crate::signals::detect::{self, Detector};

const SHORTEST_USUAL_HOLD_S: f64 = 5.0;

settings! {
    pub struct SpikeResponse {
        /// A spike detector, with its parameters
        detector: String = "auto".into(),
        /// The percentage that is added to the rate after an alarm
        #[setting(within(0, 10_000), rule("be a percentage, 0 or more"))]
        spike_headroom: f64 = 100.0,
        /// How long that is kept after an alarm
        #[setting(unset("twice the start-up time, and at least 5s"))]
        hold: Option<Seconds>,
    }
    including { following: Following, }
}

impl SpikeResponse {
    /// It is shown every second.
    fn detector(&self, table: &Key) -> Result<Box<dyn Detector>> {
        detect::build(&self.detector, 1.0).map_err(|error| table.child("detector").at(error))
    }
}

impl Recipe for SpikeResponse {
    fn check(&self, table: &Key) -> Result<()> {
        self.detector(table).map(drop)
    }

    fn build(&self, context: &Context) -> Result<Box<dyn Policy>> {
        Ok(Box::new(SpikeAware {
            follower: Follower::new(&self.following, context),
            detector: self.detector(context.table)?,
            factor: 1.0 + self.spike_headroom / 100.0,
            hold: self.hold.map_or((2.0 * context.startup).max(SHORTEST_USUAL_HOLD_S), |hold| hold.0),
            alert_until: f64::MIN,
        }))
    }
}

struct SpikeAware {
    follower: Follower,
    detector: Box<dyn Detector>,
    factor: f64,
    hold: f64,
    alert_until: f64,
}

impl Policy for SpikeAware {
    /// The detector sees every second, and an alarm does not wait for the interval's end.
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let second = seen.total.mean(Signal::Rps, Lens { window: 1, ..self.follower.lens });
        let alarm = second.filter(|&rate| self.detector.observe(rate));
        if alarm.is_some() {
            self.alert_until = seen.time + self.hold;
        }
        let Some(rate) = alarm.or_else(|| self.follower.sample(seen)) else { return Ok(None) };
        let (load, reason) = match alarm {
            Some(_) => (rate * self.factor, "a spike alarm adds headroom"),
            None if seen.time < self.alert_until => {
                (rate * self.factor, "headroom is held after a spike alarm")
            }
            None => (rate, "sized for the present rate"),
        };
        Ok(Some(self.follower.size_for(seen, load, reason).given("rps", rate)))
    }

    fn memory(&self) -> usize {
        self.follower.lens.reach()
    }

    fn delay(&self) -> f64 {
        (self.memory() + self.follower.lens.window) as f64
    }
}
