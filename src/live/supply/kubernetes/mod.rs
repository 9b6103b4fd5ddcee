//! Kubernetes: a workload's ready replicas as supply, and pinning its HPA to hold a size.

mod api;
mod connection;
mod credential;
mod hpa;
mod kubeconfig;
mod pin;
mod plugin;
mod proxy;
mod user;
mod watch;

pub use pin::{Pin, Scaler};

use super::Source;
use crate::base::input::absolute;
use crate::experiment::Workload;

/// The workload with a path that means the same from any folder, since `restore` may be run from another one.
pub fn anchored(workload: &Workload) -> Workload {
    Workload { kubeconfig: workload.kubeconfig.as_deref().map(absolute), ..workload.clone() }
}

pub fn source(workload: &Workload) -> Box<dyn Source> {
    Box::new(watch::Watcher::new(anchored(workload)))
}
