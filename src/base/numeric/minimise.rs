//! Nonlinear least squares by Levenberg and Marquardt, for a few parameters of about unit size.

use super::dot;

const MAX_ITERATIONS: usize = 200;
/// The step of the forward differences.
const NUDGE: f64 = 1e-6;
/// The damping, as a share of the sum of squares, at the start.
const FIRST_DAMPING: f64 = 1e-2;
/// A step that gains nothing is tried again with this many times the damping, and with at least the second.
const DAMPING_GROWTH: f64 = 6.0;
const LEAST_DAMPING_AFTER_FAILURE: f64 = 1e-4;
/// If even a step this damped gains nothing, the search is at its minimum.
const MAX_DAMPING: f64 = 1e6;

/// Moves `x` to a local minimum of the sum of squared residuals, and gives that sum. It stops when a step
/// gains less than the share `tolerance` of the sum.
///
/// `residuals` fills its second argument, always to the same length. Where the parameters are impossible it
/// may give values that are not finite.
pub fn minimise_squares(
    x: &mut [f64],
    tolerance: f64,
    mut residuals: impl FnMut(&[f64], &mut Vec<f64>),
) -> f64 {
    let count = x.len();
    let mut current = Vec::new();
    let mut tried = Vec::new();
    let mut trial = x.to_vec();
    let mut jacobian = vec![Vec::new(); count];
    residuals(x, &mut current);
    let mut sum = dot(&current, &current);
    if count == 0 || !sum.is_normal() {
        return sum;
    }
    let mut damping = FIRST_DAMPING;
    for _ in 0..MAX_ITERATIONS {
        for (index, column) in jacobian.iter_mut().enumerate() {
            trial.copy_from_slice(x);
            trial[index] += NUDGE;
            residuals(&trial, column);
            for (moved, at) in column.iter_mut().zip(&current) {
                *moved = (*moved - at) / NUDGE;
            }
        }
        let pairs = (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
        let curvature: Vec<f64> =
            pairs.map(|(i, j)| if j <= i { dot(&jacobian[i], &jacobian[j]) } else { 0.0 }).collect();
        let gradient: Vec<f64> = jacobian.iter().map(|column| dot(column, &current)).collect();
        let lower = loop {
            let step = damped_step(curvature.clone(), gradient.clone(), damping * sum);
            for (to, (from, step)) in trial.iter_mut().zip(x.iter().zip(&step)) {
                *to = from - step;
            }
            residuals(&trial, &mut tried);
            let lower = dot(&tried, &tried);
            if lower < sum {
                // Nielsen's rule: the damping follows how much of the promised gain came true.
                let promised = dot(&step, &gradient) + damping * sum * dot(&step, &step);
                damping *= (1.0 - (2.0 * (sum - lower) / promised - 1.0).powi(3)).max(0.1);
                break lower;
            }
            damping = (damping * DAMPING_GROWTH).max(LEAST_DAMPING_AFTER_FAILURE);
            if damping > MAX_DAMPING {
                return sum;
            }
        };
        x.copy_from_slice(&trial);
        std::mem::swap(&mut current, &mut tried);
        let gain = sum - lower;
        sum = lower;
        if gain < tolerance * lower {
            break;
        }
    }
    sum
}

/// Solves (A + damping · I) x = b by Cholesky's method, from A's lower triangle stored by rows.
fn damped_step(mut a: Vec<f64>, mut b: Vec<f64>, damping: f64) -> Vec<f64> {
    let count = b.len();
    for i in 0..count {
        for j in 0..=i {
            let rest = a[i * count + j] - dot(&a[i * count..][..j], &a[j * count..][..j]);
            a[i * count + j] = if i == j { (rest + damping).sqrt() } else { rest / a[j * count + j] };
        }
        b[i] = (b[i] - dot(&a[i * count..][..i], &b[..i])) / a[i * count + i];
    }
    for i in (0..count).rev() {
        b[i] = (b[i] - (i + 1..count).map(|j| a[j * count + i] * b[j]).sum::<f64>()) / a[i * count + i];
    }
    b
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bottom_of_rosenbrocks_valley_is_found() {
        let mut x = [-1.2, 1.0];
        minimise_squares(&mut x, 1e-12, |x, out| *out = vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0], 0.1]);
        assert!((x[0] - 1.0).abs() < 1e-4 && (x[1] - 1.0).abs() < 1e-4, "{x:?}");
    }

    #[test]
    fn impossible_parameters_are_stepped_around() {
        let mut x = [9.0];
        minimise_squares(&mut x, 1e-12, |x, out| *out = vec![x[0].ln(), 0.1]);
        assert!((x[0] - 1.0).abs() < 1e-4, "{x:?}");
    }
}
