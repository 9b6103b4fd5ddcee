//! A system under test together with the way to load it: simulated, or live.

mod launched;
mod live;
mod local;
mod target;

pub use live::Live;

use super::{Context, Scenario};
use crate::base::error::Result;
use crate::base::units::Nanos;
use crate::live::generator::Pulse;
use crate::load::arrivals::Timeline;
use crate::record::{ConnectionPolicy, Ending, Event};
use crate::scaling::policy::Controller;
use crate::sim::{ServiceSpec, Simulation};

/// One stretch of load.
pub struct Play<'a> {
    /// A scenario that means this very load, for workers to carry out.
    pub job: &'a dyn Fn() -> Scenario,
    pub timeline: Timeline,
    pub peak: f64,
    pub seed: u64,
    pub timeout: Nanos,
    pub slo_latency: Option<Nanos>,
    /// For the built-in service.
    pub service: &'a ServiceSpec,
    pub initial_units: u32,
    pub controller: Option<Controller>,
}

/// What is known only once the load is about to start.
#[derive(Default)]
pub struct Start {
    pub connections: Option<ConnectionPolicy>,
    pub request_names: Vec<String>,
    /// Seconds since the Unix epoch.
    pub at: f64,
    pub warnings: Vec<String>,
}

/// Takes in what happens during a [`Play`].
pub trait Sink {
    /// Comes before any event.
    fn start(&mut self, _start: Start) -> Result<()> {
        Ok(())
    }

    fn event(&mut self, event: Event) -> Result<()>;

    /// Comes several times a second in a live run, with the seconds since the start of the warm-up.
    fn pulse(&mut self, _elapsed: f64, _pulse: Option<Pulse>) {}

    fn wants_log(&self) -> bool {
        false
    }

    fn log(&mut self, _rows: &[u8]) -> Result<()> {
        Ok(())
    }

    /// The rest of the load may be left out.
    fn has_enough(&self) -> bool {
        false
    }
}

pub trait Rig {
    /// Holds a real system at a size until [`Rig::release`], or finds the size at which it stands. Returns the size.
    fn hold(&mut self, units: u32, _context: &Context) -> Result<u32> {
        Ok(units)
    }

    fn release(&mut self, _context: &Context) -> Result<()> {
        Ok(())
    }

    fn play(&mut self, play: Play, sink: &mut dyn Sink, context: &Context) -> Result<Ending>;
}

pub struct Simulated;

impl Rig for Simulated {
    fn play(&mut self, play: Play, sink: &mut dyn Sink, context: &Context) -> Result<Ending> {
        let Play { timeline, seed, timeout, slo_latency, service, initial_units, controller, .. } = play;
        sink.start(Start::default())?;
        let simulation = Simulation {
            spec: service,
            timeline: &timeline,
            seed,
            initial_units,
            controller,
            timeout,
            slo_latency,
        };
        simulation.run(&context.stop, |event| sink.event(event))
    }
}
