//! BUNGEE's four steps: scalability analysis, calibration, measurement and evaluation.

use super::baseline::{Baseline, Candidate, Task};
use super::engine::Engine;
use super::outputs::Outputs;
use super::prepared::{Destination, Prepared};
use super::{Plan, Simulator, disk};
use crate::base::error::Result;
use crate::experiment::Mode;
use crate::live::Context;
use crate::record::Summary;

/// All four steps. The result is also judged against the baseline, if there is one.
pub fn run(
    plan: &Plan,
    destination: Destination,
    baseline: Option<&Baseline>,
    context: &Context,
) -> Result<Summary> {
    let renewed = baseline.map(|baseline| baseline.renewed(Some(&plan.experiment), context)).transpose()?;
    let baseline = renewed.as_ref();
    let repriced = baseline.map(|baseline| baseline.check_terms(plan)).transpose()?.flatten();
    let folder = destination.folder.clone();
    if let Some(folder) = &folder {
        disk::check_names(plan, &folder.path)?;
        if let Some(note) = disk::check(plan, &folder.path)? {
            context.progress.note(&note);
        }
    }
    let mut engine = Engine::of(plan, destination.shard, folder.as_ref(), context)?;
    if plan.experiment.calibration.is_none() {
        // The rate is known already, and an analysis may take an hour.
        engine.check_peak(plan.peak(&plan.load.profile), &mut Vec::new())?;
    }
    let outputs = Outputs::open(plan, context)?;
    let mut prepared = Prepared::new(plan, None, &mut engine, folder.as_ref(), context)?;
    prepared.warnings.extend(repriced);
    if let Some(baseline) = baseline {
        let warning = baseline.check_load(plan, &prepared)?;
        prepared.warnings.extend(warning);
        prepared.warnings.extend(baseline.caveat.clone());
    }
    let facts = prepared.measure(plan, plan.experiment.seed, &mut engine, destination, outputs, context)?;
    drop(engine);

    let mut summary = Summary::of(&facts);
    let Some(baseline) = baseline.filter(|_| !summary.partial) else { return Ok(summary) };
    let task = Task::of(plan, &prepared);
    let simulator = (plan.mode == Mode::Simulated).then(|| Simulator { plan: plan.clone(), prepared });
    let mut warnings = Vec::new();
    let candidate = Candidate { summary: &summary, task: &task, simulator: simulator.as_ref() };
    let verdict = baseline.judge(candidate, &plan.experiment.regression, &mut warnings, context)?;
    summary.warnings.extend(warnings);
    Ok(summary.with_baseline(verdict))
}
