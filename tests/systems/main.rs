//! Real systems and many machines, against stand-ins on loopback.

mod cluster;
mod credential_plugins;
mod dry_run;
mod job;
mod kubeconfig;
mod kubernetes;
mod launcher;
mod range_query;
mod resize;
mod shards;
mod supply;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::Sandbox;

const RUN: &str = "run s.toml --out out --json";

/// 20 requests a second for 2 s, which need 2 units. `supply` holds the keys of `[system.supply]`.
fn scenario(url: &str, supply: &str) -> String {
    format!(
        "[load]\nrate = 20\nduration = '2s'\nspacing = 'even'\nmax_lateness = '1s'\n\
         [system]\nkind = 'http'\nurl = '{url}'\nunit_capacity = 10\n\
         [system.supply]\ninterval = '20ms'\n{supply}\n"
    )
}

/// Runs the cases at once, since they mostly wait.
fn side_by_side<T: Send>(cases: impl IntoIterator<Item = T>, case: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for each in cases {
            scope.spawn(|| case(each));
        }
    });
}

/// The sizes that the run in `out/` saw, in order.
fn sizes(sandbox: &Sandbox) -> Vec<f64> {
    let mut units = sandbox.column("out/supply.csv", "units");
    units.dedup();
    units
}

/// Asserts that the run is invalid for these reasons and no others.
#[track_caller]
fn assert_problems(summary: &Value, starts: &[&str]) {
    let problems = summary["problems"].as_array().unwrap();
    let matches =
        problems.iter().zip(starts).all(|(problem, start)| problem.as_str().unwrap().starts_with(start));
    assert!(summary["valid"] == false && matches && problems.len() == starts.len(), "{problems:#?}");
}
