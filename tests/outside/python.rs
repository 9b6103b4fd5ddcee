//! The shipped autoscaler that is a program of its own.

use crate::support::Sandbox;

#[test]
#[ignore = "needs python3"]
fn the_external_autoscaler_gets_the_sizes_that_it_asks_for() {
    let sandbox = Sandbox::with_examples();
    sandbox.run("run scenarios/external.toml --simulate --out out").exits(0);
    let [supply, rates] = [("out/supply.csv", "units"), ("out/profile.csv", "rate")]
        .map(|(file, column)| sandbox.column(file, column));
    let most = |values: Vec<f64>| values.into_iter().fold(0.0, f64::max);
    // It wants a unit for each 150 requests a second, and sees the rate with the noise of its arrivals.
    let (units, wanted) = (most(supply), (most(rates) / 150.0).ceil());
    assert!(wanted > 3.0 && (wanted..=wanted + 1.0).contains(&units), "{units} for {wanted}");
    assert!(sandbox.read("out/decisions.jsonl").contains("requests a second"));
    sandbox.run("run out/scenario.toml --simulate --out again").exits(0);
    assert_eq!(sandbox.read("again/supply.csv"), sandbox.read("out/supply.csv"));
}
