//! Gives each second of a spell its one cause, from the demand, the supply and what the autoscaler had asked for.

use std::ops::Range;

use super::cause::Cause;
use super::culprit::{Evidence, is_in_gap, is_reached, middle};
use super::faults::Moment;
use crate::experiment::IncidentKind;
use crate::record::service_facts::Order;
use crate::record::{ServiceFacts, Sizing};
use crate::scaling::policy::Brake;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    /// Nothing if none of several services stands out.
    pub service: Option<usize>,
    pub cause: Cause,
    /// It had too few units.
    pub is_short: bool,
}

pub struct Reader<'a> {
    evidence: &'a Evidence<'a>,
    /// By service, the times at which the supply rose, from the spell's start on.
    rises: Vec<Vec<f64>>,
    end: f64,
    /// Whether anything has happened in the spell that leaves a queue behind.
    has_had_cause: bool,
    /// The service of the latest finding, and when it took over from one that had kept the load from it.
    latest: Option<usize>,
    taken_over_at: f64,
}

impl<'a> Reader<'a> {
    pub fn new(evidence: &'a Evidence<'a>, seconds: Range<u64>) -> Self {
        let rises_of = |service: &ServiceFacts| {
            let mut rises = Vec::new();
            for &[(_, before), (time, after)] in service.supply.rows.array_windows() {
                if after > before && time > seconds.start as f64 {
                    rises.push(time);
                }
            }
            rises
        };
        Self {
            evidence,
            rises: evidence.facts.services.iter().map(rises_of).collect(),
            end: seconds.end as f64,
            has_had_cause: false,
            latest: None,
            taken_over_at: f64::NEG_INFINITY,
        }
    }

    /// Seconds come in order.
    pub fn finding(&mut self, second: u64) -> Finding {
        if let Some(finding) = self.of_coming_event(second) {
            return finding;
        }
        let Some(index) = self.service(second) else {
            return Finding { service: None, cause: Cause::Unexplained, is_short: false };
        };
        if let Some(earlier) = self.latest.replace(index).filter(|&earlier| earlier != index) {
            let was_held_back = self.evidence.facts.info.behind(earlier).contains(&index);
            self.taken_over_at = if was_held_back { second as f64 } else { f64::NEG_INFINITY };
        }
        let moment = Moment::new(self.evidence, index, second);
        let fault = moment.fault();
        let cause = fault.unwrap_or_else(|| self.cause(index, &moment));
        self.has_had_cause |= fault.is_some() || moment.is_short;
        let has_lost_pods = matches!(cause, Cause::Rollout | Cause::Unready | Cause::Restarts);
        Finding {
            service: Some(index),
            cause,
            is_short: cause.is_shortage() || (has_lost_pods && moment.is_short),
        }
    }

    fn service(&self, second: u64) -> Option<usize> {
        let services = &self.evidence.facts.services;
        if services.len() == 1 {
            return Some(0);
        }
        let time = middle(second);
        let is_suspect = |&index: &usize| {
            let service = &services[index];
            let is_unknown = !service.has_demand_and_supply() || is_in_gap(service, time);
            is_reached(service) && (is_unknown || is_cold(service, time))
        };
        let suspect = || (0..services.len()).find(is_suspect);
        self.evidence
            .culprit(second)
            .or(self.latest.filter(|&index| self.has_had_cause && is_reached(&services[index])))
            .or_else(suspect)
    }

    fn cause(&self, index: usize, moment: &Moment) -> Cause {
        let &Moment { service, time, demand, supply, is_short, .. } = moment;
        match service.info.sizing {
            Some(sizing) if is_short => self.of_shortage(moment, sizing),
            Some(_) if !self.has_had_cause && moment.is_rolling_out() => Cause::Rollout,
            Some(_) if is_cold(service, time) => Cause::Cold,
            Some(_) if self.has_had_cause => Cause::Draining,
            None if is_in_gap(service, time) || !service.has_demand_and_supply() => Cause::SupplyUnknown,
            None if supply < demand => self.of_shortage_without_decisions(index, time),
            None if is_short => Cause::BeyondCapacities,
            None if self.has_had_cause => Cause::Recovery,
            _ => Cause::Unexplained,
        }
    }

    /// An event also hits the requests that are still open when it begins.
    fn of_coming_event(&self, second: u64) -> Option<Finding> {
        let evidence = self.evidence;
        let services = &evidence.facts.services;
        let reached = || (0..services.len()).filter(|&index| is_reached(&services[index]));
        if self.has_had_cause || evidence.facts.info.events.is_empty() || !evidence.is_missed(second) {
            return None;
        }
        if reached().any(|index| Moment::new(evidence, index, second).is_short) {
            return None;
        }
        let soon = (second + 1) as f64 + evidence.facts.info.slo.unwrap_or_default().latency.0;
        for (kind, cause) in
            [(IncidentKind::Outage, Cause::Outage), (IncidentKind::Slowdown, Cause::Slowdown)]
        {
            let is_coming = |&index: &usize| {
                evidence.event(index, kind, soon).is_some_and(|event| event.at_s > middle(second))
            };
            if let Some(index) = reached().find(is_coming) {
                return Some(Finding { service: Some(index), cause, is_short: false });
            }
        }
        None
    }

    fn of_shortage(&self, moment: &Moment, sizing: Sizing) -> Cause {
        let &Moment { service, time, demand, supply, .. } = moment;
        let Order { units: asked, brake, .. } =
            service.asked_at(time).unwrap_or(Order { time: 0.0, units: sizing.initial, brake: None });
        let could_ask_for_more = asked < demand && asked < sizing.most;
        if let Some(brake) = brake.filter(|&brake| is_limit(brake) && could_ask_for_more) {
            return Cause::Braked(brake);
        }
        if asked > supply {
            return if supply == 0 { Cause::StartUpFromZero } else { Cause::StartUp };
        }
        if service.has_fixed_size() {
            return Cause::FixedSize;
        }
        if asked >= sizing.most {
            return Cause::Maximum;
        }
        if asked == 0 {
            return Cause::AtZero;
        }
        let since = time - sizing.delay_s;
        let had_idle_pods = service.pods.had_idle_pods(since, time);
        match brake {
            None | Some(Brake::Tolerance | Brake::NewUnits) if had_idle_pods => Cause::AfterProbes,
            Some(brake @ (Brake::NoReading | Brake::AlarmPeriods)) => Cause::Braked(brake),
            // What a metric says of a load that it has not yet seen in full is no fault of its target.
            _ if self.taken_over_at > since || was_enough(service, asked, since, time) => Cause::Metric,
            Some(brake) => Cause::Braked(brake),
            None => Cause::Target,
        }
    }

    fn of_shortage_without_decisions(&self, index: usize, time: f64) -> Cause {
        let rises = &self.rises[index];
        let coming = rises.partition_point(|&rise| rise <= time);
        // The rise that ends the spell may lie in the first half of the next second.
        match rises.get(coming).filter(|&&rise| rise <= self.end + 0.5) {
            None => Cause::NoGrowth,
            Some(_) if coming == 0 => Cause::BeforeGrowth,
            Some(_) => Cause::Growing,
        }
    }
}

fn is_cold(service: &ServiceFacts, time: f64) -> bool {
    let Some(sizing) = service.info.sizing else { return false };
    let rows = &service.supply.rows;
    let recent = rows.partition_point(|row| row.0 <= time - sizing.cold_s).saturating_sub(1);
    let until_now = rows.partition_point(|row| row.0 <= time).max(recent);
    rows[recent..until_now].array_windows().any(|[before, after]| after.1 > before.1)
}

/// Whether this size met the demand at some time between the two. Before the run there was no load to see.
fn was_enough(service: &ServiceFacts, size: u32, from: f64, to: f64) -> bool {
    let rows = &service.demand.rows;
    let first = rows.partition_point(|row| row.0 <= from).saturating_sub(1);
    from < 0.0 || rows[first..].iter().take_while(|row| row.0 <= to).any(|row| row.1 <= size)
}

/// Whether the policy wanted more and a setting forbade it. That is the cause even while other units are starting.
fn is_limit(brake: Brake) -> bool {
    matches!(
        brake,
        Brake::ScaleUpWindow
            | Brake::ScaleUpPolicies
            | Brake::ScaleUpDisabled
            | Brake::Doubling
            | Brake::MaxScaleUpRate
            | Brake::Step
            | Brake::Cooldown
    )
}
