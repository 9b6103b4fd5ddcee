//! Reasons to distrust a run: problems, which make it invalid, and warnings.

use super::remarks::remarks;
use super::{Facts, Outcome, Summary, Tally};
use crate::base::secrets::scrub;
use crate::base::units::{grouped, readable};
use crate::load::arrivals::Share;

/// The share of requests that may be dropped or very late in a valid run.
const TOLERATED_SHORTFALL: f64 = 0.01;

#[derive(Default)]
pub struct Doubts {
    pub problems: Vec<String>,
    pub warnings: Vec<String>,
}

/// What a reader must know before any figure of one shard among several. A launcher's variables make a shard of a
/// plain command, so its user may not have asked for one.
pub fn lone_part_notice(share: Share) -> Option<String> {
    let count = share.count;
    (count > 1).then(|| {
        format!(
            "this is one part of {count} (shard {share}), with only 1/{count} of the load, and no threshold is judged \
             on it. For the whole, run all {count} parts with one --start-at and join them with `loadtide merge`, or \
             add `--shard 0/1 --out DIR` to send it all from one process"
        )
    })
}

/// The texts are scrubbed of secrets, since they quote servers and other programs.
pub fn doubts(facts: &Facts, summary: &Summary) -> Doubts {
    let mut doubts = Doubts { problems: facts.ending.problems.clone(), ..Doubts::default() };
    doubts.warnings.extend(summary.shard.and_then(lone_part_notice));
    doubts.warnings.extend(facts.info.warnings.iter().chain(&facts.ending.warnings).cloned());
    doubt_pacing(facts, summary, &mut doubts);
    doubt_coverage(facts, summary, &mut doubts);
    doubts.warnings.extend(remarks(facts, summary));
    for text in doubts.problems.iter_mut().chain(&mut doubts.warnings) {
        *text = scrub(text).into_owned();
    }
    doubts
}

fn doubt_pacing(facts: &Facts, summary: &Summary, doubts: &mut Doubts) {
    let requests = summary.requests;
    let very_late = facts.total.very_late;
    let too_late = summary.lateness_ms.p95.filter(|&p95| p95 > facts.info.max_lateness_ms);
    let mut symptoms = Vec::new();
    if let Some(p95) = too_late {
        symptoms.push(format!("5 % left {} ms late or more", readable(p95)));
    }
    if very_late > 0 {
        let limit_ms = facts.info.max_lateness_ms * Tally::VERY_LATE as f64;
        symptoms.push(format!("{} left over {} ms late", grouped(very_late), readable(limit_ms)));
    }
    if requests.dropped > 0 {
        symptoms.push(format!("{} were never sent", grouped(requests.dropped)));
    }
    if symptoms.is_empty() {
        return;
    }
    let text = format!(
        "the generator fell behind: of {} requests, {}. {}",
        grouped(requests.planned),
        symptoms.join(", "),
        cause(facts)
    );
    let shortfall = (requests.dropped + very_late) as f64;
    if too_late.is_some() || shortfall > TOLERATED_SHORTFALL * requests.planned as f64 {
        doubts.problems.push(text);
    } else {
        doubts.warnings.push(text);
    }
}

/// Whether the figures cover the whole run and say anything.
fn doubt_coverage(facts: &Facts, summary: &Summary, doubts: &mut Doubts) {
    let Doubts { problems, warnings } = doubts;
    let requests = summary.requests;
    for (index, (service, figures)) in facts.services.iter().zip(&summary.services).enumerate() {
        if figures.cost.is_none() && summary.cost.is_some() {
            warnings
                .push(service.named("its supply is not known, so it has no scores and no part in the cost"));
        }
        let Some(percent) = figures.supply_gap_percent.filter(|&percent| percent > 0.0) else { continue };
        let cause = facts.ending.examples.get(&facts.kind_of_gap(index));
        let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
        let text = format!("the supply could not be read for {} % of the run{cause}", readable(percent));
        let text = service.named(&text);
        if percent > service.info.max_gap_percent {
            problems.push(format!("{text}, more than the {} % allowed", service.info.max_gap_percent));
        } else {
            warnings.push(format!("{text}; the last known value was used for that time"));
        }
    }
    if facts.ending.partial {
        let measured = readable(summary.duration_s);
        let whole = readable(facts.info.duration_s);
        let why = facts.ending.stopped_because.as_ref().map(|why| format!(", and was ended because {why}"));
        warnings.push(format!(
            "the run is partial: it covers {measured} of {whole} s{}",
            why.unwrap_or_default()
        ));
    } else if requests.planned == 0 {
        warnings.push("no request was planned, so there are no latencies".into());
    }
    if requests.sent > 0 && requests.succeeded == 0 {
        warnings.push("no request succeeded, so the latencies are those of errors".into());
    }
}

fn cause(facts: &Facts) -> String {
    let count = |outcome| facts.total.outcomes.of(outcome);
    let capped = count(Outcome::OverCap) + facts.total.held_back;
    match &facts.info.connections {
        _ if count(Outcome::NoResources) > 0 => "This machine ran out of file descriptors or local ports: raise \
             `ulimit -n`, widen net.ipv4.ip_local_port_range, or lower --max-in-flight"
            .into(),
        Some(policy) if capped > count(Outcome::Behind) && 2 * capped > facts.total.very_late => {
            let most = policy.max_in_flight;
            let connections = policy.max_connections;
            let (cap, flags) = if connections < most {
                (format!("{connections} connections"), "--max-connections")
            } else {
                (format!("{most} requests in flight"), "--max-in-flight, or a script's --users")
            };
            let reason = match count(Outcome::TimedOut) {
                // So few cannot have filled the cap.
                late if late <= most.min(connections) as u64 / 2 => String::new(),
                late => format!("The server did not answer {} requests in time, and they held up the others. ", grouped(late)),
            };
            format!("{reason}The wait was inside loadtide, at the cap of {cap}: raise {flags}, or lower the rate")
        }
        _ => "The wait was inside loadtide, which had too little processor time: use more --threads, a quieter machine \
         or several machines, or lower the rate"
            .into(),
    }
}
