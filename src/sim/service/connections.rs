//! Long-lived connections. The balancer chooses a pod once for each, and not for each request.

use super::Service;
use crate::base::random::Generator;
use crate::base::units::{Nanos, to_nanos};
use crate::experiment::Mechanics;

/// A connection's age at its end varies by this share either way, as gRPC's servers do it.
const AGE_SPREAD: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
struct Connection {
    slot: usize,
    /// The pod, and how often it had been restarted. A restart breaks its connections.
    pod: u64,
    restarts: u32,
    ends_at: Nanos,
}

/// Requests take them in turn.
#[derive(Debug)]
pub struct Connections {
    all: Vec<Option<Connection>>,
    turn: usize,
}

impl Connections {
    pub fn of(mechanics: &Mechanics) -> Option<Self> {
        Some(Self { all: vec![None; mechanics.connections? as usize], turn: 0 })
    }
}

impl Service {
    /// The slot at the end of the next connection. Nothing if that must be made anew, and no pod is ready.
    #[inline(never)]
    pub(super) fn follow_connection(&mut self, random: &mut Generator, now: Nanos) -> Option<usize> {
        let connections = self.connections.as_mut()?;
        connections.turn = (connections.turn + 1) % connections.all.len();
        let place = &mut connections.all[connections.turn];
        // A failed readiness probe closes no connection.
        let is_open = |connection: &Connection| {
            let pod = &self.pods[connection.slot];
            pod.is_running()
                && pod.id == connection.pod
                && pod.life.restarts == connection.restarts
                && now < connection.ends_at
        };
        if let Some(connection) = place.filter(is_open) {
            return Some(connection.slot);
        }
        if self.count.ready == 0 {
            return None;
        }
        let slot = self.balancer.choose_for_connection(random.bits());
        let stretch = 1.0 + AGE_SPREAD * (2.0 * random.uniform() - 1.0);
        let ends_at = self.mechanics.connection_age.map_or(Nanos::MAX, |age| now + to_nanos(age.0 * stretch));
        let pod = &self.pods[slot];
        *place = Some(Connection { slot, pod: pod.id, restarts: pod.life.restarts, ends_at });
        Some(slot)
    }
}
