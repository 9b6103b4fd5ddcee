//! The scalability analysis: what each size of the system serves within the SLO, found by probing.

mod fit;
mod probe;

pub use fit::fit_speeds;
pub use probe::{ProbeLengths, ProbeRow};

use super::Plan;
use super::engine::Engine;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::units::{Seconds, readable};
use crate::experiment::{Method, Mode};
use crate::live::Context;
use crate::record::folder::MAPPING;
use crate::record::{Assumption, Folder, Provenance};
use crate::scaling::elasticity::{Capacity, Mapping, Search};
use probe::Prober;

/// No probe of a real system has a higher rate unless the scenario says so.
const REAL_CEILING: f64 = 100_000.0;
/// A real system's first probe, in requests a second, when one size is probed and when every size is.
const SIMPLE_START: f64 = 40.0;
const DETAILED_START: f64 = 20.0;
/// A model server serves far fewer requests.
const MODEL_SERVER_START: f64 = 2.0;
/// A further size of a real system is first probed at this share of what one more unit would add up to.
const SAFE_SHARE: f64 = 0.6;
/// A model's first probe lies this many units' worth of load below the rate that saturates it.
const START_BELOW_SATURATION: f64 = 0.2;
/// So that a rate which is a whole number of steps is not cut to one fewer.
const ROUNDING: f64 = 1e-6;

pub struct Analysis<'a, 'e> {
    plan: &'a Plan,
    prober: Prober<'a, 'e>,
    context: &'a Context<'a>,
    folder: Option<&'a Folder>,
}

impl<'a, 'e> Analysis<'a, 'e> {
    pub fn new(
        plan: &'a Plan,
        engine: &'a mut Engine<'e>,
        context: &'a Context<'a>,
        folder: Option<&'a Folder>,
    ) -> Self {
        Self { plan, prober: Prober::new(plan, engine, context, folder), context, folder }
    }

    /// The system is put back as it was, however this ends.
    pub fn run(mut self, warnings: &mut Vec<String>) -> Result<Mapping> {
        let found = if self.plan.method() == Method::Simple { self.simple() } else { self.detailed() };
        // A system that could not be put back is worse news than any that the probes bring.
        let capacities = match (found, self.prober.engine.release(self.context)) {
            (_, Err(error)) if error.kind() != ErrorKind::Interrupted => return Err(error),
            (Err(error), _) | (_, Err(error)) => return Err(error),
            (Ok(capacities), Ok(())) => capacities,
        };
        warnings.append(&mut self.prober.warnings);
        let mapping = match Mapping::rising(capacities) {
            Some(mapping) => mapping,
            // What the others leave of the SLO is an estimate, which is no reason to refuse the run.
            None if self.plan.experiment.has_named_services() => {
                warnings.push(format!(
                    "even without load it is too slow for the part of the SLO that the other services leave, {}. \
                     Its demand is calculated for 90 % of the rate that saturates it",
                    self.prober.slo.latency
                ));
                self.plan.guessed_mapping()
            }
            None => return Err(self.no_capacity()),
        };
        self.save(mapping.capacities())?;
        Ok(mapping)
    }

    fn no_capacity(&self) -> Error {
        let slo = self.prober.slo;
        let message = format!(
            "the system has no capacity: even at the lowest rate, under {} % of the requests succeed within {}",
            slo.percent, slo.latency
        );
        if !self.plan.is_modelled() {
            return Error::environment(message)
                .help("look at one reply with `loadtide run SCENARIO --once`, or loosen [slo]");
        }
        if let Some(help) = self.plan.remedy_for_slow_replica(&slo) {
            let message =
                format!("even at the lowest rate, under {} % of the requests meet the SLO", slo.percent);
            return self.plan.experiment.key("slo").at(Error::input(message).help(help));
        }
        let service_time = Seconds((self.plan.mean_service_s() * 1e4).round() / 1e4);
        let formula = if self.plan.mean_work() == 1.0 { "" } else { ", times the mean work" };
        let mut help =
            format!("a request takes about {service_time} (workers / unit_capacity{formula}); allow more");
        let capacity =
            self.plan.assumptions.iter().find(|assumption| assumption.key == "system.unit_capacity");
        if let Some(Assumption { note: Some(origin), .. }) =
            capacity.filter(|capacity| capacity.source != Provenance::Guess)
        {
            help +=
                &format!(". The capacity is {} a second: {origin}", readable(self.plan.model.unit_capacity));
        }
        self.plan.experiment.key("slo.latency").at(Error::input(message).help(help))
    }

    fn save(&self, capacities: &[f64]) -> Result<()> {
        match (self.folder, Mapping::rising(capacities.iter().copied())) {
            (Some(folder), Some(mapping)) => folder.write(MAPPING, mapping.to_text()),
            _ => Ok(()),
        }
    }

    fn simple(&mut self) -> Result<Vec<f64>> {
        let units = self.prober.engine.hold(1, self.context)?;
        if units == 0 {
            return Err(Error::environment("the system has no units to probe")
                .help("start one, or give `system.unit_capacity`"));
        }
        let per_unit = self.capacity(units, &[])? / f64::from(units);
        Ok((1..=self.plan.max_units).map(|size| f64::from(size) * per_unit).collect())
    }

    /// Sizes found before a stop are kept.
    fn detailed(&mut self) -> Result<Vec<f64>> {
        let mut capacities: Vec<f64> = Vec::new();
        while let Some(units) = self.prober.next_size(capacities.len() as u32, self.plan.max_units) {
            let known = capacities.len();
            let previous = capacities.last().copied().unwrap_or(0.0);
            let held = self.prober.engine.hold(units, self.context);
            let why_stopped = match held.and_then(|_| self.capacity(units, &capacities)) {
                Ok(capacity) if capacity > previous => {
                    fit::extend_in_line(&mut capacities, units, capacity);
                    self.save(&capacities)?;
                    continue;
                }
                Ok(_) if known == 0 => {
                    self.prober
                        .warnings
                        .push("no rate that was tried met the SLO, so there is no capacity".into());
                    break;
                }
                Ok(_) => format!("{units} units serve no more than {known}"),
                Err(error) if error.kind() == ErrorKind::Environment && known > 0 => {
                    error.message().to_owned()
                }
                Err(error) => return Err(error),
            };
            self.prober.warnings.push(format!("the analysis stopped at {known} units: {why_stopped}"));
            break;
        }
        Ok(capacities)
    }

    fn given_start(&self) -> Option<f64> {
        let experiment = &self.plan.experiment;
        let is_real_model_server = experiment.llm.is_some() && !self.plan.is_modelled();
        experiment.analysis.start.map(|rate| rate.0).or(is_real_model_server.then_some(MODEL_SERVER_START))
    }

    /// Rates are searched in steps that are a power of ten, at most 1, and at most a hundredth of a modelled unit.
    fn step(&self) -> f64 {
        let unit = if self.plan.is_modelled() {
            self.plan.unit_saturation()
        } else {
            self.given_start().map_or(100.0, |rate| rate.max(0.01) * 10.0)
        };
        10f64.powf((unit / 100.0).log10().floor()).min(1.0)
    }

    fn steps_in(&self, rate: f64) -> u64 {
        (rate / self.step() + ROUNDING) as u64
    }

    /// The search for one size's capacity, in steps. `smaller` are the capacities of the sizes below it.
    fn search(&self, units: u32, smaller: &[f64], ceiling: u64) -> Search {
        let options = &self.plan.experiment.analysis;
        let is_simulated = self.plan.mode == Mode::Simulated;
        let given_start = self.given_start();
        let search = if self.plan.is_modelled() {
            // A queue cannot keep up with the rate that saturates it, though a short probe may not show that.
            let saturation = f64::from(units) * self.plan.unit_saturation();
            let known_miss =
                ((saturation / self.step() - ROUNDING).ceil() as u64).min(ceiling.saturating_add(1));
            let usual_start = saturation - START_BELOW_SATURATION * self.plan.unit_saturation();
            let start = given_start.filter(|_| units == 1).unwrap_or(usual_start);
            let previous = smaller.last().map(|&rate| self.steps_in(rate));
            let known_pass = previous.filter(|&pass| is_simulated && pass + 1 < known_miss);
            Search::new(self.steps_in(start), ceiling).above(known_pass.unwrap_or(0)).below(known_miss)
        } else {
            let usual_start =
                if self.plan.method() == Method::Simple { SIMPLE_START } else { DETAILED_START };
            let start = match (smaller.first(), smaller.last()) {
                (Some(first), Some(previous)) => SAFE_SHARE * (previous + first),
                _ => given_start.unwrap_or(usual_start),
            };
            Search::new(self.steps_in(start), ceiling)
        };
        let resolution = options.resolution.unwrap_or(if is_simulated { 1.0 } else { 2.0 }) / 100.0;
        match smaller.first() {
            Some(of_one_unit) => search.with_resolution(self.steps_in(of_one_unit * resolution), 0.0),
            None => search.with_resolution(1, resolution),
        }
    }

    fn capacity(&mut self, units: u32, smaller: &[f64]) -> Result<f64> {
        let usual_ceiling = if self.plan.is_modelled() { f64::MAX } else { REAL_CEILING };
        let ceiling =
            self.steps_in(self.plan.experiment.analysis.ceiling.map_or(usual_ceiling, |rate| rate.0));
        // Dividing by a whole number gives 0.3 where multiplying by the step would give 0.30000000000000004.
        let steps_a_request = (1.0 / self.step()).round();
        let search = self.search(units, smaller, ceiling);
        let steps = match search.run(|steps| self.prober.passes(units, steps as f64 / steps_a_request))? {
            Capacity::Found(steps) if steps < ceiling => steps,
            Capacity::Found(steps) | Capacity::AtLeast(steps) => {
                let warning = format!(
                    "{units} units met the SLO even at `analysis.ceiling`, so their capacity is understated; \
                     raise `analysis.ceiling`"
                );
                self.prober.warnings.push(warning);
                steps
            }
            Capacity::None => 0,
        };
        let capacity = steps as f64 / steps_a_request;
        if self.plan.mode == Mode::Live {
            self.context
                .progress
                .note(&format!("capacity at size {units}: {}/s within the SLO", readable(capacity)));
        }
        Ok(capacity)
    }
}
