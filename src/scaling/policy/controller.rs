//! Feeds a policy: keeps the history that it looks at, and holds its decisions within the system's limits.

use super::{Decision, Observation, Policy, Sample};
use crate::base::error::{Error, Result};

/// The seconds of history that are kept for all units together. Each takes 32 bytes.
const MAX_HISTORY: usize = 16_000_000;

pub struct Controller {
    policy: Box<dyn Policy>,
    seen: Observation,
    memory: usize,
    least: u32,
    most: u32,
}

impl Controller {
    /// The system's `least` applies unless it is unset and the policy has a lower bound of its own.
    pub fn new(policy: Box<dyn Policy>, least: Option<u32>, most: u32) -> Self {
        let usual_least = if policy.bounds().least.is_some() { 0 } else { 1 };
        let least = least.unwrap_or(usual_least).min(most);
        Self { memory: policy.memory(), policy, seen: Observation::default(), least, most }
    }

    /// The size to start from, given the one that the warm-up needs.
    pub fn initial(&self, needed: u32) -> u32 {
        let own = self.policy.bounds();
        let wanted =
            self.policy.initial(needed).min(own.most.unwrap_or(u32::MAX)).max(own.least.unwrap_or(0));
        wanted.clamp(self.least, self.most)
    }

    /// The most units that it will ask for, and whether that is the policy's own limit or else the system's.
    pub fn most(&self) -> (u32, bool) {
        match self.policy.bounds().most {
            Some(own) if own <= self.most => (own.max(self.least), true),
            _ => (self.most, false),
        }
    }

    /// Units that have been ready for this many seconds are all alike to it.
    pub fn youth(&self) -> f64 {
        self.policy.youth().max(self.memory as f64)
    }

    /// See [`Policy::delay`].
    pub fn delay(&self) -> f64 {
        self.policy.delay()
    }

    pub fn tick(&mut self, sample: &Sample) -> Result<Option<Decision>> {
        let seconds_kept = self.memory.min(sample.time as usize);
        if seconds_kept * sample.units.len() > MAX_HISTORY {
            let message = format!(
                "the autoscaler looks back on {} s of {} units, which is too much to keep in memory",
                self.memory,
                sample.units.len()
            );
            return Err(
                Error::input(message).help("shorten `autoscaler.window`, or use fewer and larger units")
            );
        }
        self.seen.add(sample, self.memory);
        Ok(self.policy.decide(&self.seen)?.map(|decision| self.limited(decision)))
    }

    /// A request has arrived while no unit is asked for.
    pub fn wake(&mut self, time: f64) -> Option<Decision> {
        self.seen.time = time;
        self.seen.desired = 0;
        self.seen.units.clear();
        self.policy.wake(&self.seen).map(|decision| self.limited(decision))
    }

    fn limited(&self, mut decision: Decision) -> Decision {
        let to = decision.to.clamp(self.least, self.most);
        if to != decision.to {
            let key = if to < decision.to { "max_units" } else { "min_units" };
            decision.reason = format!("{}; held at {key}", decision.reason).into();
        }
        Decision { to, ..decision }
    }
}
