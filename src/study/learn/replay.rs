//! Plays a part of the history in a simulation, under the present manifest.

use std::ops::Range;

use super::finding::Finding;
use super::history::History;
use crate::base::error::Result;
use crate::base::numeric::running_sums;
use crate::live::Context;
use crate::load::profile::Profile;
use crate::study::{Plan, Simulator};

/// As many of these are run as the effort allows.
const SEEDS: [u64; 8] = [1, 2, 3, 4, 5, 6, 7, 8];
/// Further seeds are run only up to this many requests in all, since a long replay evens out chance by itself.
const ENOUGH_REQUESTS: f64 = 3e6;
/// A simulated second costs about as much as this many requests, for the run and for each pod.
const REQUESTS_A_SECOND: f64 = 30.0;
const REQUESTS_A_POD_SECOND: f64 = 3.0;

/// How a simulation begins.
pub struct Beginning {
    /// Nothing if the history has no dates.
    pub date: Option<String>,
    pub units: u32,
}

/// Makes the plan of a simulation with these values. Its load is replaced.
pub type Planner<'a> = &'a (dyn Fn(&[Finding], &Beginning) -> Result<Plan> + Sync);

/// What a replay takes beside the history.
#[derive(Clone)]
pub struct Model {
    pub values: Vec<Finding>,
    /// The seconds by which the recorded rates trail the recorded sizes.
    pub trail_s: f64,
}

pub struct Replayer<'a> {
    pub history: &'a History,
    pub planner: Planner<'a>,
    pub context: &'a Context<'a>,
}

/// A simulation of some rows, to be run on any seed.
pub struct Replay<'a> {
    replayer: &'a Replayer<'a>,
    pub plan: Plan,
    rows: Range<usize>,
}

impl History {
    pub fn beginning(&self, row: usize) -> Beginning {
        // Pods that are starting will be there soon, and an autoscaler counts them already.
        let units = self.ready[row].max(self.replicas[row].min(2.0 * self.ready[row]));
        Beginning { date: self.date_at(self.time(row)), units: units.round() as u32 }
    }

    /// For each row, 1 if the size has changed since the row before, and else 0.
    pub(super) fn changes(&self) -> Vec<f64> {
        let has_changed = |row: usize| row > 0 && (self.ready[row] - self.ready[row - 1]).abs() > 0.0;
        (0..self.rows()).map(|row| f64::from(has_changed(row))).collect()
    }

    /// What it costs to simulate each row, in requests.
    fn efforts(&self) -> Vec<f64> {
        let a_second =
            |(rate, ready): (f64, &f64)| rate + REQUESTS_A_SECOND + REQUESTS_A_POD_SECOND * ready.max(0.0);
        self.bridged_rates().into_iter().zip(&self.ready).map(|pair| self.step * a_second(pair)).collect()
    }

    /// The seeds on which these rows are replayed.
    pub(super) fn seeds(&self, rows: &Range<usize>, most_requests: f64) -> &'static [u64] {
        let effort: f64 = self.efforts()[rows.clone()].iter().sum();
        &SEEDS[..((most_requests.min(ENOUGH_REQUESTS) / effort) as usize).clamp(1, SEEDS.len())]
    }

    /// The rows within this effort in which the size changed most often; of those, the longest stretch.
    pub(super) fn liveliest(&self, most_requests: f64) -> Range<usize> {
        let efforts = running_sums(&self.efforts());
        let changes = running_sums(&self.changes());
        let merit = |rows: &Range<usize>| (changes[rows.end] - changes[rows.start], rows.len());
        let mut best = 0..2;
        let mut end = 0;
        for start in (0..self.rows()).filter(|&row| (self.ready[row] + self.rps[row]).is_finite()) {
            end = end.max(start);
            while end < self.rows() && efforts[end + 1] - efforts[start] <= most_requests {
                end += 1;
            }
            if end - start >= 2 && merit(&(start..end)) > merit(&best) {
                best = start..end;
            }
        }
        best
    }
}

impl Replayer<'_> {
    pub fn replay(&self, model: &Model, rows: &Range<usize>) -> Result<Replay<'_>> {
        let traffic = Profile::new("the history", self.history.traffic(rows.clone(), model.trail_s));
        let plan = (self.planner)(&model.values, &self.history.beginning(rows.start))?;
        Ok(Replay { replayer: self, plan: plan.for_sizes_under(traffic)?, rows: rows.clone() })
    }
}

impl Replay<'_> {
    /// The simulated ready pods at each row.
    pub fn sizes(&self, seed: u64) -> Result<Vec<f64>> {
        let Replayer { history, context, .. } = self.replayer;
        let quietly = context.silenced();
        let facts = Simulator::new(self.plan.clone(), &quietly)?.facts(seed, None, &quietly)?;
        let supply = &facts.services[0].supply;
        Ok((0..self.rows.len()).map(|row| supply.at(history.time(row)).map_or(0.0, f64::from)).collect())
    }

    /// Simulated less recorded, at the rows where both the size and the rate were recorded.
    pub fn errors(&self, sizes: &[f64]) -> Vec<f64> {
        let history = self.replayer.history;
        let known = self.rows.clone().zip(sizes).filter(|&(row, _)| history.rps[row].is_finite());
        known.map(|(row, size)| size - history.ready[row]).filter(|error| error.is_finite()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_long_a_history_is_replayed_where_the_size_changed_most() {
        let ready = vec![1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 3.0, 4.0, 3.0, 3.0];
        let history =
            History { step: 1.0, rps: vec![1e4; 10], ready, ..History::default() }.settled().unwrap();
        assert_eq!((history.liveliest(4.5e4), history.liveliest(2e5)), (5..9, 0..10));
    }
}
