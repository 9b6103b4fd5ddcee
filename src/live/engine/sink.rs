//! What takes in the events of a stretch of load.

use crate::base::error::Result;
use crate::live::generator::Pulse;
use crate::record::{ConnectionPolicy, Event};

/// What is known only once the load is about to start.
#[derive(Default)]
pub struct Start {
    pub connections: Option<ConnectionPolicy>,
    pub request_names: Vec<String>,
    /// Seconds since the Unix epoch.
    pub at: f64,
    pub warnings: Vec<String>,
}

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

    /// The run cannot pass any more, and is to end as after a signal.
    fn is_lost(&self) -> bool {
        false
    }

    /// The rest of the load may be left out.
    fn has_enough(&self) -> bool {
        false
    }
}
