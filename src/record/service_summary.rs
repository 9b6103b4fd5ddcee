//! The parts of `summary.json` that tell of one service, and of the nodes.

use serde::{Deserialize, Serialize};

use crate::scaling::elasticity::Elasticity;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ServiceSummary {
    /// The one service of a scenario with `[system]` has the scenario's.
    pub name: String,
    pub autoscaler: Option<String>,
    /// The requests that reach it for each one at the entrance, while nothing fails.
    pub visits: f64,
    pub elasticity: Option<Elasticity>,
    /// That of its units, even if the nodes have a price.
    pub cost: Option<Cost>,
    /// Its own requests a second that 1, 2, … units serve.
    pub capacity: Vec<f64>,
    pub supply_gap_percent: Option<f64>,
    /// Of the units that serve.
    pub mean_units: Option<f64>,
    pub most_units: Option<u32>,
    /// Nothing for a real service that ran live.
    pub pods: Option<PodSummary>,
    /// With calls and retries. This and the next are known only where its work was recorded.
    pub arrivals: Option<u64>,
    /// The mean share of the ready pods' workers that did its own work.
    pub busy_percent: Option<f64>,
    /// Calls to it that ran into their timeout.
    pub calls_timed_out: Option<u64>,
    /// Only for a service that no request waits for: the share of its work that was lost, or found a minute's backlog.
    pub late_percent: Option<f64>,
    pub rollouts: Vec<Rollout>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cost {
    pub unit_seconds: f64,
    pub unit_hour_price: f64,
    pub total: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PodSummary {
    /// The time that pods waited for a node, added up, and the longest wait of one.
    pub pending_seconds: f64,
    pub longest_pending_s: f64,
    /// The time that pods were kept out of the balancer by their readiness probe, added up.
    pub unready_seconds: f64,
    /// By liveness probes.
    pub restarts: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Rollout {
    pub at_s: f64,
    /// Nothing if the run ended first.
    pub duration_s: Option<f64>,
    pub ready_before: u32,
    /// Old and new together, without those that are leaving.
    pub most_pods: u32,
    pub fewest_ready: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeSummary {
    /// This and the next count the nodes that are starting or being emptied too.
    pub node_seconds: f64,
    pub most: u32,
    /// This and the next are nothing unless the nodes have a price.
    pub hour_price: Option<f64>,
    pub cost: Option<f64>,
    /// The longest that a pod waited for a node.
    pub longest_wait_s: f64,
}
