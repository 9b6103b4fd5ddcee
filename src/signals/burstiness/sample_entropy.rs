//! SampEn of the whole trace.

use serde_json::json;

use super::pairs::{MAX_COMPARISONS, Pairs};
use super::{Figure, Measure, Options, Outcome, Undefined, need_rows};
use crate::base::numeric::variance;
use crate::base::units::{grouped, readable};
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "sample_entropy",
    title: "sample entropy",
    reading: "0 if patterns always go on as they did before; about 2.2 for pure noise at the default settings",
    of: sample_entropy,
};

pub const NO_MATCH_REMEDY: &str =
    "shorten --pattern, widen --tolerance, or smooth the noise with a longer --step";

/// By custom m is 2 and r is 0.2 standard deviations.
fn sample_entropy(trace: &Trace, options: &Options) -> Outcome {
    let values = &trace.values;
    let m = options.pattern.unwrap_or(2);
    need_rows(values, m + 2)?;
    let most = (2.0 * MAX_COMPARISONS).sqrt() as usize;
    if values.len() > most {
        let reason =
            format!("it compares all pairs of rows, and is limited to {} rows", grouped(most as u64));
        return Err(Undefined { reason, remedy: "give a longer --step, or cut with --from and --to" });
    }
    let r = options.tolerance.unwrap_or_else(|| 0.2 * variance(values).sqrt());
    let pairs = Pairs::count(values, m, r);
    let tolerance = readable(r);
    let value = pairs.entropy().ok_or_else(|| Undefined {
        reason: format!("no two patterns of {} rows match within {tolerance}", m + 1),
        remedy: NO_MATCH_REMEDY,
    })?;
    let details = json!({"m": m, "r": r, "pairs_m": pairs.of_m, "pairs_m_plus_1": pairs.of_m_plus_1});
    Ok(Figure { value, details, remark: format!("m = {m}, r = {tolerance}") })
}
