//! Stretches in which the load all but vanishes, though it is usually there.

use std::ops::Range;

use crate::base::numeric::median;
use crate::load::extract::series::Series;

/// A row is out if it has less than this share of its usual load.
const REMAINDER: f64 = 0.02;
/// So many requests do not stay away by chance.
const MISSED_REQUESTS: f64 = 20.0;
/// The usual load of a row is also judged from this many cycles on either side, as a trace may grow a
/// hundredfold.
const NEIGHBOURS: usize = 3;

pub struct Outage {
    pub rows: Range<usize>,
    /// The load that stayed away, as a share of the whole trace's.
    pub missed: f64,
}

/// The outages, the one that misses most load first.
pub fn find(series: &Series, period: Option<f64>, week: Option<f64>) -> Vec<Outage> {
    let daily = usual(series, period);
    // A service that is shut every weekend has a weekly pattern, and no outage.
    let weekly = week.filter(|week| series.duration >= 3.0 * week).map(|week| usual(series, Some(week)));
    let overall = |row: usize| weekly.as_ref().map_or(daily[row], |weekly| weekly[row].min(daily[row]));
    let cycle = period.map(|period| (period / series.step).round() as usize);
    let nearby = |row: usize| {
        let cycle = cycle?;
        let rows = (row - (row / cycle).min(NEIGHBOURS) * cycle..series.len()).step_by(cycle);
        median(rows.take(2 * NEIGHBOURS + 1).map(|row| series.rates[row])).filter(|&rate| rate > 0.0)
    };
    let expected = |row: usize| nearby(row).map_or(overall(row), |rate| rate.min(overall(row)));
    // Without a season nothing says what is usual, so only an empty row is suspect.
    let is_out = |&row: &usize| {
        let rate = series.rates[row];
        rate < REMAINDER * overall(row)
            && (rate == 0.0 || (period.is_some() && rate < REMAINDER * expected(row)))
    };
    let rows: Vec<usize> = (0..series.len()).filter(is_out).collect();
    let total: f64 = series.rates.iter().sum();
    let outage = |run: &[usize]| {
        let missed: f64 = run.iter().map(|&row| expected(row)).sum();
        let outage = Outage { rows: run[0]..run[0] + run.len(), missed: missed / total };
        (!series.counted || missed * series.step >= MISSED_REQUESTS).then_some(outage)
    };
    let mut found: Vec<Outage> = rows.chunk_by(|a, b| a + 1 == *b).filter_map(outage).collect();
    found.sort_by(|a, b| b.missed.total_cmp(&a.missed));
    found
}

/// For each row, the median of the rows at its phase of the cycle.
fn usual(series: &Series, cycle: Option<f64>) -> Vec<f64> {
    let rows = cycle.map_or(1.0, |length| length / series.step);
    let phase = |row: usize| (row as f64 % rows + 1e-6) as usize;
    let mut by_phase = vec![Vec::new(); rows as usize + 2];
    for (row, &rate) in series.rates.iter().enumerate() {
        by_phase[phase(row)].push(rate);
    }
    let medians: Vec<f64> = by_phase.into_iter().map(|rates| median(rates).unwrap_or(0.0)).collect();
    (0..series.len()).map(|row| medians[phase(row)]).collect()
}
