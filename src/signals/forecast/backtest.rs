//! Scores a method from rolling origins. At each it is built anew and shown only the rows before.

use serde::Serialize;

use super::{Forecaster, Pipeline, Prediction};
use crate::base::error::{Error, Result};
use crate::base::spec::Spec;

/// Where the forecasts of a backtest start. All lengths are in rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    pub horizon: usize,
    /// The most origins. Fewer are used where fewer fit.
    pub count: usize,
    pub first: usize,
    /// Origins are multiples of this.
    pub align: usize,
}

impl Plan {
    /// Spread evenly from the first origin to the last that leaves a whole horizon.
    pub fn origins(&self, rows: usize) -> Result<Vec<usize>> {
        let first = self.first.max(1).div_ceil(self.align);
        let last = rows.saturating_sub(self.horizon) / self.align;
        let Some(span) = last.checked_sub(first) else {
            let first = first * self.align;
            let horizon = self.horizon;
            return Err(Error::input(format!(
                "{rows} rows cannot hold {first} of history and {horizon} to forecast"
            ))
            .help("shorten --horizon, or move --first-origin forward"));
        };
        let gaps = (self.count.max(1) - 1).min(span);
        Ok((0..=gaps).map(|index| self.align * (first + index * span / gaps.max(1))).collect())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scoring {
    /// Against the raw series.
    Raw,
    /// As S-SWAP's thesis does: the whole series is smoothed first, so the future leaks into the history, and
    /// forecasts are scored against the smoothed series. This shows a gain even on pure noise.
    LeakyThesis,
}

/// Errors pooled over all origins and leads. Shares are in percent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Accuracy {
    pub forecasts: usize,
    pub rmse: f64,
    /// This and `pred25` leave out actual values of 0, and are `None` if there are no others.
    pub mape: Option<f64>,
    /// The share of forecasts within 25 % of the actual value.
    pub pred25: Option<f64>,
    /// The share of actual values that lay within their interval.
    pub coverage: f64,
    /// The intervals' mean width.
    pub width: f64,
}

/// Adds up forecast errors one at a time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    count: usize,
    squares: f64,
    above_zero: usize,
    relative: f64,
    near: usize,
    covered: usize,
    width: f64,
}

impl Errors {
    pub fn add(&mut self, Prediction { value, lower, upper }: Prediction, actual: f64) {
        let error = (value - actual).abs();
        let rounding = 1e-9 * actual;
        self.count += 1;
        self.squares += error * error;
        self.covered += usize::from((lower - rounding..=upper + rounding).contains(&actual));
        self.width += upper - lower;
        if actual > 1e-100 {
            self.above_zero += 1;
            self.relative += error / actual;
            self.near += usize::from(error <= 0.25 * actual);
        }
    }

    /// `None` before the first forecast.
    pub fn accuracy(&self) -> Option<Accuracy> {
        let percent = |sum: f64, count: usize| (count > 0).then(|| 100.0 * sum / count as f64);
        Some(Accuracy {
            coverage: percent(self.covered as f64, self.count)?,
            forecasts: self.count,
            rmse: (self.squares / self.count as f64).sqrt(),
            mape: percent(self.relative, self.above_zero),
            pred25: percent(self.near as f64, self.above_zero),
            width: self.width / self.count as f64,
        })
    }
}

/// Fails if the method fails at any origin, since a score over the others could not be compared.
/// `advance` is told the share that is done.
pub fn backtest(
    spec: &Spec,
    values: &[f64],
    plan: Plan,
    scoring: Scoring,
    advance: &dyn Fn(f64),
) -> Result<Accuracy> {
    let build = || {
        let mut pipeline = Pipeline::new(spec.clone())?;
        let leaked = if scoring == Scoring::LeakyThesis { pipeline.take_smoothing() } else { None };
        Ok((pipeline, leaked))
    };
    let (_, leaked) = build()?;
    let smoothed = leaked.map(|filter| filter.apply(values)).transpose()?;
    let values = smoothed.as_deref().unwrap_or(values);
    let mut errors = Errors::default();
    let origins = plan.origins(values.len())?;
    for (done, &origin) in origins.iter().enumerate() {
        advance(done as f64 / origins.len() as f64);
        let (mut pipeline, _) = build()?;
        pipeline.observe_all(&values[..origin]);
        let predictions = pipeline.forecast(plan.horizon)?;
        for (prediction, &actual) in predictions.into_iter().zip(&values[origin..]) {
            errors.add(prediction, actual);
        }
    }
    errors.accuracy().ok_or_else(|| Error::input("the backtest made no forecast"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::numeric::samples::counts;

    #[test]
    fn origins_are_spread_and_aligned() {
        let plan = Plan { horizon: 10, count: 4, first: 15, align: 10 };
        assert_eq!(plan.origins(105).unwrap(), [20, 40, 60, 90]);
        assert_eq!(plan.origins(40).unwrap(), [20, 30]);
        assert!(plan.origins(29).is_err());
    }

    #[test]
    fn errors_are_pooled_and_relative_ones_skip_zeros() {
        let plan = Plan { horizon: 3, count: 1, first: 3, align: 1 };
        let naive = Spec::parse("naive", 1.0).unwrap();
        let got = backtest(&naive, &[10.0, 10.0, 10.0, 8.0, 0.0, 10.0], plan, Scoring::Raw, &drop).unwrap();
        assert_eq!((got.rmse, got.mape, got.pred25), ((104.0f64 / 3.0).sqrt(), Some(12.5), Some(100.0)));
        assert_eq!(got.coverage, 100.0 / 3.0);
    }

    #[test]
    fn only_the_thesis_scoring_finds_a_gain_in_pure_noise() {
        let noise = counts(1, 3000, |_| 30.0);
        let plan = Plan { horizon: 10, count: 40, first: 100, align: 1 };
        let rmse = |spec, scoring| {
            backtest(&Spec::parse(spec, 60.0).unwrap(), &noise, plan, scoring, &drop).unwrap().rmse
        };
        let plain = rmse("arima:window=30", Scoring::Raw);
        assert!(rmse("arima:window=30,smooth=5", Scoring::Raw) > 0.95 * plain);
        assert!(rmse("arima:window=30,smooth=5", Scoring::LeakyThesis) < 0.4 * plain);
    }
}
