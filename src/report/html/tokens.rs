//! The charts of a run's streamed replies from a language model.

use super::latency::latency_chart;
use super::thinning::Thinner;
use super::{Chart, TimeAxis, colour};
use crate::base::error::Result;
use crate::record::folder::TOKENS;
use crate::record::{Folder, Summary, TokenInterval};

/// None for a run without `[llm]`.
pub fn charts(folder: &Folder, summary: &Summary, time: TimeAxis) -> Result<Vec<Chart>> {
    if summary.llm.is_none() {
        return Ok(Vec::new());
    }
    let rows = folder.rows::<TokenInterval>(TOKENS)?;
    let row_s = folder.info()?.seconds_a_row() as f64;
    let seconds = |row: &TokenInterval| (time.end - row.time as f64).ceil().clamp(1.0, row_s);
    let series = |value: &dyn Fn(&TokenInterval) -> Option<f64>| {
        let mut thinner = Thinner::new(time.span());
        for row in &rows {
            thinner.add(row.time as f64 + seconds(row) / 2.0, value(row).unwrap_or(f64::NAN));
        }
        thinner.finish()
    };
    let slo = summary.slo;
    let first =
        latency_chart("Time to first token from the planned time, ms", slo.and_then(|slo| slo.ttft_ms), time)
            .line("p99", colour::VIOLET, &series(&|row| row.ttft_p99_ms))
            .line("p95", colour::BLUE, &series(&|row| row.ttft_p95_ms))
            .line("p50", colour::TEAL, &series(&|row| row.ttft_p50_ms));
    let later = latency_chart("Time per output token, ms", slo.and_then(|slo| slo.tpot_ms), time)
        .line("p99", colour::VIOLET, &series(&|row| row.tpot_p99_ms))
        .line("p95", colour::BLUE, &series(&|row| row.tpot_p95_ms))
        .line("p50", colour::TEAL, &series(&|row| row.tpot_p50_ms));
    let served = Chart::over_time("Tokens of the successes planned for each second", time)
        .line("prompt", colour::INK, &series(&|row| Some(row.prompt_tokens as f64 / seconds(row))))
        .line("output", colour::GREEN, &series(&|row| Some(row.output_tokens as f64 / seconds(row))));
    Ok(vec![first, later, served])
}
