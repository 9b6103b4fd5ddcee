//! Fitting the model of a real system to that system's capacities.

use super::probe::Prober;
use crate::base::error::{Error, Result};
use crate::base::units::readable;
use crate::live::Context;
use crate::scaling::elasticity::{Capacity, Mapping, Search};
use crate::study::Plan;
use crate::study::engine::Engine;

/// Utilisation is searched in steps of one over this, from 90 %, until it is known to this share of itself.
const STEPS: u64 = 10_000;
const FIRST_STEP: u64 = STEPS * 9 / 10;
const RESOLUTION: f64 = 0.003;

/// The speed at each size with which the simulated service has a real system's capacities. For each size, the
/// search is for the highest utilisation at which that capacity still meets the SLO.
pub fn fit_speeds(plan: &Plan, mapping: &Mapping, context: &Context) -> Result<Vec<f64>> {
    let mut engine = Engine::Simulated;
    let mut prober = Prober::new(plan, &mut engine, context, None);
    let capacity_of = |units: u32| mapping.capacities()[units as usize - 1];
    let speed = |units: u32, utilisation: f64| {
        capacity_of(units) / (utilisation * f64::from(units) * plan.unit_saturation())
    };
    let mut utilisations = Vec::new();
    while let Some(units) = prober.next_size(utilisations.len() as u32, mapping.largest_size()) {
        let search = Search::new(FIRST_STEP, STEPS).below(STEPS).with_resolution(1, RESOLUTION);
        let found = search.run(|steps| {
            prober.speeds = vec![speed(units, steps as f64 / STEPS as f64)];
            prober.passes(units, capacity_of(units))
        })?;
        let (Capacity::Found(steps) | Capacity::AtLeast(steps)) = found else {
            let message =
                format!("no model of {units} units serves {}/s within the SLO", readable(capacity_of(units)));
            let error = Error::input(message).help("check `slo.latency` and `system.workers`");
            return Err(plan.experiment.key("analysis.mapping").at(error));
        };
        extend_in_line(&mut utilisations, units, steps as f64 / STEPS as f64);
    }
    Ok((1..).zip(utilisations).map(|(units, utilisation)| speed(units, utilisation)).collect())
}

/// Adds the values of the sizes up to `units`, on a line that ends at `value`.
pub(super) fn extend_in_line(values: &mut Vec<f64>, units: u32, value: f64) {
    let steps = units - values.len() as u32;
    let previous = values.last().copied().unwrap_or(0.0);
    values.extend((1..=steps).map(|step| previous + (value - previous) * f64::from(step) / f64::from(steps)));
}
