//! One probe: whether a system of a fixed size meets the SLO at a constant rate.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Analysis;
use crate::base::error::{Error, Result};
use crate::base::units::{Rate, Seconds, readable, to_seconds};
use crate::live::generator::Pulse;
use crate::load::arrivals::{Schedule, Share, Spacing, Timeline};
use crate::load::profile::{Profile, ProfileOptions};
use crate::record::folder::PROBES;
use crate::record::summary::Percentiles;
use crate::record::{Event, Mode, Outcome, Tally};
use crate::study::rig::{Play, Sink};
use crate::study::scenario::LoadKeys;
use crate::study::{Context, Plan, Status};

const ATTEMPTS: u32 = 3;
const SIMULATED_REQUESTS: f64 = 40_000.0;
const CAPPED: &str = "a probe missed the SLO while requests waited on our side and the system answered in time, so the \
    capacity found may be the generator's cap: raise `max_in_flight`, `max_connections` or a script's `users`";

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

impl Analysis<'_> {
    /// A miss while the generator was late may be the generator's own limit, so it is tried again. A pass is
    /// believed, since latency counts from the planned time.
    pub(super) fn passes(&mut self, units: u32, rate: f64) -> Result<bool> {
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
        if probe.resized && !scenario.counts_by_header() {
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
        let passed = requests.planned > 0
            && ending.problems.is_empty()
            && self.slo.is_met(total.within_slo, requests.planned);
        let was_quick = total
            .from_send
            .percentiles([self.slo.percent])
            .is_some_and(|[took]| took <= self.slo.latency.nanos());
        let waited = total.held_back + total.outcomes.of(Outcome::OverCap) > 0;
        if !passed && waited && was_quick && !self.warnings.iter().any(|text| text == CAPPED) {
            self.warnings.push(CAPPED.into());
        }
        Ok(ProbeRow {
            units,
            rate,
            requests: requests.planned,
            within_slo_percent: 100.0 * total.within_slo as f64 / requests.planned.max(1) as f64,
            p95_ms: Percentiles::of(&total.latency()).p95,
            on_schedule: !(late || starved) && ending.problems.is_empty(),
            passed,
        })
    }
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
