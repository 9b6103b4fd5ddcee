//! Everything with sockets and a real clock.

pub mod builtin;
mod context;
pub mod engine;
pub mod generator;
pub mod supply;
mod trust;

pub use context::{Context, Progress, Silent, Status};
