//! The figures of a summary that thresholds, comparisons and reports refer to by name.

use super::Summary;
use crate::base::error::{Error, Result};
use crate::base::input::suggestion;

#[derive(Debug)]
pub struct Metric {
    pub name: &'static str,
    pub unit: &'static str,
    pub meaning: &'static str,
    /// Needs a demand and a supply.
    pub needs_supply: bool,
    pub value: fn(&Summary) -> Option<f64>,
}

const fn elastic(
    name: &'static str,
    unit: &'static str,
    meaning: &'static str,
    value: fn(&Summary) -> Option<f64>,
) -> Metric {
    Metric { name, unit, meaning, needs_supply: true, value }
}

const fn plain(
    name: &'static str,
    unit: &'static str,
    meaning: &'static str,
    value: fn(&Summary) -> Option<f64>,
) -> Metric {
    Metric { name, unit, meaning, needs_supply: false, value }
}

fn percent_of_planned(summary: &Summary, count: u64) -> Option<f64> {
    (summary.requests.planned > 0).then(|| 100.0 * count as f64 / summary.requests.planned as f64)
}

#[rustfmt::skip]
pub const METRICS: [Metric; 27] = [
    elastic("accuracy_under", "units", "Units missing, on average over the whole run.",
        |s| Some(s.elasticity?.accuracy_under)),
    elastic("accuracy_over", "units", "Units in surplus, on average over the whole run.",
        |s| Some(s.elasticity?.accuracy_over)),
    elastic("timeshare_under", "%", "The share of the time with too few units.",
        |s| Some(s.elasticity?.timeshare_under)),
    elastic("timeshare_over", "%", "The share of the time with too many units.",
        |s| Some(s.elasticity?.timeshare_over)),
    elastic("jitter", "/min", "Adaptations beyond those that demand made; below 0, adaptations missed.",
        |s| Some(s.elasticity?.jitter)),
    elastic("theta_under", "%", "Units missing, as a share of the demand at the time.",
        |s| Some(s.elasticity?.theta_under)),
    elastic("theta_over", "%", "Units in surplus, as a share of the demand at the time.",
        |s| Some(s.elasticity?.theta_over)),
    elastic("instability", "%", "Seconds in which supply and demand did not move the same way.",
        |s| Some(s.elasticity?.instability)),
    plain("slo_violations", "%", "Planned requests that did not succeed within the SLO's latency.",
        |s| s.slo?.violations_percent),
    plain("time_to_repair", "s", "The mean length of a spell of seconds that missed the SLO.",
        |s| s.slo?.mean_time_to_repair_s),
    elastic("unit_seconds", "", "Time paid for, with units that were starting or draining.",
        |s| Some(s.cost?.unit_seconds)),
    elastic("cost", "", "That time in unit-hours, times their price.",
        |s| Some(s.cost?.total)),
    plain("p50", "ms", "Half of the requests ended within this of their planned time.", |s| s.latency_ms.p50),
    plain("p75", "ms", "75 % of the requests ended within this of their planned time.", |s| s.latency_ms.p75),
    plain("p90", "ms", "90 % of the requests ended within this of their planned time.", |s| s.latency_ms.p90),
    plain("p95", "ms", "95 % of the requests ended within this of their planned time.", |s| s.latency_ms.p95),
    plain("p99", "ms", "99 % of the requests ended within this of their planned time.", |s| s.latency_ms.p99),
    plain("p999", "ms", "99.9 % of the requests ended within this of their planned time.", |s| s.latency_ms.p999),
    plain("max", "ms", "The slowest request, from its planned time.", |s| s.latency_ms.max),
    plain("mean", "ms", "The mean latency, from the planned time.", |s| s.latency_ms.mean),
    plain("lateness_p99", "ms", "99 % of the requests left within this of their planned time.",
        |s| s.lateness_ms.p99),
    plain("failed", "", "Requests with a bad reply or a transport error.", |s| Some(s.requests.failed as f64)),
    plain("timed_out", "", "Requests without a whole reply in time.", |s| Some(s.requests.timed_out as f64)),
    plain("dropped", "", "Requests that the generator never sent.", |s| Some(s.requests.dropped as f64)),
    plain("succeeded", "", "Requests whose reply was as expected.", |s| Some(s.requests.succeeded as f64)),
    plain("error_percent", "%", "Planned requests that did not succeed, for whatever reason.",
        |s| percent_of_planned(s, s.requests.planned - s.requests.succeeded)),
    plain("dropped_percent", "%", "Planned requests that the generator never sent.",
        |s| percent_of_planned(s, s.requests.dropped)),
];

impl Metric {
    pub fn named(name: &str) -> Result<&'static Self> {
        METRICS.iter().find(|metric| metric.name == name).ok_or_else(|| {
            let known: Vec<&str> = METRICS.iter().map(|metric| metric.name).collect();
            let ending = known.iter().find(|known| name.rsplit(['_', '.']).any(|word| word == **known));
            let help =
                ending.map_or_else(|| suggestion(name, &known), |known| format!("did you mean `{known}`?"));
            Error::input(format!("unknown metric `{name}`")).help(help)
        })
    }

    /// For a figure of latency, the share of the requests that may take any time without moving it.
    pub fn percent_above(name: &str) -> Option<f64> {
        let shares = [
            ("p50", 50.0),
            ("p75", 25.0),
            ("p90", 10.0),
            ("p95", 5.0),
            ("p99", 1.0),
            ("p999", 0.1),
            ("max", 0.0),
            ("mean", 0.0),
        ];
        shares.into_iter().find(|share| share.0 == name).map(|share| share.1)
    }

    pub fn needs_slo(name: &str) -> bool {
        ["slo_violations", "time_to_repair"].contains(&name)
    }

    /// A value with its unit, or "no data".
    pub fn show(&self, value: Option<f64>) -> String {
        value.map_or("no data".into(), |value| {
            format!("{} {}", crate::base::units::readable(value), self.unit).trim_end().into()
        })
    }
}
