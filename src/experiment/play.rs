//! One stretch of load, as either engine plays it: a probe, or the measurement itself.

use super::{Mix, ServiceModel};
use crate::base::units::Nanos;
use crate::load::arrivals::Timeline;
use crate::scaling::policy::Controller;

pub struct Play {
    pub timeline: Timeline,
    pub mix: Mix,
    /// The highest rate, in requests a second.
    pub peak: f64,
    pub seed: u64,
    pub slo_latency: Option<Nanos>,
    /// One for each of the experiment's services. A real system that runs live has no use for them.
    pub fleets: Vec<Fleet>,
}

/// The units of one modelled service.
pub struct Fleet {
    pub model: ServiceModel,
    /// For 1, 2, … ready units, how much faster than nominal each works. This fits a real system's capacities.
    pub speeds: Vec<f64>,
    pub initial_units: u32,
    /// Without one the size stays as it is.
    pub controller: Option<Controller>,
}

impl Fleet {
    pub fn of_fixed_size(model: ServiceModel, units: u32) -> Self {
        Self { model, speeds: Vec::new(), initial_units: units, controller: None }
    }
}
