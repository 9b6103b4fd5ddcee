//! A stored run that others are set against: whether they can be compared with it, and repeating it.

mod likeness;
mod manifests;
mod renewal;
mod task;
mod trade_off;
mod verdict;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

pub use likeness::Likeness;
pub use task::Task;
pub use verdict::Candidate;

use super::archive::{Archive, Trust};
use super::prepared::Prepared;
use super::{Plan, Simulator};
use crate::base::error::{Error, Result};
use crate::experiment::{Experiment, Mode};
use crate::live::Context;
use crate::record::folder::{DEMAND, RUN};
use crate::record::summary::SloLimits;
use crate::record::{Folder, Measure, Needs, RunInfo, Summary, packed};

pub(super) const MIXED_COSTS: &str =
    "one run's cost counts nodes and the other run's cost counts pods; compare `unit_seconds` instead";

#[derive(Clone)]
pub struct Baseline {
    /// As the user gave it: a folder, or a file that one was packed into.
    pub path: PathBuf,
    pub folder: Folder,
    /// Keeps the folder of such a file.
    _unpacked: Option<Arc<TempDir>>,
    pub summary: Summary,
    pub task: Task,
    archive: Archive,
    trust: Trust,
    model_revision: u32,
    /// What gave its summary, if that is not the stored one.
    renewal: Option<Box<Simulator>>,
    /// A warning for whoever is set against it.
    pub caveat: Option<String>,
}

/// Violations of different SLOs are different figures. Each run is given by its name and its SLO's limits.
pub(super) fn check_same_slo(
    ours: (&str, Option<SloLimits>),
    theirs: (&str, Option<SloLimits>),
) -> Result<()> {
    let ((our_name, Some(own)), (their_name, Some(other))) = (ours, theirs) else { return Ok(()) };
    if own.is_same(other) {
        return Ok(());
    }
    let message = format!(
        "the SLO of {our_name} is {own} and that of {their_name} is {other}, so their figures cannot be compared"
    );
    let limits_tokens = own.limits_tokens() || other.limits_tokens();
    let keys = if limits_tokens { "`slo.latency`, `slo.ttft` and `slo.tpot`" } else { "`slo.latency`" };
    Err(Error::input(message).help(format!("use the same {keys} for both")))
}

#[cfg(feature = "internals")]
impl Simulator {
    pub fn task(&self) -> Task {
        Task::of(&self.plan, &self.prepared)
    }
}

impl Baseline {
    pub fn open(path: &Path, archive: Archive, trust: Trust) -> Result<Self> {
        let unpacked = path.is_file().then(|| packed::unpack(path)).transpose()?;
        let folder = Folder::open(unpacked.as_ref().map_or(path, TempDir::path))?;
        let info = folder.info()?;
        let summary = folder.summary()?;
        if summary.partial || !summary.valid {
            return Err(Error::input(format!("the run in {} is partial or not valid", path.display()))
                .help("compare only whole, valid runs"));
        }
        let model_revision = info.model_revision;
        let mut demands = Vec::new();
        for (index, service) in info.each_service().into_iter().enumerate() {
            demands.push((service.name, folder.series(&format!("{}{DEMAND}", info.home_of(index)))?));
        }
        let task = Task::of_stored(info, &summary, demands);
        Ok(Self {
            path: path.into(),
            _unpacked: unpacked.map(Arc::new),
            folder,
            summary,
            task,
            archive,
            trust,
            model_revision,
            renewal: None,
            caveat: None,
        })
    }

    pub fn slo_limits(&self) -> Option<SloLimits> {
        self.summary.slo.map(|slo| slo.limits())
    }

    fn window_s(&self) -> Option<f64> {
        self.summary.slo?.window_s
    }

    /// Refuses another SLO, broken manifests and a named metric without data, and returns a warning of another price.
    pub fn check_terms(&self, plan: &Plan) -> Result<Option<String>> {
        check_same_slo(("this run", plan.slo_limits()), ("the baseline", self.slo_limits()))?;
        let other_request = self.check_manifests(plan)?;
        for name in plan.experiment.regression.metrics.iter().flatten() {
            let measure = Measure::named(name)?;
            if measure.metric.needs == Needs::Window && plan.window_s() != self.window_s() {
                let error = Error::input(format!(
                    "`{name}` cannot be judged, since the baseline has another window or none"
                ))
                .help("use the same `slo.window` for both");
                return Err(plan.experiment.key("regression.metrics").at(error));
            }
            if measure.value(&self.summary).is_none() {
                let error = Error::input(format!("the baseline has no data for `{name}`"))
                    .help("judge another metric");
                return Err(plan.experiment.key("regression.metrics").at(error));
            }
        }
        Ok(self.other_price(plan).or(other_request))
    }

    fn other_price(&self, plan: &Plan) -> Option<String> {
        let ours =
            plan.experiment.nodes.as_ref().and_then(|nodes| nodes.hour_price).filter(|_| plan.is_modelled());
        match (ours, self.summary.nodes.and_then(|nodes| nodes.hour_price)) {
            (None, None) => {}
            (Some(ours), Some(theirs)) => {
                return (ours != theirs).then(|| {
                    format!("a node-hour costs {ours} here and {theirs} in the baseline; `node_seconds` compares the use alone")
                });
            }
            _ => return Some(MIXED_COSTS.into()),
        }
        let is_by_name = self.summary.has_several_services();
        plan.experiment.services.iter().zip(plan.experiment.service_names()).enumerate().find_map(|(index, (service, name))| {
            let stored = match self.summary.services.iter().find(|stored| stored.name == name) {
                Some(stored) if is_by_name => stored.cost,
                _ if index > 0 => None,
                _ => self.summary.services.first().map_or(self.summary.cost, |first| first.cost),
            };
            let ours = service.unit_hour_price;
            let theirs = stored.map(|cost| cost.unit_hour_price).filter(|&theirs| theirs != ours)?;
            let of = if is_by_name { format!(" of {name}") } else { String::new() };
            Some(format!("a unit-hour{of} costs {ours} here and {theirs} in the baseline; `unit_seconds` compares the use alone"))
        })
    }

    /// Refuses a run that has neither its traffic nor its demand, and returns a warning if it has only one.
    pub(super) fn check_load(&self, plan: &Plan, prepared: &Prepared) -> Result<Option<String>> {
        let task = Task::of(plan, prepared);
        let name = format!("the baseline {}", self.path.display());
        let difference = task.difference(&self.task, ["this run", &name])?;
        Ok(difference.map(|difference| task.warning(difference, &self.task, "the baseline")))
    }

    pub(super) fn experiment(&self) -> Result<Experiment> {
        (self.archive.reopen)(&self.folder, self.trust)
    }

    /// Its stored scenario, ready to be simulated again. Nothing if it ran live.
    pub(super) fn simulator(&self, context: &Context) -> Result<Option<Simulator>> {
        if self.summary.mode != Mode::Simulated {
            return Ok(None);
        }
        if let Some(simulator) = &self.renewal {
            return Ok(Some(Simulator::clone(simulator)));
        }
        let mut experiment = self.experiment()?;
        let now = experiment.program_files();
        for (name, hash) in self.folder.read_json::<RunInfo>(RUN)?.program_files {
            if now.get(&name) != Some(&hash) {
                return Err(Error::input(format!(
                    "`{name}`, which its autoscaler's command names, has changed or gone since it ran"
                )));
            }
        }
        experiment.analysis.fix_capacities(Some(&self.summary.capacity));
        experiment.analysis.check(&experiment.key("analysis"))?;
        let plan = Plan::new(experiment, Mode::Simulated, self.archive, &mut Vec::new())?;
        Simulator::new(plan, &context.silenced()).map(Some)
    }
}
