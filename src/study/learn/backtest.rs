//! Sets the pods of a replay against the recorded ones.

use serde::Serialize;

use super::replay::{Model, Replayer};
use crate::base::error::Result;
use crate::base::numeric::{mean, median};
use crate::study::simulator::in_parallel;

/// A backtest is good within this many pods, or within this share of the mean size if that is more.
const GOOD_PODS: f64 = 0.7;
const GOOD_SHARE: f64 = 0.1;
/// Chance alone sets two runs of a small service about this many pods apart.
const CHANCE_PODS: f64 = 0.3;

#[derive(Clone, Debug, Serialize)]
pub struct Backtest {
    /// The mean distance between the simulated and the recorded ready pods. At each row, the simulated size is the
    /// median of the seeds.
    pub mean_abs_error_units: f64,
    /// The same for one seed, on average. This holds the simulation's chance as well as the history's.
    pub single_run_error_units: f64,
    /// Positive if the simulation has more pods.
    pub mean_error_units: f64,
    /// That of the best fixed size, which any model should beat.
    pub fixed_size_error_units: f64,
    pub mean_recorded_units: f64,
    pub allowed_error_units: f64,
    pub is_good: bool,
    /// The seconds after the history's start.
    pub from_s: f64,
    pub to_s: f64,
    pub seeds: usize,
    /// The times of the rows, with the simulated size.
    #[serde(skip)]
    pub simulated: Vec<(f64, f64)>,
}

fn distance(values: &[f64], from: f64) -> f64 {
    mean(&values.iter().map(|value| (value - from).abs()).collect::<Vec<_>>())
}

impl Backtest {
    /// The plan's own reasons for care are added to `warnings`.
    pub(super) fn of(
        replayer: &Replayer,
        model: &Model,
        most_requests: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let history = replayer.history;
        let rows = history.liveliest(most_requests);
        let seeds = history.seeds(&rows, most_requests);
        let replay = replayer.replay(model, &rows)?;
        warnings.extend(replay.plan.warnings.iter().cloned());
        let runs = in_parallel("backtesting", seeds, replayer.context, |&seed| replay.sizes(seed))?;
        let of_single_runs: Vec<f64> = runs.iter().flat_map(|sizes| replay.errors(sizes)).collect();
        let at_row = |row: usize| median(runs.iter().map(|sizes| sizes[row])).unwrap_or(0.0);
        let simulated: Vec<f64> = (0..rows.len()).map(at_row).collect();
        let errors = replay.errors(&simulated);
        let recorded: Vec<f64> =
            history.ready[rows.clone()].iter().copied().filter(|size| size.is_finite()).collect();
        let fixed_size_error = distance(&recorded, median(recorded.iter().copied()).unwrap_or(0.0));
        // A service that hardly scales is near its model in any case, so the model must also match a fixed size.
        let allowed = GOOD_PODS.min(fixed_size_error.max(CHANCE_PODS)).max(GOOD_SHARE * mean(&recorded));
        let error = distance(&errors, 0.0);
        Ok(Self {
            mean_abs_error_units: error,
            single_run_error_units: distance(&of_single_runs, 0.0),
            mean_error_units: mean(&errors),
            fixed_size_error_units: fixed_size_error,
            mean_recorded_units: mean(&recorded),
            allowed_error_units: allowed,
            is_good: error <= allowed,
            from_s: history.time(rows.start),
            to_s: history.time(rows.end - 1),
            seeds: seeds.len(),
            simulated: rows.map(|row| history.time(row)).zip(simulated).collect(),
        })
    }
}
