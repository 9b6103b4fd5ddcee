//! A sensor's values in the form in which the controller takes them.

use super::proposal::{MetricSource, Reading};
use crate::scaling::policy::Observation;
use crate::scaling::policy::sensor::{Sensor, thousandths};

impl Sensor {
    /// What the HPA gets for a metric of this kind.
    pub fn reading(&self, source: MetricSource, seen: &Observation) -> Reading {
        if source == MetricSource::Workload {
            return Reading::Workload(self.of_service(seen).map(thousandths));
        }
        let lens = self.lens.at(seen.time);
        Reading::PerPod {
            samples: seen.units.iter().map(|pod| self.of_pod(pod, seen.time).map(thousandths)).collect(),
            requests: vec![self.request.map(thousandths); seen.units.len()],
            age: lens.lag as f64,
            window: lens.window as f64,
        }
    }
}
