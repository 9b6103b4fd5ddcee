//! A simulated roll-out against one by the real Deployment controller.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::site::{Site, hpa, workload};
use crate::support::Sandbox;

/// The most pods and the fewest available ones, from every change to the ReplicaSets in its order.
fn real(namespace: &str, deployment: &Value) -> (u64, u64) {
    let site = Site::new(namespace, deployment);
    let path = format!("/apis/apps/v1/namespaces/{namespace}/replicasets");
    site.kubectl("rollout status deployment/web --timeout=60s", "");
    let before = site.kubectl(&format!("get --raw {path}"), "").json();
    site.kubectl("set image deployment/web web=example/web:2", "");
    site.kubectl("rollout status deployment/web --timeout=120s", "");
    let version = before["metadata"]["resourceVersion"].as_str().unwrap();
    let changes = site
        .kubectl(&format!("get --raw '{path}?watch=1&timeoutSeconds=2&resourceVersion={version}'"), "")
        .out;
    let changed = changes.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["object"].take());
    let mut sets = BTreeMap::new();
    let mut most = 0;
    let mut fewest = u64::MAX;
    for set in before["items"].as_array().unwrap().iter().cloned().chain(changed) {
        let pods = set["spec"]["replicas"].as_u64().unwrap();
        let available = set["status"]["availableReplicas"].as_u64().unwrap_or(0).min(pods);
        sets.insert(set["metadata"]["name"].to_string(), (pods, available));
        most = most.max(sets.values().map(|set| set.0).sum());
        fewest = fewest.min(sets.values().map(|set| set.1).sum());
    }
    assert_eq!(sets.len(), 2, "there was no roll-out");
    (most, fewest)
}

fn simulated(deployment: &Value, replicas: u32) -> (u64, u64) {
    let sandbox = Sandbox::new();
    let scenario = "[load]\nrate = 0.001\nduration = '5m'\n[autoscaler]\nkind = 'hpa'\nmanifest = 'm.yaml'\n\
        [analysis]\nmethod = 'simple'\n[[events]]\nat = '10s'\nkind = 'rollout'\n";
    sandbox
        .write("s.toml", scenario)
        .write("m.yaml", format!("{deployment}\n---\n{}", hpa("Deployment", replicas, replicas)));
    sandbox.run("run s.toml --simulate --out out").exits(0);
    let sizes = |file: &str| sandbox.column(file, "units").into_iter().map(|units| units as u64);
    (sizes("out/billed.csv").max().unwrap(), sizes("out/supply.csv").min().unwrap())
}

#[test]
#[ignore = "needs etcd and the programs of .ci/build-control-plane"]
fn a_roll_out_has_the_real_controllers_most_pods_and_fewest_available() {
    let rolling = |surge: Value, unavailable: Value| json!({"rollingUpdate": {"maxSurge": surge, "maxUnavailable": unavailable}});
    let cases = [
        (3, json!({})),
        (10, json!({})),
        (5, rolling(json!(0), json!(2))),
        (7, rolling(json!("50%"), json!("10%"))),
        (3, json!({"type": "Recreate"})),
    ];
    for (index, (replicas, strategy)) in cases.into_iter().enumerate() {
        let mut deployment = workload("Deployment", replicas);
        deployment["spec"]["strategy"] = strategy.clone();
        let real = real(&format!("rolled-{index}"), &deployment);
        println!("{replicas} replicas, {strategy}: {real:?}");
        assert_eq!(simulated(&deployment, replicas), real, "{replicas} replicas, {strategy}");
    }
}
