//! How far the normal distribution and Student's t reach from their centre: the half-widths of intervals.

use distrs::{Normal, StudentsT};

/// The z for which a standard normal variable lies within ±z with this probability.
pub fn normal_reach(probability: f64) -> f64 {
    Normal::ppf(share_below_upper_end(probability), 0.0, 1.0)
}

/// The t for which Student's variable lies within ±t with this probability. The degrees of freedom are 1, or any
/// number from 2 on. Hill's formula needs no iteration, so a forecaster can ask at every row.
pub fn student_reach(probability: f64, freedom: f64) -> f64 {
    StudentsT::ppf(share_below_upper_end(probability), freedom)
}

/// What an interval around the centre leaves out lies half above it and half below.
fn share_below_upper_end(probability: f64) -> f64 {
    (1.0 + probability) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_reach_agrees_with_the_tables() {
        for (probability, z) in [(0.5, 0.674_489_750), (0.95, 1.959_963_985), (0.9999, 3.890_591_886)] {
            assert!((normal_reach(probability) - z).abs() < 1e-8, "{probability}");
        }
    }

    #[test]
    fn students_reach_agrees_with_the_tables_even_for_few_degrees_of_freedom() {
        let table = [
            (0.9, 1.0, 6.314),
            (0.95, 1.0, 12.706),
            (0.9, 2.0, 2.920),
            (0.999, 3.0, 12.924),
            (0.99, 4.0, 4.604),
            (0.9, 5.0, 2.015),
            (0.95, 7.0, 2.365),
            (0.95, 999.0, 1.962),
            (0.9, 2e6, 1.645),
        ];
        for (probability, freedom, t) in table {
            assert!((student_reach(probability, freedom) - t).abs() < 1e-3, "{probability}, {freedom}");
        }
    }
}
