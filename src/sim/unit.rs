//! One unit: its place in its life, its queue, and what it has done since the last sample.

use std::collections::VecDeque;

use crate::base::units::Nanos;
use crate::scaling::policy::Signals;

/// The units that a run starts with are long past any warm-up rule.
pub const AGE_AT_START_S: f64 = 86_400.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Starting {
        ready_at: Nanos,
    },
    Ready {
        fails_at: Nanos,
    },
    /// Takes no new request and finishes those it has.
    Draining,
    Stopping {
        gone_at: Nanos,
    },
    /// Its slot is free.
    Gone,
}

/// A request: whatever its sender knows it by, and its service time on a warm unit.
#[derive(Clone, Copy, Debug)]
pub struct Job {
    pub ticket: u64,
    pub work: f64,
}

#[derive(Debug)]
pub struct Unit {
    pub id: u64,
    pub stage: Stage,
    pub ordered_at: f64,
    pub ready_at: Option<f64>,
    pub warm_at: Nanos,
    pub queue: VecDeque<Job>,
    pub gauge: Gauge,
}

/// Integrates the requests present over time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gauge {
    pub present: u32,
    pub arrivals: u64,
    sampled_at: Nanos,
    changed_at: Nanos,
    present_area: u64,
    busy_area: u64,
}

impl Gauge {
    pub fn starting_at(now: Nanos) -> Self {
        Self { sampled_at: now, changed_at: now, ..Self::default() }
    }

    #[inline]
    pub fn set(&mut self, now: Nanos, present: u32, workers: u32) {
        let elapsed = now.saturating_sub(self.changed_at);
        self.present_area = self.present_area.wrapping_add(elapsed.wrapping_mul(self.present.into()));
        self.busy_area = self.busy_area.wrapping_add(elapsed.wrapping_mul(self.present.min(workers).into()));
        (self.present, self.changed_at) = (present, now);
    }

    /// The seconds since the last sample, and each signal's integral over them.
    pub fn sample(&mut self, now: Nanos, workers: u32) -> (f64, Signals) {
        self.set(now, self.present, workers);
        let (busy, present) = (self.busy_area as f64 / 1e9, self.present_area as f64 / 1e9);
        let sums = [busy / f64::from(workers.max(1)), self.arrivals as f64, present, present - busy];
        let seconds = now.saturating_sub(self.sampled_at) as f64 / 1e9;
        *self = Self { present: self.present, ..Self::starting_at(now) };
        (seconds, sums)
    }
}

impl Unit {
    pub fn next_change(&self) -> Nanos {
        match self.stage {
            Stage::Starting { ready_at: at }
            | Stage::Ready { fails_at: at }
            | Stage::Stopping { gone_at: at } => at,
            Stage::Draining | Stage::Gone => Nanos::MAX,
        }
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.stage, Stage::Ready { .. })
    }

    /// Starting or ready: one of the units that are asked for.
    pub fn is_wanted(&self) -> bool {
        matches!(self.stage, Stage::Starting { .. } | Stage::Ready { .. })
    }
}
