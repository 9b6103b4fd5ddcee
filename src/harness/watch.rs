//! Detectors and forecasters that watch the offered load second by second, away from the sending threads.

use std::collections::VecDeque;

use super::Plan;
use crate::detect::{self, Detector};
use crate::error::Result;
use crate::forecast::{self, Forecaster};
use crate::record::{Alarm, Forecast, Recorder};

/// Long runs are forecast in coarser steps, so that there are about this many at most.
const MOST_FORECASTS: f64 = 1_500.0;

pub struct Watcher {
    detectors: Vec<(String, Box<dyn Detector>)>,
    /// Each with the forecasts whose time has not come.
    forecasters: Vec<(String, Box<dyn Forecaster>, VecDeque<Forecast>)>,
    /// In seconds, and the horizon in steps.
    step: u64,
    horizon: usize,
    requests_in_step: u64,
    duration: f64,
}

impl Watcher {
    pub fn new(plan: &Plan) -> Result<Self> {
        let (scenario, duration) = (&plan.scenario, plan.profile.duration());
        let ahead = scenario
            .watch
            .horizon
            .map_or(if plan.has_autoscaler() { plan.service.startup.0 } else { 1.0 }, |time| time.0);
        let step = (duration / MOST_FORECASTS).max(ahead / 100.0).ceil();
        let detector = |name: &String| {
            Ok((
                name.clone(),
                detect::build(name, 1.0).map_err(|error| scenario.at("watch.detectors", error))?,
            ))
        };
        let forecaster = |name: &String| {
            Ok((
                name.clone(),
                forecast::build(name, step).map_err(|error| scenario.at("watch.forecasters", error))?,
                VecDeque::new(),
            ))
        };
        Ok(Self {
            detectors: scenario.watch.detectors.iter().map(detector).collect::<Result<_>>()?,
            forecasters: scenario.watch.forecasters.iter().map(forecaster).collect::<Result<_>>()?,
            step: step as u64,
            horizon: ((ahead / step).ceil() as usize).max(1),
            requests_in_step: 0,
            duration,
        })
    }

    /// Takes the requests planned for the second that ends at `end`. A last, broken second is not looked at.
    pub fn observe(&mut self, end: u64, requests: u64, recorder: &mut Recorder) -> Result<()> {
        let (now, step) = (end as f64, self.step as f64);
        if now > self.duration {
            return Ok(());
        }
        for (name, detector) in &mut self.detectors {
            if detector.observe(requests as f64) {
                recorder.alarm(Alarm { time: now, detector: name.clone() })?;
            }
        }
        self.requests_in_step += requests;
        if !end.is_multiple_of(self.step) {
            return Ok(());
        }
        let actual = std::mem::take(&mut self.requests_in_step) as f64 / step;
        for (name, forecaster, pending) in &mut self.forecasters {
            while let Some(due) = pending.pop_front_if(|forecast| forecast.time < now) {
                recorder.forecast(Forecast { actual, ..due })?;
            }
            forecaster.observe(actual);
            // Until it has enough history there is no forecast.
            if let Some(last) = forecaster.forecast(self.horizon).ok().and_then(|mut steps| steps.pop()) {
                let time = now + (self.horizon - 1) as f64 * step;
                pending.push_back(Forecast {
                    time,
                    step,
                    method: name.clone(),
                    made_at: now,
                    forecast: last.value,
                    lower: last.lower,
                    upper: last.upper,
                    actual: 0.0,
                });
            }
        }
        Ok(())
    }
}
