//! The table of a comparison: each variant's means, its differences from the first, and its rank.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::experiment::Mode;
use crate::record::summary::BaselineVerdict;
use crate::record::{FORMAT, METRICS, Metric, Summary};
use crate::scaling::elasticity::{Elasticity, elastic_speedup, weighted_speedup};
use crate::study::statistics::Estimate;

/// `comparison.json`. The first variant is the one that the others are set against.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub format: u32,
    pub valid: bool,
    /// Some variant is worse than a stored baseline.
    pub regressed: bool,
    /// The metrics on which the variants were ranked.
    pub ranked_by: Vec<String>,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variant {
    pub name: String,
    pub mode: Mode,
    pub seeds: Vec<u64>,
    /// The run folder of its first seed, relative to the comparison's unless it was stored before.
    pub folder: String,
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
    pub metrics: BTreeMap<String, Estimate>,
    /// Its value less the first variant's. Only where both ran on the same seeds is there a margin.
    pub differences: BTreeMap<String, Estimate>,
    pub elastic_speedup: Option<f64>,
    /// The metric whose 0 leaves the elastic speedup undefined.
    pub speedup_undefined_by: Option<String>,
    pub weighted_speedup: Option<f64>,
    /// The share of its contests that it won: one against each other variant on each ranked metric.
    pub wins_percent: f64,
    pub rank: usize,
    pub baseline: Option<BaselineVerdict>,
}

/// The runs of one variant, in the order of their seeds. There is at least one by the time they are put in a table.
pub(super) struct Results {
    pub name: String,
    pub folder: String,
    pub runs: Vec<Summary>,
}

impl Results {
    fn seeds(&self) -> Vec<u64> {
        self.runs.iter().map(|run| run.seed).collect()
    }

    fn estimate(&self, metric: &Metric) -> Option<Estimate> {
        Estimate::of(&self.runs.iter().filter_map(metric.value).collect::<Vec<_>>())
    }

    fn difference_from(&self, first: &Self, metric: &Metric) -> Option<Estimate> {
        if self.seeds() != first.seeds() {
            // The noise of a single stored run is not known.
            return Some(Estimate {
                mean: self.estimate(metric)?.mean - first.estimate(metric)?.mean,
                margin: None,
            });
        }
        let pairs = self.runs.iter().zip(&first.runs);
        let differences =
            pairs.filter_map(|(ours, theirs)| Some((metric.value)(ours)? - (metric.value)(theirs)?));
        Estimate::of(&differences.collect::<Vec<_>>())
    }

    fn problems(&self) -> Vec<String> {
        let of_each = self
            .runs
            .iter()
            .flat_map(|run| run.problems.iter().map(|problem| format!("seed {}: {problem}", run.seed)));
        of_each.collect()
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = self.runs[0].warnings.clone();
        let missed =
            self.runs.iter().filter(|run| run.thresholds.iter().any(|verdict| !verdict.passed)).count();
        if missed > 0 {
            warnings.push(format!("misses a threshold in {missed} of {} runs", self.runs.len()));
        }
        warnings
    }
}

impl Comparison {
    pub(super) fn of(results: &[Results]) -> Self {
        let mut variants: Vec<Variant> = results.iter().map(|own| describe(own, &results[0])).collect();
        let ranked_by = Metric::usual(results.iter().all(|each| each.runs[0].elasticity.is_some()));
        // Equal shares of wins are told apart by the speedup, which is undefined only for a perfect variant.
        let standing = |variant| {
            (wins_percent(variant, &variants, &ranked_by), variant.weighted_speedup.unwrap_or(f64::MAX))
        };
        let standings: Vec<(f64, f64)> = variants.iter().map(standing).collect();
        for (variant, own) in variants.iter_mut().zip(&standings) {
            variant.wins_percent = own.0;
            variant.rank = 1 + standings.iter().filter(|other| *other > own).count();
        }
        Self {
            format: FORMAT,
            valid: variants.iter().all(|variant| variant.problems.is_empty()),
            regressed: false,
            ranked_by: ranked_by.iter().map(|metric| metric.name.to_owned()).collect(),
            variants,
        }
    }
}

/// A draw, or a contest without data, counts as half a win.
fn wins_percent(ours: &Variant, all: &[Variant], metrics: &[&Metric]) -> f64 {
    let mut wins = 0.0;
    for other in all.iter().filter(|other| other.name != ours.name) {
        for metric in metrics {
            let badness = |variant: &Variant| {
                variant.metrics.get(metric.name).map(|estimate| metric.badness(estimate.mean))
            };
            wins += match (badness(ours), badness(other)) {
                (Some(ours), Some(theirs)) if ours < theirs => 1.0,
                (Some(ours), Some(theirs)) if ours > theirs => 0.0,
                _ => 0.5,
            };
        }
    }
    let contests = (all.len() - 1).max(1) * metrics.len();
    100.0 * wins / contests as f64
}

fn describe(own: &Results, first: &Results) -> Variant {
    let mut metrics = BTreeMap::new();
    let mut differences = BTreeMap::new();
    for metric in METRICS {
        if let Some(estimate) = own.estimate(metric) {
            metrics.insert(metric.name.to_owned(), estimate);
        }
        if let Some(difference) = own.difference_from(first, metric).filter(|_| own.name != first.name) {
            differences.insert(metric.name.to_owned(), difference);
        }
    }
    let scores = mean_elasticity(&first.runs).zip(mean_elasticity(&own.runs));
    let elastic = scores.map(|(baseline, own)| elastic_speedup(&baseline, &own));
    Variant {
        name: own.name.clone(),
        mode: own.runs[0].mode,
        seeds: own.seeds(),
        folder: own.folder.clone(),
        problems: own.problems(),
        warnings: own.warnings(),
        metrics,
        differences,
        elastic_speedup: elastic.and_then(Result::ok),
        speedup_undefined_by: elastic.and_then(Result::err).map(String::from),
        weighted_speedup: scores.and_then(|(baseline, own)| weighted_speedup(&baseline, &own).ok()),
        wins_percent: 0.0,
        rank: 0,
        baseline: None,
    }
}

/// The means of the figures that a speedup is made of.
fn mean_elasticity(runs: &[Summary]) -> Option<Elasticity> {
    let all = runs.iter().map(|run| run.elasticity).collect::<Option<Vec<_>>>()?;
    let mean = |figure: fn(&Elasticity) -> f64| all.iter().map(figure).sum::<f64>() / all.len() as f64;
    Some(Elasticity {
        accuracy_over: mean(|each| each.accuracy_over),
        accuracy_under: mean(|each| each.accuracy_under),
        timeshare_over: mean(|each| each.timeshare_over),
        timeshare_under: mean(|each| each.timeshare_under),
        theta_over: mean(|each| each.theta_over),
        theta_under: mean(|each| each.theta_under),
        ..Elasticity::default()
    })
}
