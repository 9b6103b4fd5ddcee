//! Every metric, in the order in which reports list them.

use super::{Direction, Metric, Needs, Runs};
use crate::record::Summary;

/// What a row does not say.
const USUAL: Metric = Metric {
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
};

fn percent_of_planned(summary: &Summary, count: u64) -> Option<f64> {
    (summary.requests.planned > 0).then(|| 100.0 * count as f64 / summary.requests.planned as f64)
}

pub const METRICS: &[Metric] = &[
    Metric {
        name: "accuracy_under",
        unit: "units",
        label: "missing, on average",
        sentence: "Units missing, on average over the whole run.",
        floor: 0.02,
        needs: Needs::Supply,
        is_against_demand: true,
        judged_in: Runs::WithSupply,
        headline_in: Runs::WithSupply,
        value: |summary| Some(summary.elasticity?.accuracy_under),
        ..USUAL
    },
    Metric {
        name: "accuracy_over",
        unit: "units",
        label: "in surplus, on average",
        sentence: "Units in surplus, on average over the whole run.",
        floor: 0.02,
        needs: Needs::Supply,
        is_against_demand: true,
        is_price: true,
        judged_in: Runs::WithSupply,
        headline_in: Runs::WithSupply,
        value: |summary| Some(summary.elasticity?.accuracy_over),
        ..USUAL
    },
    Metric {
        name: "timeshare_under",
        unit: "%",
        label: "of the time short of units",
        sentence: "The share of the time with too few units.",
        floor: 1.0,
        needs: Needs::Supply,
        is_against_demand: true,
        judged_in: Runs::WithSupply,
        headline_in: Runs::WithSupply,
        value: |summary| Some(summary.elasticity?.timeshare_under),
        ..USUAL
    },
    Metric {
        name: "timeshare_over",
        unit: "%",
        label: "of the time in surplus",
        sentence: "The share of the time with too many units.",
        floor: 1.0,
        needs: Needs::Supply,
        is_against_demand: true,
        is_price: true,
        judged_in: Runs::WithSupply,
        headline_in: Runs::WithSupply,
        value: |summary| Some(summary.elasticity?.timeshare_over),
        ..USUAL
    },
    Metric {
        name: "jitter",
        unit: "/min",
        label: "needless changes of size",
        sentence: "Adaptations beyond those that demand made; below 0, adaptations missed.",
        direction: Direction::BestAtZero,
        needs: Needs::Supply,
        is_against_demand: true,
        value: |summary| Some(summary.elasticity?.jitter),
        ..USUAL
    },
    Metric {
        name: "theta_under",
        unit: "%",
        label: "of the demand missing",
        sentence: "Units missing, as a share of the demand at the time.",
        needs: Needs::Supply,
        is_against_demand: true,
        value: |summary| Some(summary.elasticity?.theta_under),
        ..USUAL
    },
    Metric {
        name: "theta_over",
        unit: "%",
        label: "of the demand in surplus",
        sentence: "Units in surplus, as a share of the demand at the time.",
        needs: Needs::Supply,
        is_against_demand: true,
        is_price: true,
        value: |summary| Some(summary.elasticity?.theta_over),
        ..USUAL
    },
    Metric {
        name: "instability",
        unit: "%",
        label: "of the time out of step",
        sentence: "Seconds in which supply and demand did not move the same way.",
        needs: Needs::Supply,
        is_against_demand: true,
        value: |summary| Some(summary.elasticity?.instability),
        ..USUAL
    },
    Metric {
        name: "slo_violations",
        unit: "%",
        label: "missed the SLO",
        sentence: "Planned requests that did not succeed within the SLO's latency.",
        floor: 0.25,
        needs: Needs::Slo,
        is_violations: true,
        judged_in: Runs::All,
        headline_in: Runs::All,
        value: |summary| summary.slo?.violations_percent,
        ..USUAL
    },
    Metric {
        name: "worst_window_violations",
        unit: "%",
        label: "missed it in the worst window",
        sentence: "The same share in the worst sliding window of the length `slo.window`.",
        floor: 1.0,
        needs: Needs::Window,
        is_violations: true,
        judged_in: Runs::All,
        headline_in: Runs::All,
        value: |summary| Some(summary.slo?.worst_window?.violations_percent),
        ..USUAL
    },
    Metric {
        name: "time_to_repair",
        unit: "s",
        label: "to meet the SLO again",
        sentence: "The mean length of a spell of seconds that missed the SLO.",
        needs: Needs::Slo,
        value: |summary| summary.slo?.mean_time_to_repair_s,
        ..USUAL
    },
    Metric {
        name: "unit_seconds",
        label: "unit-seconds paid for",
        sentence: "Time paid for, with units that were starting or draining.",
        needs: Needs::Supply,
        is_price: true,
        value: |summary| Some(summary.cost?.unit_seconds),
        ..USUAL
    },
    Metric {
        name: "cost",
        label: "cost",
        sentence: "That time in unit-hours, times their price.",
        needs: Needs::Supply,
        is_price: true,
        judged_in: Runs::WithSupply,
        value: |summary| Some(summary.cost?.total),
        ..USUAL
    },
    Metric {
        name: "error_percent",
        unit: "%",
        label: "did not succeed",
        sentence: "Planned requests that did not succeed, for whatever reason.",
        floor: 0.25,
        judged_in: Runs::WithoutSupply,
        headline_in: Runs::WithoutSupply,
        value: |summary| percent_of_planned(summary, summary.requests.planned - summary.requests.succeeded),
        ..USUAL
    },
    Metric {
        name: "p50",
        unit: "ms",
        label: "median latency",
        sentence: "Half of the requests ended within this of their planned time.",
        headline_in: Runs::WithoutSupply,
        tail_percent: Some(50.0),
        value: |summary| summary.latency_ms.p50,
        ..USUAL
    },
    Metric {
        name: "p75",
        unit: "ms",
        label: "75th percentile latency",
        sentence: "75 % of the requests ended within this of their planned time.",
        tail_percent: Some(25.0),
        value: |summary| summary.latency_ms.p75,
        ..USUAL
    },
    Metric {
        name: "p90",
        unit: "ms",
        label: "90th percentile latency",
        sentence: "90 % of the requests ended within this of their planned time.",
        tail_percent: Some(10.0),
        value: |summary| summary.latency_ms.p90,
        ..USUAL
    },
    Metric {
        name: "p95",
        unit: "ms",
        label: "95th percentile latency",
        sentence: "95 % of the requests ended within this of their planned time.",
        floor: 1.0,
        judged_in: Runs::WithoutSupply,
        headline_in: Runs::All,
        tail_percent: Some(5.0),
        value: |summary| summary.latency_ms.p95,
        ..USUAL
    },
    Metric {
        name: "p99",
        unit: "ms",
        label: "99th percentile latency",
        sentence: "99 % of the requests ended within this of their planned time.",
        headline_in: Runs::WithoutSupply,
        tail_percent: Some(1.0),
        value: |summary| summary.latency_ms.p99,
        ..USUAL
    },
    Metric {
        name: "p999",
        unit: "ms",
        label: "99.9th percentile latency",
        sentence: "99.9 % of the requests ended within this of their planned time.",
        tail_percent: Some(0.1),
        value: |summary| summary.latency_ms.p999,
        ..USUAL
    },
    Metric {
        name: "max",
        unit: "ms",
        label: "highest latency",
        sentence: "The slowest request, from its planned time.",
        tail_percent: Some(0.0),
        value: |summary| summary.latency_ms.max,
        ..USUAL
    },
    Metric {
        name: "mean",
        unit: "ms",
        label: "mean latency",
        sentence: "The mean latency, from the planned time.",
        tail_percent: Some(0.0),
        value: |summary| summary.latency_ms.mean,
        ..USUAL
    },
    Metric {
        name: "lateness_p99",
        unit: "ms",
        label: "99th percentile lateness",
        sentence: "99 % of the requests left within this of their planned time.",
        value: |summary| summary.lateness_ms.p99,
        ..USUAL
    },
    Metric {
        name: "failed",
        label: "requests failed",
        sentence: "Requests with a bad reply or a transport error.",
        value: |summary| Some(summary.requests.failed as f64),
        ..USUAL
    },
    Metric {
        name: "timed_out",
        label: "requests timed out",
        sentence: "Requests without a whole reply in time.",
        value: |summary| Some(summary.requests.timed_out as f64),
        ..USUAL
    },
    Metric {
        name: "dropped",
        label: "requests never sent",
        sentence: "Requests that the generator never sent.",
        value: |summary| Some(summary.requests.dropped as f64),
        ..USUAL
    },
    Metric {
        name: "succeeded",
        label: "requests succeeded",
        sentence: "Requests whose reply was as expected.",
        direction: Direction::HigherIsBetter,
        value: |summary| Some(summary.requests.succeeded as f64),
        ..USUAL
    },
    Metric {
        name: "dropped_percent",
        unit: "%",
        label: "were never sent",
        sentence: "Planned requests that the generator never sent.",
        value: |summary| percent_of_planned(summary, summary.requests.dropped),
        ..USUAL
    },
];
