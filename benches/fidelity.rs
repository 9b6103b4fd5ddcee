//! Live against simulated: three shipped scenarios with the same mapping and seed, as the median of three runs
//! of 120 s. The runs of a round go side by side, since they mostly wait.

mod common;

use common::median;
use common::support::{Sandbox, figure};

const SCENARIOS: [&str; 3] = ["flash-crowd", "steps", "daily-cycle"];
/// Each with the difference that is allowed.
const METRICS: [(&str, f64); 4] =
    [("accuracy_under", 0.15), ("accuracy_over", 0.15), ("timeshare_under", 5.0), ("timeshare_over", 5.0)];

fn main() {
    let sandbox = Sandbox::with_examples();
    let words = |name| format!("run scenarios/{name}.toml --json --set load.duration=120s --set thresholds=");
    let simulated =
        SCENARIOS.map(|name| sandbox.run(&format!("{} --simulate --out {name}", words(name))).json());
    let start = |name| sandbox.start(&format!("{} --set analysis.mapping=../{name}", words(name)));
    let rounds: Vec<_> = (0..3).map(|_| SCENARIOS.map(start).map(|run| run.finish().json())).collect();
    let mut agrees = true;
    for (index, name) in SCENARIOS.iter().enumerate() {
        for (metric, allowed) in METRICS {
            let live = median(rounds.iter().map(|round| figure(&round[index]["elasticity"], metric)));
            let simulated = figure(&simulated[index]["elasticity"], metric);
            println!("{name}, {metric}: live {live:.3}, simulated {simulated:.3}");
            agrees &= (live - simulated).abs() <= allowed;
        }
    }
    assert!(agrees, "the simulation is further from the live runs than {METRICS:?}");
}
