//! The statistics and small solvers that the mathematical modules share.

mod least_squares;
mod minimise;
#[cfg(test)]
pub mod samples;

pub use least_squares::{dot, least_squares};
pub use minimise::minimise_squares;

/// The mean, or 0 of no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The mean squared distance from the mean: the population variance.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len().max(1) as f64
}

/// The sums of the first 0, 1, 2, … values, from which that of any stretch follows at once.
pub fn running_sums(values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0];
    values.iter().for_each(|value| sums.push(sums[sums.len() - 1] + value));
    sums
}

/// The middle value, or the mean of the two middle ones.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let (count, middle) = (values.len(), values.len().checked_sub(1)? / 2);
    let (_, &mut lower, above) = values.select_nth_unstable_by(middle, f64::total_cmp);
    Some(if count % 2 == 1 {
        lower
    } else {
        (lower + above.iter().copied().fold(f64::INFINITY, f64::min)) / 2.0
    })
}

pub fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// The index of the first highest value.
pub fn highest_at(values: &[f64]) -> usize {
    (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

/// The lowest and the highest value.
pub fn extremes(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
}

/// The value that a share of the others lie below, interpolated between neighbours. Reorders the values, of
/// which there must be some.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let place = share * (values.len() - 1) as f64;
    let (_, &mut below, higher) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let above = higher.iter().copied().reduce(f64::min).unwrap_or(below);
    below + (above - below) * place.fract()
}

/// The slope of the least-squares line through points (x, y), and the share of y's variance that it explains.
pub fn slope(points: &[(f64, f64)]) -> (f64, f64) {
    let (x, y): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
    let centre = (mean(&x), mean(&y));
    let covariance =
        points.iter().map(|(x, y)| (x - centre.0) * (y - centre.1)).sum::<f64>() / x.len() as f64;
    let slope = covariance / variance(&x);
    (slope, if variance(&y) > 0.0 { (slope * covariance / variance(&y)).min(1.0) } else { 1.0 })
}

/// The z for which a standard normal variable lies within ±z with this probability.
pub fn normal_reach(probability: f64) -> f64 {
    // P(|Z| < z) = 2 φ(z) (z + z³/3 + z⁵/(3·5) + …), which is concave, so Newton's method climbs to the root.
    (0..40).fold(0.0, |z: f64, _| {
        let terms =
            (1..100).scan(z, |term, k| Some(std::mem::replace(term, *term * z * z / f64::from(2 * k + 1))));
        let density = (-0.5 * z * z).exp() * (2.0 / std::f64::consts::PI).sqrt();
        z + probability / density - terms.sum::<f64>()
    })
}

/// Widens a normal reach z to that of Student's t with these degrees of freedom (Fisher's expansion).
pub fn student_reach(z: f64, freedom: f64) -> f64 {
    z + (z.powi(3) + z) / (4.0 * freedom)
        + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * freedom.powi(2))
}

/// Mean and variance of a changing set of values, by Welford's updates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.count += 1.0;
        let distance = value - self.mean;
        self.mean += distance / self.count;
        self.squares += distance * (value - self.mean);
    }

    /// Exchanges one of the values for another.
    pub fn replace(&mut self, old: f64, new: f64) {
        let before = self.mean;
        self.mean += (new - old) / self.count;
        self.squares += (new - old) * (new - self.mean + old - before);
    }

    /// The sample variance, or 0 of fewer than two values.
    pub fn variance(&self) -> f64 {
        self.squares.max(0.0) / (self.count - 1.0).max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_lie_between_neighbours() {
        let shares =
            [0.0, 0.5, 0.7, 1.0].map(|share| quantile(&mut [30.0, 0.0, 20.0, 10.0, 40.0, 50.0], share));
        assert_eq!(shares, [0.0, 25.0, 35.0, 50.0]);
    }

    #[test]
    fn reaches_agree_with_the_tables() {
        for (probability, z) in [(0.5, 0.674_489_750), (0.95, 1.959_963_985), (0.9999, 3.890_591_886)] {
            assert!((normal_reach(probability) - z).abs() < 1e-8, "{probability}");
        }
        assert!((student_reach(normal_reach(0.9), 5.0) - 2.015).abs() < 0.01);
    }
}
