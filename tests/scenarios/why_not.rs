//! The shipped scenarios of "Why didn't it scale?": each shows its trouble, and its cure cures it.

use serde_json::Value;

use crate::support::{Sandbox, figure};

/// Runs the comparison that the scenario's head gives, and returns the trouble and the cure.
fn compared(name: &str) -> (Value, Value) {
    let sandbox = Sandbox::with_examples();
    let text = sandbox.read(&format!("scenarios/why-not/{name}.toml"));
    let command = text.lines().find_map(|line| line.strip_prefix("#   loadtide compare")).unwrap();
    let comparison = sandbox.run(&format!("compare{command} --seeds 1 --json")).json();
    let [trouble, cure] = comparison["variants"].as_array().unwrap().as_slice() else {
        panic!("{comparison}")
    };
    (trouble.clone(), cure.clone())
}

#[test]
fn where_requests_suffer_the_cure_meets_the_slo() {
    for name in ["unready", "nodes", "retry-storm", "connections", "database", "teastore"] {
        let (trouble, cure) = compared(name);
        assert_eq!((&trouble["meets_slo"], &cure["meets_slo"]), (&false.into(), &true.into()), "{name}");
    }
}

#[test]
fn where_pods_are_wasted_the_cure_needs_far_fewer() {
    for name in ["rollout", "memory"] {
        let (trouble, cure) = compared(name);
        assert!(figure(&cure, "mean_units") < 0.6 * figure(&trouble, "mean_units"), "{name}");
        assert_eq!(cure["meets_slo"], true, "{name}");
    }
}
