//! A load profile: requests a second over time, whether it came from a model, a trace or a constant.

mod bend;
mod cells;
mod curve;
mod export;
mod open;
mod survey;

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

pub use bend::Bend;
pub use cells::{Cell, Cells};
pub use curve::Curve;
pub use open::ProfileOptions;
pub use survey::Survey;

use crate::base::numeric::median;
use crate::load::model::{Model, Noise};
use crate::load::trace::Trace;

/// A curve put on the time axis of a run, which is in seconds from 0. Cheap to clone.
#[derive(Clone, Debug)]
pub struct Profile {
    /// What to call it in messages: usually its file.
    pub name: String,
    curve: Curve,
    /// Seconds in one unit of the curve's time.
    time_unit: f64,
    /// That of its file's first row. With one, the unit only scales the axis on which the rows are kept.
    date: Option<Timestamp>,
    /// Seconds cut from the front, before stretching.
    skipped: f64,
    stretch: f64,
    duration: f64,
    scale: f64,
    noise: Noise,
    bend: Option<Arc<Bend>>,
}

/// The noise seed when none is given.
pub const DEFAULT_NOISE_SEED: u64 = 1;

impl Profile {
    pub fn new(name: impl Into<String>, curve: Curve) -> Self {
        Self {
            name: name.into(),
            duration: curve.duration().max(0.0),
            curve,
            time_unit: 1.0,
            date: None,
            skipped: 0.0,
            stretch: 1.0,
            scale: 1.0,
            noise: Noise::seeded(DEFAULT_NOISE_SEED),
            bend: None,
        }
    }

    pub fn constant(rate: f64, duration: f64) -> Self {
        Self::new("the constant rate", Curve::Lines([(0.0, rate), (duration, rate)].into()))
    }

    pub fn of_model(model: Model) -> Self {
        Self::new("the model", Curve::Model(model))
    }

    pub fn of_trace(trace: &Trace) -> Self {
        Self::new("the trace", Curve::of_trace(trace))
    }

    pub fn with_noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// Every rate is passed through `bend`, last of all.
    pub fn bent(self, bend: Bend) -> Self {
        Self { bend: Some(Arc::new(bend)), ..self }
    }

    /// The stretch between two times, on an axis that begins with it.
    pub(crate) fn between(&self, from: f64, to: f64) -> Self {
        Self { skipped: self.skipped + from / self.stretch, duration: to - from, ..self.clone() }
    }

    pub fn duration(&self) -> f64 {
        self.duration
    }

    pub fn time_unit(&self) -> f64 {
        if self.date.is_some() { 1.0 } else { self.time_unit }
    }

    /// When it begins, if its file has dates and its time has not been stretched.
    pub(crate) fn start_date(&self) -> Option<Timestamp> {
        let skipped = SignedDuration::try_from_secs_f64(self.skipped).ok()?;
        self.date.filter(|_| self.stretch == 1.0)?.checked_add(skipped).ok()
    }

    pub fn curve(&self) -> &Curve {
        &self.curve
    }

    /// How long each rate holds, if they are steps.
    pub fn step(&self) -> Option<f64> {
        let Curve::Steps { step, .. } = self.curve else { return None };
        Some(step * self.time_unit * self.stretch)
    }

    /// The time from one row to the next, if it plays a trace with enough rows for a detector to learn from.
    ///
    /// Between the rows only the arrivals vary, and beside that each change from row to row would look like a spike.
    pub fn row_length(&self) -> Option<f64> {
        const FEWEST_ROWS: f64 = 60.0;
        let own = match &self.curve {
            Curve::Steps { step, .. } => *step,
            Curve::Lines(points) if points.len() as f64 >= FEWEST_ROWS => {
                median(points.array_windows().map(|[before, after]| after.0 - before.0))?
            }
            Curve::Lines(_) => return None,
            Curve::Model(model) => {
                model.lasting_noise().filter(|_| matches!(self.noise, Noise::Drawn(_)))?.step
            }
        };
        Some(own * self.time_unit * self.stretch).filter(|row| self.duration >= FEWEST_ROWS * row)
    }

    pub fn model(&self) -> Option<&Model> {
        if let Curve::Model(model) = &self.curve { Some(model) } else { None }
    }

    /// Requests a second, not clamped: a model may be negative, and need not be 0 outside the duration.
    pub fn rate(&self, time: f64) -> f64 {
        self.rate_with(time, self.noise)
    }

    pub fn rate_with(&self, time: f64, noise: Noise) -> f64 {
        let rate = self.curve.rate(self.curve_time(time), noise) / self.time_unit * self.scale;
        self.bend.as_ref().map_or(rate, |bend| bend.apply(rate))
    }

    /// Time and rate in the middle of each step, as LIMBO and BUNGEE sample.
    pub fn samples(&self, step: f64) -> impl Iterator<Item = (f64, f64)> + use<'_> {
        let times = (0u64..).map(move |index| (index as f64 + 0.5) * step);
        times.take_while(|&time| time < self.duration).map(|time| (time, self.rate(time)))
    }

    fn curve_time(&self, time: f64) -> f64 {
        (self.skipped + time / self.stretch) / self.time_unit
    }

    /// A distance in time that rounding cannot bridge, here or on the curve's own axis.
    fn resolution(&self, time: f64) -> f64 {
        (time.abs() + self.skipped * self.stretch).max(1e-3) * 256.0 * f64::EPSILON
    }

    /// The end of the smooth piece that starts at `time`.
    fn piece_end(&self, time: f64) -> f64 {
        let inside = time + self.resolution(time);
        let ahead =
            self.curve.smooth_for(self.curve_time(inside), self.noise) * self.time_unit * self.stretch;
        let end = inside + ahead;
        if end < self.duration - self.resolution(self.duration) { end } else { self.duration }
    }
}
