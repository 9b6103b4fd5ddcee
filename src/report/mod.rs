//! Results for people and for CI.

pub mod plot;
pub mod table;
