//! Forecasters against R's forecast package and scikit-learn, on single windows and in backtests.

use loadtide::internals::base::numeric::{mean, variance};
use loadtide::internals::base::spec::Spec;
use loadtide::internals::signals::forecast::arima::fit::{Fit, Order};
use loadtide::internals::signals::forecast::arima::search::{Wanted, search};
use loadtide::internals::signals::forecast::backtest::{Accuracy, Plan, Scoring, backtest};
use loadtide::internals::signals::forecast::svr::{Parameters, Regression};
use serde_json::Value;

use crate::assert_close;
use crate::signal_cases::{assert_all_close, cases, number, numbers, reference, trace, whole};

/// Each trace with the RMSE of R's `auto.arima`, of SVR on lags, and of the best of six methods.
const SHORT_RANGE: [(&str, f64, f64, f64); 3] = [
    ("worldcup98-1m", 1929.0, 3315.0, 1929.0),
    ("nasa-1m", 17.0, 17.2, 17.0),
    ("clarknet-1m", 42.6, 46.0, 42.6),
];

/// Each trace with the days observed, and the RMSE of copying the day before and of the best of seven methods.
const DAY_AHEAD: [(&str, usize, f64, f64); 7] = [
    ("worldcup98-15m", 14, 143e3, 132e3),
    ("nasa-15m", 14, 292.0, 195.0),
    ("clarknet-15m", 7, 657.0, 539.0),
    ("ibm-cics-15m", 4, 9056.0, 8890.0),
    ("wikipedia-limbo-1h", 14, 258e3, 188e3),
    ("wikipedia-2019-1h", 14, 1284e3, 749e3),
    ("saskatchewan-1h", 14, 180.0, 146.0),
];

/// `plan` is given the rows in a day, and says how many rows are observed.
fn scored(method: &str, name: &str, plan: impl Fn(usize) -> (usize, Plan)) -> Accuracy {
    let trace = trace(&format!("{name}.csv"));
    let (window, plan) = plan((86_400.0 / trace.step) as usize);
    let spec = Spec::parse(method, trace.step).unwrap().with("window", &window.to_string());
    let accuracy = backtest(&spec, &trace.values, plan, Scoring::Raw, &drop).unwrap();
    println!("{method} on {name}: {accuracy:.1?}");
    accuracy
}

fn short_range(method: &str, name: &str) -> Accuracy {
    scored(method, name, |day| (60, Plan { horizon: 10, count: 100, first: day, align: 1 }))
}

fn day_ahead(method: &str, name: &str, days: usize) -> Accuracy {
    scored(method, name, |day| (days * day, Plan { horizon: day, count: 10, first: days * day, align: day }))
}

fn assert_best_and_honest(results: &[(Accuracy, f64)]) {
    let ratio = mean(&results.iter().map(|(ours, best)| (ours.rmse / best).ln()).collect::<Vec<_>>()).exp();
    let coverage = mean(&results.iter().map(|(ours, _)| ours.coverage).collect::<Vec<_>>());
    println!("RMSE {ratio:.3} of the best, coverage {coverage:.1} %");
    assert!(ratio <= 1.0 && (85.0..=95.0).contains(&coverage));
}

#[test]
#[ignore = "needs the reference data"]
fn auto_is_as_good_as_the_best_method_at_short_range() {
    assert_best_and_honest(&SHORT_RANGE.map(|(name, _, _, best)| (short_range("auto", name), best)));
}

#[test]
#[ignore = "needs the reference data"]
fn auto_is_as_good_as_the_best_method_a_day_ahead() {
    assert_best_and_honest(&DAY_AHEAD.map(|(name, days, _, best)| (day_ahead("auto", name, days), best)));
}

#[test]
#[ignore = "needs the reference data"]
fn backtests_of_arima_svr_and_the_day_before_give_the_baselines() {
    for (name, arima, svr, _) in SHORT_RANGE {
        assert_close(short_range("arima", name).rmse, arima, 0.03, name);
        assert_close(short_range("svr", name).rmse, svr, 0.005, name);
    }
    for (name, days, day_before, _) in DAY_AHEAD {
        assert_close(day_ahead("seasonal-naive:period=1d", name, days).rmse, day_before, 0.005, name);
    }
}

fn order_of(model: &Value, period: usize) -> Order {
    let [plain, seasonal] = ["order", "seasonal_order"].map(|key| [0, 1, 2].map(|at| whole(&model[key][at])));
    let constant = ["intercept", "drift"].iter().any(|key| model["coefficients"].get(key).is_some());
    let terms = [plain[0], plain[2], seasonal[0], seasonal[2]];
    Order { terms, d: plain[1], seasonal_d: seasonal[1], period, constant }
}

fn assert_same_model(fit: &Fit, model: &Value) {
    let name = fit.order.to_string();
    assert!((fit.log_likelihood - number(&model["loglik"])).abs() < 0.01, "{fit:?}");
    assert!((fit.aicc - number(&model["aicc"])).abs() < 0.02, "{fit:?}");
    assert_close(fit.variance, number(&model["sigma2"]), 0.005, &name);
    for (prefix, coefficients) in ["ar", "ma", "sar", "sma"].iter().zip(&fit.coefficients) {
        for (lag, &got) in (1..).zip(coefficients) {
            assert_close(got, number(&model["coefficients"][format!("{prefix}{lag}")]), 0.005, &name);
        }
    }
    let ahead = fit.forecast(cases(&model["forecast"]).len()).into_iter();
    let (means, upper): (Vec<f64>, Vec<f64>) =
        ahead.map(|(mean, deviation)| (mean, mean + 1.959_964 * deviation)).unzip();
    assert_all_close(&means, &model["forecast"], 0.003, &name);
    assert_all_close(&upper, &model["upper95"], 0.003, &name);
}

#[test]
#[ignore = "needs the reference data"]
fn arima_of_a_given_order_agrees_with_r() {
    for case in cases(&reference("arima")["cases"]) {
        let order = order_of(&case["fixed"], whole(&case["period"]));
        assert_same_model(&Fit::of(&numbers(&case["values"]), order).unwrap(), &case["fixed"]);
    }
}

#[test]
#[ignore = "needs the reference data"]
fn automatic_arima_finds_the_model_of_r_or_a_better_one() {
    for case in cases(&reference("arima")["cases"]) {
        let theirs = order_of(&case["auto"], whole(&case["period"]));
        let aicc = number(&case["auto"]["aicc"]);
        let fit = search(&numbers(&case["values"]), theirs.period, Wanted::default()).unwrap();
        println!("{} with AICc {:.2}; R has {theirs} with {aicc:.2}", fit.order, fit.aicc);
        assert_eq!((fit.order.d, fit.order.seasonal_d), (theirs.d, theirs.seasonal_d));
        if fit.aicc > aicc - 0.02 {
            assert_same_model(&fit, &case["auto"]);
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn svr_agrees_with_libsvm() {
    let file = reference("svr");
    let values = numbers(&file["values"]);
    let standard: Vec<f64> =
        values.iter().map(|value| (value - mean(&values)) / variance(&values).sqrt()).collect();
    for case in cases(&file["cases"]) {
        let count = cases(&case["predictions"]).len();
        let (inputs, targets): (Vec<Vec<f64>>, _) =
            if case["features"].as_str().unwrap().starts_with("the index") {
                ((0..count).map(|row| vec![row as f64]).collect(), &values[..])
            } else {
                let lags = values.len() + 1 - count;
                (standard.windows(lags).map(<[f64]>::to_vec).collect(), &standard[lags..])
            };
        let [c, gamma, epsilon] = ["C", "gamma", "epsilon"].map(|key| number(&case[key]));
        let fit = Regression::fit(
            &inputs[..targets.len()],
            targets,
            Parameters { c, gamma, epsilon, tolerance: 1e-6 },
        )
        .unwrap();
        let predictions: Vec<f64> = inputs.iter().map(|input| fit.predict(input)).collect();
        assert_all_close(&predictions, &case["predictions"], 1e-5, "prediction");
        assert_close(fit.intercept, number(&case["intercept"]), 1e-5, "intercept");
        assert_eq!(fit.support.len(), whole(&case["support_vectors"]));
    }
}
