//! Automatic ARIMA against `auto.arima`, on the same windows. Needs R with its forecast package.
//!
//! Both sides fit 60 rows and forecast 10. R's time is taken inside R, after it has loaded and warmed up.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use loadtide::internals::base::random::Stream;
use loadtide::internals::signals::forecast;
use rand_distr::{Distribution, Poisson};

const WINDOWS: u64 = 150;
const OBSERVED: usize = 60;
const HORIZON: usize = 10;
const WANTED_RATIO: f64 = 10.0;

/// Reads a window a line. Prints the seconds taken, and then all forecasts.
const R_PROGRAM: &str = "suppressMessages(library(forecast)); windows <- as.matrix(read.table(file('stdin'))); \
    one <- function(i) forecast(auto.arima(as.numeric(windows[i, ])), h = 10)$mean; invisible(one(1)); \
    time <- system.time(all <- sapply(seq_len(nrow(windows)), one)); cat(time[['elapsed']], all)";

/// Poisson counts around a rate that wanders, from mostly noise to mostly wandering.
fn series(index: u64) -> Vec<f64> {
    let mut random = Stream::new(1, "bench").at(index);
    let (mut rate, mut drift) = ([40.0, 400.0, 40_000.0][index as usize % 3], 0.0);
    let next = |_| {
        drift = 0.5 * drift + 0.08 * (random.uniform() - 0.5);
        rate *= 1.0 + drift;
        Poisson::new(rate).unwrap().sample(&mut random)
    };
    (0..OBSERVED + HORIZON).map(next).collect()
}

fn ours(all: &[Vec<f64>]) -> (f64, Vec<f64>) {
    let (start, mut forecasts) = (Instant::now(), Vec::new());
    for values in all {
        let mut arima = forecast::build("arima", 60.0).unwrap();
        for &value in &values[..OBSERVED] {
            arima.observe(value);
        }
        forecasts.extend(arima.forecast(HORIZON).unwrap().iter().map(|prediction| prediction.value));
    }
    (start.elapsed().as_secs_f64(), forecasts)
}

fn theirs(all: &[Vec<f64>]) -> (f64, Vec<f64>) {
    let started =
        Command::new("Rscript").args(["-e", R_PROGRAM]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut r = started.expect("this benchmark needs Rscript and the forecast package (r-cran-forecast)");
    let line = |values: &Vec<f64>| {
        values[..OBSERVED].iter().map(|value| format!("{value} ")).collect::<String>() + "\n"
    };
    r.stdin.take().unwrap().write_all(all.iter().map(line).collect::<String>().as_bytes()).unwrap();
    let output = r.wait_with_output().unwrap();
    assert!(output.status.success(), "R failed; is the forecast package installed?");
    let mut numbers: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect();
    (numbers.remove(0), numbers)
}

fn main() {
    let all: Vec<Vec<f64>> = (0..WINDOWS).map(series).collect();
    let actual: Vec<f64> = all.iter().flat_map(|values| values[OBSERVED..].to_vec()).collect();
    let sides = [("loadtide", ours(&all)), ("auto.arima", theirs(&all))];
    for (name, (seconds, forecasts)) in &sides {
        assert_eq!(forecasts.len(), actual.len());
        let error: f64 =
            forecasts.iter().zip(&actual).map(|(forecast, actual)| (forecast / actual - 1.0).abs()).sum();
        println!(
            "{name:>10}: {:.2} ms a fit, MAPE {:.2} %",
            1e3 * seconds / WINDOWS as f64,
            100.0 * error / actual.len() as f64
        );
    }
    let ratio = sides[1].1.0 / sides[0].1.0;
    println!("{ratio:.1} times as fast");
    assert!(cfg!(debug_assertions) || ratio >= WANTED_RATIO, "less than {WANTED_RATIO} times as fast");
}
