//! Everything with sockets and a real clock.

pub mod builtin;
pub mod generator;
pub mod supply;
mod trust;
