use serde_json::json;

use crate::{Folder, column, spiky};

/// A sawtooth of an hour.
fn hourly(rows: u32) -> Folder {
    Folder::with_trace(rows, |row| f64::from(100 + 10 * (row % 60)))
}

#[test]
fn the_csv_goes_on_where_the_trace_ends() {
    let folder = Folder::with("trace.csv", "time,rate\n0.1,7\n0.2,7\n0.3,7\n");
    assert_eq!(
        folder.text("forecast trace.csv --horizon 300ms"),
        "time,forecast,lower,upper\n0.4,7,7,7\n0.5,7,7,7\n0.6,7,7,7\n"
    );
    let dated = Folder::with("trace.csv", "day,hits\n2024-02-26,5\n2024-02-27,5\n2024-02-28,5\n");
    assert!(
        dated.text("forecast trace.csv --horizon 1 --dates").ends_with("\n2024-02-29T00:00:00+00:00,5,5,5\n")
    );
}

#[test]
fn the_default_finds_the_season() {
    let found = hourly(400).json("forecast trace.csv --horizon 1h");
    assert!(found["model"].as_str().unwrap().contains("a season of 60 min"), "{found}");
    for (row, got) in (400..).zip(column(&found["forecasts"], "forecast")) {
        assert!((got - f64::from(100 + 10 * (row % 60))).abs() < 1.0, "{got} in row {row}");
    }
}

#[test]
fn a_higher_level_widens_the_intervals() {
    let folder = Folder::with_trace(100, spiky(&[]));
    let upper = |level| {
        column(
            &folder.json(&format!("forecast trace.csv --horizon 3 --period 0 --level {level}"))["forecasts"],
            "upper",
        )[2]
    };
    assert!(upper(50.0) < upper(90.0) && upper(90.0) < upper(99.9));
}

#[test]
fn a_backtest_forecasts_from_the_rows_before_each_origin() {
    // Naive is off by 10, 20 and 30 from any origin within one tooth.
    let flags = "--horizon 3 --backtest --origins 3 --first-origin 130 --align 10 --to 175m";
    let found = hourly(400)
        .json(&format!("forecast trace.csv {flags} --method naive --method seasonal-naive:period=1h"));
    assert_eq!(found["origins"], json!([7800.0, 9000.0, 10_200.0]));
    assert_eq!(column(&found["methods"], "rmse"), [(1400.0f64 / 3.0).sqrt(), 0.0]);
}

#[test]
fn a_backtest_of_all_methods_names_those_it_leaves_out() {
    let folder = Folder::with_trace(60, |row| f64::from(row * row));
    let [table, notes] = folder.ending(0, "forecast trace.csv --horizon 5 --backtest");
    assert!(table.lines().nth(3).unwrap().starts_with("arima"), "{table}");
    assert!(notes.contains("dlim is left out") && !table.contains("dlim"), "{notes}");
}

#[test]
fn the_thesis_scoring_says_that_it_leaks() {
    let command = "forecast trace.csv --horizon 5 --backtest --method naive:smooth=5 --leaky-thesis-scoring";
    let folder = Folder::with_trace(200, spiky(&[]));
    assert!(folder.text(command).contains("FUTURE LEAKED"));
    assert_eq!(folder.json(command)["scoring"], "leaky-thesis");
}

#[test]
fn bad_settings_are_refused_with_the_remedy() {
    let folder = Folder::with_trace(10, f64::from);
    for (flags, told) in [
        ("0", "1 to 1000000 whole rows"),
        ("1e12", "1 to 1000000 whole rows"),
        ("soon", "not a length"),
        ("1 --method arma", "did you mean `arima`?"),
        ("1 --method ets --method naive", "--backtest"),
        ("1 --method seasonal-naive", "period=1d"),
        ("1 --method ets --period 1h", "needs 120 rows of history and has 10"),
        ("1 --method arima:sd=1", "seasonal orders need a `period`"),
        ("1 --method auto:by=max", "no effect without `sample`"),
        ("1 --level 100", "from 50 to 99.9"),
        ("1 --period 1", "two rows or more"),
        ("999 --method naive:slide=1", "the limit is 500"),
        ("9 --backtest", "shorten --horizon"),
        ("1 --backtest --leaky-thesis-scoring", "a method that smooths"),
        ("1 --dates", "no dates"),
    ] {
        folder.refuses(&format!("forecast trace.csv --horizon {flags}"), told);
    }
}
