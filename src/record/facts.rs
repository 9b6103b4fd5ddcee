//! Everything measured so far, from which a summary is made. It is filled as a run goes, or from its files.

use serde::{Deserialize, Serialize};

use super::misses::Misses;
use super::{Ending, RunInfo, Tally};
use crate::experiment::Slo;
use crate::scaling::elasticity::{Mapping, Series};
use crate::scaling::policy::{Brake, Decision};

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub info: RunInfo,
    pub total: Tally,
    pub spells: Spells,
    pub(super) misses: Misses,
    pub mapping: Option<Mapping>,
    pub demand: Series,
    pub supply: Series,
    /// The units paid for, where these are known to differ from the supply.
    pub billed: Series,
    /// Starts and ends of the times without a reading of supply.
    pub gaps: Vec<(f64, f64)>,
    /// When the autoscaler asked for more units, where that is known.
    pub scale_outs: Vec<f64>,
    /// Its decisions, less those that repeat the one before.
    pub(super) orders: Vec<Order>,
    pub alarms: Vec<Alarm>,
    pub forecasts: Vec<Forecast>,
    pub ending: Ending,
}

/// The size that an autoscaler asked for from some time on, and what kept it from asking for more.
#[derive(Clone, Copy, Debug)]
pub(super) struct Order {
    pub time: f64,
    pub units: u32,
    pub brake: Option<Brake>,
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
    /// Seconds come in order.
    pub(super) fn add_second(&mut self, second: u64, within_slo: u64, planned: u64) {
        self.spells.add(second, within_slo, planned, self.info.slo);
        // Without a window or a demand nothing reads them, and a long run of load alone keeps its memory flat.
        if let Some(slo) = self.info.slo.filter(|slo| slo.window.is_some() || !self.demand.rows.is_empty()) {
            self.misses.add(second, within_slo, planned, slo.window.is_some());
        }
    }

    pub(super) fn add_decision(&mut self, decision: &Decision) {
        if decision.to > decision.from {
            self.scale_outs.push(decision.time);
        }
        if self.orders.last().is_none_or(|last| last.units != decision.to || last.brake != decision.brake) {
            self.orders.push(Order { time: decision.time, units: decision.to, brake: decision.brake });
        }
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
