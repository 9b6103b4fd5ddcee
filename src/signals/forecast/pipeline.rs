//! A method with S-SWAP's steps around it: an observation window, smoothing, sampling and a sliding window.

use super::season::Period;
use super::{Forecaster, MAX_HORIZON, MAX_WINDOW, MEMBERS, Method, Outlook, Past, Prediction, Setting};
use crate::base::error::{Error, Result};
use crate::base::numeric::normal_reach;
use crate::base::spec::Spec;
use crate::base::units::grouped;
use crate::signals::smooth::{MAX_SIGMA, Sampling, ScaleSpace};

/// The most fits in one sliding forecast.
const MAX_SLIDES: usize = 500;

pub struct Pipeline {
    /// The spec with every default filled in.
    pub spec: String,
    /// What the last forecast fitted, for people.
    pub model: String,
    method: Box<dyn Method>,
    setting: Setting,
    window: usize,
    smoothing: Option<ScaleSpace>,
    /// The method sees one value for this many rows.
    group: usize,
    sampling: Sampling,
    /// The values forecast by each fit before the window slides over them.
    slide: Option<usize>,
    /// Ends with the last `window` values.
    history: Vec<f64>,
    observed: u64,
}

impl Pipeline {
    pub fn new(mut spec: Spec) -> Result<Self> {
        let member = spec.member("forecasting method", MEMBERS, |member| member.name)?;
        let group = spec.optional_rows("sample", 1..=MAX_WINDOW / 8)?.unwrap_or(1);
        let by = [
            ("mean", Sampling::Mean),
            ("min", Sampling::Min),
            ("max", Sampling::Max),
            ("median", Sampling::Median),
        ];
        let sampling = spec.choice("by", &by)?;
        let restore = spec.choice("restore", &[("false", false), ("true", true)])?;
        let sigma = spec.optional_length("smooth", 0.01..=MAX_SIGMA)?;
        for (key, needed) in [("by", "sample"), ("restore", "smooth")] {
            if spec.is_set(key) && !spec.is_set(needed) {
                return Err(Error::input(format!("`{key}` has no effect without `{needed}`"))
                    .help(format!("add {needed}=5 or another length, or remove `{key}`")));
            }
        }
        let level = spec.number("level", 90.0, 50.0..=99.9)? / 100.0;
        let period = Period::read(&mut spec, group)?;
        let setting = Setting { step: spec.step() * group as f64, period, level, reach: normal_reach(level) };
        let method = (member.build)(&mut spec, setting)?;
        let least = method.least_rows().saturating_mul(group);
        if least > MAX_WINDOW {
            let least = grouped(least as u64);
            let most = grouped(MAX_WINDOW as u64);
            return Err(Error::input(format!(
                "{} would need {least} rows; the limit is {most}",
                member.name
            ))
            .help("shorten `period` or `sample`, or make the rows longer with --step"));
        }
        let usual = method.window().saturating_mul(group).clamp(least, MAX_WINDOW);
        Ok(Self {
            window: spec.optional_rows("window", least..=MAX_WINDOW)?.unwrap_or(usual),
            slide: spec.optional_count("slide", 1..=MAX_HORIZON)?,
            spec: spec.finish()?,
            model: String::new(),
            method,
            setting,
            smoothing: sigma.map(|sigma| ScaleSpace { restore, ..ScaleSpace::two_sided(sigma) }),
            group,
            sampling,
            history: Vec::new(),
            observed: 0,
        })
    }

    /// The probability, in percent, that an interval is to hold its value.
    pub fn level(&self) -> f64 {
        (self.setting.level * 1e8).round() / 1e6
    }

    /// Observes as many of the last of these values as the window holds.
    pub fn observe_all(&mut self, values: &[f64]) {
        for &value in &values[values.len().saturating_sub(self.window)..] {
            self.observe(value);
        }
    }

    /// Hands the smoothing over to the caller.
    pub(super) fn take_smoothing(&mut self) -> Option<ScaleSpace> {
        self.smoothing.take()
    }

    /// Forecasts the smoothed and sampled window. The intervals are widened by the raw values' distance from
    /// those, since it is raw values that they are to hold.
    fn predict_filtered(&mut self, start: usize, horizon: usize) -> Result<Outlook> {
        // Groups end with the last row, so that the newest one is whole.
        let raw = &self.history[start + (self.history.len() - start) % self.group..];
        let smoothed = self.smoothing.map_or_else(|| Ok(raw.to_vec()), |filter| filter.apply(raw))?;
        let sampled = self.sampling.apply(&smoothed, self.group);
        let squares = raw.iter().enumerate().map(|(row, value)| (value - sampled[row / self.group]).powi(2));
        let lost = self.setting.reach * (squares.sum::<f64>() / raw.len() as f64).sqrt();
        let mut outlook = self.method.predict(
            Past { values: &sampled, observed: None, needs_intervals: true },
            horizon.div_ceil(self.group),
        )?;
        if let Some(slide) = self.slide {
            self.slide_over(sampled, slide, &mut outlook.predictions)?;
        }
        let widened = |row: usize| {
            let Prediction { value, lower, upper } = outlook.predictions[row / self.group];
            Prediction {
                value,
                lower: value - lost.hypot(value - lower),
                upper: value + lost.hypot(upper - value),
            }
        };
        Ok(Outlook { predictions: (0..horizon).map(widened).collect(), ..outlook })
    }

    /// Moves the window over its own forecasts and fits again. The intervals keep the widths of the direct
    /// forecast, because a model fitted to forecasts would be far too sure of itself.
    fn slide_over(&mut self, mut window: Vec<f64>, slide: usize, direct: &mut [Prediction]) -> Result<()> {
        let fits = direct.len().div_ceil(slide);
        let length = window.len();
        if fits > MAX_SLIDES {
            return Err(Error::input(format!("sliding would take {fits} fits; the limit is {MAX_SLIDES}"))
                .help("raise `slide`, shorten the horizon, or add `sample`"));
        }
        for part in direct.chunks_mut(slide) {
            let past =
                Past { values: &window[window.len() - length..], observed: None, needs_intervals: false };
            let slid = self.method.predict(past, part.len())?.predictions;
            for (old, new) in part.iter_mut().zip(slid) {
                let shift = new.value - old.value;
                *old = Prediction { value: new.value, lower: old.lower + shift, upper: old.upper + shift };
                window.push(finite(*old, &self.spec)?.value);
            }
        }
        Ok(())
    }
}

impl Forecaster for Pipeline {
    fn observe(&mut self, value: f64) {
        if self.history.len() == 2 * self.window {
            self.history.drain(..self.window);
        }
        self.history.push(value);
        self.observed += 1;
    }

    fn forecast(&mut self, horizon: usize) -> Result<Vec<Prediction>> {
        if !(1..=MAX_HORIZON).contains(&horizon) {
            let most = grouped(MAX_HORIZON as u64);
            return Err(Error::input(format!("the horizon must be 1 to {most} rows, not {horizon}")));
        }
        let rows = self.history.len();
        let least = self.method.least_rows() * self.group;
        if rows < least {
            return Err(Error::input(format!("{} needs {least} rows of history and has {rows}", self.spec))
                .help("give a longer history, or use a method that needs less, such as naive"));
        }
        let start = rows.saturating_sub(self.window);
        let outlook = if self.smoothing.is_some() || self.group > 1 || self.slide.is_some() {
            self.predict_filtered(start, horizon)?
        } else {
            self.method.predict(
                Past { values: &self.history[start..], observed: Some(self.observed), needs_intervals: true },
                horizon,
            )?
        };
        self.model = outlook.model;
        outlook.predictions.into_iter().map(|prediction| finite(prediction, &self.spec)).collect()
    }
}

/// The prediction clamped at 0, unless the model has run away.
fn finite(Prediction { value, lower, upper }: Prediction, spec: &str) -> Result<Prediction> {
    if ![value, lower, upper].iter().all(|figure| figure.abs() < 1e40) {
        return Err(Error::input(format!("the forecast of {spec} grows without bound on this series"))
            .help("shorten the horizon, or use the method auto"));
    }
    let clamped = |figure: f64| if figure > 0.0 { figure } else { 0.0 };
    Ok(Prediction {
        value: clamped(value),
        lower: clamped(lower.min(value)),
        upper: clamped(upper.max(value)),
    })
}
