//! `summary.json`: the one result behind the terminal, the report, JUnit and comparisons.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use super::threshold::Verdict;
use super::{ConnectionPolicy, Distribution, FORMAT, Facts, Forecast, Mode, Outcome, Requests, validity};
use crate::base::secrets::scrub;
use crate::load::arrivals::{Share, Spacing};
use crate::scaling::elasticity::{Elasticity, stretches};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub format: u32,
    pub name: String,
    pub seed: u64,
    pub noise_seed: u64,
    pub mode: Mode,
    pub valid: bool,
    pub partial: bool,
    /// Valid, whole, within every threshold, and no worse than the baseline if there is one.
    pub passed: bool,
    /// Why the run is not valid.
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
    pub target: String,
    pub autoscaler: Option<String>,
    pub spacing: Spacing,
    pub duration_s: f64,
    pub warmup_s: f64,
    pub warmup_requests: u64,
    pub shard: Option<Share>,
    pub requests: Requests,
    /// From the planned time, over every request that was sent.
    pub latency_ms: Percentiles,
    /// Some requests were given up on, so their true latency is higher than counted.
    pub latency_is_lower_bound: bool,
    pub success_latency_ms: Percentiles,
    pub latency_from_send_ms: Percentiles,
    pub lateness_ms: Percentiles,
    pub errors: BTreeMap<Outcome, u64>,
    pub error_examples: BTreeMap<String, String>,
    pub statuses: BTreeMap<u16, u64>,
    pub by_name: Vec<NamedSummary>,
    pub connections: Option<Connections>,
    pub elasticity: Option<Elasticity>,
    pub slo: Option<SloResult>,
    pub cost: Option<Cost>,
    /// Requests a second that 1, 2, … units serve within the SLO.
    pub capacity: Vec<f64>,
    pub supply_gap_percent: Option<f64>,
    pub alarms: Vec<AlarmLead>,
    pub forecasts: Vec<ForecastScore>,
    pub thresholds: Vec<Verdict>,
    pub baseline: Option<BaselineVerdict>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Percentiles {
    pub p50: Option<f64>,
    pub p75: Option<f64>,
    pub p90: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    pub p999: Option<f64>,
    pub max: Option<f64>,
    pub mean: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedSummary {
    pub name: String,
    pub requests: Requests,
    pub latency_ms: Percentiles,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Connections {
    pub opened: u64,
    #[serde(flatten)]
    pub policy: ConnectionPolicy,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SloResult {
    pub percent: f64,
    pub latency_ms: f64,
    pub met: Option<bool>,
    pub violations: u64,
    pub violations_percent: Option<f64>,
    /// Spells of consecutive seconds that missed the SLO, and their mean length: 0 if there was none.
    pub spells: u64,
    pub mean_time_to_repair_s: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cost {
    pub unit_seconds: f64,
    pub unit_hour_price: f64,
    pub total: f64,
}

/// A lead is negative where the alarm came second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AlarmLead {
    pub time: f64,
    pub detector: String,
    pub lead_over_shortage_s: Option<f64>,
    pub lead_over_autoscaler_s: Option<f64>,
}

/// Errors are in requests a second.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ForecastScore {
    pub method: String,
    pub horizon_s: f64,
    pub forecasts: usize,
    pub rmse: f64,
    pub mape: Option<f64>,
    pub coverage_percent: f64,
}

/// This run against a stored one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BaselineVerdict {
    pub folder: String,
    pub regressed: bool,
    pub tolerance_percent: f64,
    /// Seeds from which the noise was learnt. With 0 only the tolerance applied.
    pub noise_runs: usize,
    /// Both scenarios were repeated on those seeds, and the values are their means.
    pub paired: bool,
    pub changes: Vec<Change>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub metric: String,
    pub baseline: f64,
    pub value: f64,
    /// The worsening that the tolerance allows, and the one that chance could explain.
    pub tolerance: f64,
    pub noise: Option<f64>,
    pub regressed: bool,
}

impl Percentiles {
    pub fn of(distribution: &Distribution) -> Self {
        let values = distribution.clone().rounded().percentiles([50.0, 75.0, 90.0, 95.0, 99.0, 99.9, 100.0]);
        let [p50, p75, p90, p95, p99, p999, max] =
            values.map_or([None; 7], |all| all.map(|ns| Some(ns as f64 / 1e6)));
        Self { p50, p75, p90, p95, p99, p999, max, mean: distribution.mean().map(|ns| ns.round() / 1e6) }
    }
}

impl Summary {
    pub fn of(facts: &Facts) -> Self {
        let Facts { info, total, ending, .. } = facts;
        let requests = total.requests();
        let measured = facts.measured_s();
        let demand = facts.demand.cut(0.0, measured);
        let elasticity = Elasticity::measure(&demand, &facts.supply, Elasticity::GRID_STEP);
        let named = |(index, name): (usize, &String)| {
            let named = total.named.get(index).cloned().unwrap_or_default();
            NamedSummary {
                name: name.clone(),
                requests: named.outcomes.requests(named.sent),
                latency_ms: Percentiles::of(&named.latency),
            }
        };
        let in_gaps =
            facts.gaps.iter().fold(0.0, |sum, gap| sum + (gap.1.min(measured) - gap.0.max(0.0)).max(0.0));
        let mut summary = Self {
            format: FORMAT,
            name: info.name.clone(),
            seed: info.seed,
            noise_seed: info.noise_seed,
            mode: info.mode,
            partial: ending.partial,
            target: info.target.clone(),
            autoscaler: info.autoscaler.clone(),
            spacing: info.spacing,
            duration_s: measured,
            warmup_s: info.warmup_s,
            warmup_requests: ending.warmup_requests,
            shard: info.shard.as_ref().map(|shard| shard.share),
            requests,
            latency_ms: Percentiles::of(&total.latency()),
            latency_is_lower_bound: requests.timed_out + requests.cancelled > 0,
            success_latency_ms: Percentiles::of(&total.successes),
            latency_from_send_ms: Percentiles::of(&total.from_send),
            lateness_ms: Percentiles::of(&total.lateness),
            errors: total.outcomes.errors().collect(),
            error_examples: ending
                .examples
                .iter()
                .map(|(kind, text)| (kind.clone(), scrub(text).into_owned()))
                .collect(),
            statuses: total.statuses.clone(),
            by_name: info.request_names.iter().enumerate().map(named).collect(),
            connections: info
                .connections
                .clone()
                .map(|policy| Connections { opened: total.connections_opened, policy }),
            elasticity,
            slo: slo_result(facts),
            cost: elasticity.map(|elasticity| cost(facts, &elasticity)),
            capacity: facts.mapping.as_ref().map(|mapping| mapping.capacities().to_vec()).unwrap_or_default(),
            supply_gap_percent: (!demand.rows.is_empty() && measured > 0.0)
                .then(|| 100.0 * in_gaps / measured),
            alarms: alarm_leads(facts),
            forecasts: forecast_scores(&facts.forecasts),
            ..Self::default()
        };
        let doubts = validity::doubts(facts, &summary);
        summary.problems = doubts.problems;
        summary.warnings = doubts.warnings;
        summary.valid = summary.problems.is_empty();
        // A threshold is about the whole run, so a shard leaves it to the merge.
        let is_whole = summary.shard.is_none_or(|share| share.count == 1);
        summary.thresholds =
            info.thresholds.iter().filter(|_| is_whole).map(|threshold| threshold.judge(&summary)).collect();
        summary.passed =
            summary.valid && !summary.partial && summary.thresholds.iter().all(|each| each.passed);
        summary
    }

    pub fn with_baseline(self, verdict: BaselineVerdict) -> Self {
        Self { passed: self.passed && !verdict.regressed, baseline: Some(verdict), ..self }
    }
}

fn slo_result(facts: &Facts) -> Option<SloResult> {
    let slo = facts.info.slo?;
    let planned = facts.total.requests().planned;
    let spells = facts.spells;
    let violations = planned - facts.total.within_slo;
    Some(SloResult {
        percent: slo.percent,
        latency_ms: slo.latency.nanos() as f64 / 1e6,
        met: (planned > 0).then(|| slo.is_met(facts.total.within_slo, planned)),
        violations,
        violations_percent: (planned > 0).then(|| 100.0 * violations as f64 / planned as f64),
        spells: spells.count,
        mean_time_to_repair_s: (planned > 0).then(|| spells.seconds as f64 / spells.count.max(1) as f64),
    })
}

fn cost(facts: &Facts, elasticity: &Elasticity) -> Cost {
    let billed = facts.billed.cut(0.0, facts.measured_s());
    let unit_seconds =
        if billed.rows.is_empty() { elasticity.supply_unit_seconds } else { billed.unit_seconds() };
    let unit_hour_price = facts.info.unit_hour_price;
    Cost { unit_seconds, unit_hour_price, total: unit_seconds / 3600.0 * unit_hour_price }
}

/// An alarm is set against the shortage under way, or else the next one before that detector's next alarm, and
/// against the autoscaler's first scale-out since the earlier of the two began.
fn alarm_leads(facts: &Facts) -> Vec<AlarmLead> {
    let mut shortages: Vec<(f64, f64)> = Vec::new();
    for short in stretches(&facts.demand, &facts.supply).into_iter().filter(|each| each.supply < each.demand)
    {
        match shortages.last_mut() {
            Some(last) if last.1 == short.start => last.1 = short.end,
            _ => shortages.push((short.start, short.end)),
        }
    }
    let rises = facts.supply.rows.windows(2).filter(|pair| pair[1].1 > pair[0].1).map(|pair| pair[1].0);
    let reactions = if facts.info.autoscaler.is_some() { facts.scale_outs.clone() } else { rises.collect() };
    let leads = facts.alarms.iter().enumerate().map(|(index, alarm)| {
        let later = facts.alarms[index + 1..].iter().find(|next| next.detector == alarm.detector);
        let in_reach = |time: &f64| later.is_none_or(|next| *time < next.time);
        let shortage =
            shortages.get(shortages.partition_point(|s| s.1 <= alarm.time)).map(|s| s.0).filter(in_reach);
        let since = shortage.map_or(alarm.time, |start| start.min(alarm.time));
        let reaction =
            reactions.get(reactions.partition_point(|&time| time < since)).copied().filter(in_reach);
        AlarmLead {
            time: alarm.time,
            detector: alarm.detector.clone(),
            lead_over_shortage_s: shortage.map(|start| start - alarm.time),
            lead_over_autoscaler_s: reaction.map(|time| time - alarm.time),
        }
    });
    leads.collect()
}

fn forecast_scores(forecasts: &[Forecast]) -> Vec<ForecastScore> {
    let mut by_method: BTreeMap<&str, Vec<&Forecast>> = BTreeMap::new();
    for forecast in forecasts {
        by_method.entry(&forecast.method).or_default().push(forecast);
    }
    let score = |(method, all): (&str, Vec<&Forecast>)| {
        let mean =
            |values: Vec<f64>| (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64);
        let relative =
            all.iter().filter(|f| f.actual > 0.0).map(|f| 100.0 * (f.forecast - f.actual).abs() / f.actual);
        let covered = all.iter().filter(|f| (f.lower..=f.upper).contains(&f.actual)).count();
        ForecastScore {
            method: method.into(),
            horizon_s: all[0].time + all[0].step - all[0].made_at,
            forecasts: all.len(),
            rmse: mean(all.iter().map(|f| (f.forecast - f.actual).powi(2)).collect()).unwrap_or(0.0).sqrt(),
            mape: mean(relative.collect()),
            coverage_percent: 100.0 * covered as f64 / all.len() as f64,
        }
    };
    by_method.into_iter().map(score).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Alarm;
    use crate::scaling::elasticity::Series;

    #[test]
    fn a_run_without_requests_has_nulls_and_not_zeros() {
        let json = serde_json::json!(Summary::of(&Facts::default()));
        assert!(json["latency_ms"]["p50"].is_null() && json["elasticity"].is_null());
    }

    #[test]
    fn alarms_are_set_against_the_shortage_and_the_reaction() {
        let facts = Facts {
            demand: Series { rows: vec![(0.0, 1), (10.0, 3), (30.0, 1), (50.0, 3), (90.0, 3)] },
            supply: Series { rows: vec![(0.0, 1), (16.0, 3), (40.0, 1), (53.0, 2), (60.0, 3)] },
            alarms: [8.0, 55.0, 80.0].map(|time| Alarm { time, detector: "auto".into() }).to_vec(),
            ..Facts::default()
        };
        let leads: Vec<_> =
            alarm_leads(&facts).iter().map(|a| (a.lead_over_shortage_s, a.lead_over_autoscaler_s)).collect();
        assert_eq!(leads, [(Some(2.0), Some(8.0)), (Some(-5.0), Some(-2.0)), (None, None)]);
    }
}
