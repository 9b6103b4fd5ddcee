//! The index of dispersion for counts, or Fano factor.

use serde_json::json;

use super::{Figure, Measure, Options, Outcome, need_requests, need_rows};
use crate::base::numeric::Moments;
use crate::base::units::{readable, readable_duration};
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "index_of_dispersion",
    title: "index of dispersion",
    reading: "variance over mean of the counts: 1 for Poisson arrivals, more for bursts; cycles raise it too",
    of: dispersion,
};

/// Intervals needed for a variance worth stating.
const LEAST_INTERVALS: usize = 20;

fn dispersion(trace: &Trace, _: &Options) -> Outcome {
    need_rows(&trace.values, 2)?;
    need_requests(&trace.values)?;
    let counts: Vec<f64> = (0..trace.values.len()).map(|row| trace.count(row)).collect();
    let index = |rows: usize| {
        let mut moments = Moments::default();
        for interval in counts.chunks_exact(rows) {
            moments.add(interval.iter().sum());
        }
        if moments.mean > 0.0 { moments.variance() / moments.mean } else { 0.0 }
    };
    let longer =
        (1..).map(|power| 10usize.pow(power)).take_while(|rows| rows * LEAST_INTERVALS <= counts.len());
    let longer: Vec<(f64, f64)> = longer.map(|rows| (rows as f64 * trace.step, index(rows))).collect();
    let mut remark = format!("per {}", readable_duration(trace.step));
    for &(seconds, index) in &longer {
        remark += &format!("; {} per {}", readable(index), readable_duration(seconds));
    }
    let longer: Vec<_> =
        longer.iter().map(|(seconds, index)| json!({"interval_s": seconds, "value": index})).collect();
    Ok(Figure { value: index(1), details: json!({"longer_intervals": longer}), remark })
}
