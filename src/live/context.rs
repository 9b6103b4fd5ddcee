//! How long work keeps its user informed, and how it learns that it must stop.

use crate::base::stop::Stop;
use crate::live::generator::{Network, Pulse};

/// The state of a stretch of load.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    /// Nothing when simulated.
    pub pulse: Option<Pulse>,
    /// Of the latest second that has closed.
    pub p95_ms: Option<f64>,
    /// The seconds since that one ended. It closes only with its slowest request.
    pub p95_age_s: f64,
    pub supply: Option<u32>,
    pub demand: Option<u32>,
}

pub trait Progress: Sync {
    /// Something to keep on the screen.
    fn note(&self, _text: &str) {}

    /// A new piece of work, of `length` seconds or steps.
    fn begin(&self, _title: &str, _length: f64) {}

    fn advance(&self, _done: f64, _status: &Status) {}
}

pub struct Silent;

impl Progress for Silent {}

#[derive(Clone)]
pub struct Context<'a> {
    pub progress: &'a dyn Progress,
    pub stop: Stop,
    pub network: Network,
}

impl<'a> Context<'a> {
    pub fn new(progress: &'a dyn Progress, stop: Stop) -> Self {
        Self { progress, stop, network: Network::default() }
    }

    /// For work that is one step among many.
    pub fn silenced(&self) -> Context<'static> {
        Context { progress: &Silent, stop: self.stop.clone(), network: self.network.clone() }
    }
}
