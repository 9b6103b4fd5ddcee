//! Elasticity metrics against BUNGEE's values and against counting tick by tick.

use loadtide::Elasticity;
use loadtide::internals::scaling::elasticity::Series;
use proptest::prelude::*;
use serde_json::Value;

use crate::support::{Sandbox, figure, run};
use crate::{assert_close, cases};

fn assert_figures(got: &Value, expected: &std::path::Path, tolerance: f64) {
    let expected: Value = serde_json::from_str(&std::fs::read_to_string(expected).unwrap()).unwrap();
    for key in expected.as_object().unwrap().keys() {
        assert_close(figure(got, key), figure(&expected, key), tolerance);
    }
}

#[test]
fn the_cases_give_bungees_values() {
    for (name, tolerance) in [("expected.json", 1e-9), ("theta.json", 0.01)] {
        for expected in cases("metrics", name) {
            let [demand, supply] = ["demand.csv", "supply.csv"].map(|name| expected.with_file_name(name));
            assert_figures(
                &run(&format!("metrics {demand:?} {supply:?} --json"), "").json(),
                &expected,
                tolerance,
            );
        }
    }
}

#[test]
fn bungees_own_files_are_read_with_their_warm_up() {
    let expected = &cases("bungee-format", "expected.json")[0];
    let [container, demand, supply] =
        ["allocations.seriescontainer", "allocations/demand.csv", "allocations/monitored.csv"]
            .map(|name| expected.with_file_name(name));
    for arguments in [format!("{container:?}"), format!("{demand:?} {supply:?} --warmup 1m")] {
        assert_figures(&run(&format!("metrics {arguments} --json"), "").json(), expected, 1e-9);
    }
}

#[test]
fn a_window_without_length_is_refused() {
    Sandbox::new()
        .write("d.csv", "time,units\n5,1\n")
        .run("metrics d.csv d.csv")
        .refused(&["covers no time", "d.csv"]);
}

/// The value at each of 121 whole seconds, and as a series.
fn series() -> impl Strategy<Value = (Vec<u32>, Series)> {
    prop::collection::vec(prop::option::weighted(0.15, 0..6u32), 120).prop_map(|changes| {
        let mut ticks = vec![1];
        for change in changes {
            ticks.push(change.unwrap_or(ticks[ticks.len() - 1]));
        }
        let mut series = Series::default();
        for (second, &units) in (0..).zip(&ticks) {
            series.change(f64::from(second), units);
        }
        series.rows.push((120.0, ticks[120]));
        (ticks, series)
    })
}

proptest! {
    #![proptest_config(crate::support::seeded(300))]

    #[test]
    fn the_integrals_equal_sums_over_ticks((d, demand) in series(), (s, supply) in series()) {
        let scores = Elasticity::of(&demand.rows, &supply.rows).unwrap();
        let mean = |each: &dyn Fn(usize) -> f64| (0..120).map(each).sum::<f64>() / 120.0;
        assert_close(scores.accuracy_over, mean(&|t| s[t].saturating_sub(d[t]).into()), 1e-12);
        assert_close(scores.theta_under, mean(&|t| 100.0 * f64::from(d[t].saturating_sub(s[t])) / f64::from(d[t].max(1))), 1e-12);
        assert_close(scores.timeshare_under, mean(&|t| 100.0 * f64::from(s[t] < d[t])), 1e-12);
        assert_close(scores.jitter, mean(&|t| 60.0 * (f64::from(s[t].abs_diff(s[t + 1])) - f64::from(d[t].abs_diff(d[t + 1])))), 1e-12);
        assert_close(scores.instability, mean(&|t| 100.0 * f64::from(s[t].cmp(&s[t + 1]) != d[t].cmp(&d[t + 1]))), 1e-12);
        let swapped = Elasticity::of(&supply.rows, &demand.rows).unwrap();
        prop_assert_eq!((swapped.accuracy_under, swapped.timeshare_over, swapped.jitter), (scores.accuracy_over, scores.timeshare_under, -scores.jitter));
    }
}

#[test]
fn each_series_takes_the_column_of_its_name_and_a_warm_up_suits_times_since_1970() {
    let sandbox = Sandbox::new();
    sandbox.write("both.csv", "time,demand,supply\n1700000000,5,1\n1700000060,1,1\n1700000120,1,1\n");
    let under = |flags| {
        sandbox.run(&format!("metrics both.csv both.csv --json {flags}")).json()["accuracy_under"].clone()
    };
    assert_eq!([under(""), under("--warmup 1m")], [2.0, 0.0]);
}
