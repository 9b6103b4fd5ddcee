//! How closely a supply follows a demand.

use serde::{Deserialize, Serialize};

use super::Series;

/// With demand d, supply s and the window's length T. Zero is ideal for all but the last three.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Elasticity {
    /// ∫ max(s − d, 0) dt / T, in units.
    pub accuracy_over: f64,
    /// ∫ max(d − s, 0) dt / T, in units.
    pub accuracy_under: f64,
    /// The percentage of the time with s > d.
    pub timeshare_over: f64,
    /// The percentage of the time with s < d.
    pub timeshare_under: f64,
    /// Units added or removed by the supply less those by the demand, a minute.
    pub jitter: f64,
    /// 100 · ∫ max(s − d, 0) / max(d, 1) dt / T: accuracy as a percentage of demand.
    pub theta_over: f64,
    /// 100 · ∫ max(d − s, 0) / max(d, 1) dt / T.
    pub theta_under: f64,
    /// The percentage of grid steps in which supply and demand do not move in the same direction.
    pub instability: f64,
    /// The length of those grid steps, in seconds.
    pub instability_step_s: f64,
    /// ∫ d dt.
    pub demand_unit_seconds: f64,
    /// ∫ s dt.
    pub supply_unit_seconds: f64,
}

/// A time in which neither series changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    pub start: f64,
    pub end: f64,
    pub demand: u32,
    pub supply: u32,
}

/// The demand's window cut at every change of either series. Empty if either has no rows.
pub fn stretches(demand: &Series, supply: &Series) -> Vec<Stretch> {
    let Some((first, last)) = demand.span() else { return Vec::new() };
    let times = demand.rows.iter().chain(&supply.rows).map(|&(time, _)| time);
    let mut times: Vec<f64> = times.filter(|time| (first..=last).contains(time)).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let stretch = |pair: &[f64]| {
        Some(Stretch {
            start: pair[0],
            end: pair[1],
            demand: demand.at(pair[0])?,
            supply: supply.at(pair[0])?,
        })
    };
    times.windows(2).filter_map(stretch).collect()
}

impl Elasticity {
    pub(crate) const GRID_STEP: f64 = 1.0;

    /// Over the window from the demand's first row to its last; nothing if that is empty or supply is unknown.
    pub(crate) fn measure(demand: &Series, supply: &Series, grid_step: f64) -> Option<Self> {
        let (first, last) = demand.span().filter(|(first, last)| last > first && !supply.rows.is_empty())?;
        let length = last - first;
        let supply = supply.cut(first, last);
        let stretches = stretches(demand, &supply);
        let mean = |value: &dyn Fn(f64, f64) -> f64| {
            let areas = stretches.iter().map(|s| value(s.demand.into(), s.supply.into()) * (s.end - s.start));
            areas.sum::<f64>() / length
        };
        Some(Self {
            accuracy_over: mean(&|d, s| (s - d).max(0.0)),
            accuracy_under: mean(&|d, s| (d - s).max(0.0)),
            timeshare_over: 100.0 * mean(&|d, s| f64::from(s > d)),
            timeshare_under: 100.0 * mean(&|d, s| f64::from(s < d)),
            jitter: (supply.adaptations() as f64 - demand.adaptations() as f64) / (length / 60.0),
            theta_over: 100.0 * mean(&|d, s| (s - d).max(0.0) / d.max(1.0)),
            theta_under: 100.0 * mean(&|d, s| (d - s).max(0.0) / d.max(1.0)),
            instability: instability(demand, &supply, (first, last), grid_step),
            instability_step_s: grid_step,
            demand_unit_seconds: demand.unit_seconds(),
            supply_unit_seconds: supply.unit_seconds(),
        })
    }
}

/// Step k runs from grid point k − 1 to k. Only steps that hold a row can differ, so only those are visited.
fn instability(demand: &Series, supply: &Series, (first, last): (f64, f64), step: f64) -> f64 {
    let point = |index: u64| (first + index as f64 * step).min(last);
    let count = (((last - first) / step - 1e-9).ceil() as u64).max(1);
    let around = |&(time, _): &(f64, u32)| {
        let below = ((time - first) / step) as u64;
        [below, below.saturating_add(1)].map(|index| index.clamp(1, count))
    };
    let mut candidates: Vec<u64> = demand.rows.iter().chain(&supply.rows).flat_map(around).collect();
    candidates.sort_unstable();
    candidates.dedup();
    let direction = |series: &Series, index: u64| series.at(point(index)).cmp(&series.at(point(index - 1)));
    let differing =
        candidates.into_iter().filter(|&index| direction(demand, index) != direction(supply, index));
    100.0 * differing.count() as f64 / count as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lagging_supply_scores_its_lag() {
        let demand = Series { rows: vec![(0.0, 1), (20.0, 3), (40.0, 1), (60.0, 1)] };
        let supply = Series { rows: vec![(0.0, 1), (26.0, 3), (52.0, 1)] };
        let scores = Elasticity::measure(&demand, &supply, 1.0).unwrap();
        assert_eq!((scores.accuracy_under, scores.accuracy_over), (0.2, 0.4));
        assert_eq!((scores.timeshare_under, scores.timeshare_over, scores.jitter), (10.0, 20.0, 0.0));
        assert_eq!((scores.theta_over, scores.instability), (40.0, 400.0 / 60.0));
    }

    #[test]
    fn an_empty_window_has_no_figures() {
        let point = Series { rows: vec![(5.0, 1), (5.0, 2)] };
        assert_eq!(Elasticity::measure(&point, &point, 1.0), None);
    }
}
