//! `loadtide learn`. The tests with a real Prometheus need `prometheus` and `promtool`, and are ignored unless asked for.

mod folders;
mod past;
mod prometheus;
mod server;
#[path = "../support/mod.rs"]
mod support;
mod tables;

use serde_json::Value;
use support::Sandbox;

#[track_caller]
fn learn(sandbox: &Sandbox, words: &str) -> Value {
    sandbox.run(&format!("learn {words} --json --force")).json()
}

/// The entry for a key among the `values` of `learn`, or the `assumptions` of a run.
#[track_caller]
fn entry<'a>(list: &'a Value, key: &str) -> &'a Value {
    let found = list.as_array().unwrap().iter().find(|entry| entry["key"] == key);
    found.unwrap_or_else(|| panic!("no {key} in {list:#}"))
}
