//! Burst density (Shen et al.): how often the high frequencies of a trace add to its load.

use realfft::RealFftPlanner;
use serde_json::json;

use super::{Figure, Measure, Options, Outcome, Undefined, need_rows, need_variation};
use crate::base::numeric::{highest, mean};
use crate::base::units::{grouped, readable};
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "burst_density",
    title: "burst density",
    reading: "the share of rows above the slow trend: about 0.5 for even noise, lower for few tall bursts",
    of: burst_density,
};

/// A transform of awkward length needs a hundred bytes a row.
const MAX_ROWS: usize = 4_000_000;

fn burst_density(trace: &Trace, options: &Options) -> Outcome {
    let values = &trace.values;
    let share = options.high_frequencies;
    need_rows(values, 8)?;
    need_variation(values)?;
    if values.len() > MAX_ROWS {
        let reason = format!("it is limited to {} rows", grouped(MAX_ROWS as u64));
        return Err(Undefined { reason, remedy: "give a longer --step" });
    }
    let pattern = high_pass(values, share);
    // The transforms multiply by the number of rows, and leave rounding where the pattern is 0.
    let rounding = 1e-12 * highest(values) * values.len() as f64;
    let positive = pattern.iter().filter(|&&value| value > rounding).count();
    let remark = format!("the highest {} % of frequencies", readable(100.0 * share));
    Ok(Figure {
        value: positive as f64 / values.len() as f64,
        details: json!({"high_frequencies": share}),
        remark,
    })
}

/// The series rebuilt from the highest `share` of its frequencies, times the number of rows.
fn high_pass(values: &[f64], share: f64) -> Vec<f64> {
    let mut planner = RealFftPlanner::new();
    let forward = planner.plan_fft_forward(values.len());
    let inverse = planner.plan_fft_inverse(values.len());
    let centre = mean(values);
    let mut series: Vec<f64> = values.iter().map(|value| value - centre).collect();
    let mut spectrum = forward.make_output_vec();
    forward.process(&mut series, &mut spectrum).expect("the buffers have the planned lengths");
    let frequencies = spectrum.len() - 1;
    let kept = ((share * frequencies as f64).round() as usize).clamp(1, frequencies);
    spectrum[..=frequencies - kept].fill(0.0.into());
    inverse.process(&mut spectrum, &mut series).expect("the spectrum is that of a real series");
    series
}
