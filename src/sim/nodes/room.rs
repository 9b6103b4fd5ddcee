//! How full one node is.

use crate::experiment::{Footprint, NodeOptions};

/// The kubelet's default limit.
const USUAL_MAX_PODS: u32 = 110;
/// So that ten requests of 0.1 fit into one core, however their sum rounds.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Room {
    /// Nothing for the kubelet's limit, which is no part of how used a node is.
    max_pods: Option<u32>,
    /// Infinite where the scenario gives no size.
    size: Footprint,
    pods: u32,
    used: Footprint,
}

impl Room {
    /// That of an empty node.
    pub fn of(options: &NodeOptions) -> Self {
        let size = Footprint {
            cores: options.cpu.unwrap_or(f64::INFINITY),
            bytes: options.memory.map_or(f64::INFINITY, |bytes| bytes.0),
        };
        Self { max_pods: options.pods_per_node, size, pods: 0, used: Footprint::default() }
    }

    pub fn fits(&self, pod: Footprint) -> bool {
        self.pods < self.max_pods.unwrap_or(USUAL_MAX_PODS)
            && self.used.cores + pod.cores <= self.size.cores * (1.0 + ROUNDING)
            && self.used.bytes + pod.bytes <= self.size.bytes * (1.0 + ROUNDING)
    }

    pub fn take(&mut self, pod: Footprint) {
        self.pods += 1;
        self.used.cores += pod.cores;
        self.used.bytes += pod.bytes;
    }

    /// Of whatever is fullest.
    pub fn used_share(&self) -> f64 {
        let of_pods = self.max_pods.map_or(0.0, |most| f64::from(self.pods) / f64::from(most));
        of_pods.max(self.used.cores / self.size.cores).max(self.used.bytes / self.size.bytes)
    }
}

/// Puts a pod into the first room that has space. Returns whether there was one.
pub fn pack<'a>(rooms: impl IntoIterator<Item = &'a mut Room>, pod: Footprint) -> bool {
    let Some(room) = rooms.into_iter().find(|room| room.fits(pod)) else { return false };
    room.take(pod);
    true
}
