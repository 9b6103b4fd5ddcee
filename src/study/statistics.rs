//! Means with their confidence intervals.

use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

use crate::base::numeric::mean;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the 95 % confidence interval. Nothing for a single value.
    pub margin: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        let count = values.len() as f64;
        let margin = deviation(values)
            .map(|deviation| student_quantile(0.975, values.len() - 1) * deviation / count.sqrt());
        (count > 0.0).then(|| Self { mean: mean(values), margin })
    }
}

/// The sample standard deviation.
pub fn deviation(values: &[f64]) -> Option<f64> {
    let centre = mean(values);
    (values.len() > 1).then(|| {
        (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt()
    })
}

/// A quantile above the median of Student's t. With t = √ν · tan θ the density in θ is proportional to
/// cos^(ν−1) θ, which is summed over a fine grid.
pub fn student_quantile(probability: f64, degrees: usize) -> f64 {
    const STEPS: usize = 4096;
    let width = FRAC_PI_2 / STEPS as f64;
    let masses: Vec<f64> =
        (0..STEPS).map(|step| ((step as f64 + 0.5) * width).cos().powi(degrees as i32 - 1)).collect();
    let (mut left, mut angle) = ((2.0 * probability - 1.0) * masses.iter().sum::<f64>(), 0.0);
    for mass in masses {
        angle += width * (left / mass).min(1.0);
        left -= mass;
        if left <= 0.0 {
            break;
        }
    }
    (degrees as f64).sqrt() * angle.tan()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_printed_tables() {
        for (probability, degrees, expected) in
            [(0.975, 1, 12.706), (0.975, 7, 2.365), (0.995, 4, 4.604), (0.975, 999, 1.962)]
        {
            assert!((student_quantile(probability, degrees) - expected).abs() < 1e-3, "{degrees}");
        }
    }

    #[test]
    fn one_value_has_no_margin() {
        assert_eq!(Estimate::of(&[3.0]), Some(Estimate { mean: 3.0, margin: None }));
        assert!((Estimate::of(&[1.0, 2.0, 3.0]).unwrap().margin.unwrap() - 2.484).abs() < 1e-3);
    }
}
