//! Reading the supply while the real controllers change it.

use rustix::process::Signal;
use serde_json::json;

use crate::site::{Site, hpa, workload};
use crate::support::{Running, pause};

/// The test ends it long before it would end by itself.
fn start(site: &Site, flags: &str) -> Running {
    site.sandbox.start(&format!("run s.toml --out out --json --set load.duration=5m {flags}"))
}

#[track_caller]
fn end_without_a_gap(mut running: Running) {
    running.signal(Signal::INT);
    assert_eq!(running.finish().json_with(130)["supply_gap_percent"], 0.0);
}

fn follows_each_change(kind: &str) {
    let site = Site::new(&format!("watched-{}", kind.to_lowercase()), &workload(kind, 2));
    let running = start(&site, "");
    site.wait_for_supply(2);
    for size in [3, 2, 1, 0, 1] {
        site.kubectl(&format!("scale {kind}/web --replicas={size}"), "");
        site.wait_for_supply(size);
        // All of these together outlast one watch, which the server ends after 5 s.
        pause(1.0);
    }
    end_without_a_gap(running);
    assert_eq!(site.sizes(), [2, 3, 2, 1, 0, 1]);
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn the_supply_follows_a_deployment_down_to_nothing_and_up_again() {
    follows_each_change("Deployment");
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn the_supply_follows_a_stateful_set_down_to_nothing_and_up_again() {
    follows_each_change("StatefulSet");
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn the_load_makes_the_real_hpa_grow_and_the_supply_shows_it() {
    let site = Site::new("growing", &workload("Deployment", 1));
    site.create(&hpa("Deployment", 1, 3));
    let running = start(&site, "--set load.rate=60");
    site.wait_for_supply(3);
    end_without_a_gap(running);
    assert!(site.sizes().is_sorted(), "{:?}", site.sizes());
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn in_a_roll_out_the_ready_pods_of_both_versions_count_and_starting_ones_do_not() {
    let mut deployment = workload("Deployment", 4);
    deployment["spec"]["strategy"] = json!({"rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}});
    let site = Site::new("rolling", &deployment);
    let running = start(&site, "");
    site.wait_for_supply(4);
    site.kubectl("set image deployment/web web=example/web:2", "");
    site.kubectl("rollout status deployment/web --timeout=60s", "");
    site.wait_for_supply(4);
    end_without_a_gap(running);
    let sizes = site.sizes();
    assert!(sizes.contains(&3) && sizes.iter().all(|size| (3..=4).contains(size)), "{sizes:?}");
}
