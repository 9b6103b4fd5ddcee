//! Each measure on series whose value is known.

use super::*;
use crate::base::numeric::samples::counts;
use crate::load::trace::Values;

fn outcome(key: &str, values: &[f64], options: &Options) -> Outcome {
    let trace = Trace::new(0.0, 60.0, values.to_vec(), Values::Count);
    (MEASURES.iter().find(|measure| measure.key == key).unwrap().of)(&trace, options)
}

#[track_caller]
fn assert_near(key: &str, values: &[f64], want: f64, tolerance: f64) {
    let got = outcome(key, values, &Options::default()).unwrap().value;
    assert!((got - want).abs() <= tolerance, "{key}: got {got}, want {want}");
}

#[test]
fn poisson_noise_has_the_textbook_values() {
    let noise = counts(1, 5000, |_| 10_000.0);
    assert_near("sample_entropy", &noise, 2.19, 0.06);
    assert_near("normalised_entropy", &noise, 1.0, 1e-4);
    assert_near("entropy_slope", &noise, 1.0, 1e-4);
    assert_near("burst_density", &noise, 0.5, 0.02);
    assert_near("index_of_dispersion", &noise, 1.0, 0.06);
    assert_near("hurst", &noise, 0.5, 0.05);
}

#[test]
fn a_cascade_has_the_entropy_of_its_bias() {
    // Each halving gives 80 % of the requests to the first half, which is 0.7219 bits.
    let halve = |parts: Vec<f64>, _| parts.iter().flat_map(|part| [0.8 * part, 0.2 * part]).collect();
    let cascade = (0..10).fold(vec![1e9], halve);
    assert_near("entropy_slope", &cascade, 0.721_928, 1e-6);
    assert_near("normalised_entropy", &cascade, 0.721_928, 1e-6);
    assert_near("entropy_slope", &[3.0; 1000], 1.0, 1e-12);
}

#[test]
fn a_slow_wander_has_a_high_hurst_exponent() {
    assert_near("hurst", &counts(2, 4096, |row| 1000.0 + row as f64), 1.0, 0.02);
}

#[test]
fn burst_density_counts_the_rows_of_fast_bursts_on_any_trend() {
    let wave = |row: usize| 50.0 * crate::base::numeric::samples::cycle(row, 400.0, 1.0);
    let values: Vec<f64> = (0..400).map(|row| wave(row) + if row % 4 == 0 { 9.0 } else { 0.0 }).collect();
    assert_near("burst_density", &values, 0.25, 0.0);
}

#[test]
fn rates_are_turned_into_counts_for_the_dispersion() {
    let rates = Trace::new(0.0, 10.0, vec![1.0, 3.0], Values::Rate);
    assert_eq!((dispersion::MEASURE.of)(&rates, &Options::default()).unwrap().value, 10.0);
}

#[test]
fn the_weight_favours_later_blocks() {
    // Of the first block's 6 pairs of zeros, 3 go on alike; the second block is constant.
    let values = [[0.0, 0.0, 0.0, 0.0, 9.0], [1.0; 5]].concat();
    let options = Options { pattern: Some(1), block: Some(5), weight: 0.5, ..Options::default() };
    assert!((outcome("avg_sampen", &values, &options).unwrap().value - 2f64.ln() / 3.0).abs() < 1e-12);
}

#[test]
fn awkward_series_give_a_finite_value_or_a_reason() {
    let lone = [vec![0.0; 300], vec![1e18]].concat();
    let ramp: Vec<f64> = (0..5).map(|power| 10f64.powi(power)).collect();
    for values in [
        vec![5.0],
        vec![0.0; 200],
        vec![0.1; 200],
        [0.0, 1e-310].repeat(99),
        [1.0, 2.0].repeat(99),
        lone,
        ramp,
    ] {
        for measure in MEASURES {
            match outcome(measure.key, &values, &Options::default()) {
                Ok(figure) => {
                    assert!(figure.value.is_finite() && !figure.remark.contains("NaN"), "{figure:?}")
                }
                Err(undefined) => assert!(!undefined.reason.is_empty() && !undefined.remedy.is_empty()),
            }
        }
    }
    let undefined = outcome("hurst", &[0.1; 200], &Options::default()).unwrap_err();
    assert_eq!(undefined.reason, "the trace is constant");
}
