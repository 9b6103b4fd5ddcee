//! The search for the best parts within a budget of containers.
//!
//! Each round adds more corners and bursts than the budget allows, refits, and takes out those that are
//! missed least. A step costs a pass over the rows, and the number of steps is fixed, so time grows with the
//! trace.

use super::bursts::{self, Burst, Proposal};
use super::layer::{Change, Layer};
use super::loss::Loss;
use crate::base::numeric::median;
use crate::base::random::Stream;
use crate::load::extract::series::Series;

const ROUNDS: u64 = 24;
/// In each round the model grows this many times, each time by this share.
const GROWTH_STEPS: u64 = 3;
const GROWTH_SHARE: f64 = 0.12;
/// The lines that the layers start with: one for each hour of a daily season and for each day of the week.
const SEASON_LINES: usize = 24;
const WEEK_LINES: usize = 7;
/// The same for the trend of a trace in which nothing repeats.
const TREND_LINES: usize = 8;
/// After this many passes of pruning, only what the budget demands is removed.
const PRUNING_PASSES: usize = 8;

/// The logarithm of the load is the sum of all these.
#[derive(Clone, Debug)]
pub struct Parts {
    /// The season and the week, where the trace has them, and last the trend.
    pub layers: Vec<Layer>,
    pub bursts: Vec<Burst>,
}

impl Parts {
    /// A burst takes two containers: its own, and the calm before it.
    pub fn containers(&self) -> usize {
        self.layers.iter().map(Layer::containers).sum::<usize>() + 2 * self.bursts.len()
    }

    /// Adds all parts, times `sign`, to each row's value.
    pub fn add_to(&self, values: &mut [f64], sign: f64) {
        for layer in &self.layers {
            layer.add_to(values, sign);
        }
        for burst in &self.bursts {
            burst.add_to(values, sign);
        }
    }
}

#[derive(Clone, Copy)]
enum Edit {
    Corner(usize, Change),
    /// With its index, if it is to be removed.
    Burst(usize, Burst),
}

struct Search {
    parts: Parts,
    /// Each row's logarithm less the model's.
    misses: Vec<f64>,
    loss: Loss,
    /// A container must lower the loss by this much, or it only follows noise.
    price: f64,
}

/// `period` and `week` are in seconds.
pub fn run(
    series: &Series,
    loss: Loss,
    period: Option<f64>,
    week: Option<f64>,
    budget: usize,
    price: f64,
    progress: &dyn Fn(f64),
) -> Parts {
    let mut layers = Vec::new();
    if period.is_some() {
        layers.push(Layer::new(series, period, SEASON_LINES));
    }
    if week.is_some() {
        layers.push(Layer::new(series, week, WEEK_LINES));
    }
    // The week and the trend start coarse, so that neither takes what repeats more often.
    let trend_lines = week.or(period).map_or(TREND_LINES, |cycle| (series.duration / cycle) as usize);
    layers.push(Layer::new(series, None, trend_lines.min(budget / 2)));
    let parts = Parts { layers, bursts: Vec::new() };
    let mut search = Search { parts, misses: loss.targets.clone(), loss, price };
    search.start();

    let mut best: Option<(Parts, Vec<f64>)> = None;
    for round in 0..ROUNDS {
        // A wide c finds the large features first, and a narrow one then sharpens the fit.
        let early = (1.0 - 2.0 * round as f64 / ROUNDS as f64).max(0.0);
        search.loss.rescale(&search.misses, 1.5 + 2.0 * early);
        for step in 0..GROWTH_STEPS {
            search.grow(Stream::new(round, "growth").branch(step));
        }
        search.prune(budget);
        let judge = |parts: &Parts, misses: &[f64]| {
            (search.loss.peak_excess(misses), search.loss.total(misses) + price * parts.containers() as f64)
        };
        if best
            .as_ref()
            .is_none_or(|(parts, misses)| judge(&search.parts, &search.misses) < judge(parts, misses))
        {
            best = Some((search.parts.clone(), search.misses.clone()));
        }
        search.loss.heed_peaks(&search.misses);
        progress((round + 1) as f64 / ROUNDS as f64);
    }
    best.map_or(search.parts, |(parts, _)| parts)
}

impl Search {
    /// Puts the trend at the median, and fits the even corners.
    fn start(&mut self) {
        let counted = (0..self.misses.len()).filter(|&row| self.loss.counts(row));
        let level = median(counted.map(|row| self.misses[row])).unwrap_or(0.0);
        let trend = self.parts.layers.len() - 1;
        for corner in &mut self.parts.layers[trend].corners {
            corner.value = level;
        }
        for miss in &mut self.misses {
            *miss -= level;
        }
        for _ in 0..4 {
            self.loss.rescale(&self.misses, 4.0);
            self.refit(false);
        }
        self.loss.gauge_noise(&self.misses);
    }

    fn refit(&mut self, moving: bool) {
        for layer in &mut self.parts.layers {
            let cells = layer.cells(&self.misses, &self.loss);
            layer.add_to(&mut self.misses, 1.0);
            layer.refit(&cells, moving);
            layer.add_to(&mut self.misses, -1.0);
        }
        let bursts = &mut self.parts.bursts;
        for index in 0..bursts.len() {
            bursts[index].add_to(&mut self.misses, 1.0);
            let room = bursts::room(bursts, index, self.misses.len());
            bursts[index] = bursts[index].improved(room, &self.misses, &self.loss).burst;
            bursts[index].add_to(&mut self.misses, -1.0);
        }
    }

    /// Adds the most promising corners and bursts. Chance varies the choice, or each round would try the
    /// same.
    fn grow(&mut self, random: Stream) {
        let count = ((self.parts.containers() as f64 * GROWTH_SHARE) as usize).max(3);
        let mut edits: Vec<(f64, Edit)> = Vec::new();
        for (index, layer) in self.parts.layers.iter().enumerate() {
            let additions = layer.additions(&layer.cells(&self.misses, &self.loss));
            edits.extend(additions.into_iter().map(|change| (change.gain, Edit::Corner(index, change))));
        }
        let bursts = bursts::additions(&self.parts.bursts, &self.misses, &self.loss, count);
        // A burst takes two containers, and the gain of a corner is reckoned at about half its true size.
        for Proposal { gain, burst } in bursts {
            edits.push((gain / 4.0, Edit::Burst(0, burst)));
        }
        for (place, (gain, _)) in (0..).zip(&mut edits) {
            *gain *= random.at(place).uniform().powi(2);
        }
        edits.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        edits.truncate(count);
        self.apply(&edits, true);
    }

    /// Removes what is missed least until the budget holds, and all that is not worth its price.
    fn prune(&mut self, budget: usize) {
        for pass in 0.. {
            let excess = self.parts.containers().saturating_sub(budget);
            // Each removal changes the worth of the others, so they are judged afresh after a part of them.
            let mut quota = excess.div_ceil(2).max(excess.min(2));
            let mut chosen = Vec::new();
            let mut blocked: Vec<Vec<bool>> =
                self.parts.layers.iter().map(|layer| vec![false; layer.corners.len()]).collect();
            for (cost, edit) in self.removals() {
                if quota == 0 && (cost >= self.price || pass >= PRUNING_PASSES) {
                    break;
                }
                if let Edit::Corner(layer, Change { index, .. }) = edit {
                    if blocked[layer][index] {
                        continue;
                    }
                    blocked[layer][index - 1..=index + 1].fill(true);
                }
                quota = quota.saturating_sub(if matches!(edit, Edit::Burst(..)) { 2 } else { 1 });
                chosen.push((cost, edit));
            }
            if chosen.is_empty() {
                break;
            }
            self.apply(&chosen, false);
        }
        self.refit(true);
    }

    /// What each removal would cost for each container that it frees, the cheapest first.
    fn removals(&self) -> Vec<(f64, Edit)> {
        let mut edits = Vec::new();
        for (index, layer) in self.parts.layers.iter().enumerate() {
            let removals = layer.removals(&self.misses, &self.loss);
            edits.extend(removals.into_iter().map(|change| (-change.gain, Edit::Corner(index, change))));
        }
        for (index, &burst) in self.parts.bursts.iter().enumerate() {
            edits.push((-burst.gain(&self.misses, &self.loss, -1.0) / 2.0, Edit::Burst(index, burst)));
        }
        edits.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        edits
    }

    fn apply(&mut self, edits: &[(f64, Edit)], adding: bool) {
        let mut changes = vec![Vec::new(); self.parts.layers.len()];
        let mut gone = vec![false; self.parts.bursts.len()];
        for &(_, edit) in edits {
            match edit {
                Edit::Corner(layer, change) => changes[layer].push(change),
                Edit::Burst(_, burst) if adding => {
                    burst.add_to(&mut self.misses, -1.0);
                    self.parts.bursts.push(burst);
                }
                Edit::Burst(index, burst) => {
                    burst.add_to(&mut self.misses, 1.0);
                    gone[index] = true;
                }
            }
        }
        let mut gone = gone.into_iter();
        self.parts.bursts.retain(|_| gone.next() != Some(true));
        self.parts.bursts.sort_by_key(|burst| burst.start);
        for (layer, changes) in
            self.parts.layers.iter_mut().zip(changes).filter(|(_, changes)| !changes.is_empty())
        {
            // The weights from before the edit tell where the layer should be; those after it might give up
            // on it.
            let cells = layer.cells(&self.misses, &self.loss);
            layer.add_to(&mut self.misses, 1.0);
            if adding {
                layer.add(&changes)
            } else {
                layer.remove(&changes)
            }
            layer.refit(&cells, false);
            layer.add_to(&mut self.misses, -1.0);
        }
        self.refit(true);
    }
}
