//! Judging a run against a stored one: a regression is a worsening beyond both the tolerance and the noise.
//!
//! Where both are simulated, both are repeated on the same seeds. Chance then hits both alike, and what is left
//! of it shows in the spread of the differences.

use std::path::Path;

use super::scenario::RegressionKeys;
use super::simulator::in_parallel;
use super::statistics::{Estimate, deviation};
use super::{Context, Plan, Scenario, Simulator};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::numeric::{mean, student_reach};
use crate::record::folder::{DEMAND, RUN, SCENARIO};
use crate::record::summary::{BaselineVerdict, Change};
use crate::record::{Folder, Metric, Mode, RunInfo, Summary};
use crate::scaling::elasticity::{Series, stretches};

/// The metrics that are judged by default, each with the least worsening that counts.
const ELASTIC: [(&str, f64); 6] = [
    ("accuracy_under", 0.02),
    ("accuracy_over", 0.02),
    ("timeshare_under", 1.0),
    ("timeshare_over", 1.0),
    ("slo_violations", 0.25),
    ("cost", 0.0),
];
/// The same for load alone.
const PLAIN: [(&str, f64); 3] = [("slo_violations", 0.25), ("error_percent", 0.25), ("p95", 1.0)];
/// The repeats of one scenario get about this many requests in all.
const REPEAT_BUDGET: f64 = 2e7;

pub struct Baseline {
    pub folder: Folder,
    pub summary: Summary,
    pub demand: Series,
    pub profile_id: String,
}

pub fn default_metrics(has_elasticity: bool) -> Vec<&'static str> {
    (if has_elasticity { &ELASTIC[..] } else { &PLAIN }).iter().map(|metric| metric.0).collect()
}

/// Whether two runs face the same task: the same demand, or without one the same profile.
pub fn same_load((demand, profile_id): (&Series, &str), (other, other_id): (&Series, &str)) -> bool {
    match demand.span() {
        None => other.rows.is_empty() && profile_id == other_id,
        span => {
            span == other.span()
                && stretches(demand, other).iter().all(|stretch| stretch.demand == stretch.supply)
        }
    }
}

pub fn different_load(ours: &str, theirs: &str) -> Error {
    Error::input(format!("{ours} has another demand curve than {theirs}, so their figures cannot be compared"))
        .help("use the same profile, duration and noise seed, with [calibration] or with one `analysis.mapping` for both")
}

/// Violations of different SLOs are different figures. Latencies are in milliseconds.
pub fn check_slo([ours, theirs]: [(&str, Option<f64>); 2]) -> Result<()> {
    match ours.1.zip(theirs.1) {
        Some((own, other)) if (own / other - 1.0).abs() > 1e-9 => Err(Error::input(format!(
            "the SLO of {} is {own} ms and that of {} is {other} ms, so their figures cannot be compared",
            ours.0, theirs.0
        ))
        .help("use the same `slo.latency` for both")),
        _ => Ok(()),
    }
}

impl Baseline {
    pub fn open(path: &Path) -> Result<Self> {
        let folder = Folder::open(path)?;
        let (info, summary): (RunInfo, _) = (folder.read_json(RUN)?, folder.summary()?);
        if summary.partial || !summary.valid {
            return Err(Error::input(format!("the run in {} is partial or not valid", path.display()))
                .help("compare only whole, valid runs"));
        }
        Ok(Self { demand: folder.series(DEMAND)?, profile_id: info.profile_id, folder, summary })
    }

    pub fn slo_ms(&self) -> Option<f64> {
        self.summary.slo.map(|slo| slo.latency_ms)
    }

    /// Refuses another SLO and a named metric without data, and returns a warning of another price.
    pub fn check_terms(&self, plan: &Plan) -> Result<Option<String>> {
        check_slo([("this run", plan.slo_ms()), ("the baseline", self.slo_ms())])?;
        for name in plan.scenario.regression.metrics.iter().flatten() {
            if (Metric::named(name)?.value)(&self.summary).is_none() {
                let error = Error::input(format!("the baseline has no data for `{name}`"))
                    .help("judge another metric");
                return Err(plan.scenario.at("regression.metrics", error));
            }
        }
        let (ours, theirs) =
            (plan.scenario.system.unit_hour_price, self.summary.cost.map(|cost| cost.unit_hour_price));
        Ok(theirs.filter(|&theirs| theirs != ours).map(|theirs| {
            format!("a unit-hour costs {ours} here and {theirs} in the baseline; `unit_seconds` compares the use alone")
        }))
    }

    pub fn check_load(&self, demand: &Series, profile_id: &str) -> Result<()> {
        if same_load((&self.demand, &self.profile_id), (demand, profile_id)) {
            return Ok(());
        }
        Err(different_load("this run", &format!("the baseline {}", self.folder.path.display())))
    }

    /// Its stored scenario, if it was simulated and can be again.
    pub fn simulator(&self, context: &Context) -> Result<Option<Simulator>> {
        if self.summary.mode != Mode::Simulated {
            return Ok(None);
        }
        let simulator = Scenario::open(&self.folder.file(SCENARIO), &[]).and_then(|mut scenario| {
            (scenario.analysis.mapping, scenario.analysis.capacities) =
                (None, Some(self.summary.capacity.clone()));
            Simulator::new(Plan::new(scenario, Mode::Simulated, &mut Vec::new())?, &context.silenced())
        });
        optional(simulator, &self.folder, context)
    }

    /// `repeat` simulates the run that is being judged. Metrics that could not be are added to `warnings`.
    pub fn judge(
        &self,
        summary: &Summary,
        repeat: Option<&Simulator>,
        keys: &RegressionKeys,
        warnings: &mut Vec<String>,
        context: &Context,
    ) -> Result<BaselineVerdict> {
        let defaults = default_metrics(summary.elasticity.or(self.summary.elasticity).is_some());
        let names =
            keys.metrics.as_ref().map_or(defaults, |names| names.iter().map(String::as_str).collect());
        let metrics = names.into_iter().map(Metric::named).collect::<Result<Vec<_>>>()?;
        let runs =
            keys.runs.unwrap_or((REPEAT_BUDGET / summary.requests.planned as f64).clamp(4.0, 12.0) as usize);
        let seeds: Vec<u64> = (0..runs as u64).map(|index| self.summary.seed.wrapping_add(index)).collect();
        let repeats = |simulator: &Simulator, title| {
            in_parallel(title, &seeds, context, |&seed| simulator.run(seed, None, context))
        };
        let before = self
            .simulator(context)?
            .map(|simulator| optional(repeats(&simulator, "repeating the baseline"), &self.folder, context));
        let before = before.transpose()?.flatten().unwrap_or_default();
        let near = |a: Option<f64>, b: Option<f64>| {
            a.zip(b).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-6 * a.abs().max(1e-3))
        };
        let reproduces = before.first().is_some_and(|again| {
            metrics.iter().all(|metric| near((metric.value)(again), (metric.value)(&self.summary)))
        });
        if !before.is_empty() && !reproduces {
            context.progress.note(
                "repeating the baseline gives other figures than it stores, so the stored ones are compared",
            );
        }
        let after = repeat
            .filter(|_| reproduces)
            .map(|simulator| repeats(simulator, "repeating this run"))
            .transpose()?;
        let change = |metric: &&Metric| {
            // More successes are better, and jitter is best at 0.
            let badness = |value: f64| if metric.name == "succeeded" { -value } else { value.abs() };
            let values = |runs: &[Summary]| runs.iter().map(metric.value).collect::<Option<Vec<f64>>>();
            let (baseline, value, noise) = match &after {
                Some(after) => {
                    let (before, after) = (values(&before)?, values(after)?);
                    let differences: Vec<f64> =
                        before.iter().zip(&after).map(|(before, after)| after - before).collect();
                    (mean(&before), mean(&after), Estimate::of(&differences)?.margin)
                }
                // Two single runs differ by chance with √2 times the deviation of one. Each of six metrics gets
                // a chance of 0.5 % of a false alarm.
                None => {
                    let noise = deviation(&values(&before)?)
                        .map(|one| student_reach(0.99, (runs - 1) as f64) * one * 2f64.sqrt());
                    ((metric.value)(&self.summary)?, (metric.value)(summary)?, noise)
                }
            };
            // What is left of rounding is no noise.
            let noise = noise.map(|noise| if noise < 1e-9 * baseline.abs() { 0.0 } else { noise });
            let floor = ELASTIC
                .iter()
                .chain(&PLAIN)
                .find(|known| known.0 == metric.name)
                .map_or(0.0, |known| known.1);
            let tolerance = (baseline.abs() * keys.tolerance / 100.0).max(floor);
            let regressed = badness(value) - badness(baseline) > tolerance.max(noise.unwrap_or(0.0));
            Some(Change { metric: metric.name.into(), baseline, value, tolerance, noise, regressed })
        };
        let changes: Vec<Change> = metrics.iter().filter_map(change).collect();
        if changes.is_empty() {
            return Err(Error::input(
                "no metric has data in both this run and the baseline, so nothing can be judged",
            )
            .help("compare runs of the same kind, or change `regression.metrics`"));
        }
        let is_skipped = |metric: &&&Metric| {
            changes.iter().all(|change| change.metric != metric.name)
                && [summary, &self.summary].into_iter().any(|side| (metric.value)(side).is_some())
        };
        warnings.extend(metrics.iter().filter(is_skipped).map(|metric| {
            format!(
                "`{}` was not judged against the baseline, since some of the runs have no data for it",
                metric.name
            )
        }));
        Ok(BaselineVerdict {
            folder: self.folder.path.display().to_string(),
            regressed: changes.iter().any(|change| change.regressed),
            tolerance_percent: keys.tolerance,
            noise_runs: before.len(),
            paired: after.is_some(),
            changes,
        })
    }
}

/// A stored run that cannot be repeated is still a baseline, with only the tolerance to judge by.
fn optional<T>(result: Result<T>, folder: &Folder, context: &Context) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() != ErrorKind::Interrupted => {
            context.progress.note(&format!(
                "{} cannot be repeated to learn the noise: {}",
                folder.path.display(),
                error.message()
            ));
            Ok(None)
        }
        result => result.map(Some),
    }
}
