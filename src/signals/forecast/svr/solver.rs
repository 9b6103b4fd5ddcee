//! Epsilon support vector regression with the RBF kernel, by sequential minimal optimisation.

use crate::base::error::{Error, Result};

/// Steps times samples: some seconds' work.
const MAX_WORK: usize = 1_000_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// The cost of each unit of error beyond `epsilon`.
    pub c: f64,
    /// The kernel is exp(−γ |u − v|²).
    pub gamma: f64,
    pub epsilon: f64,
    /// The search ends when no pair of multipliers breaks the conditions for an optimum by more than this.
    pub tolerance: f64,
}

/// f(u) = Σ βᵢ K(xᵢ, u) + b.
pub struct Regression {
    gamma: f64,
    /// Each support vector xᵢ with its βᵢ.
    pub support: Vec<(Vec<f64>, f64)>,
    pub intercept: f64,
}

fn kernel(gamma: f64, u: &[f64], v: &[f64]) -> f64 {
    (-gamma * u.iter().zip(v).map(|(u, v)| (u - v).powi(2)).sum::<f64>()).exp()
}

impl Regression {
    /// Minimises ½ βᵀKβ − yᵀβ + ε Σ |βᵢ| with Σ βᵢ = 0 and |βᵢ| ≤ C. Each step raises one βᵢ and lowers
    /// another, chosen by the gain to second order (Fan, Chen and Lin 2005). There must be some samples.
    pub fn fit(
        inputs: &[Vec<f64>],
        targets: &[f64],
        Parameters { c, gamma, epsilon, tolerance }: Parameters,
    ) -> Result<Self> {
        let count = inputs.len();
        let matrix: Vec<Vec<f64>> =
            inputs.iter().map(|u| inputs.iter().map(|v| kernel(gamma, u, v)).collect()).collect();
        let mut beta = vec![0.0; count];
        // y − Kβ.
        let mut misses = targets.to_vec();
        for _ in 0..MAX_WORK / count.max(100) {
            // At the optimum, b lies above what raising any βᵢ would gain and below what lowering any would cost.
            let gain = |i: usize| misses[i] - if beta[i] < 0.0 { -epsilon } else { epsilon };
            let cost = |j: usize| misses[j] - if beta[j] > 0.0 { epsilon } else { -epsilon };
            let mut up = 0;
            let mut highest = f64::MIN;
            for i in (0..count).filter(|&i| beta[i] < c) {
                if gain(i) > highest {
                    up = i;
                    highest = gain(i);
                }
            }
            let curvature = |j: usize| (2.0 - 2.0 * matrix[up][j]).max(1e-12);
            let mut down = up;
            let mut best = 0.0;
            let mut lowest = f64::MAX;
            for j in (0..count).filter(|&j| beta[j] > -c) {
                let gap = highest - cost(j);
                lowest = lowest.min(cost(j));
                if gap > 0.0 && gap * gap > best * curvature(j) {
                    down = j;
                    best = gap * gap / curvature(j);
                }
            }
            if highest - lowest < tolerance {
                let support = inputs.iter().cloned().zip(beta).filter(|(_, beta)| *beta != 0.0).collect();
                return Ok(Self { gamma, support, intercept: highest.midpoint(lowest) });
            }
            // A multiplier stops at 0, where |β| has its kink, or at its bound.
            let ceiling = if beta[up] < 0.0 { 0.0 } else { c };
            let floor = if beta[down] > 0.0 { 0.0 } else { -c };
            let room_up = ceiling - beta[up];
            let room_down = beta[down] - floor;
            let step = ((highest - cost(down)) / curvature(down)).min(room_up).min(room_down);
            beta[up] = if step == room_up { ceiling } else { beta[up] + step };
            beta[down] = if step == room_down { floor } else { beta[down] - step };
            for (miss, (raised, lowered)) in misses.iter_mut().zip(matrix[up].iter().zip(&matrix[down])) {
                *miss -= step * (raised - lowered);
            }
        }
        Err(Error::input("the support vector regression does not converge")
            .help("lower `c`, raise `epsilon` or shorten `window`"))
    }

    pub fn predict(&self, input: &[f64]) -> f64 {
        self.intercept
            + self.support.iter().map(|(vector, beta)| beta * kernel(self.gamma, vector, input)).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_curve_is_met_within_the_tube_by_few_vectors() {
        let inputs: Vec<Vec<f64>> = (0..50).map(|index| vec![f64::from(index) / 8.0]).collect();
        let targets: Vec<f64> = inputs.iter().map(|input| input[0].sin()).collect();
        let fit = Regression::fit(
            &inputs,
            &targets,
            Parameters { c: 100.0, gamma: 0.5, epsilon: 0.05, tolerance: 1e-6 },
        )
        .unwrap();
        let worst = inputs.iter().zip(&targets).map(|(x, y)| (fit.predict(x) - y).abs()).fold(0.0, f64::max);
        assert!((worst - 0.05).abs() < 1e-5 && fit.support.len() < 12, "{worst} {}", fit.support.len());
    }
}
