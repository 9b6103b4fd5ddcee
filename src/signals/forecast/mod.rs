//! Forecasters: each is fed one value at a time, and can be asked at any moment what comes next.

pub mod arima;
mod auto;
pub mod backtest;
mod dlim;
mod ets;
mod naive;
mod pipeline;
mod season;
mod seasonal_naive;
pub mod svr;
#[cfg(test)]
mod tests;

use serde::Serialize;

pub use pipeline::Pipeline;

use crate::base::error::Result;
use crate::base::spec::Spec;
use season::Period;

/// The longest forecast, in rows.
pub const MAX_HORIZON: usize = 1_000_000;
/// The most rows that a forecaster keeps.
pub const MAX_WINDOW: usize = 1 << 20;

/// A forecaster with bounded memory.
pub trait Forecaster: Send {
    /// Takes the next value, which is finite and not negative.
    fn observe(&mut self, value: f64);

    /// The next `horizon_rows` values, or an error while the history is too short.
    fn forecast(&mut self, horizon_rows: usize) -> Result<Vec<Prediction>>;
}

/// A forecast value with its prediction interval: 0 ≤ lower ≤ value ≤ upper.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Prediction {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Prediction {
    fn around(value: f64, reach: f64) -> Self {
        Self { value, lower: value - reach, upper: value + reach }
    }

    /// An interval that is even on the scale of square roots, and so wider above the value than below.
    fn around_root(value: f64, reach: f64) -> Self {
        Self { value, lower: (value.sqrt() - reach).max(0.0).powi(2), upper: (value.sqrt() + reach).powi(2) }
    }
}

/// The forecaster that `spec` names, such as `auto` or `ets:period=5m,level=95`, for values `step_seconds` apart.
pub fn build(spec: &str, step_seconds: f64) -> Result<Box<dyn Forecaster>> {
    Ok(Box::new(Pipeline::new(Spec::parse(spec, step_seconds)?)?))
}

/// Whether `spec` names a forecaster. Its parameters can be checked only once the step is known.
pub fn check(spec: &str) -> Result<()> {
    Spec::parse(spec, 1.0)?.member("forecaster", MEMBERS, |member| member.name).map(drop)
}

/// One forecasting method. A [`Pipeline`] keeps its history, and clamps its results at 0.
trait Method: Send {
    /// The rows of history that it uses unless told otherwise.
    fn window(&self) -> usize;

    /// The fewest rows that it may be given.
    fn least_rows(&self) -> usize;

    fn predict(&mut self, past: Past, horizon: usize) -> Result<Outlook>;
}

#[derive(Clone, Copy)]
struct Past<'a> {
    values: &'a [f64],
    /// The rows observed so far, of which `values` are the last. With it, a method may build on its work from
    /// earlier calls. Filtered values have none, since they change as the series grows.
    observed: Option<u64>,
    /// If not, a method may spare itself the work on them.
    needs_intervals: bool,
}

struct Outlook {
    predictions: Vec<Prediction>,
    /// What was fitted, for people.
    model: String,
}

/// What every method is told.
#[derive(Clone, Copy, Debug)]
struct Setting {
    /// Seconds from one of the method's rows to the next.
    step: f64,
    period: Period,
    /// The probability that an interval is to hold its value.
    level: f64,
    /// The half-width of that interval in standard deviations of a normal error.
    reach: f64,
}

/// One kind of forecaster.
pub struct Member {
    pub name: &'static str,
    pub about: &'static str,
    build: fn(&mut Spec, Setting) -> Result<Box<dyn Method>>,
}

pub const MEMBERS: &[Member] = &[
    auto::MEMBER,
    naive::MEMBER,
    seasonal_naive::MEMBER,
    ets::MEMBER,
    arima::MEMBER,
    svr::MEMBER,
    dlim::MEMBER,
];
