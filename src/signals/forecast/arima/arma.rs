//! A stationary ARMA process, y(t) = Σ φᵢ y(t−i) + e(t) + Σ θⱼ e(t−j), with errors of variance 1.

use crate::base::numeric::dot;

#[derive(Clone, Debug, Default)]
pub struct Arma {
    /// φ₁, φ₂, …
    pub ar: Vec<f64>,
    /// θ₁, θ₂, …
    pub ma: Vec<f64>,
}

/// One step of Durbin and Levinson's recursion: the coefficients of the next order.
pub fn add_partial(coefficients: &mut Vec<f64>, partial: f64) {
    let order = coefficients.len();
    for index in 0..order.div_ceil(2) {
        let front = coefficients[index];
        let back = coefficients[order - 1 - index];
        coefficients[index] = front - partial * back;
        coefficients[order - 1 - index] = back - partial * front;
    }
    coefficients.push(partial);
}

/// The partial autocorrelations of an autoregression, if all roots of 1 − Σ φᵢ zⁱ lie outside the unit circle.
pub fn partials(ar: &[f64]) -> Option<Vec<f64>> {
    let mut values = ar.to_vec();
    for order in (0..ar.len()).rev() {
        let partial = values[order];
        if partial.is_nan() || partial.abs() >= 1.0 {
            return None;
        }
        let lower = |own: f64, mirrored: f64| (own + partial * mirrored) / (1.0 - partial * partial);
        for index in 0..order.div_ceil(2) {
            let front = values[index];
            let back = values[order - 1 - index];
            values[index] = lower(front, back);
            values[order - 1 - index] = lower(back, front);
        }
    }
    Some(values)
}

/// The c of 1 + sign · Σ cᵢ Bⁱ = (1 + sign · Σ aᵢ Bⁱ)(1 + sign · Σ bⱼ B^(j · lag)).
pub fn product(a: &[f64], b: &[f64], lag: usize, sign: f64) -> Vec<f64> {
    let mut c = a.to_vec();
    c.resize(a.len() + b.len() * lag, 0.0);
    for (j, b) in (1..).zip(b) {
        c[j * lag - 1] += b;
        for (c, a) in c[j * lag..].iter_mut().zip(a) {
            *c += sign * a * b;
        }
    }
    c
}

/// Σ φᵢ x(t−i) for the t that follows the series.
pub fn regress(ar: &[f64], series: &[f64]) -> f64 {
    ar.iter().zip(series.iter().rev()).map(|(phi, value)| phi * value).sum()
}

impl Arma {
    /// At lags 0 to `lags`: those of the autoregression, passed through the moving average.
    fn autocovariances(&self, lags: usize) -> Option<Vec<f64>> {
        let partials = partials(&self.ar)?;
        let mut unexplained = partials.iter().map(|partial| 1.0 - partial * partial).product::<f64>().recip();
        let mut pure = Vec::with_capacity(lags + self.ma.len() + 1);
        let mut fitted = Vec::new();
        pure.push(unexplained);
        for lag in 0..lags + self.ma.len() {
            let partial = partials.get(lag).copied();
            pure.push(regress(&fitted, &pure) + partial.unwrap_or(0.0) * unexplained);
            if let Some(partial) = partial {
                add_partial(&mut fitted, partial);
                unexplained *= 1.0 - partial * partial;
            }
        }
        let mut total = vec![0.0; lags + 1];
        for shift in 0..=self.ma.len() {
            let leading = if shift == 0 { 0.5 } else { self.ma[shift - 1] };
            let weight = leading + dot(&self.ma, &self.ma[shift..]) * if shift == 0 { 0.5 } else { 1.0 };
            if weight == 0.0 {
                continue;
            }
            for (lag, sum) in total.iter_mut().enumerate() {
                *sum += weight * (pure[lag + shift] + pure[lag.abs_diff(shift)]);
            }
        }
        Some(total)
    }

    /// The exact Kalman filter over `series − mean`. It fills `errors` with the one-step errors, each divided by
    /// its standard deviation, and gives the sum of the logarithms of their variances and the next forecasts.
    ///
    /// The state is the forecasts of the next max(p, q + 1) values. Its covariance changes by a matrix of rank
    /// one each step (Morf, Sidhu and Kailath 1974), so a step costs O(p + q) and not the square of that.
    pub fn filter(&self, series: &[f64], mean: f64, errors: &mut Vec<f64>) -> Option<(f64, Vec<f64>)> {
        let size = self.ar.len().max(self.ma.len() + 1);
        let mut gain = self.autocovariances(size)?;
        let mut variance = gain.remove(0);
        let mut state = vec![0.0; size];
        let mut change = gain.clone();
        let mut scale = -1.0 / variance;
        let mut log_variances = 0.0;
        // The product of the latest variances, which saves a logarithm for each row.
        let mut variances: f64 = 1.0;
        let mut precision = variance.recip();
        let mut root = variance.sqrt().recip();
        errors.clear();
        for value in series {
            let error = value - mean - state[0];
            errors.push(error * root);
            variances *= variance;
            if variances > 1e100 {
                log_variances += variances.ln();
                variances = 1.0;
            }
            let last = regress(&self.ar, &state);
            let pull = error * precision;
            for index in 1..size {
                state[index - 1] = state[index] + gain[index - 1] * pull;
            }
            state[size - 1] = last + gain[size - 1] * pull;
            // The variance falls towards 1, and once it is there the gain is final.
            if variance > 1.0 + 1e-13 {
                let last = regress(&self.ar, &change);
                let head = change[0];
                let fall = scale * head * head;
                let before = precision;
                variance += fall;
                precision = variance.recip();
                root = precision.sqrt();
                for index in 0..size {
                    let moved = change.get(index + 1).copied().unwrap_or(last);
                    gain[index] += moved * scale * head;
                    change[index] = moved - gain[index] * head * precision;
                }
                scale += scale * fall * before;
            }
        }
        Some((log_variances + variances.ln(), state))
    }

    /// The errors of `series − mean` when those before the first p values are taken to be 0.
    pub fn conditional_errors(&self, series: &[f64], mean: f64, errors: &mut Vec<f64>) {
        let level = mean * (1.0 - self.ar.iter().sum::<f64>());
        errors.clear();
        for row in self.ar.len()..series.len() {
            errors.push(series[row] - level - regress(&self.ar, &series[..row]) - regress(&self.ma, errors));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_filter_is_the_cholesky_factor_of_the_covariance() {
        let arma = Arma { ar: vec![0.5, -0.3], ma: vec![0.4, 0.0, 0.7] };
        // Autocovariances from the impulse response, as a check that shares no code with the filter.
        let mut impulse = vec![1.0];
        for lag in 0..200 {
            impulse.push(regress(&arma.ar, &impulse) + arma.ma.get(lag).unwrap_or(&0.0));
        }
        let series = [0.3, -1.2, 2.0, 0.1, 0.9, -0.4, 1.1];
        let mut factor = Vec::<Vec<f64>>::new();
        let mut whitened = Vec::new();
        for (i, value) in series.iter().enumerate() {
            let mut row = Vec::new();
            for (j, above) in factor.iter().enumerate() {
                row.push((dot(&impulse, &impulse[i - j..]) - dot(&row, above)) / above[j]);
            }
            let diagonal = (dot(&impulse, &impulse) - dot(&row, &row)).sqrt();
            whitened.push((value - dot(&row, &whitened)) / diagonal);
            factor.push([row, vec![diagonal]].concat());
        }
        let mut errors = Vec::new();
        let (log_variances, _) = arma.filter(&series, 0.0, &mut errors).unwrap();
        assert!(errors.iter().zip(&whitened).all(|(a, b)| (a - b).abs() < 1e-10), "{errors:?} {whitened:?}");
        let determinant: f64 = factor.iter().map(|row| 2.0 * row[row.len() - 1].ln()).sum();
        assert!((log_variances - determinant).abs() < 1e-10);
    }

    #[test]
    fn polynomials_multiply_and_explosive_ones_have_no_partials() {
        assert_eq!(product(&[0.5], &[0.25], 3, -1.0), [0.5, 0.0, 0.25, -0.125]);
        assert_eq!(partials(&[0.25, 0.5]), Some(vec![0.5, 0.5]));
        assert_eq!(partials(&[0.6, 0.5]), None);
    }
}
