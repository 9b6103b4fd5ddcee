//! Detectors and forecasters that watch the offered load second by second, away from the sending threads.

use std::collections::VecDeque;

use crate::base::error::Result;
use crate::experiment::Experiment;
use crate::load::profile::Profile;
use crate::record::{Alarm, Forecast, Recorder};
use crate::signals::detect::{self, Detector};
use crate::signals::forecast::{self, Forecaster};

/// Long runs are forecast in coarser steps, so that there are about this many at most.
const MOST_FORECASTS: f64 = 1_500.0;
/// The same for a far horizon.
const MOST_STEPS_AHEAD: f64 = 100.0;

pub struct Watcher {
    detectors: Vec<NamedDetector>,
    forecasters: Vec<NamedForecaster>,
    detected: Bin,
    forecast: Bin,
    /// In the forecasters' steps.
    horizon: usize,
    duration: f64,
}

struct NamedDetector {
    name: String,
    detector: Box<dyn Detector>,
}

struct NamedForecaster {
    name: String,
    forecaster: Box<dyn Forecaster>,
    /// The forecasts whose time has not come.
    pending: VecDeque<Forecast>,
}

/// Adds up the requests of `step` seconds.
struct Bin {
    step: u64,
    requests: u64,
}

impl Bin {
    fn of(step: f64) -> Self {
        Self { step: step as u64, requests: 0 }
    }

    /// The sum, if the second that ends at `end` completes it.
    fn add(&mut self, end: u64, requests: u64) -> Option<f64> {
        self.requests += requests;
        end.is_multiple_of(self.step).then(|| std::mem::take(&mut self.requests) as f64)
    }
}

impl Watcher {
    /// `usual_horizon` is in seconds, and holds unless the experiment has a horizon of its own.
    pub fn new(experiment: &Experiment, profile: &Profile, usual_horizon: f64) -> Result<Self> {
        let duration = profile.duration();
        let ahead = experiment.watch.horizon.map_or(usual_horizon, |time| time.0);
        let step = (duration / MOST_FORECASTS).max(ahead / MOST_STEPS_AHEAD).ceil();
        let of_few_rows = || profile.step().map(|row| row.min((duration / MOST_FORECASTS).ceil()));
        let row = profile.row_length().or_else(of_few_rows).unwrap_or(1.0).round().max(1.0);
        let mut detectors = Vec::new();
        for name in &experiment.watch.detectors {
            let detector =
                detect::build(name, row).map_err(|error| experiment.key("watch.detectors").at(error))?;
            detectors.push(NamedDetector { name: name.clone(), detector });
        }
        let mut forecasters = Vec::new();
        for name in &experiment.watch.forecasters {
            let forecaster =
                forecast::build(name, step).map_err(|error| experiment.key("watch.forecasters").at(error))?;
            forecasters.push(NamedForecaster { name: name.clone(), forecaster, pending: VecDeque::new() });
        }
        Ok(Self {
            detectors,
            forecasters,
            detected: Bin::of(row),
            forecast: Bin::of(step),
            horizon: ((ahead / step).ceil() as usize).max(1),
            duration,
        })
    }

    /// Takes the requests planned for the second that ends at `end`. A last, broken second is not looked at.
    pub fn observe(&mut self, end: u64, requests: u64, recorder: &mut Recorder) -> Result<()> {
        let now = end as f64;
        let step = self.forecast.step as f64;
        if now > self.duration {
            return Ok(());
        }
        let row = self.detected.add(end, requests);
        for NamedDetector { name, detector } in &mut self.detectors {
            if row.is_some_and(|requests| detector.observe(requests)) {
                recorder.alarm(Alarm { time: now, detector: name.clone() })?;
            }
        }
        let Some(actual) = self.forecast.add(end, requests).map(|sum| sum / step) else { return Ok(()) };
        for NamedForecaster { name, forecaster, pending } in &mut self.forecasters {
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
