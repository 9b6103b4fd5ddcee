//! One ARIMA model of a given order, fitted by maximum likelihood.

use std::f64::consts::TAU;
use std::fmt;

use super::arma::{Arma, add_partial, partials, product, regress};
use super::differencing::{differenced, is_constant};
use crate::base::numeric::{dot, extremes, mean, minimise_squares, variance};

/// A model with a root nearer to the unit circle than this forecasts erratically.
const NEAREST_ROOT: f64 = 1.01;
/// Mixed models often have a second optimum, where a slow AR root nearly cancels an MA root. The search for it starts
/// with both coefficients at this size.
const SLOW_ROOT: f64 = 0.9;
/// Near the edge the mapping of the free parameters is flat, and a search that started there would stay there. So
/// the exact search starts within these: the sine of a parameter for MA terms, and the parameter itself for AR terms.
const MA_EDGE: f64 = 0.95;
const AR_EDGE: f64 = 2.3;
/// The conditional search only gives a start, so it ends at a larger relative gain than the exact one.
const ROUGH_TOLERANCE: f64 = 1e-3;
const FINE_TOLERANCE: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Order {
    /// The numbers of AR, MA, seasonal AR and seasonal MA coefficients.
    pub terms: [usize; 4],
    pub d: usize,
    pub seasonal_d: usize,
    pub period: usize,
    /// Whether the differenced series has a mean, which after one difference is a drift.
    pub constant: bool,
}

impl Order {
    fn parameters(&self) -> usize {
        self.terms.iter().sum::<usize>() + usize::from(self.constant)
    }

    /// The four groups of coefficients. Free parameters are mapped to partial autocorrelations, so every
    /// model is stationary and invertible; the sine lets a moving average reach the edge, where it may belong.
    fn coefficients(&self, free: &[f64]) -> [Vec<f64>; 4] {
        let mut free = free.iter();
        std::array::from_fn(|group| {
            let mut coefficients = Vec::new();
            for value in free.by_ref().take(self.terms[group]) {
                add_partial(&mut coefficients, if is_ma(group) { value.sin() } else { value.tanh() });
            }
            if is_ma(group) {
                for value in &mut coefficients {
                    *value = -*value;
                }
            }
            coefficients
        })
    }

    fn arma(&self, [ar, ma, seasonal_ar, seasonal_ma]: &[Vec<f64>; 4]) -> Arma {
        Arma {
            ar: product(ar, seasonal_ar, self.period, -1.0),
            ma: product(ma, seasonal_ma, self.period, 1.0),
        }
    }

    /// The δ of (1 − B)ᵈ (1 − Bˢ)ᴰ = 1 − Σ δᵢ Bⁱ.
    fn differences(&self) -> Vec<f64> {
        let plain = (0..self.d).fold(Vec::new(), |sofar, _| product(&sofar, &[1.0], 1, -1.0));
        product(&plain, &[1.0][..self.seasonal_d], self.period, -1.0)
    }
}

fn is_ma(group: usize) -> bool {
    group % 2 == 1
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { terms: [p, q, sp, sq], d, seasonal_d, period, constant } = *self;
        write!(f, "ARIMA({p},{d},{q})")?;
        if sp + seasonal_d + sq > 0 {
            write!(f, "({sp},{seasonal_d},{sq})[{period}]")?;
        }
        match (constant, d + seasonal_d) {
            (false, _) => Ok(()),
            (true, 0) => f.write_str(" with a mean"),
            (true, _) => f.write_str(" with drift"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Fit {
    pub order: Order,
    /// AR, MA, seasonal AR and seasonal MA. MA terms carry a plus sign.
    pub coefficients: [Vec<f64>; 4],
    /// Of the differenced series.
    pub mean: f64,
    pub log_likelihood: f64,
    /// The sum of squared errors over the degrees of freedom left.
    pub variance: f64,
    pub aicc: f64,
    /// The next values of the differenced series, less the mean.
    state: Vec<f64>,
    /// The last values, as many as undoing the differences takes.
    tail: Vec<f64>,
}

impl Fit {
    /// `None` if the series is too short for the order, or the likelihood is not finite.
    pub fn of(values: &[f64], order: Order) -> Option<Self> {
        let lags = std::iter::repeat_n(order.period, order.seasonal_d).chain(std::iter::repeat_n(1, order.d));
        let series = lags.fold(values.to_vec(), |series, lag| differenced(&series, lag));
        let rows = series.len() as f64;
        let count = order.parameters();
        if series.len() <= count + 2 {
            return None;
        }
        // The search works on values of unit size.
        let (low, high) = extremes(values);
        let centre = if order.constant { mean(&series) } else { 0.0 };
        let constant = is_constant(&series, high.max(-low));
        let unit = if constant { 1.0 } else { variance(&series).sqrt() };
        let scaled: Vec<f64> = series.iter().map(|value| (value - centre) / unit).collect();
        let free = if constant { vec![0.0; count] } else { most_likely(&scaled, order) };

        let coefficients = order.coefficients(&free);
        let mut errors = Vec::new();
        let offset = if order.constant { free[count - 1] } else { 0.0 };
        let (log_variances, state) = order.arma(&coefficients).filter(&scaled, offset, &mut errors)?;
        let squares = dot(&errors, &errors) * unit * unit;
        let log_likelihood = -0.5 * (rows * ((TAU * squares / rows).max(1e-300).ln() + 1.0) + log_variances);
        // The variance counts as a parameter.
        let estimated = count as f64 + 1.0;
        (squares.is_finite() && log_likelihood.is_finite()).then(|| Self {
            order,
            coefficients,
            mean: centre + offset * unit,
            log_likelihood,
            variance: squares / (rows - count as f64),
            aicc: -2.0 * log_likelihood + 2.0 * estimated * rows / (rows - estimated - 1.0),
            state: state.iter().map(|value| value * unit).collect(),
            tail: values[series.len()..].to_vec(),
        })
    }

    /// The coefficients and the likelihood, for people.
    pub fn estimates(&self) -> String {
        let groups = ["ar", "ma", "sar", "sma"].into_iter().zip(&self.coefficients);
        let named = groups.flat_map(|(name, values)| {
            (1..).zip(values).map(move |(lag, value)| format!("{name}{lag} {value:.4}, "))
        });
        format!(
            "{}log-likelihood {:.2}, AICc {:.2}",
            named.collect::<String>(),
            self.log_likelihood,
            self.aicc
        )
    }

    /// Whether every root lies beyond [`NEAREST_ROOT`].
    pub fn is_stable(&self) -> bool {
        self.coefficients.iter().enumerate().all(|(group, coefficients)| {
            let sign = if is_ma(group) { -1.0 } else { 1.0 };
            let shrunk: Vec<f64> =
                (1..).zip(coefficients).map(|(lag, value)| sign * value * NEAREST_ROOT.powi(lag)).collect();
            partials(&shrunk).is_some()
        })
    }

    /// The mean and the standard deviation of each of the next values.
    pub fn forecast(&self, horizon: usize) -> Vec<(f64, f64)> {
        let arma = self.order.arma(&self.coefficients);
        let differences = self.order.differences();
        let whole_ar = product(&arma.ar, &differences, 1, -1.0);
        let mut changes = self.state.clone();
        let mut values = self.tail.clone();
        // The response to one error, whose squares add up to the variance.
        let mut response = vec![1.0];
        let mut squares = 0.0;
        let next = |step: usize| {
            changes.push(regress(&arma.ar, &changes));
            values.push(changes[step] + self.mean + regress(&differences, &values));
            squares += response[step] * response[step];
            response.push(regress(&whole_ar, &response) + arma.ma.get(step).unwrap_or(&0.0));
            (values[values.len() - 1], (self.variance * squares).sqrt())
        };
        (0..horizon).map(next).collect()
    }
}

/// Minimises the conditional sum of squares, which is quick, and goes on from there to the exact likelihood.
/// That is a sum of squares too, once each error is scaled by the geometric mean of the errors' deviations.
fn most_likely(series: &[f64], order: Order) -> Vec<f64> {
    let model = |free: &[f64]| {
        (order.arma(&order.coefficients(free)), if order.constant { free[free.len() - 1] } else { 0.0 })
    };
    let conditional = |mut free: Vec<f64>| {
        let squares = minimise_squares(&mut free, ROUGH_TOLERANCE, |free, errors| {
            let (arma, mean) = model(free);
            arma.conditional_errors(series, mean, errors);
        });
        (squares, free)
    };
    let mut start = vec![0.0; order.parameters()];
    let [p, q, ..] = order.terms;
    let (squares, mut free) = conditional(start.clone());
    if p > 0 && q > 0 {
        start[0] = SLOW_ROOT.atanh();
        start[p] = SLOW_ROOT.asin();
        let (other_squares, other) = conditional(start);
        if other_squares < squares {
            free = other;
        }
    }
    let groups = (0..4).flat_map(|group| std::iter::repeat_n(group, order.terms[group]));
    for (value, group) in free.iter_mut().zip(groups) {
        *value = if is_ma(group) {
            value.sin().clamp(-MA_EDGE, MA_EDGE).asin()
        } else {
            value.clamp(-AR_EDGE, AR_EDGE)
        };
    }
    minimise_squares(&mut free, FINE_TOLERANCE, |free, errors| {
        let (arma, mean) = model(free);
        let log_variances = arma.filter(series, mean, errors).map_or(f64::NAN, |(sum, _)| sum);
        let scale = (0.5 * log_variances / series.len() as f64).exp();
        errors.resize(series.len(), 0.0);
        for error in errors.iter_mut() {
            *error *= scale;
        }
    });
    free
}
