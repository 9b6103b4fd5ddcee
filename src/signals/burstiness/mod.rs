//! Measures of how bursty a trace is (Ali-Eldin et al.).

mod avg_sampen;
mod burst_density;
mod dispersion;
mod entropy;
mod hurst;
pub mod pairs;
mod sample_entropy;
#[cfg(test)]
mod tests;

use serde_json::Value;

use crate::base::numeric::extremes;
use crate::load::trace::Trace;

/// Settings of the measures. `None` leaves one to the measure's own default.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// The pattern length m of both sample entropies, in rows.
    pub pattern: Option<usize>,
    /// Their tolerance r, in the trace's unit.
    pub tolerance: Option<f64>,
    /// AvgSampEn's block length L, in rows.
    pub block: Option<usize>,
    /// AvgSampEn's weight a of a block against the next.
    pub weight: f64,
    /// The share of the spectrum that burst density counts as high.
    pub high_frequencies: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self { pattern: None, tolerance: None, block: None, weight: 1.0, high_frequencies: 0.8 }
    }
}

/// A measure's value on a trace.
#[derive(Clone, Debug)]
pub struct Figure {
    pub value: f64,
    /// A JSON object of the settings used and of figures met on the way.
    pub details: Value,
    /// The same for people, with any reason for doubt.
    pub remark: String,
}

/// Why a measure has no value on a trace, and what would give it one.
#[derive(Clone, Debug)]
pub struct Undefined {
    pub reason: String,
    pub remedy: &'static str,
}

pub type Outcome = Result<Figure, Undefined>;

pub struct Measure {
    /// Its key in JSON.
    pub key: &'static str,
    pub title: &'static str,
    /// How to read the value.
    pub reading: &'static str,
    pub of: fn(&Trace, &Options) -> Outcome,
}

pub const MEASURES: &[Measure] = &[
    sample_entropy::MEASURE,
    avg_sampen::MEASURE,
    entropy::NORMALISED,
    entropy::SLOPE,
    burst_density::MEASURE,
    dispersion::MEASURE,
    hurst::MEASURE,
];

fn need_rows(values: &[f64], least: usize) -> Result<(), Undefined> {
    if values.len() >= least {
        return Ok(());
    }
    let reason = format!("it needs {least} rows and the trace has {}", values.len());
    Err(Undefined { reason, remedy: "give a longer trace, or a shorter --step" })
}

fn need_requests(values: &[f64]) -> Result<(), Undefined> {
    if values.iter().any(|&value| value > 0.0) {
        return Ok(());
    }
    Err(Undefined {
        reason: "the trace has no requests".into(),
        remedy: "check --from, --to and --value-column",
    })
}

fn need_variation(values: &[f64]) -> Result<(), Undefined> {
    let (low, high) = extremes(values);
    if high - low > (1e-12 * high).max(1e-100) {
        return Ok(());
    }
    Err(Undefined { reason: "the trace is constant".into(), remedy: "give a part in which the load varies" })
}
