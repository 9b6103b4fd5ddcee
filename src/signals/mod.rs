//! What can be told from load: its smooth course, its burstiness, its spikes and its future.

pub mod burstiness;
pub mod detect;
pub mod forecast;
pub mod smooth;
