//! What holds for every method, and what each is good at.

use super::backtest::{Accuracy, Errors, Plan, Scoring, backtest};
use super::*;
use crate::base::numeric::samples::{counts, cycle};

/// Every method, and every step that can be put around one.
fn every_spec() -> Vec<String> {
    let members = MEMBERS.iter().map(|member| format!("{}:period=12", member.name));
    let others = [
        "auto",
        "arima",
        "ets",
        "svr:inputs=time",
        "svr:inputs=season,period=12",
        "arima:period=12,harmonics=2",
    ];
    let steps = ["auto:smooth=2,restore=true", "arima:window=30,smooth=3,slide=2", "ets:sample=3,by=max"];
    members.chain(others.into_iter().chain(steps).map(String::from)).collect()
}

fn forecast(spec: &str, values: &[f64], horizon: usize) -> Result<Vec<Prediction>> {
    let mut forecaster = build(spec, 1.0)?;
    for &value in values {
        forecaster.observe(value);
    }
    forecaster.forecast(horizon)
}

fn points(spec: &str, values: &[f64], horizon: usize) -> Vec<f64> {
    forecast(spec, values, horizon).unwrap().iter().map(|prediction| prediction.value).collect()
}

/// Forecasts after every row, as an autoscaler does, and scores those made in the second half.
fn followed(spec: &str, values: &[f64], lead: usize) -> Accuracy {
    let mut forecaster = build(spec, 1.0).unwrap();
    let mut errors = Errors::default();
    for (row, ahead) in values.windows(lead + 1).enumerate() {
        forecaster.observe(ahead[0]);
        let forecast = forecaster.forecast(lead);
        if row >= values.len() / 2 {
            errors.add(forecast.unwrap()[lead - 1], ahead[lead]);
        }
    }
    errors.accuracy().unwrap()
}

#[test]
fn later_samples_change_no_earlier_forecast() {
    let start = counts(1, 50, |row| 80.0 * cycle(row, 12.0, 0.5));
    for spec in every_spec() {
        let [calm, wild] = [80.0, 9000.0].map(|later| {
            let mut forecaster = build(&spec, 1.0).unwrap();
            let step = |&value: &f64| {
                forecaster.observe(value);
                forecaster.forecast(3).ok()
            };
            start.iter().chain(&[later; 3]).map(step).collect::<Vec<_>>()
        });
        assert!(calm[49].is_some() && calm[..50] == wild[..50], "{spec}");
        assert_ne!(calm[50..], wild[50..], "{spec}");
    }
}

#[test]
fn constant_load_is_forecast_as_it_is() {
    for spec in every_spec() {
        for level in [0.0, 0.1, 7.0, 1e15] {
            for Prediction { value, lower, upper } in forecast(&spec, &[level; 72], 20).unwrap() {
                assert!(
                    [value, lower, upper].iter().all(|figure| (figure - level).abs() <= 1e-9 * level),
                    "{spec}: {value} {upper}"
                );
            }
        }
    }
}

#[test]
fn awkward_series_give_ordered_bounds_or_say_that_they_are_too_short() {
    let shapes: [fn(usize) -> f64; 6] = [
        |row| f64::from(row == 20) * 1e18,
        |row| f64::from(row % 12 < 3) * 1e-300,
        |row| row as f64,
        |row| (70.0 - 2.0 * row as f64).max(0.0),
        |row| 1.5f64.powi(row as i32),
        |row| (row % 2) as f64,
    ];
    for (spec, (index, shape)) in
        every_spec().iter().flat_map(|spec| shapes.iter().enumerate().map(move |shape| (spec, shape)))
    {
        for rows in [0, 1, 2, 3, 4, 6, 9, 12, 13, 19, 21, 24, 30, 33, 61] {
            match forecast(spec, &(0..rows).map(shape).collect::<Vec<_>>(), 30) {
                Ok(all) => assert!(
                    all.len() == 30
                        && all.iter().all(|p| 0.0 <= p.lower && p.lower <= p.value && p.value <= p.upper)
                ),
                Err(error) => assert!(
                    error.message().contains("rows of history"),
                    "{spec}, shape {index}, {rows} rows: {error}"
                ),
            }
        }
    }
}

#[test]
fn the_naive_methods_copy_the_past() {
    let values = [1.0, 5.0, 9.0, 2.0, 6.0, 10.0];
    assert_eq!(points("naive", &values, 2), [10.0, 10.0]);
    assert_eq!(points("seasonal-naive:period=3", &values, 7), [2.0, 6.0, 10.0, 2.0, 6.0, 10.0, 2.0]);
    assert_eq!(points("seasonal-naive:period=2.5", &values, 5), [2.0, 6.0, 2.0, 6.0, 10.0]);
    assert_eq!(points("naive:sample=2,by=min", &values[1..], 3), [6.0; 3]);
    assert_eq!(points("seasonal-naive:period=6,sample=3", &values, 4), [5.0, 5.0, 5.0, 6.0]);
}

#[test]
fn seasonal_methods_find_the_season_and_carry_it_on() {
    let wave = |row: usize| 2000.0 * cycle(row, 24.0, 0.6);
    let values = counts(2, 24 * 9 + 5, wave);
    for spec in
        ["auto", "seasonal-naive", "ets", "arima:period=24", "arima:harmonics=2", "svr:inputs=season", "dlim"]
    {
        let worst = (values.len()..).zip(points(spec, &values, 40)).map(|(row, got)| (got - wave(row)).abs());
        let worst = worst.fold(0.0, f64::max);
        assert!(worst < 170.0, "{spec} is off by {worst}");
    }
}

#[test]
fn a_trend_is_not_taken_for_part_of_the_season() {
    let load = |row: usize| (9000.0 - 8.0 * row as f64) * cycle(row, 100.0, 0.3);
    let got = points("ets:period=100", &counts(7, 1000, load), 1)[0];
    assert!((got / load(1000) - 1.0).abs() < 0.06, "{got}");
}

#[test]
fn trend_methods_follow_a_ramp() {
    let values = counts(3, 80, |row| 10_000.0 + 300.0 * row as f64);
    for spec in ["auto", "ets", "arima", "arima:slide=1"] {
        let got = points(spec, &values, 5)[4];
        assert!((got - 35_200.0).abs() < 700.0, "{spec}: {got}");
    }
}

#[test]
fn a_sliding_window_refits_on_its_own_forecasts() {
    // The mean of a window that moves over its own forecasts: of 0, 0, 0, 0, 0, 6, then of 0, 0, 0, 0, 6, 1.
    let slid = points("arima:p=0,d=0,q=0,slide=1", &[0.0, 0.0, 0.0, 0.0, 0.0, 6.0], 2);
    assert!((slid[0] - 1.0).abs() < 1e-6 && (slid[1] - 7.0 / 6.0).abs() < 1e-6, "{slid:?}");
}

#[test]
fn intervals_hold_what_they_promise_on_noise() {
    let noise = counts(4, 9000, |_| 200.0);
    let plan = Plan { horizon: 8, count: 80, first: 100, align: 1 };
    for method in ["auto", "naive", "seasonal-naive:period=10", "ets", "arima", "svr", "auto:sample=4"] {
        for (level, allowed) in [("90", 85.0..95.0), ("50", 42.0..62.0)] {
            let spec = Spec::parse(method, 1.0).unwrap().with("window", "100").with("level", level);
            let plan = Plan {
                horizon: if method == "naive" { 1 } else { 8 },
                count: if method == "naive" { 600 } else { 80 },
                ..plan
            };
            let coverage = backtest(&spec, &noise, plan, Scoring::Raw, &drop).unwrap().coverage;
            assert!(allowed.contains(&coverage), "{method} covers {coverage} % at {level}");
        }
    }
}

#[test]
fn auto_learns_a_compressed_day_while_it_is_asked_after_every_row() {
    let values = counts(5, 1400, |row| 400.0 * cycle(row, 137.5, 0.8).powi(2));
    let found = followed("auto", &values, 15);
    let without = followed("auto:period=0", &values, 15);
    // The noise alone is 23.
    assert!(found.rmse < 30.0 && without.rmse > 3.0 * found.rmse, "{found:?} {without:?}");
    assert!((85.0..95.0).contains(&found.coverage), "{found:?}");
}

#[test]
fn memory_is_bounded_by_the_window() {
    let values = counts(6, 1000, |_| 50.0);
    assert_eq!(forecast("ets:window=70", &values, 4).unwrap(), forecast("ets", &values[930..], 4).unwrap());
}
