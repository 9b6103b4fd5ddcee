//! Reasons to distrust a run: problems, which make it invalid, and warnings.

use super::{Facts, Outcome, Summary, Tally};
use crate::base::units::{grouped, readable};

/// The share of requests that may be dropped or very late in a valid run.
const TOLERATED_SHORTFALL: f64 = 0.01;

/// The problems and the warnings.
pub fn doubts(facts: &Facts, summary: &Summary) -> (Vec<String>, Vec<String>) {
    let mut problems = facts.ending.problems.clone();
    let mut warnings = [facts.info.warnings.clone(), facts.ending.warnings.clone()].concat();
    let (requests, total) = (summary.requests, &facts.total);

    let shortfall = requests.dropped + total.very_late;
    let too_late = summary.lateness_ms.p95.filter(|&p95| p95 > facts.info.max_lateness_ms);
    let very_late = readable(facts.info.max_lateness_ms * Tally::VERY_LATE as f64);
    let mut symptoms = Vec::new();
    symptoms.extend(too_late.map(|p95| format!("5 % left {} ms late or more", readable(p95))));
    symptoms.extend(
        (total.very_late > 0).then(|| format!("{} left over {very_late} ms late", grouped(total.very_late))),
    );
    symptoms.extend((requests.dropped > 0).then(|| format!("{} were never sent", grouped(requests.dropped))));
    if !symptoms.is_empty() {
        let invalid = too_late.is_some() || shortfall as f64 > TOLERATED_SHORTFALL * requests.planned as f64;
        let (planned, symptoms) = (grouped(requests.planned), symptoms.join(", "));
        let text = format!("the generator fell behind: of {planned} requests, {symptoms}. {}", cause(facts));
        if invalid { problems.push(text) } else { warnings.push(text) }
    }

    if let Some(percent) = summary.supply_gap_percent.filter(|&percent| percent > 0.0) {
        let cause =
            facts.ending.examples.get("supply").map(|cause| format!(" ({cause})")).unwrap_or_default();
        let text = format!("the supply could not be read for {} % of the run{cause}", readable(percent));
        if percent > facts.info.max_gap_percent {
            problems.push(format!("{text}, more than the {} % allowed", facts.info.max_gap_percent));
        } else {
            warnings.push(format!("{text}; its last value was taken to hold meanwhile"));
        }
    }
    if facts.ending.partial {
        let (measured, whole) = (readable(summary.duration_s), readable(facts.info.duration_s));
        warnings.push(format!("the run is partial: it covers {measured} of {whole} s"));
    } else if requests.planned == 0 {
        warnings.push("no request was planned, so there are no latencies".into());
    }
    if requests.sent > 0 && requests.succeeded == 0 {
        warnings.push("no request succeeded, so the latencies are those of errors".into());
    }
    (problems, warnings)
}

fn cause(facts: &Facts) -> String {
    let count = |outcome| facts.total.outcomes.of(outcome);
    let capped = count(Outcome::OverCap) + facts.total.held_back;
    match &facts.info.connections {
        _ if count(Outcome::NoResources) > 0 => "This machine ran out of file descriptors or local ports: raise \
             `ulimit -n`, widen net.ipv4.ip_local_port_range, or lower --max-in-flight"
            .into(),
        Some(policy) if capped > count(Outcome::Behind) && 2 * capped > facts.total.very_late => {
            let (most, connections) = (policy.max_in_flight, policy.max_connections);
            let (cap, flags) = if connections < most {
                (format!("{connections} connections"), "--max-connections")
            } else {
                (format!("{most} requests in flight"), "--max-in-flight, or a script's --users")
            };
            format!("The wait was on our side, at the cap of {cap}: raise {flags}, or lower the rate")
        }
        _ => "The wait was on our side, for want of processor time: use more --threads, a quieter machine or several, \
              or lower the rate"
            .into(),
    }
}
