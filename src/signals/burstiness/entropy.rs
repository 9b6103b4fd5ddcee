//! How evenly requests are spread over time: normalised entropy (Minh et al.) and the entropy plot (Wang et al.).

use serde_json::json;

use super::{Figure, Measure, Options, Outcome, need_requests, need_rows};
use crate::base::numeric::slope;
use crate::base::units::{grouped, readable};
use crate::load::trace::Trace;

pub const NORMALISED: Measure = Measure {
    key: "normalised_entropy",
    title: "normalised entropy",
    reading: "1 if requests are spread evenly, 0 if all fall into one row; blind to the order of the rows",
    of: normalised,
};

pub const SLOPE: Measure = Measure {
    key: "entropy_slope",
    title: "entropy plot slope",
    reading: "bits gained by halving the intervals: 1 for even load, lower the burstier on all time scales",
    of: plot_slope,
};

/// The plot counts as a straight line from this R² on.
const STRAIGHT: f64 = 0.98;

/// −Σ p log₂ p, where p is each part's share of the total.
fn bits(parts: &[f64]) -> f64 {
    let total: f64 = parts.iter().sum();
    let shares = parts.iter().map(|part| part / total).filter(|&share| share > 0.0);
    shares.fold(0.0, |bits, share| bits - share * share.log2())
}

fn normalised(trace: &Trace, _: &Options) -> Outcome {
    let values = &trace.values;
    need_rows(values, 2)?;
    need_requests(values)?;
    let value = (bits(values) / (values.len() as f64).log2()).min(1.0);
    Ok(Figure { value, details: json!({}), remark: format!("{} intervals", grouped(values.len() as u64)) })
}

/// The plot has the entropy of the trace cut into 1, 2, 4, … equal intervals against the number of halvings.
fn plot_slope(trace: &Trace, _: &Options) -> Outcome {
    let values = &trace.values;
    need_rows(values, 8)?;
    need_requests(values)?;
    let mut parts = shared_out(values, 1 << values.len().ilog2());
    let mut plot = vec![bits(&parts)];
    while parts.len() > 1 {
        parts = parts.chunks(2).map(|pair| pair[0] + pair[1]).collect();
        plot.insert(0, bits(&parts));
    }
    let (value, fit) = slope(&(0..).map(f64::from).zip(plot.iter().copied()).collect::<Vec<_>>());
    let doubt = if fit < STRAIGHT { "; the plot is bent, so one slope does not describe it" } else { "" };
    let remark = format!("{} halvings, R² = {}{doubt}", plot.len() - 1, readable(fit));
    Ok(Figure { value, details: json!({"r_squared": fit, "entropy_bits": plot}), remark })
}

/// The rows gathered into fewer equal intervals. A row on a border is shared in proportion.
fn shared_out(values: &[f64], count: usize) -> Vec<f64> {
    let rows = values.len();
    let mut parts = vec![0.0; count];
    // In units of 1 / count rows, a row is `count` long and an interval `rows`.
    for (row, value) in values.iter().enumerate() {
        let part = row * count / rows;
        let within = ((part + 1) * rows - row * count).min(count);
        parts[part] += value * within as f64 / count as f64;
        if within < count {
            parts[part + 1] += value * (count - within) as f64 / count as f64;
        }
    }
    parts
}
