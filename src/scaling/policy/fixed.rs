//! No scaling: the baseline that every autoscaler should beat.

use serde::Deserialize;

use super::{Context, Decision, Observation, Policy};
use crate::base::error::Result;
use crate::base::input::Table;

#[derive(Deserialize)]
struct Fixed {
    /// By default the size at which the run starts.
    units: Option<u32>,
}

pub fn build(table: &mut Table, _: &Context) -> Result<Box<dyn Policy>> {
    Ok(Box::new(table.take_all::<Fixed>()?))
}

impl Policy for Fixed {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        Ok(self
            .units
            .take_if(|units| *units != seen.desired)
            .map(|units| Decision::new(seen, units, "the fixed size")))
    }

    fn bounds(&self) -> (Option<u32>, Option<u32>) {
        (self.units, self.units)
    }
}
