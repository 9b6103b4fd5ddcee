//! What can be measured of a service, and the recent history of it.

use std::collections::VecDeque;

use crate::base::settings::Choice;
use crate::base::units::Seconds;

/// Names one of the [`Signals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Cpu,
    Rps,
    Concurrency,
    Queue,
}

impl Choice for Signal {
    const NAMES: &[(Self, &[&str])] = &[
        (Self::Cpu, &["cpu"]),
        (Self::Rps, &["rps"]),
        (Self::Concurrency, &["concurrency"]),
        (Self::Queue, &["queue"]),
    ];
}

/// One second's means, of one unit or of the whole service.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Signals {
    /// The busy share of a unit's workers, from 0 to 1. For the whole service, the sum over its units.
    pub cpu: f64,
    /// Requests arriving a second, refused ones included.
    pub rps: f64,
    /// Requests being served or waiting.
    pub concurrency: f64,
    /// Requests waiting.
    pub queue: f64,
}

impl Signals {
    pub fn of(&self, signal: Signal) -> f64 {
        match signal {
            Signal::Cpu => self.cpu,
            Signal::Rps => self.rps,
            Signal::Concurrency => self.concurrency,
            Signal::Queue => self.queue,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.cpu += other.cpu;
        self.rps += other.rps;
        self.concurrency += other.concurrency;
        self.queue += other.queue;
    }

    pub fn divided_by(&self, seconds: f64) -> Self {
        Self {
            cpu: self.cpu / seconds,
            rps: self.rps / seconds,
            concurrency: self.concurrency / seconds,
            queue: self.queue / seconds,
        }
    }
}

/// The last seconds of one unit or of the whole service, newest first.
#[derive(Clone, Debug, Default)]
pub struct Meter(VecDeque<Signals>);

impl Meter {
    pub fn push(&mut self, signals: Signals, keep: usize) {
        self.0.truncate(keep.saturating_sub(1));
        self.0.push_front(signals);
    }

    /// The mean over as much of the lens's window as there is. Nothing if there is none.
    pub fn mean(&self, signal: Signal, lens: Lens) -> Option<f64> {
        let seconds = self.0.iter().skip(lens.lag).take(lens.window);
        let count = seconds.len();
        (count > 0).then(|| seconds.map(|signals| signals.of(signal)).sum::<f64>() / count as f64)
    }
}

/// A metric is a mean over `window` seconds that ended `lag` seconds ago.
#[derive(Clone, Copy, Debug)]
pub struct Lens {
    pub window: usize,
    pub lag: usize,
}

impl Lens {
    pub fn new(window: Seconds, lag: Seconds) -> Self {
        Self { window: window.0 as usize, lag: lag.0 as usize }
    }

    /// How many seconds it looks back.
    pub fn reach(self) -> usize {
        self.window + self.lag
    }
}
