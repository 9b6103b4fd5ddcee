//! An experiment with its files read, and everything checked that can be checked without the system.

mod assumptions;
mod checks;
mod doubts;
mod fleet;
mod flow;
mod lengths;
mod load;
mod replay;
mod replica;
mod services;
mod sizes;
pub mod workload;

use std::collections::BTreeMap;

use super::archive::{Archive, Original, Times};
use crate::base::error::Result;
use crate::base::input::redact_url;
use crate::base::units::readable;
use crate::experiment::{Experiment, Method, Mix, Mode, ServiceModel, Slo};
use crate::load::arrivals::{Schedule, Timeline};
use crate::load::profile::Profile;
use crate::record::summary::SloLimits;
use crate::record::{Assumption, Metric, Needs};
use crate::scaling::elasticity::{Mapping, Series};
use crate::scaling::policy::{self, Controller, Policy, Recipe};
pub use assumptions::how_to_measure;
use load::OpenLoad;
use workload::Findings;

#[derive(Clone)]
pub struct Plan {
    pub experiment: Experiment,
    pub mode: Mode,
    pub load: OpenLoad,
    pub mix: Mix,
    /// The mix with each class's share of the whole run, for the probes.
    pub mean_mix: Mix,
    /// The capacities, if they need not be probed.
    pub given_mapping: Option<Mapping>,
    /// The built-in service, or the model of a real system.
    pub model: ServiceModel,
    pub max_units: u32,
    /// For `[[services]]`, the plan of each by itself. The three fields above are then those of the first.
    pub parts: Vec<Plan>,
    /// The requests that reach this service for each one at the entrance.
    pub visits: f64,
    /// Reasons for care, which go into the summary.
    pub warnings: Vec<String>,
    pub assumptions: Vec<Assumption>,
    pub archive: Archive,
}

impl Plan {
    /// What was understood of the files is added to `notes`.
    pub fn new(
        experiment: Experiment,
        mode: Mode,
        archive: Archive,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let load = OpenLoad::of(&experiment, notes, &mut warnings)?;
        warnings.extend(lengths::LengthTrace::overridden(&experiment));
        let mix = load.mix(&experiment)?.with_lengths(load.lengths.lengths(&experiment, notes));
        let mut plan = Self {
            model: experiment.entrance().model.clone(),
            mean_mix: mix.averaged_over(&load.profile),
            experiment,
            mode,
            load,
            mix,
            given_mapping: None,
            max_units: 0,
            parts: Vec::new(),
            visits: 1.0,
            warnings,
            assumptions: Vec::new(),
            archive,
        };
        if plan.experiment.has_named_services() {
            plan.settle_services()?;
        } else {
            let findings = plan.fit()?;
            plan.settle_service(findings)?;
        }
        plan.check()?;
        let doubts = plan.doubts();
        plan.warnings.extend(doubts);
        let is_recorded = plan.is_modelled() && plan.experiment.key("load.profile").is_stated();
        plan.warnings.extend(plan.load.doubt_of_long_rows().filter(|_| is_recorded));
        Ok(plan)
    }

    fn fit(&mut self) -> Result<Findings> {
        let mut findings = Findings::default();
        if self.is_modelled() {
            findings = workload::fit(&mut self.experiment, self.load.profile.start_date())?;
        }
        self.model = self.experiment.entrance().model.clone();
        if self.is_modelled() {
            self.fit_replica()?;
        }
        Ok(findings)
    }

    /// For a plan of one service, once that is fitted.
    fn settle_service(&mut self, findings: Findings) -> Result<()> {
        self.warnings.extend(findings.warnings);
        self.settle_sizes()?;
        let doubts = self.doubts_of_service();
        self.warnings.extend(doubts);
        if self.is_modelled() {
            self.check_footprint()?;
            self.assumptions = self.list_assumptions(findings.derived);
        }
        Ok(())
    }

    /// The plan of each service by itself, in their order.
    pub fn each_service(&self) -> &[Self] {
        if self.parts.is_empty() { std::slice::from_ref(self) } else { &self.parts }
    }

    /// The plan of one service under another load, to be simulated for its sizes alone: without probes or watchers.
    pub fn for_sizes_under(mut self, profile: Profile) -> Result<Self> {
        self.load = OpenLoad::of_profile(profile)?;
        self.given_mapping = Some(self.guessed_mapping());
        self.experiment.watch.detectors.clear();
        self.experiment.watch.forecasters.clear();
        Ok(self)
    }

    pub fn is_real(&self) -> bool {
        self.experiment.real().is_some()
    }

    /// Whether our model of units is at work: in the built-in service, or in a simulation of a real one.
    pub fn is_modelled(&self) -> bool {
        !self.is_real() || self.mode == Mode::Simulated
    }

    pub fn has_supply(&self) -> bool {
        self.is_modelled() || self.experiment.supply().is_some()
    }

    pub fn needs_mapping(&self) -> bool {
        self.has_supply() || self.experiment.calibration.is_some()
    }

    pub fn must_probe(&self) -> bool {
        // Each of several services is probed by itself, and so in a simulation.
        self.needs_mapping() && self.given_mapping.is_none() && self.parts.is_empty()
    }

    /// The experiment's, or else the usual one if anything needs it.
    pub fn slo(&self) -> Option<Slo> {
        let mut limited =
            self.experiment.thresholds.iter().filter_map(|threshold| Metric::named(&threshold.metric).ok());
        let is_needed = self.each_service().iter().any(Self::needs_mapping)
            || limited.any(|metric| metric.needs == Needs::Slo);
        self.experiment.slo.or(is_needed.then(|| self.experiment.usual_slo()))
    }

    pub fn slo_limits(&self) -> Option<SloLimits> {
        self.slo().map(SloLimits::of)
    }

    pub fn window_s(&self) -> Option<f64> {
        Some(self.experiment.slo?.window?.0)
    }

    /// Nothing for a real system that runs live, where every field has its effect.
    pub fn unmodelled(&self) -> Option<BTreeMap<String, String>> {
        let of_each = self.each_service().iter().flat_map(|part| workload::unjudged(&part.experiment));
        self.is_modelled().then(|| of_each.collect())
    }

    pub fn method(&self) -> Method {
        // Capacity does not grow in proportion then.
        if self.is_modelled() && self.experiment.entrance().mechanics.shared_capacity.is_some() {
            return Method::Detailed;
        }
        let usual = if self.mode == Mode::Simulated { Method::Detailed } else { Method::Simple };
        self.experiment.analysis.method.unwrap_or(usual)
    }

    /// The mean `work` of the run's requests.
    pub fn mean_work(&self) -> f64 {
        self.mean_mix.work_at(0.0)
    }

    /// The requests a second, in the run's mix, that saturate one modelled unit.
    pub fn unit_saturation(&self) -> f64 {
        self.model.unit_capacity / self.mean_work()
    }

    /// The mean time that a modelled unit takes for one of the run's requests, in seconds.
    pub fn mean_service_s(&self) -> f64 {
        self.model.mean_service_s() * self.mean_work()
    }

    pub fn target(&self) -> String {
        match self.experiment.url() {
            Some(url) => redact_url(url),
            None if self.experiment.request.targets.is_some() => "the URLs of the targets".into(),
            None if self.is_real() => "the URLs of the script or the mix".into(),
            None if self.replica().is_some() => {
                format!("the built-in model server, {}/s a replica", readable(self.model.unit_capacity))
            }
            None if self.parts.len() > 1 => format!("{} built-in services", self.parts.len()),
            None => format!("the built-in service, {}/s a unit", readable(self.model.unit_capacity)),
        }
    }

    fn policy(&self, mapping: &Mapping, demand: &Series) -> Result<Box<dyn Policy>> {
        self.policy_of(
            &*self.experiment.entrance().autoscaler.recipe,
            mapping,
            demand,
            self.experiment.load.lead_in_s(),
        )
    }

    /// The measurement begins `warmup` seconds after the policy's first.
    pub fn policy_of(
        &self,
        recipe: &dyn Recipe,
        mapping: &Mapping,
        demand: &Series,
        warmup: f64,
    ) -> Result<Box<dyn Policy>> {
        recipe.build(&policy::Context {
            startup: self.model.startup.0 + self.model.startup_spread.0,
            usage: self.model.usage(),
            mapping,
            demand,
            warmup,
            row_s: self.load.profile.row_length().map_or(1, |row| row.round().max(1.0) as usize),
            table: &self.experiment.key("autoscaler"),
        })
    }

    pub fn controller(&self, mapping: &Mapping, demand: &Series) -> Result<Controller> {
        Ok(Controller::new(self.policy(mapping, demand)?, self.model.min_units, self.max_units))
    }

    /// Here and below, `sent` is the profile after calibration.
    pub fn warm_up_rate(&self, sent: &Profile) -> f64 {
        self.experiment.load.options.warmup_rate.map_or(sent.rate(0.0).max(0.0), |rate| rate.0)
    }

    /// The highest rate, that of the warm-up included.
    pub fn peak(&self, sent: &Profile) -> f64 {
        sent.rate(self.load.survey.peak_time).max(self.warm_up_rate(sent))
    }

    pub fn timeline(&self, sent: &Profile, seed: u64) -> Timeline {
        let options = &self.experiment.load.options;
        Timeline {
            warm_up: Schedule::warm_up(self.warm_up_rate(sent), options.warmup.0, options.spacing, seed),
            origin: options.warmup.nanos() + options.warmup_pause.nanos(),
            measured: match &self.load.recorded {
                Some(times) => Schedule::Recorded(times.clone()),
                None => Schedule::new(sent.clone(), options.spacing, seed),
            },
        }
    }

    /// The experiment with what the plan has settled written into it. Defaults may change, and it must still repeat.
    pub fn settled(&self, seed: u64) -> Experiment {
        let mut experiment = self.experiment.clone();
        experiment.seed = seed;
        experiment.slo = self.slo();
        for (service, part) in experiment.services.iter_mut().zip(self.each_service()) {
            if !part.is_real() {
                service.model.max_units = Some(part.max_units);
            }
        }
        experiment
    }

    pub fn original(&self) -> Original<'_> {
        let times =
            self.load.recorded.as_deref().map_or(Times::Profile(&self.load.original), Times::Recorded);
        Original { times, lengths: &self.load.lengths.rows }
    }
}
