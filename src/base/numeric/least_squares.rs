//! Linear least squares for a few columns that may depend on each other.

/// The shortest x among those that minimise |A x − target|, with A given by its columns.
///
/// One-sided Jacobi rotations make the columns orthogonal, which is a singular value decomposition.
/// Directions whose singular value is lost in rounding are left out.
pub fn least_squares(mut columns: Vec<Vec<f64>>, target: &[f64]) -> Vec<f64> {
    const MAX_SWEEPS: usize = 30;
    /// Two columns count as orthogonal when the cosine of their angle is below this.
    const ORTHOGONAL: f64 = 1e-14;
    let count = columns.len();
    let unit = |axis| (0..count).map(|index| f64::from(index == axis)).collect();
    let mut axes: Vec<Vec<f64>> = (0..count).map(unit).collect();
    for _ in 0..MAX_SWEEPS {
        let mut rotated = false;
        for (i, j) in (0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let first = dot(&columns[i], &columns[i]);
            let second = dot(&columns[j], &columns[j]);
            let shared = dot(&columns[i], &columns[j]);
            if shared.abs() > ORTHOGONAL * first.sqrt() * second.sqrt() {
                let cotangent = (second - first) / (2.0 * shared);
                let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
                rotate(&mut columns, i, j, tangent);
                rotate(&mut axes, i, j, tangent);
                rotated = true;
            }
        }
        if !rotated {
            break;
        }
    }
    let largest = columns.iter().map(|column| dot(column, column)).fold(0.0, f64::max);
    let negligible = largest * (f64::EPSILON * target.len().max(count) as f64).powi(2);
    let mut solution = vec![0.0; count];
    for (column, axis) in columns.iter().zip(&axes).filter(|(column, _)| dot(column, column) > negligible) {
        let along = dot(column, target) / dot(column, column);
        for (x, direction) in solution.iter_mut().zip(axis) {
            *x += along * direction;
        }
    }
    solution
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn rotate(vectors: &mut [Vec<f64>], i: usize, j: usize, tangent: f64) {
    let cosine = 1.0 / tangent.hypot(1.0);
    let (front, back) = vectors.split_at_mut(j);
    for (a, b) in front[i].iter_mut().zip(&mut back[0]) {
        let turned = cosine * (*a - tangent * *b);
        *b = cosine * (tangent * *a + *b);
        *a = turned;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_recovered() {
        let x = least_squares(vec![vec![1.0; 3], vec![0.0, 1.0, 2.0]], &[1.0, 2.0, 6.0]);
        assert!((x[0] - 0.5).abs() < 1e-12 && (x[1] - 2.5).abs() < 1e-12, "{x:?}");
    }

    #[test]
    fn dependent_columns_give_the_shortest_solution() {
        let x = least_squares(vec![vec![1.0; 4], vec![2.0; 4], vec![0.0; 4]], &[5.0; 4]);
        assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 2.0).abs() < 1e-12 && x[2] == 0.0, "{x:?}");
    }
}
