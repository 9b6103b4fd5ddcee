//! BUNGEE's method without its I/O: capacity search, calibration, and the comparison of demand with supply.

mod calibration;
mod mapping;
mod metrics;
mod search;
mod series;
mod speedup;

pub use calibration::Calibration;
pub use mapping::Mapping;
pub use metrics::{Elasticity, Stretch, stretches};
pub use search::{Capacity, Search};
pub use series::Series;
pub use speedup::{elastic_speedup, weighted_speedup};
