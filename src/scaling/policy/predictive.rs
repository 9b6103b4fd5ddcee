//! Sizes for the highest rate that a forecaster expects within one start-up time.

use serde::Deserialize;

use super::follower::Follower;
use super::{Context, Decision, Observation, Policy};
use crate::base::error::Result;
use crate::base::input::Table;
use crate::signals::forecast::{self, Forecaster};

#[derive(Deserialize)]
struct Settings {
    forecaster: Option<String>,
    /// Size for the upper bound of the prediction interval, not for the forecast itself.
    #[serde(default)]
    upper_bound: bool,
}

struct Predictive {
    follower: Follower,
    forecaster: Box<dyn Forecaster>,
    upper_bound: bool,
    horizon: usize,
}

pub fn build(table: &mut Table, context: &Context) -> Result<Box<dyn Policy>> {
    let follower = Follower::take(table, context)?;
    let settings: Settings = table.take_all()?;
    let step = follower.lens.window as f64;
    let forecaster = forecast::build(settings.forecaster.as_deref().unwrap_or("auto"), step)
        .map_err(|error| error.at(table.place("forecaster")))?;
    // Units ordered now must last until those of the next turn are ready.
    let horizon = ((context.startup + follower.lens.lag as f64) / step).ceil() as usize + 1;
    Ok(Box::new(Predictive { follower, forecaster, upper_bound: settings.upper_bound, horizon }))
}

impl Policy for Predictive {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let Some(rate) = self.follower.sample(seen) else { return Ok(None) };
        self.forecaster.observe(rate);
        let expected = self.forecaster.forecast(self.horizon).ok().and_then(|steps| {
            steps.iter().map(|step| if self.upper_bound { step.upper } else { step.value }).reduce(f64::max)
        });
        let (load, reason) = match expected {
            Some(expected) if expected > rate => (expected, "sized for the forecast"),
            Some(_) => (rate, "sized for the present rate, which is above the forecast"),
            None => (rate, "sized for the present rate: too little history for a forecast"),
        };
        let decision = self.follower.size_for(seen, load, reason);
        Ok(Some(decision.given("rps", rate).given("forecast", expected.unwrap_or(f64::NAN))))
    }

    fn memory(&self) -> usize {
        self.follower.lens.reach()
    }
}
