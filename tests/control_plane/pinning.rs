//! Holding a size against the real HPA, putting it back, and the rights that both need.

use rustix::process::Signal;
use serde_json::Value;

use crate::site::{Site, hpa, workload};
use crate::support::{Running, wait_until};

const HPA: &str = "horizontalpodautoscalers.v2beta2.autoscaling/web";
/// One probe at each size, which passes.
const PROBING: &str = "--set system.unit_capacity= --set system.max_units=2 \
    --set system.resize.kind=kubernetes --set system.resize.settle=0s --set system.resize.rest=0s \
    --set analysis.method=detailed --set analysis.start=10 --set analysis.ceiling=10 \
    --set analysis.probe=500ms --set analysis.probe_warmup=0s";

/// Three pods under an HPA that would at once undo any smaller size, and that HPA's `spec`.
fn guarded(namespace: &str, kind: &str) -> (Site, Value) {
    let site = Site::new(namespace, &workload(kind, 3));
    site.create(&hpa(kind, 3, 9));
    let spec = site.get(HPA)["spec"].clone();
    (site, spec)
}

#[track_caller]
fn assert_put_back(site: &Site, kind: &str, spec: &Value) {
    assert_eq!(site.get(HPA)["spec"], *spec);
    assert_eq!(site.get(&format!("{kind}/web"))["spec"]["replicas"], 3);
    assert!(!site.sandbox.path("out/restore.json").exists());
}

/// A run in a long probe of one pod, which the controller has seen and left alone.
fn probing(site: &Site) -> Running {
    let running = site.sandbox.start(&format!("run s.toml --out out {PROBING} --set analysis.probe=5m"));
    wait_until("the controller's consent", || {
        let status = &site.get(HPA)["status"];
        status["currentReplicas"] == 1 && status["desiredReplicas"] == 1
    });
    running
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn an_interrupted_run_puts_the_hpa_back() {
    let (site, spec) = guarded("interrupted", "Deployment");
    let mut running = probing(&site);
    running.signal(Signal::INT);
    running.finish().exits(130);
    assert_put_back(&site, "Deployment", &spec);
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn after_a_hard_kill_restore_puts_the_hpa_back() {
    let (site, spec) = guarded("killed", "Deployment");
    let mut running = probing(&site);
    running.signal(Signal::KILL);
    running.finish().exits(-1);
    assert_eq!(site.get(HPA)["spec"]["maxReplicas"], 1);
    site.sandbox.run("restore out").exits(0);
    assert_put_back(&site, "Deployment", &spec);
}

fn probes_with_the_printed_rights(kind: &str) {
    let (site, spec) = guarded(&format!("granted-{}", kind.to_lowercase()), kind);
    let dry_run = |flags: &str| site.sandbox.run(&format!("run s.toml --dry-run {flags}"));
    let grant = |flags: &str| {
        let printed = site.sandbox.run(&format!("kubernetes s.toml --rbac-only {flags}")).exits(0).out;
        site.kubectl("apply -f -", &printed);
        wait_until("the rights to hold", || dry_run(flags).code == 0);
    };
    site.kubectl("create serviceaccount loadtide", "");
    site.act_as("loadtide");
    dry_run("").exits(3).noting("403").noting("--rbac-only");
    grant("");
    dry_run(PROBING).exits(3).noting("403").noting("--rbac-only");
    grant(PROBING);
    assert_eq!(site.get(HPA)["spec"], spec, "a dry run changes nothing");

    site.sandbox.run(&format!("run s.toml --out out {PROBING}")).exits(0);
    let mut probed = site.sandbox.column("out/probes.csv", "units");
    probed.dedup();
    assert_eq!(probed, [1.0, 2.0]);
    assert_put_back(&site, kind, &spec);
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn the_printed_rights_are_needed_and_enough_to_probe_a_deployment_at_each_size() {
    probes_with_the_printed_rights("Deployment");
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn the_printed_rights_are_needed_and_enough_to_probe_a_stateful_set_at_each_size() {
    probes_with_the_printed_rights("StatefulSet");
}
