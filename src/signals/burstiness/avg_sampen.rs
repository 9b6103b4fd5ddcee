//! AvgSampEn: sample entropy block by block (Ali-Eldin et al., algorithm 3).

use serde_json::json;

use super::pairs::{MAX_COMPARISONS, Pairs};
use super::sample_entropy::NO_MATCH_REMEDY;
use super::{Figure, Measure, Options, Outcome, Undefined, need_rows};
use crate::base::numeric::quantile;
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "avg_sampen",
    title: "AvgSampEn",
    reading: "0 without bursts, higher with more; it answers to relative noise more than to rare spikes",
    of: avg_sampen,
};

/// The paper has rows of a minute, blocks of a day, patterns of an hour, and r at 30 % of a block's 70th
/// percentile. Finer rows keep its numbers of rows; rows so coarse that a day has few get blocks of a week.
fn avg_sampen(trace: &Trace, options: &Options) -> Outcome {
    let (values, rows_in) = (&trace.values, |seconds: f64| (seconds / trace.step).round() as usize);
    let usual = match rows_in(86_400.0) {
        day @ 96.. => day.min(1440),
        day => (7 * day).max(168),
    };
    let length = options.block.unwrap_or(usual.min(values.len()));
    let m = options.pattern.unwrap_or(rows_in(3600.0).min(length / 24).clamp(2, 60));
    need_rows(values, length.max(m + 2))?;
    if length < m + 2 {
        let reason = format!("a block of {length} rows cannot hold two patterns of {} rows", m + 1);
        return Err(Undefined { reason, remedy: "lengthen --block or shorten --pattern" });
    }
    if length as f64 * values.len() as f64 / 2.0 > MAX_COMPARISONS {
        let reason = format!("comparing all pairs of rows in blocks of {length} would take too long");
        return Err(Undefined { reason, remedy: "shorten --block, or give a longer --step" });
    }
    let tolerance =
        |block: &[f64]| options.tolerance.unwrap_or_else(|| 0.3 * quantile(&mut block.to_vec(), 0.7));
    let blocks: Vec<Pairs> =
        values.chunks_exact(length).map(|block| Pairs::count(block, m, tolerance(block))).collect();
    let entropies: Vec<f64> = blocks.iter().filter_map(|pairs| pairs.entropy()).collect();
    if entropies.is_empty() {
        let reason = format!("no block has two matching patterns of {} rows", m + 1);
        return Err(Undefined { reason, remedy: NO_MATCH_REMEDY });
    }
    let fade =
        |(sum, weight): (f64, f64), entropy| (entropy + options.weight * sum, 1.0 + options.weight * weight);
    let (sum, weight) = entropies.iter().fold((0.0, 0.0), fade);
    let mut remark = format!("m = {m}, {} × {length} rows", blocks.len());
    if entropies.len() < blocks.len() {
        let left_out = blocks.len() - entropies.len();
        remark += &format!(
            "; too low, as the {left_out} noisiest have no match and are left out: {NO_MATCH_REMEDY}"
        );
    }
    let details = json!({
        "m": m,
        "block_rows": length,
        "blocks": blocks.len(),
        "defined_blocks": entropies.len(),
        "sum": sum,
        "pairs_m": blocks.iter().map(|pairs| pairs.of_m).collect::<Vec<_>>(),
        "pairs_m_plus_1": blocks.iter().map(|pairs| pairs.of_m_plus_1).collect::<Vec<_>>(),
    });
    Ok(Figure { value: sum / weight, details, remark })
}
