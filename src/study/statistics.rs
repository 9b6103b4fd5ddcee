//! Means with their confidence intervals.

use serde::{Deserialize, Serialize};

use crate::base::numeric::{mean, student_reach};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the 95 % confidence interval. Nothing for a single value.
    pub margin: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        let count = values.len() as f64;
        let margin =
            deviation(values).map(|deviation| student_reach(0.95, count - 1.0) * deviation / count.sqrt());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_value_has_no_margin() {
        assert_eq!(Estimate::of(&[3.0]), Some(Estimate { mean: 3.0, margin: None }));
        assert!((Estimate::of(&[1.0, 2.0, 3.0]).unwrap().margin.unwrap() - 2.484).abs() < 1e-3);
    }
}
