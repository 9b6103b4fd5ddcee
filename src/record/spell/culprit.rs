//! Finds the service that held requests up in a second.
//!
//! Where work is recorded, it is the one at which they queued. Otherwise it is the one furthest short of its demand.

use std::ops::Range;

use crate::experiment::IncidentKind;
use crate::record::service_summary::Rollout;
use crate::record::strain::Strain;
use crate::record::{EventInfo, Facts, ServiceFacts};

/// A rate is taken over this many seconds on either side, since a single second's is mostly chance.
const RATE_REACH_S: u64 = 5;
/// The same for a service's work, in which a change must show sooner.
const WORK_REACH_S: u64 = 2;
/// Workers that are this busy have no time to spare.
pub const FULL: f32 = 0.9;
/// Held workers wait for the services behind if at least this share of their open calls stands in a queue there.
const QUEUED_SHARE: f32 = 0.25;
/// A service is not the culprit if the requests that visit it are fewer than this share of those that missed.
const LEAST_EXPLAINED: f64 = 0.25;
/// A service with fewer visits gets no requests.
const FEWEST_VISITS: f64 = 1e-8;

fn around(second: u64, reach: u64) -> Range<u64> {
    second.saturating_sub(reach)..second + reach + 1
}

/// A second is judged at its middle, as demand is.
pub fn middle(second: u64) -> f64 {
    second as f64 + 0.5
}

/// The mean rate at the entrance around a second in which requests missed the SLO.
pub fn rate(facts: &Facts, second: u64) -> f64 {
    let (planned, seconds) = facts.misses.planned_within(around(second, RATE_REACH_S));
    planned / seconds.max(1.0)
}

/// The client's retries for each request around such a second.
pub fn retry_share(facts: &Facts, second: u64) -> f64 {
    let seconds = around(second, WORK_REACH_S);
    facts.misses.retries_within(seconds.clone()) / facts.misses.planned_within(seconds).0.max(1.0)
}

/// Whether the load is above what the largest size serves, which the demand cannot show.
pub fn is_beyond_largest(facts: &Facts, service: &ServiceFacts, second: u64, supply: u32) -> bool {
    service.mapping.as_ref().is_some_and(|mapping| {
        supply >= mapping.largest_size()
            && rate(facts, second) * service.info.visits > mapping.largest_capacity()
    })
}

/// Whether requests come to it and wait for it, so that it can make them miss the SLO.
pub fn is_reached(service: &ServiceFacts) -> bool {
    service.is_awaited && service.info.visits >= FEWEST_VISITS
}

pub fn is_in_gap(service: &ServiceFacts, time: f64) -> bool {
    service.gaps.iter().any(|gap| (gap.0..gap.1).contains(&time))
}

/// What a run's record tells of any second.
pub struct Evidence<'a> {
    pub facts: &'a Facts,
    /// By service.
    rollouts: Vec<Vec<Rollout>>,
}

impl<'a> Evidence<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self { facts, rollouts: (0..facts.services.len()).map(|service| facts.rollouts(service)).collect() }
    }

    /// Whether the SLO was missed in this second or right beside it.
    pub fn is_missed(&self, second: u64) -> bool {
        let slo = self.facts.info.slo.unwrap_or_default();
        let near = self.facts.misses.within(around(second, 1));
        near.iter().any(|each| !slo.is_met((each.planned - each.missed).into(), each.planned.into()))
    }

    /// An outage or a slowdown that is under way.
    pub fn event(&self, service: usize, kind: IncidentKind, time: f64) -> Option<&'a EventInfo> {
        self.facts.info.events.iter().find(|event| {
            let is_now = (event.at_s..event.at_s + event.duration_s.unwrap_or(0.0)).contains(&time);
            event.service == service
                && is_now
                && event.is(kind)
                && event.factor.is_none_or(|factor| factor > 1.0)
        })
    }

    /// A roll-out that is under way, or whose new pods are still cold.
    pub fn rollout(&self, service: usize, time: f64) -> Option<Rollout> {
        let cold_s = self.facts.services[service].info.sizing.map_or(0.0, |sizing| sizing.cold_s);
        let end = |rollout: &Rollout| rollout.at_s + rollout.duration_s.unwrap_or(f64::INFINITY) + cold_s;
        self.rollouts[service].iter().find(|rollout| (rollout.at_s..end(rollout)).contains(&time)).copied()
    }

    pub fn strain(&self, service: usize, second: u64) -> Option<Strain> {
        self.delay(service, second).map(|(_, strain)| strain)
    }

    fn delay(&self, service: usize, second: u64) -> Option<(f32, Strain)> {
        self.facts.services[service].strains.within(around(second, WORK_REACH_S))
    }

    /// The share of the requests that a service can hold up: those that visit it, or all if they share held workers.
    pub fn reach(&self, service: usize) -> f64 {
        let services = &self.facts.services;
        let holds_workers = services.iter().any(|service| service.traits.holds_worker);
        if holds_workers { 1.0 } else { services[service].info.visits.min(1.0) }
    }

    /// Nothing if no service shows a reason.
    pub fn culprit(&self, second: u64) -> Option<usize> {
        let time = middle(second);
        let services = &self.facts.services;
        let near = self.facts.misses.missed_within(around(second, 1)) as f64;
        let planned = self.facts.misses.planned_within(around(second, 1)).0;
        let can_explain = |index: usize| self.reach(index) * planned >= LEAST_EXPLAINED * near;
        let reached =
            || (0..services.len()).filter(|&index| is_reached(&services[index]) && can_explain(index));
        let with_event = |kind| reached().find(|&index| self.event(index, kind, time).is_some());
        if !self.is_missed(second) {
            return self.shortest(0..services.len(), second, false);
        }
        let is_disturbed = |&index: &usize| {
            let (pods, restarting) = services[index].pods.at(time);
            pods.unready > 0 || restarting > 0 || self.rollout(index, time).is_some()
        };
        with_event(IncidentKind::Outage)
            .or_else(|| {
                self.most_strained(reached(), second).map(|index| self.past_held_workers(index, second))
            })
            .or_else(|| with_event(IncidentKind::Slowdown))
            .or_else(|| self.shortest(reached(), second, true))
            .or_else(|| reached().find(is_disturbed))
    }

    fn most_strained(&self, among: impl Iterator<Item = usize>, second: u64) -> Option<usize> {
        let delays = among.filter_map(|index| Some((index, self.delay(index, second)?.0)));
        delays.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index)
    }

    /// A queue for workers that only wait for their calls is the doing of the service that is called.
    fn past_held_workers(&self, mut index: usize, second: u64) -> usize {
        // No run has a cycle of calls, but a stored file may.
        for _ in 0..self.facts.services.len() {
            let holds_worker = self.facts.services[index].traits.holds_worker;
            let Some(held) = self.strain(index, second).filter(|own| holds_worker && own.busy < FULL) else {
                break;
            };
            let behind = self.facts.info.behind(index);
            let queued: f32 =
                behind.iter().filter_map(|&other| Some(self.strain(other, second)?.waiting)).sum();
            let is_slowed =
                |other: &usize| self.event(*other, IncidentKind::Slowdown, middle(second)).is_some();
            let strained = self.most_strained(behind.iter().copied(), second);
            let next = strained.filter(|_| queued >= QUEUED_SHARE * held.calling);
            let Some(next) = next.or_else(|| behind.iter().copied().find(is_slowed)) else { break };
            index = next;
        }
        index
    }

    /// The one that has the smallest share of the units that it needs. Of equals, the first.
    fn shortest(&self, among: impl Iterator<Item = usize>, second: u64, is_missed: bool) -> Option<usize> {
        let time = middle(second);
        let mut shortest: Option<(usize, f64)> = None;
        for index in among {
            let service = &self.facts.services[index];
            let Some((demand, supply)) = service.demand.at(time).zip(service.supply.at(time)) else {
                continue;
            };
            let share = match &service.mapping {
                _ if is_in_gap(service, time) => continue,
                // Demand is at least 1 even without any load.
                _ if supply < demand && (demand > 1 || is_missed) => f64::from(supply) / f64::from(demand),
                Some(mapping) if is_beyond_largest(self.facts, service, second, supply) => {
                    mapping.largest_capacity() / (rate(self.facts, second) * service.info.visits)
                }
                _ => continue,
            };
            if shortest.is_none_or(|(_, least)| share < least) {
                shortest = Some((index, share));
            }
        }
        shortest.map(|(index, _)| index)
    }
}
