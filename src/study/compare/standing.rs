//! The order of the variants: first by how well they keep the SLO, and then by what they cost.

use super::results::Results;
use crate::experiment::Slo;
use crate::record::Summary;
use crate::study::statistics::Estimate;

/// Among variants that miss the SLO, violations within this share of the lowest count as equal, and cost decides.
const SIMILAR_VIOLATIONS: f64 = 0.1;
/// Among variants that meet it, costs within this share of the lowest count as equal, and violations decide.
const SIMILAR_COST: f64 = 0.01;

/// Best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keeping {
    /// In every run, and in every window if those are judged.
    Met,
    /// Over the whole of every run, but not in each window.
    NotInEveryWindow,
    /// On average over the runs, but not in each.
    NotInEveryRun,
    Missed,
    /// There is no SLO, or no request.
    Unknown,
}

/// What all variants are held to.
#[derive(Clone, Copy)]
pub struct Terms {
    /// The percentage of requests that the strictest of their SLOs lets miss it.
    pub allowed: f64,
    /// Nothing unless all have the same.
    pub window_s: Option<f64>,
}

pub type Figure = fn(&Summary) -> Option<f64>;
/// A consumer that falls behind makes no request miss the SLO, and must not pass for a saving.
pub const VIOLATIONS: Figure =
    |run| Some(run.slo?.violations_percent?.max(run.late_messages_percent().unwrap_or(0.0)));
pub const WORST_WINDOW: Figure = |run| Some(run.slo?.worst_window?.violations_percent);
pub const COST: Figure = |run| Some(run.cost?.total);
pub const MEAN_UNITS: Figure = |run| Some(run.cost?.unit_seconds / run.duration_s);

impl Terms {
    pub fn of(all: &[Results]) -> Self {
        let slos = || all.iter().map(|results| results.runs[0].slo);
        let strictest = slos().flatten().map(|slo| slo.percent).fold(0.0, f64::max);
        let window_s = all[0].runs[0].slo.and_then(|slo| slo.window_s);
        let is_shared = slos().all(|slo| slo.and_then(|slo| slo.window_s) == window_s);
        Self { allowed: Slo::allowed_percent(strictest), window_s: window_s.filter(|_| is_shared) }
    }

    pub fn runs_within(&self, results: &Results, figure: Figure) -> usize {
        results.runs.iter().filter(|run| figure(run).is_none_or(|percent| percent <= self.allowed)).count()
    }

    pub fn keeping(&self, results: &Results) -> Keeping {
        let always = |figure| self.runs_within(results, figure) == results.runs.len();
        match results.mean(VIOLATIONS) {
            None => Keeping::Unknown,
            Some(mean) if mean > self.allowed => Keeping::Missed,
            Some(_) if !always(VIOLATIONS) => Keeping::NotInEveryRun,
            Some(_) if self.window_s.is_some() && !always(WORST_WINDOW) => Keeping::NotInEveryWindow,
            Some(_) => Keeping::Met,
        }
    }
}

impl Keeping {
    /// The violations by which variants that keep the SLO this far are told apart.
    pub fn violations(self) -> Figure {
        if self == Self::NotInEveryWindow { WORST_WINDOW } else { VIOLATIONS }
    }
}

pub struct Standing {
    keeping: Keeping,
    violations: f64,
    /// The mean units stand in where they cost nothing.
    cost: f64,
    wins_percent: f64,
}

impl Standing {
    /// `has_costs` says whether every variant has a cost.
    pub fn of(results: &Results, terms: &Terms, has_costs: bool, wins_percent: f64) -> Self {
        let keeping = terms.keeping(results);
        let violations = results.mean(keeping.violations()).unwrap_or(0.0);
        let paid = |figure| results.mean(figure).filter(|_| has_costs).unwrap_or(0.0);
        let cost = if paid(COST) > 0.0 { paid(COST) } else { paid(MEAN_UNITS) };
        Self { keeping, violations, cost, wins_percent }
    }

    /// The figure that counts first, and the share by which it may lie above the lowest and still count as equal.
    fn leading(&self) -> (f64, f64) {
        if self.keeping == Keeping::Met {
            (self.cost, SIMILAR_COST)
        } else {
            (self.violations, SIMILAR_VIOLATIONS)
        }
    }

    /// What decides among those that are equal in that. Lower is better.
    fn deciding(&self) -> [f64; 3] {
        let second = if self.keeping == Keeping::Met { self.violations } else { self.cost };
        [second, self.leading().0, -self.wins_percent]
    }
}

/// From 1. Only variants that are equal in everything share a rank.
pub fn ranks(standings: &[Standing]) -> Vec<usize> {
    let mut ranks = vec![0; standings.len()];
    let mut left: Vec<usize> = (0..standings.len()).collect();
    while let Some(keeping) = left.iter().map(|&index| standings[index].keeping).min() {
        let mut best = left.clone();
        best.retain(|&index| standings[index].keeping == keeping);
        let lowest = best.iter().map(|&index| standings[index].leading().0).fold(f64::INFINITY, f64::min);
        best.retain(|&index| {
            let (figure, share) = standings[index].leading();
            figure <= lowest * (1.0 + share)
        });
        // A stored summary may hold any figures.
        let Some(mut winner) = best.first().or(left.first()).copied() else { break };
        for &index in &best {
            if standings[index].deciding() < standings[winner].deciding() {
                winner = index;
            }
        }
        let rank = standings.len() - left.len() + 1;
        ranks[winner] = rank;
        for index in
            best.into_iter().filter(|&index| standings[index].deciding() == standings[winner].deciding())
        {
            ranks[index] = rank;
        }
        left.retain(|&index| ranks[index] == 0);
    }
    ranks
}

/// Whether chance could explain the difference of two variants in a figure. Nothing if their noise is not known.
pub fn is_within_noise(one: &Results, other: &Results, figure: Figure) -> Option<bool> {
    let Estimate { mean, margin } = one.difference_from(other, figure)?;
    if mean == 0.0 { Some(true) } else { Some(mean.abs() <= margin?) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slo_comes_first_then_far_fewer_violations_and_then_the_cost() {
        let standing = |keeping, violations, cost| Standing { keeping, violations, cost, wins_percent: 0.0 };
        let standings = [
            standing(Keeping::Missed, 83.0, 1.0),
            standing(Keeping::Missed, 10.0, 9.0),
            standing(Keeping::Missed, 10.5, 3.0),
            standing(Keeping::Met, 0.0, 50.0),
            standing(Keeping::Met, 2.0, 20.0),
            standing(Keeping::NotInEveryWindow, 30.0, 5.0),
            standing(Keeping::Met, 2.0, 20.0),
            standing(Keeping::Met, 4.9, 19.9),
        ];
        assert_eq!(ranks(&standings), [8, 7, 6, 4, 1, 5, 1, 3]);
    }
}
