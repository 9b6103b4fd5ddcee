//! How the time of a simulation grows with its pods, and with the calls between its services.
//!
//! Each figure is the CPU time of the whole command for one request or call. The cases alternate, in several rounds.

mod common;

use common::support::{Sandbox, figure};
use common::{children_cpu_s, median};

const ROUNDS: usize = 5;
/// Of each run, calls included.
const VISITS: f64 = 2e7;
const UNIT_CAPACITY: f64 = 100.0;
const UTILISATION: f64 = 0.7;
const MOST_FOR_A_LARGE_FLEET: f64 = 1.5;

fn service(name: &str, units: u32, calls: &str) -> String {
    let capacities: Vec<f64> = (1..=units).map(|size| 0.9 * UNIT_CAPACITY * f64::from(size)).collect();
    format!(
        "[[services]]\nname = '{name}'\nunit_capacity = {UNIT_CAPACITY}\nmax_units = {units}\ncapacities = {capacities:?}\n\
         calls = [{calls}]\nautoscaler = {{ kind = 'fixed', units = {units} }}\n"
    )
}

/// `visits` are those of one request at all services.
fn nanoseconds_a_visit(units: u32, visits: u32, services: &str) -> f64 {
    let rate = UTILISATION * UNIT_CAPACITY * f64::from(units);
    let duration = (VISITS / f64::from(visits) / rate).round();
    let sandbox = Sandbox::new();
    let watch = "[watch]\ndetectors = []\nforecasters = []\n[slo]\nlatency = '5s'";
    sandbox.write("s.toml", format!("[load]\nrate = {rate}\nduration = {duration}\n{watch}\n{services}"));
    let mut served = 0.0;
    let seconds = children_cpu_s(|| {
        served = figure(&sandbox.run("run s.toml --simulate --json").json(), "requests.succeeded")
    });
    1e9 * seconds / (served * f64::from(visits))
}

fn of_fleet(units: u32) -> f64 {
    nanoseconds_a_visit(units, 1, &service("only", units, ""))
}

fn of_calls(times: u32) -> f64 {
    const UNITS: u32 = 10;
    let first = service("first", UNITS, &format!("{{ to = 'second', times = {times} }}"));
    nanoseconds_a_visit(UNITS, 1 + times, &(first + &service("second", UNITS * times, "")))
}

fn main() {
    let fleets: Vec<[f64; 2]> = (0..ROUNDS).map(|_| [50, 5_000].map(of_fleet)).collect();
    let ratio = median(fleets.iter().map(|[small, large]| large / small));
    println!("a request at 5,000 pods costs {ratio:.2} times what it does at 50; ns: {fleets:.0?}");
    let calls: Vec<[f64; 3]> = (0..ROUNDS).map(|_| [1, 4, 16].map(of_calls)).collect();
    for (index, times) in [(1, 4), (2, 16)] {
        let growth = median(calls.iter().map(|round| round[index] / round[0]));
        println!("with {times} calls a request, a visit costs {growth:.2} times what it does with one");
    }
    println!("ns: {calls:.0?}");
    assert!(ratio <= MOST_FOR_A_LARGE_FLEET);
}
