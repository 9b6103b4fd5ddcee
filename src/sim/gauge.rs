//! Integrates over time the jobs that are present at a pod, or that are held for one.

use crate::base::units::{Nanos, to_seconds};
use crate::scaling::policy::Signals;

#[derive(Clone, Copy, Debug, Default)]
pub struct Gauge {
    pub present: u32,
    /// Since the last sample, refused ones included.
    pub arrivals: u64,
    pub served: u64,
    sampled_at: Nanos,
    changed_at: Nanos,
    /// Jobs times nanoseconds since the last sample, and the same for those that have a worker. They wrap in a
    /// service that nobody samples.
    present_area: u64,
    busy_area: u64,
}

/// What a gauge has gathered from one sample to the next.
pub struct Gathered {
    pub seconds: f64,
    /// Each signal's integral over those seconds.
    pub sums: Signals,
}

impl Gauge {
    pub fn starting_at(now: Nanos) -> Self {
        Self { sampled_at: now, changed_at: now, ..Self::default() }
    }

    #[inline]
    pub fn set(&mut self, now: Nanos, present: u32, workers: u32) {
        let elapsed = now.saturating_sub(self.changed_at);
        let busy = self.present.min(workers);
        self.present_area = self.present_area.wrapping_add(elapsed.wrapping_mul(self.present.into()));
        self.busy_area = self.busy_area.wrapping_add(elapsed.wrapping_mul(busy.into()));
        self.present = present;
        self.changed_at = now;
    }

    pub fn sample(&mut self, now: Nanos, workers: u32) -> Gathered {
        self.set(now, self.present, workers);
        let busy = to_seconds(self.busy_area);
        let present = to_seconds(self.present_area);
        let sums = Signals {
            cpu: busy / f64::from(workers.max(1)),
            rps: self.arrivals as f64,
            concurrency: present,
            queue: present - busy,
            served: self.served as f64,
        };
        let seconds = to_seconds(now.saturating_sub(self.sampled_at));
        *self = Self { present: self.present, ..Self::starting_at(now) };
        Gathered { seconds, sums }
    }
}
