//! Everything measured so far, from which a summary is made. It is filled as a run goes, or from its files.

use serde::{Deserialize, Serialize};

use super::activity::Nodes;
use super::misses::Misses;
use super::service_facts::ServiceFacts;
use super::service_summary::Rollout;
use super::sliding::Sliding;
use super::{Ending, RunInfo, Tally};
use crate::experiment::{IncidentKind, Slo};

#[derive(Clone, Debug)]
pub struct Facts {
    pub info: RunInfo,
    pub total: Tally,
    pub spells: Spells,
    pub(super) misses: Misses,
    /// Only in a run with long rows and a window.
    pub(super) sliding: Option<Sliding>,
    /// There is at least one. The first gets the load.
    pub services: Vec<ServiceFacts>,
    /// Each holds until the next.
    pub(super) nodes: Vec<Nodes>,
    pub alarms: Vec<Alarm>,
    pub forecasts: Vec<Forecast>,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alarm {
    pub time: f64,
    pub detector: String,
}

/// A forecast of the mean rate from `time` for `step` seconds, beside what then came.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    pub time: f64,
    pub step: f64,
    pub method: String,
    pub made_at: f64,
    pub forecast: f64,
    pub lower: f64,
    pub upper: f64,
    pub actual: f64,
}

/// Spells of consecutive seconds that miss the SLO. A second without requests neither starts nor ends one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spells {
    pub count: u64,
    pub seconds: u64,
    last_miss: Option<u64>,
}

impl Spells {
    pub fn add(&mut self, second: u64, within_slo: u64, planned: u64, slo: Option<Slo>) {
        match slo {
            _ if planned == 0 => {}
            Some(slo) if !slo.is_met(within_slo, planned) => {
                self.count += u64::from(self.last_miss.is_none());
                self.seconds += self.last_miss.map_or(1, |last| second.saturating_sub(last));
                self.last_miss = Some(second);
            }
            _ => self.last_miss = None,
        }
    }
}

impl Facts {
    /// Before anything is measured.
    pub fn of(info: RunInfo) -> Self {
        Self {
            services: ServiceFacts::all_of(&info),
            sliding: info.row_s.and(info.slo).and_then(Sliding::of),
            info,
            total: Tally::default(),
            spells: Spells::default(),
            misses: Misses::default(),
            nodes: Vec::new(),
            alarms: Vec::new(),
            forecasts: Vec::new(),
            ending: Ending::default(),
        }
    }

    /// Seconds come in order.
    pub(super) fn add_second(&mut self, second: u64, within_slo: u64, planned: u64) {
        self.spells.add(second, within_slo, planned, self.info.slo);
        if let Some(slo) = self.info.row_s.and(self.info.slo) {
            if let Some(sliding) = &mut self.sliding {
                sliding.add(planned, planned.saturating_sub(within_slo));
            }
            // Under a heavy load some request misses in almost every second.
            if !slo.is_met(within_slo, planned) {
                self.misses.add(second, within_slo, planned, false);
            }
            return;
        }
        // Without a window or a demand nothing reads them, and a long run of load alone keeps its memory flat.
        let has_demand = self.services.iter().any(|service| !service.demand.rows.is_empty());
        if let Some(slo) = self.info.slo.filter(|slo| slo.window.is_some() || has_demand) {
            self.misses.add(second, within_slo, planned, slo.window.is_some());
        }
    }

    pub(super) fn add_nodes(&mut self, nodes: Nodes) {
        let time = self.nodes.last().map_or(0.0, |last| last.time).max(nodes.time);
        self.nodes.push(Nodes { time, ..nodes });
    }

    /// The key under which the ending keeps the first reason why a service's supply could not be read.
    pub fn kind_of_gap(&self, service: usize) -> String {
        if service == 0 { "supply".into() } else { format!("supply of {}", self.services[service].info.name) }
    }

    /// Those of a service that began within the run.
    pub(super) fn rollouts(&self, service: usize) -> Vec<Rollout> {
        let end = self.measured_s();
        let mut rollouts = Vec::new();
        for event in &self.info.events {
            if event.service == service && event.is(IncidentKind::Rollout) && event.at_s < end {
                rollouts.push(self.services[service].pods.rollout(event.at_s, end));
            }
        }
        rollouts
    }

    /// The seconds of the profile that were carried out.
    pub fn measured_s(&self) -> f64 {
        if self.ending.partial {
            self.info.duration_s.min(self.total.to as f64)
        } else {
            self.info.duration_s
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spells_end_at_a_good_second_and_not_at_an_idle_one() {
        let mut spells = Spells::default();
        for (second, (within, planned)) in (0..).zip([(9, 10), (0, 0), (0, 10), (95, 100), (0, 1), (0, 0)]) {
            spells.add(second, within, planned, Some(Slo::default()));
        }
        assert_eq!((spells.count, spells.seconds), (2, 4));
    }
}
