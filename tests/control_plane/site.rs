//! A test's own namespace in the one control plane, with a workload named `web` and a scenario that loads it.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::cluster::Cluster;
use crate::support::{Ran, Sandbox, wait_until};

/// Its controller decides every 1.5 s.
static CLUSTER: LazyLock<Cluster> = LazyLock::new(|| Cluster::start(10));

pub struct Site {
    namespace: String,
    pub sandbox: Sandbox,
}

/// A pod serves 100 requests a second with its one core, and is ready after 1 to 2 s.
pub fn workload(kind: &str, replicas: u32) -> Value {
    let labels = json!({"app": "web"});
    let container = json!({
        "name": "web",
        "image": "example/web:1",
        "env": [{"name": "CPU_MS_PER_REQUEST", "value": "10"}],
        "resources": {"requests": {"cpu": "250m", "memory": "64Mi"}, "limits": {"cpu": "1"}},
        "readinessProbe": {"tcpSocket": {"port": 8080}, "initialDelaySeconds": 1, "periodSeconds": 1},
    });
    let template = json!({"metadata": {"labels": labels}, "spec": {"containers": [container]}});
    let spec = json!({"replicas": replicas, "selector": {"matchLabels": labels}, "template": template});
    json!({"apiVersion": "apps/v1", "kind": kind, "metadata": {"name": "web"}, "spec": spec})
}

/// It wants a pod for each 15 requests a second. `behavior` is there since `autoscaling/v1` has no such field.
pub fn hpa(kind: &str, min: u32, max: u32) -> Value {
    let cpu = json!({"name": "cpu", "target": {"type": "Utilization", "averageUtilization": 60}});
    let spec = json!({
        "scaleTargetRef": {"apiVersion": "apps/v1", "kind": kind, "name": "web"},
        "minReplicas": min,
        "maxReplicas": max,
        "metrics": [{"type": "Resource", "resource": cpu}],
        "behavior": {"scaleDown": {"stabilizationWindowSeconds": 7}},
    });
    json!({
        "apiVersion": "autoscaling/v2beta2", "kind": "HorizontalPodAutoscaler",
        "metadata": {"name": "web"}, "spec": spec,
    })
}

impl Site {
    /// The workload is ready when this returns. The scenario `s.toml` sends it 4 requests a second.
    pub fn new(namespace: &str, workload: &Value) -> Self {
        let site = Self { namespace: namespace.to_owned(), sandbox: Sandbox::new() };
        CLUSTER.kubectl(&format!("create namespace {namespace}"), "").exits(0);
        site.create(workload);
        let kind = workload["kind"].as_str().unwrap().to_lowercase();
        let url = CLUSTER.url(namespace);
        let scenario = format!(
            "[load]\nrate = 4\nduration = '1s'\nspacing = 'even'\nmax_lateness = '10s'\n\
             [slo]\nlatency = '10s'\n\
             [system]\nkind = 'http'\nurl = '{url}'\nunit_capacity = 100\n\
             [system.supply]\nkind = 'kubernetes'\n{kind} = 'web'\nnamespace = '{namespace}'\n\
             kubeconfig = 'kubeconfig'\ninterval = '100ms'\n"
        );
        site.sandbox
            .write("s.toml", scenario)
            .write("kubeconfig", std::fs::read(&CLUSTER.kubeconfig).unwrap());
        let wanted = &workload["spec"]["replicas"];
        wait_until("the first pods", || {
            site.get(&format!("{kind}/web"))["status"]["readyReplicas"] == *wanted
        });
        site
    }

    pub fn create(&self, object: &Value) {
        CLUSTER.create(&self.namespace, &object.to_string());
    }

    #[track_caller]
    pub fn kubectl(&self, words: &str, input: &str) -> Ran {
        CLUSTER.kubectl(&format!("-n {} {words}", self.namespace), input).exits(0)
    }

    #[track_caller]
    pub fn get(&self, what: &str) -> Value {
        self.kubectl(&format!("get {what} -o json"), "").json()
    }

    /// From now on loadtide has only the rights of this ServiceAccount.
    pub fn act_as(&self, account: &str) {
        let path = format!("/api/v1/namespaces/{}/serviceaccounts/{account}/token", self.namespace);
        let issued = self.kubectl(&format!("create --raw {path} -f -"), r#"{"spec": {}}"#).json();
        let mut config = self.sandbox.json("kubeconfig");
        config["users"][0]["user"]["token"] = issued["status"]["token"].clone();
        self.sandbox.write("kubeconfig", config.to_string());
    }

    /// The sizes that the run in `out` has seen so far, in order.
    pub fn sizes(&self) -> Vec<u32> {
        let text = std::fs::read_to_string(self.sandbox.path("out/supply.csv")).unwrap_or_default();
        let mut sizes: Vec<u32> =
            text.lines().filter_map(|row| row.split_once(',')?.1.parse().ok()).collect();
        sizes.dedup();
        sizes
    }

    #[track_caller]
    pub fn wait_for_supply(&self, size: u32) {
        wait_until(&format!("a supply of {size}"), || self.sizes().last() == Some(&size));
    }
}
