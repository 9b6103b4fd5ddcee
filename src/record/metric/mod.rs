//! The figures of a summary that thresholds, comparisons and reports refer to by name. Each is one row of one table.

mod measure;
mod table;
mod tokens;

pub use measure::Measure;
pub use table::METRICS;

use super::Summary;
use super::summary::ServiceSummary;
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;
use crate::base::units::readable;

#[derive(Clone, Debug)]
pub struct Metric {
    pub name: &'static str,
    pub unit: &'static str,
    /// A few words that follow its value on a report's first screen.
    pub label: &'static str,
    pub sentence: &'static str,
    pub direction: Direction,
    /// The least worsening that counts as a regression, in its unit.
    pub floor: f64,
    pub needs: Needs,
    /// It sets the supply against the demand, so runs with different demands cannot be compared by it.
    pub is_against_demand: bool,
    /// It is what more units cost, and so what a better kept SLO may have to be paid with.
    pub is_price: bool,
    /// It is a share of requests that missed the SLO, which the SLO itself limits.
    pub is_violations: bool,
    /// The runs in which it is judged against a baseline, unless the scenario names other metrics.
    pub judged_in: Runs,
    /// The runs whose reports show it on their first screen.
    pub headline_in: Runs,
    /// For a figure of latency, the percentage of the requests that may take any time without moving it.
    pub tail_percent: Option<f64>,
    pub value: fn(&Summary) -> Option<f64>,
    /// Nothing if one service has no such figure of its own.
    pub of_service: Option<fn(&ServiceSummary) -> Option<f64>>,
    /// Whether tables show it for this run. Restarts are worth no row where there were none.
    pub is_notable: fn(&Summary) -> bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    LowerIsBetter,
    HigherIsBetter,
    BestAtZero,
}

/// What a run must have for the metric to have a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Needs {
    Requests,
    Slo,
    /// An SLO with a window.
    Window,
    /// A demand and a supply.
    Supply,
    /// Modelled pods.
    Pods,
    /// Modelled nodes.
    Nodes,
    /// Requests to a language model.
    Llm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Runs {
    None,
    WithSupply,
    WithoutSupply,
    All,
}

impl Runs {
    pub fn include(self, has_supply: bool) -> bool {
        match self {
            Self::None => false,
            Self::WithSupply => has_supply,
            Self::WithoutSupply => !has_supply,
            Self::All => true,
        }
    }
}

impl Metric {
    /// What a row of the table does not say.
    const USUAL: Self = Self {
        name: "",
        unit: "",
        label: "",
        sentence: "",
        direction: Direction::LowerIsBetter,
        floor: 0.0,
        needs: Needs::Requests,
        is_against_demand: false,
        is_price: false,
        is_violations: false,
        judged_in: Runs::None,
        headline_in: Runs::None,
        tail_percent: None,
        value: |_| None,
        of_service: None,
        is_notable: |_| true,
    };

    pub fn named(name: &str) -> Result<&'static Self> {
        METRICS.iter().find(|metric| metric.name == name).ok_or_else(|| {
            let known: Vec<&str> = METRICS.iter().map(|metric| metric.name).collect();
            // As in `latency_p95`, or `latency_ms.p95` from the summary.
            let within = known.iter().find(|known| name.rsplit(['_', '.']).any(|word| word == **known));
            let help = match (name, within) {
                ("http_req_failed", _) => "k6's `rate<0.01` is written `error_percent < 1`".into(),
                ("http_req_duration", _) => "k6's `p(95)<300` is written `p95 < 300ms`".into(),
                (_, Some(known)) => format!("did you mean `{known}`?"),
                (_, None) => suggestion(name, &known),
            };
            Error::input(format!("unknown metric `{name}`")).help(help)
        })
    }

    /// A value on a scale on which lower is always better.
    pub fn badness(&self, value: f64) -> f64 {
        match self.direction {
            Direction::LowerIsBetter => value,
            Direction::HigherIsBetter => -value,
            Direction::BestAtZero => value.abs(),
        }
    }

    /// A value with its unit, or "no data".
    pub fn show(&self, value: Option<f64>) -> String {
        value.map_or("no data".into(), |value| format!("{} {}", readable(value), self.unit).trim_end().into())
    }
}
