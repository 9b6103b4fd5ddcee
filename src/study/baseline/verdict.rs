//! Judging a run against a stored one: a regression is a worsening beyond both the tolerance and the noise.
//!
//! Where both are simulated, both are repeated on the same seeds. Chance then hits both alike, and what is left
//! of it shows in the spread of the differences.

use super::Baseline;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::numeric::{mean, student_reach};
use crate::experiment::RegressionOptions;
use crate::live::Context;
use crate::record::summary::{BaselineVerdict, Change};
use crate::record::{Metric, Summary};
use crate::study::Simulator;
use crate::study::simulator::in_parallel;
use crate::study::statistics::{Estimate, deviation};

/// The repeats of one scenario get about this many requests in all, on no fewer and no more seeds than these.
const REPEAT_BUDGET: f64 = 2e7;
const FEWEST_REPEATS: f64 = 4.0;
const MOST_REPEATS: f64 = 12.0;
/// Of a single run's noise. It gives each of the six usual metrics a chance of 0.5 % of a false alarm.
const CONFIDENCE: f64 = 0.99;

/// The runs from which noise is learnt, each list on the same seeds.
#[derive(Default)]
struct Repeats {
    before: Vec<Summary>,
    /// Nothing unless both can be repeated, and the baseline's repeat gives its stored figures.
    after: Option<Vec<Summary>>,
    why_not: Option<String>,
}

/// One metric's value in the baseline and in the run, and the difference that chance could explain.
struct Figures {
    baseline: f64,
    value: f64,
    noise: Option<f64>,
}

fn repeat(simulator: &Simulator, title: &str, seeds: &[u64], context: &Context) -> Result<Vec<Summary>> {
    in_parallel(title, seeds, context, |&seed| simulator.run(seed, None, context))
}

impl Baseline {
    /// `simulator` repeats the run that is being judged. Metrics that could not be judged are added to `warnings`.
    pub fn judge(
        &self,
        summary: &Summary,
        simulator: Option<&Simulator>,
        options: &RegressionOptions,
        warnings: &mut Vec<String>,
        context: &Context,
    ) -> Result<BaselineVerdict> {
        let metrics = match &options.metrics {
            Some(names) => names.iter().map(|name| Metric::named(name)).collect::<Result<_>>()?,
            None => Metric::usual(summary.elasticity.or(self.summary.elasticity).is_some()),
        };
        let affordable =
            (REPEAT_BUDGET / summary.requests.planned as f64).clamp(FEWEST_REPEATS, MOST_REPEATS);
        let runs = options.runs.unwrap_or(affordable as usize) as u64;
        let seeds: Vec<u64> = (0..runs).map(|index| self.summary.seed.wrapping_add(index)).collect();
        let repeats = self.repeats(simulator, &metrics, &seeds, warnings, context)?;

        let mut changes = Vec::new();
        for metric in metrics {
            match self.figures(metric, summary, &repeats) {
                Some(figures) => changes.push(change(metric, figures, options.tolerance)),
                None if (metric.value)(summary).or((metric.value)(&self.summary)).is_some() => warnings.push(format!(
                    "`{}` was not judged against the baseline, since some of the runs have no data for it",
                    metric.name
                )),
                None => {}
            }
        }
        if changes.is_empty() {
            return Err(Error::input(
                "no metric has data in both this run and the baseline, so nothing can be judged",
            )
            .help("compare runs of the same kind, or change `regression.metrics`"));
        }
        Ok(BaselineVerdict {
            folder: self.folder.path.display().to_string(),
            regressed: changes.iter().any(|change| change.regressed),
            tolerance_percent: options.tolerance,
            noise_runs: repeats.before.len(),
            paired: repeats.after.is_some(),
            not_repeated: repeats.why_not,
            changes,
        })
    }

    /// The reason why a stored run cannot be repeated, as a note. It is still a baseline, with only the tolerance to
    /// judge by. An interruption stays an error.
    pub(in crate::study) fn excuse(&self, error: Error, context: &Context) -> Result<String> {
        if error.kind() == ErrorKind::Interrupted {
            return Err(error);
        }
        let folder = self.folder.path.display();
        let reason = error.message();
        context.progress.note(&format!("{folder} cannot be repeated to learn the noise: {reason}"));
        Ok(reason.into())
    }

    fn repeats(
        &self,
        ours: Option<&Simulator>,
        metrics: &[&Metric],
        seeds: &[u64],
        warnings: &mut Vec<String>,
        context: &Context,
    ) -> Result<Repeats> {
        let is_as_stored = |again: &Summary| {
            metrics.iter().all(|metric| is_near((metric.value)(again), (metric.value)(&self.summary)))
        };
        let before = self.simulator(context).and_then(|stored| {
            let Some(stored) = stored else { return Ok(Vec::new()) };
            let runs = repeat(&stored, "repeating the baseline", seeds, context)?;
            // It may be the very program that is being judged, whose noise would then excuse its own regression.
            if stored.plan.experiment.starts_a_program() && !runs.first().is_none_or(is_as_stored) {
                return Err(Error::input(
                    "its autoscaler's program now gives other figures than it stores, so the program has changed or decides by chance",
                ));
            }
            Ok(runs)
        });
        let before = match before {
            Ok(before) => before,
            Err(error) => {
                return Ok(Repeats { why_not: Some(self.excuse(error, context)?), ..Repeats::default() });
            }
        };
        let Some(again) = before.first() else { return Ok(Repeats::default()) };
        if !is_as_stored(again) {
            warnings.push(
                "repeating the baseline gives other figures than it stores, as after an upgrade or an edit to its folder. \
                 Its stored figures were compared, with the noise of the repeats; write the baseline again"
                    .into(),
            );
            return Ok(Repeats { before, ..Repeats::default() });
        }
        let after = ours.map(|ours| repeat(ours, "repeating this run", seeds, context)).transpose()?;
        Ok(Repeats { before, after, why_not: None })
    }

    /// Nothing if any of the runs has no data for the metric.
    fn figures(&self, metric: &Metric, summary: &Summary, repeats: &Repeats) -> Option<Figures> {
        let values = |runs: &[Summary]| runs.iter().map(metric.value).collect::<Option<Vec<f64>>>();
        let before = values(&repeats.before)?;
        if let Some(after) = &repeats.after {
            let after = values(after)?;
            let differences: Vec<f64> =
                before.iter().zip(&after).map(|(before, after)| after - before).collect();
            let noise = Estimate::of(&differences)?.margin;
            return Some(Figures { baseline: mean(&before), value: mean(&after), noise });
        }
        // Two single runs differ by chance with √2 times the deviation of one.
        let noise = deviation(&before)
            .map(|one| student_reach(CONFIDENCE, (before.len() - 1) as f64) * one * 2f64.sqrt());
        Some(Figures { baseline: (metric.value)(&self.summary)?, value: (metric.value)(summary)?, noise })
    }
}

/// Equal but for the last digits, in which the mathematics of two machines may differ.
fn is_near(one: Option<f64>, other: Option<f64>) -> bool {
    match (one, other) {
        (Some(one), Some(other)) => (one - other).abs() <= 1e-6 * one.abs().max(1e-3),
        _ => one == other,
    }
}

fn change(metric: &Metric, figures: Figures, tolerance_percent: f64) -> Change {
    let Figures { baseline, value, noise } = figures;
    // What is left of rounding is no noise.
    let noise = noise.map(|noise| if noise < 1e-9 * baseline.abs() { 0.0 } else { noise });
    let tolerance = (baseline.abs() * tolerance_percent / 100.0).max(metric.floor);
    let regressed = metric.badness(value) - metric.badness(baseline) > tolerance.max(noise.unwrap_or(0.0));
    Change { metric: metric.name.into(), baseline, value, tolerance, noise, regressed }
}
