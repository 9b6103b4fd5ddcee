//! ARIMA by exact maximum likelihood, with the order chosen as Hyndman and Khandakar (2008) do.

mod arma;
mod differencing;
pub mod fit;
pub mod search;

use std::f64::consts::TAU;

use self::search::{Wanted, search};
use super::season::Period;
use super::{Member, Method, Outlook, Past, Prediction, Setting};
use crate::base::error::{Error, Result};
use crate::base::numeric::{dot, least_squares};
use crate::base::spec::Spec;

pub(super) const MEMBER: Member =
    Member { name: "arima", about: "ARIMA by maximum likelihood, with automatic order", build };

/// A season up to this many rows gets seasonal terms. A longer one is taken out as a few harmonics first.
const SHORT_SEASON: f64 = 48.0;
/// The longest season for which seasonal terms can be asked for.
const LONGEST_SEASON: f64 = 400.0;
const MAX_ROWS: usize = 50_000;

struct Arima {
    setting: Setting,
    wanted: Wanted,
    harmonics: Option<usize>,
}

fn build(spec: &mut Spec, setting: Setting) -> Result<Box<dyn Method>> {
    let mut order = |key, most| spec.optional_count(key, 0..=most);
    let wanted = Wanted {
        terms: [order("p", 10)?, order("q", 10)?, order("sp", 2)?, order("sq", 2)?],
        d: order("d", 2)?,
        seasonal_d: order("sd", 1)?,
    };
    let arima = Arima { setting, wanted, harmonics: spec.optional_count("harmonics", 1..=20)? };
    let fits = matches!(setting.period, Period::Rows(rows) if rows.fract() == 0.0 && rows <= LONGEST_SEASON);
    if wanted.is_seasonal() && (!fits || arima.harmonics.is_some()) {
        return Err(Error::input(format!(
            "seasonal orders need a `period` of up to {LONGEST_SEASON} whole rows"
        ))
        .help("give one and no `harmonics`, or leave out sp, sd and sq"));
    }
    Ok(Box::new(arima))
}

impl Method for Arima {
    fn window(&self) -> usize {
        self.setting.rows_in(14.0).clamp(1000, 21_000)
    }

    fn least_rows(&self) -> usize {
        let terms: usize = self.wanted.terms.iter().flatten().sum();
        self.setting.rows_in_given(2.0) + terms + 6
    }

    fn predict(&mut self, Past { values, .. }: Past, horizon: usize) -> Result<Outlook> {
        if values.len() > MAX_ROWS {
            return Err(Error::input(format!("arima is limited to {MAX_ROWS} rows"))
                .help("shorten `window`, or add `sample`"));
        }
        // As R does, only a season that is given or in the calendar is used, unless harmonics are asked for.
        let period = match (self.setting.period, self.harmonics) {
            (Period::Unknown, None) => self.setting.day(values.len(), 3.0),
            _ => self.setting.period_of(values, 2.0),
        };
        if period.is_none() && self.harmonics.is_some() {
            return Err(super::season::missing("arima with harmonics"));
        }
        let by_terms =
            |rows: &f64| self.wanted.is_seasonal() || (rows.fract() == 0.0 && *rows <= SHORT_SEASON);
        let lag = period.filter(|rows| self.harmonics.is_none() && by_terms(rows));
        let waves =
            period.filter(|_| lag.is_none()).map(|rows| Waves::of(values, rows, self.harmonics.unwrap_or(4)));
        let wave = |row: usize| waves.as_ref().map_or(0.0, |waves| waves.at(row));
        let rest: Vec<f64> = values.iter().enumerate().map(|(row, value)| value - wave(row)).collect();
        let fit = search(&rest, lag.map_or(1, |rows| rows as usize), self.wanted)?;
        let ahead = (values.len()..).zip(fit.forecast(horizon));
        let predictions = ahead.map(|(row, (mean, deviation))| {
            Prediction::around(mean + wave(row), self.setting.reach * deviation)
        });
        let beside =
            waves.as_ref().map(|_| format!(" beside harmonics of {}", self.setting.describe(period)));
        Ok(Outlook {
            predictions: predictions.collect(),
            model: format!("{}{}: {}", fit.order, beside.unwrap_or_default(), fit.estimates()),
        })
    }
}

/// The first harmonics of a period, fitted by least squares.
struct Waves {
    period: f64,
    /// Of the sine and the cosine of each harmonic in turn.
    amplitudes: Vec<f64>,
}

impl Waves {
    fn of(values: &[f64], period: f64, harmonics: usize) -> Self {
        let terms = 0..2 * harmonics.min(((period - 1.0) / 2.0) as usize);
        let column = |term| (0..values.len()).map(|row| Self::term(term, row, period)).collect();
        let mut amplitudes =
            least_squares(terms.map(column).chain([vec![1.0; values.len()]]).collect(), values);
        amplitudes.pop();
        Self { period, amplitudes }
    }

    fn term(term: usize, row: usize, period: f64) -> f64 {
        let angle = TAU * (term / 2 + 1) as f64 * row as f64 / period;
        if term.is_multiple_of(2) { angle.sin() } else { angle.cos() }
    }

    fn at(&self, row: usize) -> f64 {
        let terms: Vec<f64> =
            (0..self.amplitudes.len()).map(|term| Self::term(term, row, self.period)).collect();
        dot(&terms, &self.amplitudes)
    }
}
