//! Feeds a policy: keeps the history that it looks at, and holds its decisions within the system's limits.

use super::signal::{Lens, Meter};
use super::{Decision, Policy, Signal, Signals};
use crate::base::error::Result;

/// The service over one second. Times count from the start of the warm-up.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub time: f64,
    /// The units asked for.
    pub desired: u32,
    pub total: Signals,
    /// Those starting or ready, in the order in which they were asked for.
    pub units: Vec<UnitSample>,
}

#[derive(Clone, Copy, Debug)]
pub struct UnitSample {
    pub id: u64,
    pub ordered_at: f64,
    pub ready_at: Option<f64>,
    /// Nothing until it has been ready for part of a second.
    pub signals: Option<Signals>,
}

#[derive(Clone, Debug)]
pub struct UnitView {
    id: u64,
    pub ordered_at: f64,
    pub ready_at: Option<f64>,
    pub meter: Meter,
}

/// All that a policy sees.
#[derive(Clone, Debug, Default)]
pub struct Observation {
    pub time: f64,
    pub desired: u32,
    pub total: Meter,
    pub units: Vec<UnitView>,
}

impl Observation {
    pub fn ready(&self) -> u32 {
        self.units.iter().filter(|unit| unit.ready_at.is_some()).count() as u32
    }

    /// The mean over the units that have a reading and that `counts`.
    pub fn unit_mean(&self, signal: Signal, lens: Lens, counts: impl Fn(&UnitView) -> bool) -> Option<f64> {
        let readings =
            self.units.iter().filter(|unit| counts(unit)).filter_map(|unit| unit.meter.mean(signal, lens));
        let (sum, count) = readings.fold((0.0, 0.0), |(sum, count), reading| (sum + reading, count + 1.0));
        (count > 0.0).then(|| sum / count)
    }

    /// The whole service's value in the second just ended.
    pub fn latest(&self, signal: Signal) -> f64 {
        self.total.mean(signal, Lens { window: 1, lag: 0 }).unwrap_or(0.0)
    }
}

pub struct Controller {
    policy: Box<dyn Policy>,
    seen: Observation,
    memory: usize,
    min: u32,
    max: u32,
}

impl Controller {
    /// The system's `min` applies unless it is unset and the policy has a lower bound of its own.
    pub fn new(policy: Box<dyn Policy>, min: Option<u32>, max: u32) -> Self {
        let min = min.unwrap_or(if policy.bounds().0.is_some() { 0 } else { 1 }).min(max);
        Self { memory: policy.memory(), policy, seen: Observation::default(), min, max }
    }

    pub fn initial(&self, needed: u32) -> u32 {
        let (least, most) = self.policy.bounds();
        self.policy
            .initial(needed)
            .min(most.unwrap_or(u32::MAX))
            .max(least.unwrap_or(0))
            .clamp(self.min, self.max)
    }

    pub fn tick(&mut self, sample: &Sample) -> Result<Option<Decision>> {
        (self.seen.time, self.seen.desired) = (sample.time, sample.desired);
        self.seen.total.push(sample.total, self.memory);
        self.seen.units.retain(|view| sample.units.binary_search_by_key(&view.id, |unit| unit.id).is_ok());
        for (index, unit) in sample.units.iter().enumerate() {
            if index == self.seen.units.len() {
                self.seen.units.push(UnitView {
                    id: unit.id,
                    ordered_at: unit.ordered_at,
                    ready_at: None,
                    meter: Meter::default(),
                });
            }
            let view = &mut self.seen.units[index];
            view.ready_at = unit.ready_at;
            unit.signals.into_iter().for_each(|signals| view.meter.push(signals, self.memory));
        }
        Ok(self.policy.decide(&self.seen)?.map(|decision| self.limited(decision)))
    }

    /// A request has arrived while no unit is asked for.
    pub fn wake(&mut self, time: f64) -> Option<Decision> {
        (self.seen.time, self.seen.desired) = (time, 0);
        self.seen.units.clear();
        self.policy.wake(&self.seen).map(|decision| self.limited(decision))
    }

    fn limited(&self, mut decision: Decision) -> Decision {
        let to = decision.to.clamp(self.min, self.max);
        if to != decision.to {
            let key = if to < decision.to { "max_units" } else { "min_units" };
            decision.reason = format!("{}; held at {key}", decision.reason).into();
        }
        Decision { to, ..decision }
    }
}
