//! The causes that lie outside a service's autoscaler: events, probes, nodes, connections, retries and shared capacity.

use super::cause::Cause;
use super::culprit::{Evidence, FULL, is_beyond_largest, middle, rate, retry_share};
use crate::experiment::IncidentKind;
use crate::record::ServiceFacts;
use crate::record::strain::Strain;

/// While a service is short of units, its load counts as uneven if the mean pod has at most this share of the busiest
/// one's work. With enough units, a smaller difference is all that can explain a queue.
const UNEVEN_WHILE_SHORT: f32 = 0.8;
const UNEVEN: f32 = 0.95;
/// With fewer arrivals for each request that is served, a queue is draining.
const DRAINING_BELOW: f32 = 0.95;
/// Retries that add less to the load keep nothing overloaded.
const LEAST_RETRY_SHARE: f64 = 0.05;
/// Calls are not counted by attempt, so their retries show only as arrivals well above what the load brings.
const SWOLLEN: f64 = 1.3;
/// With this many times the units that fill a shared capacity, requests are slow even without a queue.
const CROWDED: f64 = 2.0;

/// One service in one second.
pub struct Moment<'a> {
    evidence: &'a Evidence<'a>,
    index: usize,
    pub service: &'a ServiceFacts,
    second: u64,
    pub time: f64,
    pub demand: u32,
    pub supply: u32,
    pub is_missed: bool,
    pub is_short: bool,
}

impl<'a> Moment<'a> {
    pub fn new(evidence: &'a Evidence<'a>, index: usize, second: u64) -> Self {
        let service = &evidence.facts.services[index];
        let time = middle(second);
        let demand = service.demand.at(time).unwrap_or(0);
        let supply = service.supply.at(time).unwrap_or(0);
        let is_short = supply < demand || is_beyond_largest(evidence.facts, service, second, supply);
        let is_missed = evidence.is_missed(second);
        Self { evidence, index, service, second, time, demand, supply, is_missed, is_short }
    }

    /// The first that applies.
    pub fn fault(&self) -> Option<Cause> {
        if !self.evidence.facts.info.is_watched() {
            return None;
        }
        let strain = self.evidence.strain(self.index, self.second).filter(|_| self.is_missed);
        if self.is_missed && self.evidence.event(self.index, IncidentKind::Outage, self.time).is_some() {
            Some(Cause::Outage)
        } else if self.has_lost_pods_to_rollout() {
            Some(Cause::Rollout)
        } else if self.is_missed && self.is_slowed() {
            Some(Cause::Slowdown)
        } else if let Some(cause) = self.of_probes() {
            Some(cause)
        } else if strain.is_some_and(|strain| self.is_uneven(&strain)) {
            Some(Cause::Uneven)
        } else if strain.is_some_and(|strain| self.is_in_retry_storm(&strain)) {
            Some(Cause::RetryStorm)
        } else if self.is_missed && self.has_filled_shared_capacity(strain) {
            Some(Cause::SharedCapacity)
        } else {
            self.of_nodes()
        }
    }

    pub fn is_rolling_out(&self) -> bool {
        self.evidence.rollout(self.index, self.time).is_some()
    }

    /// Whether a roll-out has taken at least as many as would be missing anyway.
    fn has_lost_pods_to_rollout(&self) -> bool {
        let Some(rollout) = self.evidence.rollout(self.index, self.time) else { return false };
        let (pods, restarting) = self.service.pods.at(self.time);
        let lost = rollout
            .ready_before
            .saturating_sub(self.supply.saturating_add(pods.unready).saturating_add(restarting));
        let asked = self.service.asked_at(self.time).map_or(rollout.ready_before, |order| order.units);
        self.is_short
            && asked > self.supply
            && lost > 0
            && lost >= self.demand.saturating_sub(rollout.ready_before)
    }

    /// Whether a slowdown takes more of its capacity than a shortage does.
    fn is_slowed(&self) -> bool {
        let slowdown = self.evidence.event(self.index, IncidentKind::Slowdown, self.time);
        let factor = slowdown.and_then(|event| event.factor);
        factor.is_some_and(|factor| factor * f64::from(self.supply) >= f64::from(self.demand))
    }

    fn of_probes(&self) -> Option<Cause> {
        let (pods, restarting) = self.service.pods.at(self.time);
        let taken_out = pods.unready.saturating_add(restarting);
        let running = self.supply.saturating_add(taken_out);
        let on_their_way = (pods.starting - restarting).saturating_add(pods.pending);
        if taken_out == 0 || (running < self.demand && on_their_way > taken_out) {
            return None;
        }
        // If all of them would not do and no more may be asked for, the probes only make that worse.
        let is_overloaded = running < self.demand
            || is_beyond_largest(self.evidence.facts, self.service, self.second, running);
        let is_at_most = self.service.info.sizing.is_some_and(|sizing| running >= sizing.most);
        if is_overloaded && (is_at_most || self.service.has_fixed_size()) {
            return Some(if self.service.has_fixed_size() { Cause::FixedSize } else { Cause::Maximum });
        }
        Some(if restarting > pods.unready { Cause::Restarts } else { Cause::Unready })
    }

    fn is_uneven(&self, strain: &Strain) -> bool {
        let most_share = if self.is_short { UNEVEN_WHILE_SHORT } else { UNEVEN };
        self.service.traits.keeps_connections
            && strain.busiest >= FULL
            && strain.busy <= most_share * strain.busiest
            && !is_draining(strain)
    }

    /// Whether it would cope with the load, but not with the retries too.
    fn is_in_retry_storm(&self, strain: &Strain) -> bool {
        let facts = self.evidence.facts;
        let fresh = rate(facts, self.second) * self.service.info.visits;
        let has_retried_calls = self.index > 0
            && facts.services.iter().any(|other| other.traits.retries_calls)
            && f64::from(strain.arrived) >= SWOLLEN * fresh
            && !self.is_another_draining();
        let has_retries = retry_share(facts, self.second) >= LEAST_RETRY_SHARE || has_retried_calls;
        let would_cope = !self.is_short || fresh < f64::from(strain.served);
        has_retries && would_cope && !is_draining(strain) && !self.is_slowed_by_sharing(fresh, strain)
    }

    /// A caller that works off its queue swells the arrivals too.
    fn is_another_draining(&self) -> bool {
        let mut others = (0..self.evidence.facts.services.len()).filter(|&other| other != self.index);
        others
            .any(|other| self.evidence.strain(other, self.second).is_some_and(|strain| is_draining(&strain)))
    }

    /// Crowded units may serve less than the load, though they number enough.
    fn is_slowed_by_sharing(&self, fresh: f64, strain: &Strain) -> bool {
        fresh > f64::from(strain.served) && self.has_filled_shared_capacity(Some(*strain))
    }

    fn has_filled_shared_capacity(&self, strain: Option<Strain>) -> bool {
        let Some(filling) = self.service.traits.filling_units else { return false };
        let supply = f64::from(self.supply);
        // Capacities end where they stop rising, which may be a unit short of filling it.
        let is_past_largest = self.is_short && self.supply >= self.demand && supply + 1.0 >= filling;
        match strain {
            _ if is_past_largest => true,
            Some(strain) => supply >= filling && strain.busy >= FULL && !is_draining(&strain),
            None => supply >= CROWDED * filling,
        }
    }

    /// Only if the pods that have a node would not do.
    fn of_nodes(&self) -> Option<Cause> {
        let (pods, _) = self.service.pods.at(self.time);
        if pods.pending == 0 || self.supply.saturating_add(pods.starting) >= self.demand {
            return None;
        }
        let facts = self.evidence.facts;
        let nodes = facts.nodes[..facts.nodes.partition_point(|nodes| nodes.time <= self.time)].last();
        let is_at_most = nodes.zip(facts.info.max_nodes).is_some_and(|(nodes, most)| nodes.ready >= most);
        Some(if is_at_most { Cause::NodeLimit } else { Cause::Node })
    }
}

fn is_draining(strain: &Strain) -> bool {
    strain.arrived < DRAINING_BELOW * strain.served
}
