//! Nonlinear least squares by Levenberg and Marquardt, for a few parameters of about unit size.

use super::dot;

const MAX_ITERATIONS: usize = 200;
/// The step of the forward differences.
const NUDGE: f64 = 1e-6;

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
    let (mut current, mut tried, mut trial) = (Vec::new(), Vec::new(), x.to_vec());
    let mut jacobian = vec![Vec::new(); count];
    residuals(x, &mut current);
    let (mut sum, mut damping) = (dot(&current, &current), 1e-2);
    for _ in 0..if count > 0 && sum.is_normal() { MAX_ITERATIONS } else { 0 } {
        for (index, column) in jacobian.iter_mut().enumerate() {
            trial.copy_from_slice(x);
            trial[index] += NUDGE;
            residuals(&trial, column);
            column.iter_mut().zip(&current).for_each(|(moved, at)| *moved = (*moved - at) / NUDGE);
        }
        let pairs = (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
        let curvature: Vec<f64> =
            pairs.map(|(i, j)| if j <= i { dot(&jacobian[i], &jacobian[j]) } else { 0.0 }).collect();
        let gradient: Vec<f64> = jacobian.iter().map(|column| dot(column, &current)).collect();
        let lower = loop {
            let step = damped_step(curvature.clone(), gradient.clone(), damping * sum);
            trial.iter_mut().zip(x.iter().zip(&step)).for_each(|(to, (from, step))| *to = from - step);
            residuals(&trial, &mut tried);
            let lower = dot(&tried, &tried);
            if lower < sum {
                // Nielsen's rule: the damping follows how much of the promised gain came true.
                let promised = dot(&step, &gradient) + damping * sum * dot(&step, &step);
                damping *= (1.0 - (2.0 * (sum - lower) / promised - 1.0).powi(3)).max(0.1);
                break lower;
            }
            damping = (damping * 6.0).max(1e-4);
            if damping > 1e6 {
                return sum;
            }
        };
        x.copy_from_slice(&trial);
        std::mem::swap(&mut current, &mut tried);
        if std::mem::replace(&mut sum, lower) - lower < tolerance * lower {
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
