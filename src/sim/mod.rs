//! The system as a state machine, and its run in virtual time.

pub mod cluster;
mod simulation;
mod spec;
mod unit;

pub use simulation::Simulation;
pub use spec::{MAX_UNITS, ServiceSpec};
