//! Forecasts by support vector regression, on values standardised over the window.

mod solver;

use std::f64::consts::TAU;

pub use solver::{Parameters, Regression};

use super::{Member, Method, Outlook, Past, Prediction, Setting, season};
use crate::base::error::{Error, Result};
use crate::base::numeric::{mean, variance};
use crate::base::spec::Spec;

pub(super) const MEMBER: Member =
    Member { name: "svr", about: "epsilon support vector regression with the RBF kernel", build };

/// Only the latest samples are trained on, since the kernel matrix holds the square of their number.
const MAX_SAMPLES: usize = 2000;
const MAX_HORIZON: usize = 100_000;
/// Earlier origins from which the method is tried, to learn its errors.
const TRIALS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Inputs {
    /// The last few values.
    Lags,
    /// The row's number, as in S-SWAP.
    Time,
    /// The values one and seven periods earlier (two, in under 14 periods), and the phase as sine and cosine.
    Season,
}

struct Svr {
    setting: Setting,
    inputs: Inputs,
    lags: usize,
    parameters: Parameters,
}

fn build(spec: &mut Spec, setting: Setting) -> Result<Box<dyn Method>> {
    let inputs =
        spec.choice("inputs", &[("lags", Inputs::Lags), ("time", Inputs::Time), ("season", Inputs::Season)])?;
    let lags = if inputs == Inputs::Lags { spec.count("lags", 5, 1..=100)? } else { 0 };
    let (c, gamma, epsilon) = match inputs {
        Inputs::Lags => (1.0, 1.0 / lags as f64, 0.1),
        Inputs::Time => (175.0, 0.010_325, 0.005),
        Inputs::Season => (1.0, 0.25, 0.1),
    };
    let parameters = Parameters {
        c: spec.number("c", c, 1e-6..=1e6)?,
        gamma: spec.number("gamma", gamma, 1e-9..=1e6)?,
        epsilon: spec.number("epsilon", epsilon, 0.0..=100.0)?,
        // As in libsvm. Forecasts move by about as many standard deviations.
        tolerance: 1e-3,
    };
    Ok(Box::new(Svr { setting, inputs, lags, parameters }))
}

impl Svr {
    /// Trains on the values and forecasts. Each forecast is fed back as an input to the next.
    fn extend(
        &self,
        values: &[f64],
        lags: &[usize],
        period: Option<f64>,
        horizon: usize,
    ) -> Result<Vec<f64>> {
        let centre = mean(values);
        let unit = variance(values).sqrt();
        if unit <= 1e-12 * centre {
            return Ok(vec![centre; horizon]);
        }
        let mut series: Vec<f64> = values.iter().map(|value| (value - centre) / unit).collect();
        let input = |series: &[f64], row: usize| -> Vec<f64> {
            let mut input = Vec::with_capacity(lags.len() + 2);
            input.extend(lags.iter().map(|lag| series[row - lag]));
            if let Some(period) = period {
                let (sine, cosine) = (TAU * row as f64 / period).sin_cos();
                input.extend([sine, cosine]);
            }
            if self.inputs == Inputs::Time {
                input.push(row as f64);
            }
            input
        };
        let first = lags.last().copied().unwrap_or(0).max(values.len().saturating_sub(MAX_SAMPLES));
        let inputs: Vec<Vec<f64>> = (first..values.len()).map(|row| input(&series, row)).collect();
        let regression = Regression::fit(&inputs, &series[first..], self.parameters)?;
        for row in values.len()..values.len() + horizon {
            series.push(regression.predict(&input(&series, row)));
        }
        Ok(series[values.len()..].iter().map(|value| centre + value * unit).collect())
    }

    /// The root mean square error for each lead, from forecasts made at earlier origins. Errors in training
    /// would flatter a model this flexible. Leads are pooled in groups that double, and never get easier.
    fn errors(
        &self,
        values: &[f64],
        lags: &[usize],
        period: Option<f64>,
        horizon: usize,
    ) -> Result<Vec<f64>> {
        let spare = (values.len() - lags.last().unwrap_or(&0)) / 2;
        let span = horizon.max(4).min(spare);
        let mut groups = Vec::new();
        for trial in 0..TRIALS {
            let origin = values.len() - span - trial * (spare - span).min(TRIALS * span) / TRIALS;
            let forecast = self.extend(&values[..origin], lags, period, span)?;
            for (lead, (forecast, actual)) in forecast.iter().zip(&values[origin..]).enumerate() {
                groups.resize(groups.len().max(group_of(lead) + 1), Vec::new());
                groups[group_of(lead)].push((forecast.max(0.0) - actual).powi(2));
            }
        }
        let worst_so_far =
            |lead| groups.iter().take(group_of(lead) + 1).map(|squares| mean(squares)).fold(0.0, f64::max);
        let by_group: Vec<f64> =
            (0..=group_of(horizon)).map(|group| worst_so_far(2 << group).sqrt()).collect();
        Ok((0..horizon).map(|lead| by_group[group_of(lead)]).collect())
    }
}

/// Leads 0 to 3, 4 to 7, 8 to 15 and so on.
fn group_of(lead: usize) -> usize {
    (lead / 2).max(1).ilog2() as usize
}

impl Method for Svr {
    fn window(&self) -> usize {
        match self.inputs {
            Inputs::Lags => 500,
            Inputs::Time => 60,
            Inputs::Season => self.setting.rows_in(14.0).max(1000),
        }
    }

    fn least_rows(&self) -> usize {
        self.lags + 8 + if self.inputs == Inputs::Season { self.setting.rows_in_given(2.0) } else { 0 }
    }

    fn predict(&mut self, Past { values, needs_intervals, .. }: Past, horizon: usize) -> Result<Outlook> {
        if horizon > MAX_HORIZON {
            return Err(Error::input(format!("svr is limited to {MAX_HORIZON} rows ahead"))
                .help("shorten the horizon, or add `sample`"));
        }
        let mut lags: Vec<usize> = (1..=self.lags).collect();
        let mut period = None;
        if self.inputs == Inputs::Season {
            let found =
                self.setting.period_of(values, 2.0).filter(|rows| values.len() as f64 >= 2.0 * rows + 8.0);
            let rows = found.ok_or_else(|| season::missing("svr with inputs=season"))?;
            let far = if values.len() as f64 >= 14.0 * rows { 7.0 } else { 2.0 };
            lags = vec![rows.round() as usize, (far * rows).round() as usize];
            period = found;
        }
        let forecasts = self.extend(values, &lags, period, horizon)?;
        let errors =
            if needs_intervals { self.errors(values, &lags, period, horizon)? } else { vec![0.0; horizon] };
        let predictions = forecasts
            .iter()
            .zip(errors)
            .map(|(&value, error)| Prediction::around(value, self.setting.reach * error));
        let model = format!("a regression over {} rows with {}", values.len(), self.setting.describe(period));
        Ok(Outlook { predictions: predictions.collect(), model })
    }
}
