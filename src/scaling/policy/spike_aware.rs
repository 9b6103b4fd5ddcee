//! Follows the request rate, and keeps extra headroom for a while after a detector's alarm.

use serde::Deserialize;

use super::follower::Follower;
use super::{Context, Decision, Observation, Policy, Signal};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;
use crate::signals::detect::{self, Detector};

#[derive(Deserialize)]
struct Settings {
    detector: Option<String>,
    /// Percent added to the rate after an alarm.
    spike_headroom: Option<f64>,
    hold: Option<Seconds>,
}

struct SpikeAware {
    follower: Follower,
    detector: Box<dyn Detector>,
    factor: f64,
    hold: f64,
    alert_until: f64,
}

pub fn build(table: &mut Table, context: &Context) -> Result<Box<dyn Policy>> {
    let follower = Follower::take(table, context)?;
    let settings: Settings = table.take_all()?;
    let headroom = settings.spike_headroom.unwrap_or(100.0);
    table.require(&[("spike_headroom", (0.0..=1e4).contains(&headroom), "be a percentage, 0 or more")])?;
    let detector = detect::build(settings.detector.as_deref().unwrap_or("auto"), 1.0)
        .map_err(|error| error.at(table.place("detector")))?;
    let hold = settings.hold.map_or((2.0 * context.startup).max(5.0), |hold| hold.0);
    Ok(Box::new(SpikeAware {
        follower,
        detector,
        factor: 1.0 + headroom / 100.0,
        hold,
        alert_until: f64::MIN,
    }))
}

impl Policy for SpikeAware {
    /// The detector sees every second, and an alarm does not wait for the interval's end.
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let second = seen.total.mean(Signal::Rps, super::signal::Lens { window: 1, ..self.follower.lens });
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
}
