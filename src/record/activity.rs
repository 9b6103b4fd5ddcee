//! What goes on inside a modelled service and on its nodes, beside the number of its units.

use serde::{Deserialize, Serialize};

pub const RETRIES_HEADER: &str = "time,retries\n";

/// A service's pods by their state, from `time` on. Those that are leaving are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pods {
    pub time: f64,
    /// They fit on no node.
    pub pending: u32,
    /// They have a node and have not been ready yet, or are being restarted.
    pub starting: u32,
    pub ready: u32,
    /// They run, but their readiness probe has taken them out of the balancer.
    pub unready: u32,
    /// Of all those, the ones that a roll-out has yet to replace.
    pub outdated: u32,
    /// By liveness probes, since the run began.
    pub restarts: u32,
}

/// A service's means over the second that ends at `time`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Work {
    pub time: f64,
    /// Requests, calls and retries that came, and those whose own work was done.
    pub arrived: f64,
    pub served: f64,
    /// The share of the ready pods' workers that did the service's own work, from 0 to 1. Waiting for a call is none.
    pub busy: f64,
    /// The same share of the busiest pod, which is much higher if the load is spread unevenly.
    pub busiest: f64,
    /// Requests that waited for a worker, and requests that waited for their calls.
    pub waiting: f64,
    pub calling: f64,
}

/// The nodes from `time` on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Nodes {
    pub time: f64,
    pub ready: u32,
    /// With those that are starting or being emptied.
    pub billed: u32,
}

impl Pods {
    pub const CSV_HEADER: &str = "time,pending,starting,ready,unready,outdated,restarts\n";
}

impl Work {
    pub const CSV_HEADER: &str = "time,arrived,served,busy,busiest,waiting,calling\n";
}

impl Nodes {
    pub const CSV_HEADER: &str = "time,ready,billed\n";
}
