//! The Hurst exponent H, by two estimators, since no single one is reliable.

use serde_json::json;

use super::{Figure, Measure, Options, Outcome, Undefined, need_rows, need_variation};
use crate::base::numeric::{extremes, mean, slope, variance};
use crate::base::units::readable;
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "hurst",
    title: "Hurst exponent",
    reading: "0.5 for independent rows, towards 1 if bursts cluster on all time scales; cycles raise it too",
    of: hurst,
};

/// Estimates that lie further apart than this are both in doubt.
const DISAGREEMENT: f64 = 0.15;

fn hurst(trace: &Trace, _: &Options) -> Outcome {
    let values = &trace.values;
    need_rows(values, 128)?;
    need_variation(values)?;
    let value = by_aggregated_variance(values).ok_or_else(|| Undefined {
        reason: "the trace is constant once a few rows are averaged".into(),
        remedy: "give a part in which the load varies on longer time scales",
    })?;
    let second = by_rescaled_range(values);
    let mut remark = "by aggregated variance".to_owned();
    if let Some(second) = second {
        let doubt = if (second - value).abs() > DISAGREEMENT { ", so trust neither much" } else { "" };
        remark += &format!("; {} by rescaled range{doubt}", readable(second));
    }
    Ok(Figure { value, details: json!({"rescaled_range": second}), remark })
}

/// The sample variance of the means of m rows falls as m^(2H − 2).
fn by_aggregated_variance(values: &[f64]) -> Option<f64> {
    let rounding = 1e-20 * variance(values);
    let spread = |rows: usize| {
        let means: Vec<f64> = values.chunks_exact(rows).map(mean).collect();
        Some(variance(&means) * means.len() as f64 / (means.len() - 1) as f64)
            .filter(|&spread| spread > rounding)
    };
    power_law(1, values.len() / 32, spread).map(|power| 1.0 + power / 2.0)
}

/// Within m rows, the range of the summed distances from the mean, in standard deviations, grows as m^H.
fn by_rescaled_range(values: &[f64]) -> Option<f64> {
    let rescaled = |block: &[f64]| {
        need_variation(block).ok()?;
        let centre = mean(block);
        let mut sum = 0.0;
        let mut add = |value: &f64| {
            sum += value - centre;
            sum
        };
        let (low, high) = extremes(&block.iter().map(&mut add).collect::<Vec<_>>());
        Some((high - low) / variance(block).sqrt())
    };
    power_law(16, values.len() / 2, |rows| {
        let ranges: Vec<f64> = values.chunks_exact(rows).filter_map(rescaled).collect();
        (!ranges.is_empty()).then(|| mean(&ranges))
    })
}

/// The power of m with which a figure changes as m doubles from `least` up to `most`.
fn power_law(least: usize, most: usize, figure: impl Fn(usize) -> Option<f64>) -> Option<f64> {
    let sizes = (0..).map(|doublings| least << doublings).take_while(|&rows| rows <= most);
    let points: Vec<_> = sizes.filter_map(|rows| Some(((rows as f64).ln(), figure(rows)?.ln()))).collect();
    if points.len() < 3 {
        return None;
    }
    let (power, _) = slope(&points);
    Some(power)
}
