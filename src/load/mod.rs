//! What load looks like: traces, models, profiles, and the planned times of requests.

pub mod accuracy;
pub mod arrivals;
pub mod extract;
pub mod model;
pub mod profile;
pub mod synth;
pub mod trace;
