//! What else went on in a spell. Each second has only one cause, and a reader must hear of the others too.

use std::ops::Range;

use super::cause::Cause;
use super::culprit::{Evidence, is_reached};
use crate::base::units::{grouped, roughly};
use crate::experiment::IncidentKind;
use crate::record::activity::Pods;

/// More would bury the causes.
const MOST_NAMED: usize = 5;
/// Fewer retries, in percent of the requests, are not worth a word.
const LEAST_RETRIES_PERCENT: f64 = 5.0;

/// Each is a clause. `told` are the causes that the spell's parts name, with their services.
pub fn of(evidence: &Evidence, seconds: Range<u64>, told: &[(Option<usize>, Cause)]) -> Vec<String> {
    let facts = evidence.facts;
    let from = seconds.start as f64;
    let to = seconds.end as f64;
    let mut clauses = Vec::new();
    for (index, service) in facts.services.iter().enumerate().filter(|(_, service)| is_reached(service)) {
        let is_told = |cause| told.contains(&(Some(index), cause));
        let of = if facts.services.len() > 1 { format!(" of {}", service.info.name) } else { String::new() };
        for event in facts.info.events.iter().filter(|event| event.service == index && event.at_s < to) {
            let lasts_into_it = event.at_s + event.duration_s.unwrap_or(0.0) > from;
            let (cause, name, overlaps) = if event.is(IncidentKind::Rollout) {
                (Cause::Rollout, "a roll-out", event.at_s >= from || evidence.rollout(index, from).is_some())
            } else if event.is(IncidentKind::Outage) {
                (Cause::Outage, "an outage", lasts_into_it)
            } else {
                (Cause::Slowdown, "a slowdown", lasts_into_it && event.factor > Some(1.0))
            };
            let clause = format!("there was {name}{of}");
            if overlaps && !is_told(cause) && !clauses.contains(&clause) {
                clauses.push(clause);
            }
        }
        let rows = service.pods.between(from, to);
        let most = |count: fn(&Pods) -> u32| rows.iter().map(count).max().unwrap_or(0);
        let counted = |count: u32| match count {
            1 => format!("a {}{of}", service.noun()),
            _ => format!("up to {count} {}s{of}", service.noun()),
        };
        let unready = most(|pods| pods.unready);
        if unready > 0 && !is_told(Cause::Unready) {
            clauses.push(format!("the readiness probe kept {} out of the balancer", counted(unready)));
        }
        let restarts =
            most(|pods| pods.restarts).saturating_sub(rows.first().map_or(0, |pods| pods.restarts));
        if restarts > 0 && !is_told(Cause::Restarts) {
            let plural = if restarts == 1 { "" } else { "s" };
            clauses
                .push(format!("the liveness probe{of} caused {} restart{plural}", grouped(restarts.into())));
        }
        let pending = most(|pods| pods.pending);
        if pending > 0 && !is_told(Cause::Node) && !is_told(Cause::NodeLimit) {
            clauses.push(format!("{} waited for a node", counted(pending)));
        }
    }
    clauses.truncate(MOST_NAMED);
    let (planned, _) = facts.misses.planned_within(seconds.clone());
    let percent = 100.0 * facts.misses.retries_within(seconds) / planned.max(1.0);
    if percent >= LEAST_RETRIES_PERCENT && told.iter().all(|(_, cause)| *cause != Cause::RetryStorm) {
        clauses.push(format!("retries added {} % to the load", roughly(percent)));
    }
    clauses
}
