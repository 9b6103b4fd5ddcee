//! Checks what the flow engine found request by request: all of it, or its hardest stretches.

use super::bench::{Bench, Patience, Trial};
use super::exams::Exam;
use super::result::{Confirmed, Figures, higher};
use super::score::{BIN_S, Score};
use crate::base::error::Result;
use crate::experiment::SimulationEngine;
use crate::scaling::policy::kubernetes::FromManifest;

const BIN: f64 = BIN_S as f64;
const MOST_STRETCHES: usize = 200;

/// The simulations that confirm one exam.
pub struct Confirmation {
    pub trials: Vec<Trial>,
    /// Of the flow over the whole exam, if the trials are only stretches of it. Each then comes by requests and by flow.
    whole: Option<Score>,
}

fn by_requests(trial: &Trial) -> Trial {
    Trial { engine: SimulationEngine::Requests, ..trial.clone() }
}

impl Confirmation {
    /// It simulates no more than `budget` requests, and so may have no trial at all.
    pub fn plan(
        bench: &Bench,
        manifest: &FromManifest,
        exam: &Exam,
        budget: f64,
        patience: Patience,
    ) -> Result<Self> {
        let first = &exam.trials[0];
        let affordable = (budget / bench.requests_of(first).max(1.0)) as usize;
        if affordable > 0 {
            return Ok(Self {
                trials: exam.trials.iter().take(affordable).map(by_requests).collect(),
                whole: None,
            });
        }
        let whole = bench.run(manifest, first, patience)?;
        let mut trials: Vec<Trial> = Vec::new();
        let mut left = budget;
        for index in hardest_first(bench, first, &whole) {
            let stretch =
                stretch_around(index, first, &whole, bench.slo.window.map_or(0.0, |window| window.0));
            if trials.iter().any(|other| other.from_s < stretch.to_s && stretch.from_s < other.to_s) {
                continue;
            }
            left -= bench.requests_of(&stretch);
            if left < 0.0 || trials.len() == 2 * MOST_STRETCHES {
                break;
            }
            trials.extend([by_requests(&stretch), stretch]);
        }
        Ok(Self { trials, whole: Some(whole) })
    }

    /// `scores` are those of its trials.
    pub fn result(&self, scores: &[Score]) -> Option<Confirmed> {
        if scores.is_empty() {
            return None;
        }
        let Some(whole) = &self.whole else {
            let Figures { violations_percent, worst_window_percent, pod_hours, .. } = Figures::of(scores);
            return Some(Confirmed {
                violations_percent,
                worst_window_percent,
                pod_hours: Some(pod_hours),
                stretches: None,
            });
        };
        let mut missed = [0.0; 2];
        let mut windows = [None; 2];
        for (index, score) in scores.iter().enumerate() {
            missed[index % 2] += score.missed as f64;
            windows[index % 2] = higher(windows[index % 2], score.worst_window_percent);
        }
        let [by_requests, by_flow] = missed;
        // The rest of the flow's misses are taken to be off by as much as these, if there are enough of these to tell.
        let spread = if by_flow >= 0.02 * whole.missed as f64 {
            (whole.missed as f64 / by_flow.max(1.0)).max(1.0)
        } else {
            1.0
        };
        let corrected = (whole.missed as f64 + spread * (by_requests - by_flow)).max(0.0);
        let window_error =
            windows[0].zip(windows[1]).map_or(0.0, |(by_requests, by_flow)| by_requests - by_flow);
        Some(Confirmed {
            violations_percent: (100.0 * corrected / whole.requests.max(1) as f64).min(100.0),
            worst_window_percent: whole
                .worst_window_percent
                .map(|percent| (percent + window_error).clamp(0.0, 100.0)),
            pod_hours: None,
            stretches: Some(scores.len() / 2),
        })
    }
}

/// The indices of the bins: first those with an event, which the flow does not see, then by their misses and their load.
fn hardest_first(bench: &Bench, trial: &Trial, whole: &Score) -> Vec<usize> {
    let events = &bench.plan().experiment.events;
    let has_event =
        |index: usize| events.iter().any(|event| ((event.at.0 - trial.from_s) / BIN).floor() == index as f64);
    let mut indices: Vec<usize> = (0..whole.bins.len()).collect();
    indices.sort_by_key(|&index| {
        std::cmp::Reverse((has_event(index), whole.bins[index].missed, whole.bins[index].requests))
    });
    indices
}

/// The bin and the next, after one in which the autoscaler settles.
fn stretch_around(index: usize, trial: &Trial, whole: &Score, window_s: f64) -> Trial {
    let from_s = trial.from_s + index as f64 * BIN;
    let first = index.saturating_sub(1);
    Trial {
        from_s,
        to_s: (from_s + (2.0 * BIN).max(window_s)).min(trial.to_s),
        start_s: trial.from_s + first as f64 * BIN,
        pods: Some(whole.bins[first].pods.clone()),
        ..trial.clone()
    }
}
