//! A scenario with its files read and everything checked that can be checked without the system.

use std::path::Path;
use std::sync::Arc;

use super::scenario::{Method, Original, Scenario, SystemKind, mapping_file};
use super::watch::Watcher;
use crate::base::error::{Error, Result};
use crate::base::input::{Source, redact_url};
use crate::base::units::{Nanos, SECOND, Seconds, readable};
use crate::live::generator::Traffic;
use crate::load::arrivals::{Schedule, Timeline};
use crate::load::profile::{Profile, ProfileOptions, Survey};
use crate::load::trace::{self, Trace, Values};
use crate::record::{Folder, Metric, Mode, Slo};
use crate::scaling::elasticity::{Mapping, Series};
use crate::scaling::policy::{self, Controller, Policy};
use crate::sim::{MAX_UNITS, ServiceSpec};

const DEFAULT_DURATION: Seconds = Seconds(10.0);
const DEFAULT_MAX_UNITS: u32 = 8;
/// Demand, and a simulation, go through the profile second by second.
const MAX_EVALUATED_S: f64 = 5.0 * 365.0 * 86_400.0;
const MAX_SIMULATED_REQUESTS: f64 = 1e11;

#[derive(Clone)]
pub struct Plan {
    pub scenario: Scenario,
    pub mode: Mode,
    /// Shaped, and not yet calibrated. For a replay, its requests in each second.
    pub profile: Profile,
    pub survey: Survey,
    original: Profile,
    recorded: Option<Arc<[Nanos]>>,
    /// The capacities, if they need not be probed.
    pub given_mapping: Option<Mapping>,
    /// The built-in service, or the model of a real system.
    pub service: ServiceSpec,
    pub max_units: u32,
    /// Reasons for care, which go into the summary.
    pub warnings: Vec<String>,
}

impl Plan {
    /// What was understood of the files is added to `notes`.
    pub fn new(scenario: Scenario, mode: Mode, notes: &mut Vec<String>) -> Result<Self> {
        let recorded =
            scenario.load.replay.as_deref().map(|path| read_replay(&scenario, path, notes)).transpose();
        let recorded = recorded.map_err(|error| scenario.at("load.replay", error))?;
        let mut warnings = Vec::new();
        let (original, profile) = open_profile(&scenario, recorded.as_deref(), notes)
            .map_err(|error| scenario.at("load.profile", error))?;
        let survey = profile.survey_for_load(&mut warnings)?;
        let mut plan = Self {
            service: scenario.service.clone(),
            scenario,
            mode,
            profile,
            survey,
            original,
            recorded,
            given_mapping: None,
            max_units: 0,
            warnings,
        };
        plan.settle_sizes()?;
        plan.check()?;
        plan.warnings.extend(super::doubts::of(&plan));
        Ok(plan)
    }

    pub fn is_real(&self) -> bool {
        self.scenario.system.kind == SystemKind::Http
    }

    /// Whether the built-in model of units is at work, live or simulated.
    pub fn has_autoscaler(&self) -> bool {
        !self.is_real() || self.mode == Mode::Simulated
    }

    pub fn has_supply(&self) -> bool {
        self.has_autoscaler() || self.scenario.has("system.supply")
    }

    pub fn needs_mapping(&self) -> bool {
        self.has_supply() || self.scenario.calibration.is_some()
    }

    pub fn slo(&self) -> Option<Slo> {
        let needed = self.needs_mapping()
            || self.scenario.thresholds.iter().any(|threshold| Metric::needs_slo(&threshold.metric));
        self.scenario.slo.or(needed.then(Slo::default))
    }

    pub fn slo_ms(&self) -> Option<f64> {
        self.slo().map(|slo| slo.latency.0 * 1e3)
    }

    pub fn method(&self) -> Method {
        self.scenario.analysis.method.unwrap_or(if self.mode == Mode::Simulated {
            Method::Detailed
        } else {
            Method::Simple
        })
    }

    pub fn target(&self) -> String {
        match &self.scenario.system.url {
            Some(url) => redact_url(url),
            None if self.is_real() => "the URLs of the script or the mix".into(),
            None => format!("the built-in service, {}/s a unit", readable(self.service.unit_capacity)),
        }
    }

    fn settle_sizes(&mut self) -> Result<()> {
        let (scenario, analysis) = (&self.scenario, &self.scenario.analysis);
        let from_file = analysis
            .mapping
            .as_deref()
            .map(|path| Mapping::parse(&Source::read(&mapping_file(path))?))
            .transpose();
        let listed = analysis
            .capacities
            .as_ref()
            .map(|all| Mapping::rising(all.iter().copied()).filter(|mapping| mapping.capacities() == all));
        scenario.require("analysis.", &[("capacities", listed != Some(None), "be above 0 and rise")])?;
        self.given_mapping =
            from_file.map_err(|error| scenario.at("analysis.mapping", error))?.or(listed.flatten());
        let per_unit =
            (self.is_real() && scenario.has("system.unit_capacity")).then_some(self.service.unit_capacity);
        if self.is_real() && self.mode == Mode::Simulated {
            let first = self.given_mapping.as_ref().map(|mapping| mapping.capacities()[0]).or(per_unit);
            scenario.require("", &[
                ("analysis.mapping", first.is_some(), "be given to simulate a real system: a live run's folder will do, or else `system.unit_capacity`"),
                ("system.startup", scenario.has("system.startup"), "be given to simulate a real system"),
                ("autoscaler", scenario.has("autoscaler"), "be given to simulate a real system"),
            ])?;
            // A first guess, which the analysis corrects: a service time of a fifth of the SLO's latency.
            self.service.unit_capacity = first.unwrap_or(1.0) / 0.9;
            if !scenario.has("system.workers") {
                self.service.workers = (self.service.unit_capacity * self.slo().unwrap_or_default().latency.0
                    / 5.0)
                    .round()
                    .clamp(1.0, 1e5) as u32;
            }
        }
        let placeholder =
            Mapping::linear(self.service.unit_capacity, 1).expect("the unit capacity is above 0");
        let (own_least, own_most) = self
            .has_autoscaler()
            .then(|| self.policy(&placeholder, &Series::default()))
            .transpose()?
            .map_or((None, None), |policy| policy.bounds());
        let calibrated = scenario.calibration.map_or(1, |keys| keys.units);
        let mapped = self.given_mapping.as_ref().map(Mapping::largest_size).filter(|_| self.is_real());
        let least = [self.service.min_units, self.service.initial_units, own_least]
            .into_iter()
            .flatten()
            .fold(calibrated, u32::max);
        // A fixed size is no limit on demand.
        let implied = own_most.map(|most| {
            if scenario.policy_kind() == "fixed" { most.max(DEFAULT_MAX_UNITS) } else { most.min(1000) }
        });
        self.max_units = self
            .service
            .max_units
            .unwrap_or(mapped.or(implied).unwrap_or(DEFAULT_MAX_UNITS).max(least).min(MAX_UNITS));
        if let Some(most) = own_most.filter(|&most| most > self.max_units && most <= MAX_UNITS) {
            self.warnings.push(format!(
                "the autoscaler may ask for {most} units, but the system has at most {}",
                self.max_units
            ));
        }
        if self.given_mapping.is_none() {
            self.given_mapping = per_unit.and_then(|capacity| Mapping::linear(capacity, self.max_units));
        }
        let known = self.given_mapping.as_ref().map_or(self.max_units, Mapping::largest_size);
        scenario.require(
            "calibration.",
            &[("units", calibrated <= known, &format!("be at most the largest size, {known}"))],
        )
    }

    fn check(&self) -> Result<()> {
        let (scenario, duration) = (&self.scenario, self.profile.duration());
        let probes = self.needs_mapping() && self.given_mapping.is_none() && self.is_real();
        let resizes = scenario.has("system.resize");
        let calibrated_peak =
            scenario.calibration.map(|keys| f64::from(keys.units) * self.service.unit_capacity);
        let requests = calibrated_peak.map_or(self.survey.requests, |peak| peak * duration)
            + self.warm_up_rate(&self.profile).min(calibrated_peak.unwrap_or(f64::MAX))
                * scenario.load.warmup.0;
        scenario.require("", &[
            ("load.duration", !self.needs_mapping() || (1.0..=MAX_EVALUATED_S).contains(&duration), "lie between 1s and 5 years for demand to be worked out"),
            ("load.warmup", scenario.load.warmup.0 + scenario.load.warmup_pause.0 <= MAX_EVALUATED_S, "be at most 5 years"),
            ("load.profile", self.mode == Mode::Live || requests <= MAX_SIMULATED_REQUESTS, "have at most 100,000,000,000 requests to be simulated; check `time_unit`, or set `peak`"),
            (
                "system.unit_capacity",
                !probes || resizes || scenario.analysis.method == Some(Method::Simple),
                "be given, or `analysis.mapping`, or [system.resize] so that sizes can be probed, or `analysis.method = \"simple\"` to probe the system as it stands",
            ),
            ("analysis.method", !probes || resizes || self.method() == Method::Simple, "be \"simple\" without [system.resize]"),
        ])?;
        for threshold in scenario.thresholds.iter().filter(|_| !self.has_supply()) {
            if Metric::named(&threshold.metric)?.needs_supply {
                let error =
                    Error::input(format!("`{}` needs a supply, and this run reads none", threshold.metric));
                return Err(scenario.at(
                    &format!("thresholds.{}", threshold.metric),
                    error.help("use `run` with [system.supply]"),
                ));
            }
        }
        if self.mode == Mode::Live {
            scenario.refuse_redacted()?;
            scenario.supply()?;
            scenario.resizer()?;
        }
        Watcher::new(self).map(drop)
    }

    fn policy(&self, mapping: &Mapping, demand: &Series) -> Result<Box<dyn Policy>> {
        let (scenario, read) = (&self.scenario, |name: &str| self.scenario.read_beside(name));
        let (startup, warmup) = (
            self.service.startup.0 + self.service.startup_spread.0,
            scenario.load.warmup.0 + scenario.load.warmup_pause.0,
        );
        scenario.policy(&policy::Context {
            startup,
            workers: self.service.workers,
            mapping,
            demand,
            warmup,
            read: &read,
        })
    }

    pub fn controller(&self, mapping: &Mapping, demand: &Series) -> Result<Controller> {
        Ok(Controller::new(self.policy(mapping, demand)?, self.service.min_units, self.max_units))
    }

    pub fn warm_up_rate(&self, sent: &Profile) -> f64 {
        self.scenario.load.warmup_rate.map_or(sent.rate(0.0).max(0.0), |rate| rate.0)
    }

    /// `sent` is the profile after calibration.
    pub fn timeline(&self, sent: &Profile, seed: u64) -> Timeline {
        let load = &self.scenario.load;
        Timeline {
            warm_up: Schedule::warm_up(self.warm_up_rate(sent), load.warmup.0, load.spacing, seed),
            origin: load.warmup.nanos() + load.warmup_pause.nanos(),
            measured: self
                .recorded
                .clone()
                .map_or_else(|| Schedule::new(sent.clone(), load.spacing, seed), Schedule::Recorded),
        }
    }

    /// A weight follows the load's time: it is cut in the same way, and stretched to the same length.
    pub fn traffic(&self, url: Option<&str>) -> Result<Traffic> {
        let scenario = &self.scenario;
        let weigh = |path: &Path| {
            let ProfileOptions { time_unit, from, to, noise_seed, no_noise, .. } = scenario.shaping;
            let (duration, scale) = (Some(Seconds(self.profile.duration())), time_unit.map(|unit| unit.0));
            let shaping =
                ProfileOptions { time_unit, from, to, duration, scale, peak: None, noise_seed, no_noise };
            let weight = Profile::open(path, &Default::default(), &mut Vec::new())?
                .shaped(&shaping, &mut Vec::new())?;
            weight.survey_for_load(&mut Vec::new()).map(|_| weight)
        };
        let key = if scenario.has("requests") {
            "requests"
        } else if scenario.has("request") {
            "request"
        } else {
            "system.url"
        };
        Traffic::new(url, &scenario.request, &scenario.requests, &weigh)
            .map_err(|error| scenario.at(key, error))
    }

    pub fn store(&self, folder: &Folder, seed: u64) -> Result<()> {
        let original = self.recorded.as_deref().map_or(Original::Profile(&self.original), Original::Recorded);
        let mut scenario = self.scenario.clone();
        // Defaults may change, and a baseline must still repeat.
        (scenario.seed, scenario.slo) = (seed, self.slo());
        if self.has_autoscaler() {
            scenario.service.max_units = Some(self.max_units);
            scenario.name_policy();
        }
        scenario.store(folder, original, crate::record::folder::SCENARIO)
    }
}

/// The profile as it was read, and after shaping.
fn open_profile(
    scenario: &Scenario,
    recorded: Option<&[Nanos]>,
    notes: &mut Vec<String>,
) -> Result<(Profile, Profile)> {
    let (load, shaping) = (&scenario.load, &scenario.shaping);
    let original = match (recorded, &load.profile) {
        (Some(times), _) => {
            let mut counts = vec![0.0; times.last().map_or(0, |last| last / SECOND) as usize + 1];
            times.iter().for_each(|time| counts[(time / SECOND) as usize] += 1.0);
            let profile = Profile::of_trace(&Trace::new(0.0, 1.0, counts, Values::Count));
            return Ok((profile.clone(), profile));
        }
        (_, Some(path)) => {
            let (name, reader) = scenario.query.open(path)?;
            Profile::read(&name, reader, &scenario.reading, shaping.time_unit, notes)?
        }
        _ => {
            Profile::constant(load.rate.unwrap_or_default().0, shaping.duration.unwrap_or(DEFAULT_DURATION).0)
        }
    };
    let profile = original.clone().shaped(shaping, notes)?;
    notes.extend(load.profile.is_some().then(|| profile.time_unit_note()));
    Ok((original, profile))
}

fn read_replay(scenario: &Scenario, path: &Path, notes: &mut Vec<String>) -> Result<Arc<[Nanos]>> {
    let (from, to) = (
        scenario.shaping.from.unwrap_or_default().nanos(),
        scenario.shaping.to.map_or(Nanos::MAX, Seconds::nanos),
    );
    let times = trace::read_request_times(path, &scenario.reading, notes)?;
    let times: Arc<[Nanos]> =
        times.into_iter().filter(|time| (from..to).contains(time)).map(|time| time - from).collect();
    match times.last() {
        Some(last) if (last / SECOND) < trace::MAX_INTERVALS as u64 => Ok(times),
        _ => {
            Err(Error::input("the replay has no requests, or lasts over a year")
                .help("check `from` and `to`"))
        }
    }
}
