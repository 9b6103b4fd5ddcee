//! From the stable and panic averages to a number of pods, before the bounds.

use std::collections::VecDeque;

pub const TICK_S: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Tuning {
    /// For each pod, with the utilisation applied.
    pub target: f64,
    /// A ratio: 2 is 200 %.
    pub panic_threshold: f64,
    pub up_rate: f64,
    pub down_rate: f64,
    pub stable_window: f64,
    pub down_delay: f64,
    pub activation_scale: Option<u32>,
    pub reachable: bool,
}

#[derive(Clone, Debug)]
pub struct Decider {
    tuning: Tuning,
    panic_since: Option<f64>,
    peak: u32,
    /// Slots and sizes, each size larger than those after it.
    delayed: VecDeque<(i64, u32)>,
}

impl Decider {
    /// With more than one pod it starts in panic, so that it cannot shrink on an empty window.
    pub fn new(tuning: Tuning, now: f64, ready: u32) -> Self {
        Self { tuning, panic_since: (ready > 1).then_some(now), peak: ready, delayed: VecDeque::new() }
    }

    pub fn is_panicking(&self) -> bool {
        self.panic_since.is_some()
    }

    pub fn decide(&mut self, now: f64, ready: u32, stable: f64, panic: f64) -> u32 {
        let tuning = &self.tuning;
        let ready = f64::from(ready.max(1));
        let lowest = if tuning.reachable { (ready / tuning.down_rate).floor() } else { 0.0 };
        let pods = |average: f64| {
            let wanted = (average / tuning.target).ceil();
            let allowed = wanted.max(lowest).min((tuning.up_rate * ready).ceil()) as u32;
            allowed.max(tuning.activation_scale.filter(|_| wanted > 0.0).unwrap_or(0))
        };
        if (panic / tuning.target).ceil() / ready >= tuning.panic_threshold {
            self.panic_since = Some(now);
        } else if self.panic_since.is_some_and(|since| now - since > tuning.stable_window) {
            self.panic_since = None;
            self.peak = 0;
        }
        let mut size = pods(stable);
        if self.panic_since.is_some() {
            self.peak = self.peak.max(size).max(pods(panic));
            size = self.peak;
        }
        if tuning.down_delay <= 0.0 || !tuning.reachable {
            return size;
        }
        let slot = (now / TICK_S).floor() as i64;
        let slots = (tuning.down_delay / TICK_S).ceil() as i64;
        self.delayed.retain(|&(then, larger)| larger > size && slot - then < slots);
        self.delayed.push_back((slot, size));
        self.delayed[0].1
    }
}
