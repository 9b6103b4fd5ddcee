//! Warnings of an autoscaler that had nothing to do, or could do nothing more.

use super::{Facts, ServiceFacts};
use crate::base::units::roughly;
use crate::scaling::elasticity::{Series, stretches};

/// Touching the maximum at a peak is what it is there for. To sit there is to stay for this share of the run and this
/// long, or else for most of a short run.
const SITTING_PERCENT: f64 = 10.0;
const SITTING_S: f64 = 60.0;
const MOST_PERCENT: f64 = 50.0;

pub fn warning(facts: &Facts, service: &ServiceFacts) -> Option<String> {
    let supply = service.supply.cut(0.0, facts.measured_s());
    if service.has_fixed_size() || service.demand.rows.is_empty() || supply.rows.is_empty() {
        return None;
    }
    let warning = never_changed(facts, service, &supply).or_else(|| at_maximum(facts, service, &supply))?;
    Some(service.named(&warning))
}

fn counted(service: &ServiceFacts, units: u32) -> String {
    let plural = if units == 1 { "" } else { "s" };
    format!("{units} {}{plural}", service.noun())
}

fn never_changed(facts: &Facts, service: &ServiceFacts, supply: &Series) -> Option<String> {
    // A run that was cut short may not have come to its first rise.
    if facts.ending.partial {
        return None;
    }
    let during = || service.orders.iter().filter(|order| (0.0..facts.measured_s()).contains(&order.time));
    let before = service.orders.iter().rfind(|order| order.time < 0.0).map(|order| order.units);
    let asked_at_start = before.or(service.info.sizing.map(|sizing| sizing.initial));
    // Units that fail change the supply, though the autoscaler does nothing.
    let steady_order = asked_at_start.filter(|&units| during().all(|order| order.units == units));
    let size = steady_order.or((supply.adaptations() == 0).then(|| supply.rows[0].1))?;
    let needed = service.demand.rows.iter().map(|row| row.1).max()?;
    let why = if during().any(|order| order.units > size) {
        "none of those that the autoscaler asked for became ready in time".into()
    } else if service.info.sizing.is_some_and(|sizing| size >= sizing.most) {
        format!("that is its maximum (`{}`), and it never shrank", service.maximum_key())
    } else if needed > size {
        format!("it did not grow, though the load needed {needed}")
    } else {
        "the load never needed more, so this run does not show how it scales up; raise the load".into()
    };
    Some(format!("the size never changed from {}: {why}", counted(service, size)))
}

fn at_maximum(facts: &Facts, service: &ServiceFacts, supply: &Series) -> Option<String> {
    let most = service.info.sizing?.most;
    let at_most = stretches(supply, supply).into_iter().filter(|stretch| stretch.supply >= most);
    let seconds: f64 = at_most.map(|stretch| stretch.end - stretch.start).sum();
    let percent = 100.0 * seconds / facts.measured_s();
    (percent >= MOST_PERCENT || (percent >= SITTING_PERCENT && seconds >= SITTING_S)).then(|| {
        format!(
            "the size sat at its maximum of {} (`{}`) for {} % of the run, with no room for more load",
            counted(service, most),
            service.maximum_key(),
            roughly(percent)
        )
    })
}
