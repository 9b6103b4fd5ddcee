//! Kubernetes: a workload's ready replicas as supply, and pinning its HPA to hold a size.

mod api;
mod connection;
mod credential;
mod kubeconfig;
mod pin;
mod plugin;
mod proxy;
mod user;
mod watch;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use pin::{Pin, Scaler};

use super::Source;
use crate::base::error::Result;
use crate::base::input::Table;

/// A Deployment or a StatefulSet, and the way to its cluster. It holds no credential.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Workload {
    pub deployment: Option<String>,
    pub statefulset: Option<String>,
    /// By default the context's, or the pod's own.
    pub namespace: Option<String>,
    /// By default `$KUBECONFIG`, `~/.kube/config`, or the pod's service account.
    pub kubeconfig: Option<PathBuf>,
    pub context: Option<String>,
}

impl Workload {
    pub fn take(table: &mut Table, folder: &Path) -> Result<Self> {
        let mut workload: Self = table.take()?;
        let is_name = |name: &Option<String>| {
            name.iter().all(|name| {
                !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c))
            })
        };
        table.require(&[
            (
                "deployment",
                workload.deployment.is_some() != workload.statefulset.is_some(),
                "be given, or else `statefulset`",
            ),
            ("deployment", is_name(&workload.deployment), "be a Kubernetes name"),
            ("statefulset", is_name(&workload.statefulset), "be a Kubernetes name"),
            ("namespace", is_name(&workload.namespace), "be a Kubernetes name"),
        ])?;
        workload.kubeconfig =
            workload.kubeconfig.map(|path| crate::base::input::absolute(&folder.join(path)));
        Ok(workload)
    }

    /// Its resource, its kind and its name.
    pub fn identity(&self) -> (&'static str, &'static str, &str) {
        match &self.deployment {
            Some(name) => ("deployments", "Deployment", name),
            None => ("statefulsets", "StatefulSet", self.statefulset.as_deref().unwrap_or_default()),
        }
    }
}

pub fn build(table: &mut Table, folder: &Path) -> Result<Box<dyn Source>> {
    let workload = Workload::take(table, folder);
    Ok(Box::new(watch::Watcher::new(table.finish().and(workload)?)))
}
