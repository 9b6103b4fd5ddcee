//! Online spike detectors: each is fed one value at a time and says whether it raises an alarm.

mod ar_ta;
mod auto;
mod bins;
mod cm;
mod cusum;
pub mod diff;
mod ds_ta;
mod exponential;
mod fano;
mod model;
mod moving_average;
pub mod score;
#[cfg(test)]
mod tests;
pub mod tune;
mod window;

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::base::error::Result;
use crate::base::spec::Spec;

/// A spike detector. It takes constant time and memory for each value.
pub trait Detector: Send {
    /// Takes the next value, which is finite and not negative. True if it raises an alarm.
    fn observe(&mut self, value: f64) -> bool;
}

/// The value that a load model expects in each row, counted from 0.
pub type Expected = Arc<dyn Fn(u64) -> f64 + Send + Sync>;

/// One kind of detector.
pub struct Member {
    pub name: &'static str,
    pub about: &'static str,
    /// The default hanging window in rows.
    hang: usize,
    build: Build,
    /// What tuning sweeps unless told otherwise.
    sweeps: &'static [tune::Preset],
}

type Build = fn(&mut Spec, Option<&Expected>) -> Result<Box<dyn Detector>>;

pub const MEMBERS: &[Member] = &[
    auto::MEMBER,
    ar_ta::MEMBER,
    ds_ta::MEMBER,
    diff::MEMBER,
    cm::MEMBER,
    fano::MEMBER,
    exponential::MEMBER,
    moving_average::MEMBER,
    model::MEMBER,
];

/// The hanging window of Mehta et al. (2015): the mean length of their spikes, in rows of a minute.
const PUBLISHED_HANG: usize = 205;

/// The longest window, bin or period that a parameter may ask for.
const MAX_ROWS: usize = 1_000_000;

const HANGS: RangeInclusive<usize> = 0..=1_000_000_000;
const DIVISORS: RangeInclusive<f64> = 1e-9..=1e15;

/// The detector that `spec` names, such as `auto` or `cm:lambda=0.95,h=240`, for values `step_seconds` apart.
pub fn build(spec: &str, step_seconds: f64) -> Result<Box<dyn Detector>> {
    Ok(Box::new(Configured::new(Spec::parse(spec, step_seconds)?, None)?))
}

/// A detector with the settings that all kinds share.
pub struct Configured {
    /// The spec with every default filled in.
    pub spec: String,
    rule: Box<dyn Detector>,
    /// Values are divided by this first, to bring them to the scale that thresholds were chosen for.
    divisor: f64,
    /// Alarms up to this many rows after the last kept one are dropped. The rule runs on meanwhile.
    hang: usize,
    hanging: usize,
}

impl Configured {
    /// `expected` is the load model that the `model` detector needs.
    pub fn new(mut spec: Spec, expected: Option<&Expected>) -> Result<Self> {
        let member = member(&spec)?;
        let rule = (member.build)(&mut spec, expected)?;
        let hang = match member.hang {
            0 => spec.optional_rows("hang", HANGS)?.unwrap_or(0),
            default => spec.rows("hang", default, HANGS)?,
        };
        // A model states the values' scale itself.
        let divisor = match member.name {
            model::NAME => None,
            _ => spec.optional_number("divide", DIVISORS)?,
        };
        Ok(Self { spec: spec.finish()?, rule, divisor: divisor.unwrap_or(1.0), hang, hanging: 0 })
    }
}

impl Detector for Configured {
    fn observe(&mut self, value: f64) -> bool {
        let alarm = self.rule.observe(value / self.divisor) && self.hanging == 0;
        self.hanging = if alarm { self.hang } else { self.hanging.saturating_sub(1) };
        alarm
    }
}

pub fn member(spec: &Spec) -> Result<&'static Member> {
    spec.member("detector", MEMBERS, |member| member.name)
}

/// The rows of a series on which a detector raises an alarm.
pub fn alarms(detector: &mut dyn Detector, values: &[f64]) -> Vec<usize> {
    (0..values.len()).filter(|&row| detector.observe(values[row])).collect()
}
