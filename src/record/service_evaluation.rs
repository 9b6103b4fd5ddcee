//! The figures of each service and of the nodes, and those of the whole that follow from them.

use super::Facts;
use super::service_facts::ServiceFacts;
use super::service_summary::{Cost, NodeSummary, ServiceSummary};
use crate::base::units::HOUR;
use crate::scaling::elasticity::{Elasticity, Series};

pub fn services(facts: &Facts) -> Vec<ServiceSummary> {
    (0..facts.services.len()).map(|index| service(facts, index)).collect()
}

fn service(facts: &Facts, index: usize) -> ServiceSummary {
    let service = &facts.services[index];
    let measured = facts.measured_s();
    let demand = service.demand.cut(0.0, measured);
    let elasticity = Elasticity::measure(&demand, &service.supply, Elasticity::GRID_STEP);
    let in_gaps =
        service.gaps.iter().fold(0.0, |sum, gap| sum + (gap.1.min(measured) - gap.0.max(0.0)).max(0.0));
    let work = Some(service.work).filter(|work| work.seconds > 0);
    ServiceSummary {
        name: service.info.name.clone(),
        autoscaler: service.info.autoscaler.clone(),
        visits: service.info.visits,
        elasticity,
        cost: elasticity.map(|elasticity| cost(service, &elasticity, measured)),
        capacity: service.mapping.as_ref().map(|mapping| mapping.capacities().to_vec()).unwrap_or_default(),
        supply_gap_percent: (!demand.rows.is_empty() && measured > 0.0).then(|| 100.0 * in_gaps / measured),
        mean_units: elasticity.map(|elasticity| elasticity.supply_unit_seconds / measured),
        most_units: most(&service.supply.cut(0.0, measured)),
        // Where the pods of a model are not recorded, it has neither nodes nor probes that fail.
        pods: service.info.autoscaler.as_ref().map(|_| service.pods.summary(measured)),
        arrivals: work.map(|work| work.arrived.round() as u64),
        busy_percent: work.map(|work| 100.0 * work.busy / work.seconds as f64),
        calls_timed_out: work.map(|work| work.timed_out as u64),
        late_percent: work.filter(|_| !service.is_awaited).and_then(|work| work.lag.late_percent()),
        rollouts: facts.rollouts(index),
    }
}

fn most(series: &Series) -> Option<u32> {
    // A size that is replaced in the same instant was never held.
    let is_held = |index: usize| series.rows.get(index + 1).is_none_or(|next| next.0 > series.rows[index].0);
    (0..series.rows.len()).filter(|&index| is_held(index)).map(|index| series.rows[index].1).max()
}

fn cost(service: &ServiceFacts, elasticity: &Elasticity, measured: f64) -> Cost {
    let billed = service.billed.cut(0.0, measured);
    let unit_seconds =
        if billed.rows.is_empty() { elasticity.supply_unit_seconds } else { billed.unit_seconds() };
    let unit_hour_price = service.info.unit_hour_price;
    Cost { unit_seconds, unit_hour_price, total: unit_seconds / HOUR * unit_hour_price }
}

pub fn nodes(facts: &Facts, services: &[ServiceSummary]) -> Option<NodeSummary> {
    let billed = Series { rows: facts.nodes.iter().map(|nodes| (nodes.time, nodes.billed)).collect() };
    let billed = billed.cut(0.0, facts.measured_s());
    let node_seconds = billed.unit_seconds();
    let hour_price = facts.info.node_hour_price;
    let waits = services.iter().filter_map(|service| Some(service.pods?.longest_pending_s));
    Some(NodeSummary {
        node_seconds,
        most: most(&billed)?,
        hour_price,
        cost: hour_price.map(|price| node_seconds / HOUR * price),
        longest_wait_s: waits.fold(0.0, f64::max),
    })
}

/// The sum over the services whose supply is known, or the cost of the nodes if they have a price.
pub fn whole_cost(services: &[ServiceSummary], nodes: Option<NodeSummary>) -> Option<Cost> {
    let mut costs = services.iter().filter_map(|service| service.cost);
    let mut whole = costs.next()?;
    let mut has_one_price = true;
    for cost in costs {
        whole.unit_seconds += cost.unit_seconds;
        whole.total += cost.total;
        has_one_price &= cost.unit_hour_price == whole.unit_hour_price;
    }
    if !has_one_price && whole.unit_seconds > 0.0 {
        whole.unit_hour_price = whole.total * HOUR / whole.unit_seconds;
    }
    whole.total = nodes.and_then(|nodes| nodes.cost).unwrap_or(whole.total);
    Some(whole)
}

/// √(θ² + τ²) in percent. θ is the mean of the highest `theta_under` and the highest `theta_over` of any service, and τ
/// the same of the timeshares.
pub fn worst_case_deviation(services: &[ServiceSummary]) -> Option<f64> {
    let highest = |figure: fn(Elasticity) -> f64| {
        services.iter().filter_map(|service| service.elasticity).map(figure).reduce(f64::max)
    };
    let theta = highest(|scores| scores.theta_under)?.midpoint(highest(|scores| scores.theta_over)?);
    let tau = highest(|scores| scores.timeshare_under)?.midpoint(highest(|scores| scores.timeshare_over)?);
    Some(theta.hypot(tau))
}
