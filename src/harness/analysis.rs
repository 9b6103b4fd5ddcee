//! The scalability analysis: what each size of the system serves within the SLO, found by probing.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::rig::{Play, Rig, Simulated, Sink};
use super::scenario::{LoadKeys, Method};
use super::{Context, Plan, Status};
use crate::arrivals::{Schedule, Share, Spacing, Timeline};
use crate::driver::Pulse;
use crate::elasticity::{Capacity, Mapping, Search};
use crate::error::{Error, ErrorKind, Result};
use crate::profile::{Profile, ProfileOptions};
use crate::record::folder::{MAPPING, PROBES};
use crate::record::summary::Percentiles;
use crate::record::{Event, Folder, Mode, Outcome, Slo, Tally};
use crate::service::ServiceSpec;
use crate::units::{Rate, Seconds, readable, to_seconds};

const ATTEMPTS: u32 = 3;
const REAL_CEILING: f64 = 100_000.0;
const SIMULATED_REQUESTS: f64 = 40_000.0;
/// A simulation probes every size up to this, and then sizes a quarter apart with lines between them.
const EVERY_SIZE_UP_TO: u32 = 16;

/// A row of `probes.csv`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProbeRow {
    pub units: u32,
    pub rate: f64,
    pub requests: u64,
    pub within_slo_percent: f64,
    pub p95_ms: Option<f64>,
    pub on_schedule: bool,
    pub passed: bool,
}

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

/// Not the run's seed: runs with other seeds must find the same capacity, or they would face another demand.
/// Few Poisson arrivals can fall well short of their rate, so a short probe takes the seed that comes nearest.
fn fair_seed(rate: f64, seconds: f64, spacing: Spacing) -> u64 {
    let expected = rate * seconds;
    let miss = |&seed: &u64| {
        let arrivals = Schedule::new(Profile::constant(rate, seconds), spacing, seed).arrivals(Share::WHOLE);
        arrivals.count().abs_diff(expected.round() as usize)
    };
    if expected < 10_000.0 { (0..32).min_by_key(miss).unwrap_or(0) } else { 0 }
}

/// The judged seconds of a probe.
struct Probe<'a> {
    total: Tally,
    /// With more violations than this the probe cannot pass, however the rest goes.
    allowed: f64,
    resized: bool,
    units: u32,
    context: &'a Context<'a>,
}

impl Sink for Probe<'_> {
    fn event(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Second(tally) if !self.has_enough() => self.total.add(&tally),
            Event::Supply { units, .. } => self.resized |= units != self.units,
            _ => {}
        }
        Ok(())
    }

    fn pulse(&mut self, elapsed: f64, pulse: Option<Pulse>) {
        self.context.progress.advance(elapsed, &Status { pulse, ..Status::default() });
    }

    fn has_enough(&self) -> bool {
        (self.total.requests().planned - self.total.within_slo) as f64 > self.allowed
    }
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
        let found = if self.plan.method() == Method::Simple {
            self.simple()
        } else {
            self.detailed(self.plan.max_units)
        };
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

    /// Sizes found before a stop are kept.
    fn detailed(&mut self, largest: u32) -> Result<Vec<f64>> {
        let mut capacities: Vec<f64> = Vec::new();
        while let Some(known) = Some(capacities.len() as u32).filter(|&known| known < largest) {
            let stride =
                if self.plan.mode == Mode::Simulated && known >= EVERY_SIZE_UP_TO { known / 4 } else { 1 };
            let (units, previous) =
                ((known + stride).min(largest), capacities.last().copied().unwrap_or(0.0));
            let stop =
                match self.rig.hold(units, self.context).and_then(|_| self.capacity(units, &capacities)) {
                    Ok(capacity) if capacity > previous => {
                        let steps = units - known;
                        capacities.extend((1..=steps).map(|step| {
                            previous + (capacity - previous) * f64::from(step) / f64::from(steps)
                        }));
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
            let speed = self.service.speeds.get(units as usize - 1).unwrap_or(&1.0);
            let saturation = f64::from(units) * self.service.unit_capacity * speed;
            let (start, miss) = (
                saturation - 0.2 * self.service.unit_capacity,
                ((saturation / step - 1e-6).ceil() as u64).min(ceiling.saturating_add(1)),
            );
            let start = keys.start.filter(|_| units == 1).map_or(start, |rate| rate.0);
            let known_pass = previous
                .map(steps)
                .filter(|&pass| is_simulated && self.service.speeds.is_empty() && pass + 1 < miss);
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

    /// A miss while the generator was late may be the generator's own limit, so it is tried again. A pass is
    /// believed, since latency counts from the planned time.
    fn passes(&mut self, units: u32, rate: f64) -> Result<bool> {
        for _ in 0..ATTEMPTS {
            let row = self.probe(units, rate)?;
            self.rows.push(row.clone());
            if let Some(folder) = self.folder {
                let mut writer = csv::Writer::from_writer(Vec::new());
                let _ = self.rows.iter().try_for_each(|row| writer.serialize(row));
                folder.write(PROBES, writer.into_inner().unwrap_or_default())?;
            }
            self.let_drain(&row)?;
            if row.passed || row.on_schedule {
                return Ok(row.passed);
            }
        }
        self.warnings.push(format!(
            "the generator fell behind while probing {}/s, so the capacity found may be its own limit",
            readable(rate)
        ));
        Ok(false)
    }

    /// A real system still works on what a missed probe left queued, which would count against the next.
    fn let_drain(&self, row: &ProbeRow) -> Result<()> {
        if !row.passed && !self.plan.has_autoscaler() {
            let until = Instant::now() + Duration::from_secs_f64((row.p95_ms.unwrap_or(0.0) / 1e3).min(30.0));
            while Instant::now() < until && !self.context.stop.is_requested() {
                std::thread::sleep(Duration::from_millis(20));
            }
        }
        self.context.stop.check()
    }

    /// The seconds before the judged part of a probe, and those of that part.
    pub fn probe_lengths(plan: &Plan, rate: f64) -> (f64, f64) {
        let (keys, service_time) = (&plan.scenario.analysis, plan.service.mean_service_s());
        let (warmup, judged) = match plan.mode {
            Mode::Simulated => {
                let judged = (SIMULATED_REQUESTS / rate).min(1e5).max(50.0 * service_time).max(1.0);
                (judged / 10.0, judged)
            }
            Mode::Live if plan.is_real() => (5.0, 15.0),
            Mode::Live => (
                (5.0 * service_time).clamp(1.0, 10.0),
                (100.0 / rate).max(20.0 * service_time).clamp(4.0, 20.0),
            ),
        };
        (keys.probe_warmup.map_or(warmup, |time| time.0), keys.probe.map_or(judged.ceil(), |time| time.0))
    }

    fn probe(&mut self, units: u32, rate: f64) -> Result<ProbeRow> {
        let (scenario, (warmup, judged)) = (&self.plan.scenario, Self::probe_lengths(self.plan, rate));
        let spacing = scenario.load.spacing;
        let job = || {
            let mut job = scenario.clone();
            job.load =
                LoadKeys { rate: Some(Rate(rate)), spacing, warmup: Seconds(warmup), ..LoadKeys::default() };
            job.shaping = ProfileOptions { duration: Some(Seconds(judged)), ..ProfileOptions::default() };
            (job.calibration, job.analysis, job.query) = Default::default();
            job
        };
        let seed = fair_seed(rate, judged, spacing);
        let timeline = Timeline {
            warm_up: Schedule::warm_up(rate, warmup, spacing, seed),
            origin: Seconds(warmup).nanos(),
            measured: Schedule::new(Profile::constant(rate, judged), spacing, seed),
        };
        let title = format!(
            "probing size {units}{}",
            if self.plan.mode == Mode::Live { format!(" at {}/s", readable(rate)) } else { String::new() }
        );
        self.context.progress.begin(&title, to_seconds(timeline.end()));
        let (timeout, slo_latency) = (scenario.client.timeout.nanos(), Some(self.slo.latency.nanos()));
        let play = Play {
            job: &job,
            timeline,
            peak: rate,
            seed,
            timeout,
            slo_latency,
            service: &self.service,
            initial_units: units,
            controller: None,
        };
        let expected = rate * judged;
        let allowed = (1.0 - self.slo.percent / 100.0) * (expected + 5.0 * expected.sqrt());
        let mut probe =
            Probe { total: Tally::default(), allowed, resized: false, units, context: self.context };
        let ending = self.rig.play(play, &mut probe, self.context)?;
        self.context.stop.check()?;
        // A header shows only the units that answer, which under overload need not be all.
        if probe.resized && scenario.text("system.supply.kind") != Some("header") {
            return Err(Error::environment(format!("the system left its size of {units} during a probe"))
                .help(
                    "hold its size with [system.resize], pause its autoscaler, or give `analysis.mapping`",
                ));
        }
        let (total, requests) = (&probe.total, probe.total.requests());
        let late = Percentiles::of(&total.lateness)
            .p95
            .is_some_and(|p95| p95 > scenario.client.max_lateness.0 * 1e3)
            && total.held_back == 0;
        let starved = total.outcomes.of(Outcome::Behind) + total.outcomes.of(Outcome::NoResources) > 0;
        Ok(ProbeRow {
            units,
            rate,
            requests: requests.planned,
            within_slo_percent: 100.0 * total.within_slo as f64 / requests.planned.max(1) as f64,
            p95_ms: Percentiles::of(&total.latency()).p95,
            on_schedule: !(late || starved) && ending.problems.is_empty(),
            passed: requests.planned > 0
                && ending.problems.is_empty()
                && self.slo.is_met(total.within_slo, requests.planned),
        })
    }
}

/// The speed at each size with which the simulated service has a real system's capacities.
pub fn fit_speeds(plan: &Plan, mapping: &Mapping, context: &Context) -> Result<Vec<f64>> {
    let mut rig = Simulated;
    let mut analysis = Analysis::new(plan, &mut rig, context, None);
    let nominal =
        |(size, capacity): (u32, &f64)| capacity / (0.9 * f64::from(size) * plan.service.unit_capacity);
    analysis.service.speeds = (1..).zip(mapping.capacities()).map(nominal).collect();
    // A change of speed also changes the service time against the SLO, so one correction is not enough.
    for _ in 0..3 {
        let found = analysis.detailed(mapping.largest_size())?;
        for ((speed, wanted), found) in
            analysis.service.speeds.iter_mut().zip(mapping.capacities()).zip(found)
        {
            *speed *= wanted / found;
        }
    }
    Ok(analysis.service.speeds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_poisson_probe_offers_its_rate() {
        for rate in [10.0, 40.0, 177.0] {
            let seed = fair_seed(rate, 3.0, Spacing::Poisson);
            let schedule = Schedule::new(Profile::constant(rate, 3.0), Spacing::Poisson, seed);
            let offered = schedule.arrivals(Share::WHOLE).count() as f64 / 3.0;
            assert!((offered / rate - 1.0).abs() < 0.02, "{offered} for {rate}");
        }
    }
}
