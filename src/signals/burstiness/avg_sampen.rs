//! AvgSampEn: sample entropy block by block (Ali-Eldin et al., algorithm 3).

use serde_json::json;

use super::pairs::{MAX_COMPARISONS, Pairs};
use super::sample_entropy::NO_MATCH_REMEDY;
use super::{Figure, Measure, Options, Outcome, Undefined, need_rows};
use crate::base::numeric::quantile;
use crate::base::units::DAY;
use crate::load::trace::Trace;

pub const MEASURE: Measure = Measure {
    key: "avg_sampen",
    title: "AvgSampEn",
    reading: "0 without bursts, higher with more; it answers to relative noise more than to rare spikes",
    of: avg_sampen,
};

/// The paper has rows of a minute, blocks of a day and patterns of an hour. Finer rows keep its numbers of rows.
const MOST_BLOCK_ROWS: usize = 1440;
const MOST_PATTERN_ROWS: usize = 60;
/// Where a day has fewer rows than this, a block is a week, and has at least the rows of a week of hours.
const FEW_ROWS_A_DAY: usize = 96;
const LEAST_WEEK_ROWS: usize = 168;
/// The paper's tolerance r is this share of this quantile of a block.
const TOLERANCE_SHARE: f64 = 0.3;
const TOLERANCE_QUANTILE: f64 = 0.7;
fn avg_sampen(trace: &Trace, options: &Options) -> Outcome {
    let values = &trace.values;
    let rows_in = |seconds: f64| (seconds / trace.step).round() as usize;
    let day = rows_in(DAY);
    let usual = if day >= FEW_ROWS_A_DAY { day.min(MOST_BLOCK_ROWS) } else { (7 * day).max(LEAST_WEEK_ROWS) };
    let length = options.block.unwrap_or(usual.min(values.len()));
    let m = options.pattern.unwrap_or(rows_in(3600.0).min(length / 24).clamp(2, MOST_PATTERN_ROWS));
    need_rows(values, length.max(m + 2))?;
    if length < m + 2 {
        let reason = format!("a block of {length} rows cannot hold two patterns of {} rows", m + 1);
        return Err(Undefined { reason, remedy: "lengthen --block or shorten --pattern" });
    }
    if length as f64 * values.len() as f64 / 2.0 > MAX_COMPARISONS {
        let reason = format!("comparing all pairs of rows in blocks of {length} would take too long");
        return Err(Undefined { reason, remedy: "shorten --block, or give a longer --step" });
    }
    let tolerance = |block: &[f64]| {
        options
            .tolerance
            .unwrap_or_else(|| TOLERANCE_SHARE * quantile(&mut block.to_vec(), TOLERANCE_QUANTILE))
    };
    let blocks: Vec<Pairs> =
        values.chunks_exact(length).map(|block| Pairs::count(block, m, tolerance(block))).collect();
    let entropies: Vec<f64> = blocks.iter().filter_map(|pairs| pairs.entropy()).collect();
    if entropies.is_empty() {
        let reason = format!("no block has two matching patterns of {} rows", m + 1);
        return Err(Undefined { reason, remedy: NO_MATCH_REMEDY });
    }
    let mut sum = 0.0;
    let mut weight = 0.0;
    for entropy in &entropies {
        sum = entropy + options.weight * sum;
        weight = 1.0 + options.weight * weight;
    }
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
