//! The built-in elastic service. One model of units and queues serves real sockets and virtual time alike.

mod cluster;
pub mod external;
mod live;
mod server;
mod simulation;
mod spec;
mod unit;

pub use live::LiveService;
pub use server::{Server, listen, serve_http};
pub use simulation::Simulation;
pub use spec::{MAX_UNITS, ServiceSpec};
