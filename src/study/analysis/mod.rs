//! The scalability analysis: what each size of the system serves within the SLO, found by probing.

mod probe;

pub use probe::ProbeRow;

use super::rig::{Rig, Simulated};
use super::scenario::Method;
use super::{Context, Plan};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::units::{Seconds, readable};
use crate::record::folder::MAPPING;
use crate::record::{Folder, Mode, Slo};
use crate::scaling::elasticity::{Capacity, Mapping, Search};
use crate::sim::ServiceSpec;

const REAL_CEILING: f64 = 100_000.0;
/// A simulation probes every size up to this, and then sizes a quarter apart with lines between them.
const EVERY_SIZE_UP_TO: u32 = 16;

pub struct Analysis<'a> {
    plan: &'a Plan,
    rig: &'a mut dyn Rig,
    context: &'a Context<'a>,
    folder: Option<&'a Folder>,
    /// Without failures, which are no part of capacity.
    service: ServiceSpec,
    slo: Slo,
    rows: Vec<ProbeRow>,
    pub warnings: Vec<String>,
}

impl<'a> Analysis<'a> {
    pub fn new(
        plan: &'a Plan,
        rig: &'a mut dyn Rig,
        context: &'a Context<'a>,
        folder: Option<&'a Folder>,
    ) -> Self {
        let service = ServiceSpec { mean_time_to_failure: None, fail_at: Vec::new(), ..plan.service.clone() };
        Self {
            plan,
            rig,
            context,
            folder,
            service,
            slo: plan.slo().unwrap_or_default(),
            rows: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The system is put back as it was, however this ends.
    pub fn run(&mut self) -> Result<Mapping> {
        let found = if self.plan.method() == Method::Simple { self.simple() } else { self.detailed() };
        let released = self.rig.release(self.context);
        let capacities = if released.as_ref().is_err_and(|error| error.kind() != ErrorKind::Interrupted) {
            released.and(found)
        } else {
            found.and_then(|all| released.map(|()| all))
        };
        let mapping = Mapping::rising(capacities?).ok_or_else(|| {
            let (percent, latency) = (self.slo.percent, self.slo.latency);
            let message = format!("the system has no capacity: even at the lowest rate, under {percent} % of the requests succeed within {latency}");
            if self.plan.has_autoscaler() {
                let service_time = Seconds((self.service.mean_service_s() * 1e4).round() / 1e4);
                self.plan.scenario.at("slo.latency", Error::input(message).help(format!("a request takes about {service_time} (workers / unit_capacity); allow more")))
            } else {
                Error::environment(message).help("look at one reply with `loadtide run SCENARIO --once`, or loosen [slo]")
            }
        })?;
        self.save(mapping.capacities())?;
        Ok(mapping)
    }

    fn save(&self, capacities: &[f64]) -> Result<()> {
        self.folder
            .zip(Mapping::rising(capacities.iter().copied()))
            .map_or(Ok(()), |(folder, mapping)| folder.write(MAPPING, mapping.to_text()))
    }

    fn simple(&mut self) -> Result<Vec<f64>> {
        let units = self.rig.hold(1, self.context)?;
        if units == 0 {
            return Err(Error::environment("the system has no units to probe")
                .help("start one, or give `system.unit_capacity`"));
        }
        let per_unit = self.capacity(units, &[])? / f64::from(units);
        Ok((1..=self.plan.max_units).map(|size| f64::from(size) * per_unit).collect())
    }

    /// The size to probe after those up to `known`.
    fn next_size(&self, known: u32, largest: u32) -> Option<u32> {
        let stride =
            if self.plan.mode == Mode::Simulated && known >= EVERY_SIZE_UP_TO { known / 4 } else { 1 };
        (known < largest).then(|| (known + stride).min(largest))
    }

    /// Sizes found before a stop are kept.
    fn detailed(&mut self) -> Result<Vec<f64>> {
        let mut capacities: Vec<f64> = Vec::new();
        while let Some(units) = self.next_size(capacities.len() as u32, self.plan.max_units) {
            let (known, previous) = (capacities.len(), capacities.last().copied().unwrap_or(0.0));
            let stop =
                match self.rig.hold(units, self.context).and_then(|_| self.capacity(units, &capacities)) {
                    Ok(capacity) if capacity > previous => {
                        extend_in_line(&mut capacities, units, capacity);
                        self.save(&capacities)?;
                        continue;
                    }
                    Ok(_) => format!("{units} units serve no more than {known}"),
                    Err(error) if error.kind() == ErrorKind::Environment && known > 0 => {
                        error.message().to_owned()
                    }
                    Err(error) => return Err(error),
                };
            self.warnings.push(format!("the analysis stopped at {known} units: {stop}"));
            break;
        }
        Ok(capacities)
    }

    /// Rates are searched in steps that are at most a hundredth of a built-in unit.
    fn step(&self) -> f64 {
        let scale = if self.plan.has_autoscaler() {
            self.service.unit_capacity
        } else {
            self.plan.scenario.analysis.start.map_or(100.0, |rate| rate.0.max(0.01) * 10.0)
        };
        10f64.powf((scale / 100.0).log10().floor()).min(1.0)
    }

    fn capacity(&mut self, units: u32, smaller: &[f64]) -> Result<f64> {
        let (keys, step, is_simulated) =
            (&self.plan.scenario.analysis, self.step(), self.plan.mode == Mode::Simulated);
        let steps = |rate: f64| (rate / step + 1e-6) as u64;
        let resolution = keys.resolution.unwrap_or(if is_simulated { 1.0 } else { 2.0 }) / 100.0;
        let ceiling = steps(
            keys.ceiling
                .map_or(if self.plan.has_autoscaler() { f64::MAX } else { REAL_CEILING }, |rate| rate.0),
        );
        let (first, previous) = (smaller.first().copied(), smaller.last().copied());
        let search = if self.plan.has_autoscaler() {
            // A queue cannot keep up with the rate that saturates it, though a short probe may not show that.
            let saturation = f64::from(units) * self.service.unit_capacity;
            let (start, miss) = (
                saturation - 0.2 * self.service.unit_capacity,
                ((saturation / step - 1e-6).ceil() as u64).min(ceiling.saturating_add(1)),
            );
            let start = keys.start.filter(|_| units == 1).map_or(start, |rate| rate.0);
            let known_pass = previous.map(steps).filter(|&pass| is_simulated && pass + 1 < miss);
            Search::new(steps(start), ceiling).above(known_pass.unwrap_or(0)).below(miss)
        } else {
            let usual = if self.plan.method() == Method::Simple { 40.0 } else { 20.0 };
            let start =
                previous.zip(first).map_or(keys.start.map_or(usual, |rate| rate.0), |(previous, first)| {
                    0.6 * (previous + first)
                });
            Search::new(steps(start), ceiling)
        };
        let search = first.map_or(search.clone().with_resolution(1, resolution), |first| {
            search.with_resolution(steps(first * resolution), 0.0)
        });
        let found = match search.run(|count| self.passes(units, count as f64 / (1.0 / step).round()))? {
            Capacity::Found(count) if count < ceiling => count,
            Capacity::Found(count) | Capacity::AtLeast(count) => {
                self.warnings.push(format!(
                    "{units} units met the SLO even at `analysis.ceiling`, so their capacity is understated"
                ));
                count
            }
            Capacity::None => 0,
        };
        let capacity = found as f64 / (1.0 / step).round();
        if !is_simulated {
            self.context
                .progress
                .note(&format!("capacity at size {units}: {}/s within the SLO", readable(capacity)));
        }
        Ok(capacity)
    }
}

/// The speed at each size with which the simulated service has a real system's capacities. For each size, the
/// search is for the highest utilisation at which that capacity still meets the SLO.
pub fn fit_speeds(plan: &Plan, mapping: &Mapping, context: &Context) -> Result<Vec<f64>> {
    /// Utilisation is searched in steps of one over this.
    const STEPS: u64 = 10_000;
    let mut rig = Simulated;
    let mut analysis = Analysis::new(plan, &mut rig, context, None);
    let speed = |units: u32, utilisation: f64| {
        mapping.capacities()[units as usize - 1]
            / (utilisation * f64::from(units) * plan.service.unit_capacity)
    };
    let mut utilisations = Vec::new();
    while let Some(units) = analysis.next_size(utilisations.len() as u32, mapping.largest_size()) {
        let capacity = mapping.capacities()[units as usize - 1];
        let search = Search::new(STEPS * 9 / 10, STEPS).below(STEPS).with_resolution(1, 0.003);
        let found = search.run(|steps| {
            analysis.service.speeds = vec![speed(units, steps as f64 / STEPS as f64)];
            analysis.passes(units, capacity)
        })?;
        let (Capacity::Found(steps) | Capacity::AtLeast(steps)) = found else {
            let error = Error::input(format!(
                "no model of {units} units serves {}/s within the SLO",
                readable(capacity)
            ));
            return Err(plan
                .scenario
                .at("analysis.mapping", error.help("check `slo.latency` and `system.workers`")));
        };
        extend_in_line(&mut utilisations, units, steps as f64 / STEPS as f64);
    }
    Ok((1..).zip(utilisations).map(|(units, utilisation)| speed(units, utilisation)).collect())
}

/// Adds the values of the sizes up to `units`, on a line that ends at `value`.
fn extend_in_line(values: &mut Vec<f64>, units: u32, value: f64) {
    let (steps, previous) = (units - values.len() as u32, values.last().copied().unwrap_or(0.0));
    values.extend((1..=steps).map(|step| previous + (value - previous) * f64::from(step) / f64::from(steps)));
}
