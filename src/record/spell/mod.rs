//! The worst spell of a run, and where its time went.
//!
//! A spell is a stretch of seconds each of which was short of units or missed the SLO. Both are needed: demand is capped
//! at the largest size, so overload there shows only in the requests, and so does a queue that outlasts the shortage.

mod bottleneck;
mod cause;
mod circumstances;
mod culprit;
mod faults;
mod reading;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Facts;
use crate::base::units::{DAY, exact_duration, grouped, roughly, time_into_run};
use crate::scaling::elasticity::stretches;
use crate::scaling::policy::Brake;
pub use bottleneck::{Bottleneck, bottleneck};
use cause::Cause;
use culprit::{Evidence, is_beyond_largest, is_reached};
use reading::{Finding, Reader};

/// A spell is read second by second. No run with a demand is longer than this, whatever a damaged folder says.
const LONGEST_RUN_S: f64 = 5.0 * 366.0 * DAY;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spell {
    pub from_s: u64,
    pub duration_s: u64,
    /// The requests planned in it that missed the SLO.
    pub violations: u64,
    /// One for each cause, in the order in which they first came, service by service. Their seconds add up to the spell's.
    pub parts: Vec<Part>,
    pub sentence: String,
    /// Whether a pod was without a node in it, even if that was not its cause.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacked_nodes: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub cause: String,
    /// Which of several services it lay with, if with any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    pub seconds: u64,
    /// Whether there were too few units in those seconds.
    pub is_shortage: bool,
    /// Such as `90 s of start-up`.
    pub text: String,
}

/// The seconds of a spell, or of a piece of one, and the units that were missing in each, added up.
struct Extent {
    seconds: Range<u64>,
    missing: u64,
}

/// The seconds of one cause, and in how many separate stretches they came.
struct Share {
    service: Option<usize>,
    cause: Cause,
    seconds: u64,
    /// Those of them with too few units.
    short_seconds: u64,
    rounds: u64,
}

/// Of the spells that reach into these seconds, the one in which most requests missed the SLO, or else most units were
/// missing.
pub fn worst(facts: &Facts, within: Range<u64>) -> Option<Spell> {
    if !facts.services.iter().any(|service| service.has_demand_and_supply())
        || facts.measured_s() > LONGEST_RUN_S
    {
        return None;
    }
    let mut spells = spells(facts);
    spells.retain(|spell| spell.seconds.start < within.end && within.start < spell.seconds.end);
    let harm = |spell: &&Extent| (facts.misses.missed_within(spell.seconds.clone()), spell.missing);
    // Of equals, the first.
    let worst = spells.iter().rev().max_by_key(harm)?;
    Some(explain(facts, worst.seconds.clone()))
}

fn spells(facts: &Facts) -> Vec<Extent> {
    let end = facts.measured_s();
    let mut pieces = Vec::new();
    // A second is judged at its middle, as demand is.
    let first_second_from = |time: f64| (time - 0.5).ceil() as u64;
    // A consumer's shortage makes no request miss, so it is a spell only in a run that has no other.
    let counted = facts.services.iter().filter(|service| service.is_awaited || facts.spells.count == 0);
    let of_each = counted.map(|service| stretches(&service.demand.cut(0.0, end), &service.supply));
    for stretch in of_each.flatten() {
        // Demand is at least 1 even without any load, so a service that has scaled to zero is short only if requests miss.
        if stretch.supply < stretch.demand && stretch.demand > 1 {
            let seconds = first_second_from(stretch.start)..first_second_from(stretch.end);
            let missing = (seconds.end - seconds.start) * u64::from(stretch.demand - stretch.supply);
            pieces.push(Extent { seconds, missing });
        }
    }
    pieces.retain(|piece| !piece.seconds.is_empty());
    let slo = facts.info.slo.unwrap_or_default();
    for second in facts.misses.within(0..end.ceil() as u64) {
        if !slo.is_met((second.planned - second.missed).into(), second.planned.into()) {
            let time = u64::from(second.time);
            match pieces.last_mut() {
                Some(last) if last.seconds.end == time => last.seconds.end += 1,
                _ => pieces.push(Extent { seconds: time..time + 1, missing: 0 }),
            }
        }
    }
    pieces.sort_by_key(|piece| piece.seconds.start);
    let mut spells: Vec<Extent> = Vec::new();
    for piece in pieces {
        match spells.last_mut() {
            Some(last) if are_joined(facts, last.seconds.end, piece.seconds.start) => {
                last.seconds.end = last.seconds.end.max(piece.seconds.end);
                last.missing += piece.missing;
            }
            _ => spells.push(piece),
        }
    }
    spells
}

/// Whether what lies between two pieces is no real break: seconds of a thin load without a request while the first unit is
/// awaited, or lucky seconds amid overload at the largest size.
fn are_joined(facts: &Facts, end: u64, next_start: u64) -> bool {
    /// A longer silence is idleness, and a longer respite is no luck.
    const LONGEST_SILENCE_S: u64 = 10;
    const LONGEST_LUCK_S: u64 = 3;
    let gap = next_start.saturating_sub(end);
    facts.services.iter().filter(|service| service.has_demand_and_supply() && is_reached(service)).any(
        |service| {
            let supply = |second: u64| service.supply.at(second as f64 + 0.5).unwrap_or(0);
            (gap <= LONGEST_SILENCE_S && (end..next_start).all(|second| supply(second) == 0))
                || (gap <= LONGEST_LUCK_S
                    && (end..next_start)
                        .all(|second| is_beyond_largest(facts, service, second, supply(second))))
        },
    )
}

/// The stretches of one finding each, with their seconds.
fn rounds(evidence: &Evidence, seconds: Range<u64>) -> Vec<(Finding, u64)> {
    let mut reader = Reader::new(evidence, seconds.clone());
    let mut rounds: Vec<(Finding, u64)> = Vec::new();
    for second in seconds {
        let finding = reader.finding(second);
        let is_unseen = matches!(finding.cause, Cause::Target | Cause::Braked(Brake::OutOfReach));
        match rounds.last_mut() {
            Some(last) if last.0 == finding => last.1 += 1,
            // The wait ended without the metric showing anything, so a quicker one would not have helped.
            Some(last) if last.0 == (Finding { cause: Cause::Metric, ..finding }) && is_unseen => {
                *last = (finding, last.1 + 1)
            }
            _ => rounds.push((finding, 1)),
        }
    }
    rounds
}

/// Those of one service stand together, and the services in the order of the middles of their times.
fn shares(evidence: &Evidence, seconds: Range<u64>) -> Vec<Share> {
    let mut shares: Vec<Share> = Vec::new();
    // By service, its seconds and the sum of their times.
    let mut times: BTreeMap<Option<usize>, (f64, f64)> = BTreeMap::new();
    let mut elapsed = 0.0;
    for (Finding { service, cause, is_short }, seconds) in rounds(evidence, seconds) {
        let length = seconds as f64;
        let (count, sum) = times.entry(service).or_default();
        *count += length;
        *sum += length * (elapsed + length / 2.0);
        elapsed += length;
        let short_seconds = if is_short { seconds } else { 0 };
        match shares.iter_mut().find(|share| share.service == service && share.cause == cause) {
            Some(share) => {
                share.seconds += seconds;
                share.short_seconds += short_seconds;
                share.rounds += 1;
            }
            None => shares.push(Share { service, cause, seconds, short_seconds, rounds: 1 }),
        }
    }
    let middle = |share: &Share| times[&share.service].1 / times[&share.service].0;
    shares.sort_by(|a, b| middle(a).total_cmp(&middle(b)).then(a.service.cmp(&b.service)));
    shares
}

fn part(facts: &Facts, share: &Share) -> Part {
    let service = &facts.services[share.service.unwrap_or(0)];
    let (name, words) = share.cause.describe(facts, service);
    let mut text = format!("{} {words}", exact_duration(share.seconds));
    if share.cause == Cause::StartUp && share.rounds > 1 {
        text += &format!(" in {} rounds", share.rounds);
    }
    Part {
        cause: name.into(),
        service: share.service.filter(|_| facts.services.len() > 1).map(|_| service.info.name.clone()),
        seconds: share.seconds,
        is_shortage: share.short_seconds > 0,
        text,
    }
}

fn state(facts: &Facts, shares: &[Share]) -> String {
    let Some(first_short) = shares.iter().find(|share| share.short_seconds > 0) else {
        return "missing the SLO".into();
    };
    let noun = facts.services[first_short.service.unwrap_or(0)].noun();
    let is_short = |share: &Share| share.short_seconds == share.seconds;
    if shares.iter().all(is_short) {
        format!("short of {noun}s")
    } else if shares.iter().all(|share| is_short(share) || share.cause.is_aftermath()) {
        if shares.last().is_some_and(is_short) {
            format!("short of {noun}s or catching up")
        } else {
            format!("short of {noun}s, and then catching up,")
        }
    } else {
        format!("short of {noun}s or missing the SLO")
    }
}

fn explain(facts: &Facts, seconds: Range<u64>) -> Spell {
    let evidence = Evidence::new(facts);
    let shares = shares(&evidence, seconds.clone());
    let parts: Vec<Part> = shares.iter().map(|share| part(facts, share)).collect();
    let mut by_service = Vec::new();
    for own in parts.chunk_by(|a, b| a.service == b.service) {
        let texts: Vec<&str> = own.iter().map(|part| part.text.as_str()).collect();
        by_service.push(format!("{}{}", own[0].place(), texts.join(", ")));
    }
    let duration_s = seconds.end - seconds.start;
    let mut sentence = format!(
        "{} for {} from {}: {}",
        state(facts, &shares),
        exact_duration(duration_s),
        time_into_run(seconds.start),
        by_service.join("; ")
    );
    let told: Vec<_> = shares.iter().map(|share| (share.service, share.cause)).collect();
    let circumstances = circumstances::of(&evidence, seconds.clone(), &told);
    if !circumstances.is_empty() {
        sentence += &format!(". Meanwhile {}", circumstances.join(", and "));
    }
    let violations = facts.misses.missed_within(seconds.clone());
    let has_pending =
        |second| facts.services.iter().any(|service| service.pods.at(second as f64 + 0.5).0.pending > 0);
    let lacked_nodes = facts.info.max_nodes.is_some() && seconds.clone().any(has_pending);
    Spell { from_s: seconds.start, duration_s, violations, parts, sentence, lacked_nodes }
}

impl Part {
    /// What stands before its text to name its service, such as `at db, `.
    pub fn place(&self) -> String {
        self.service.as_ref().map(|name| format!("at {name}, ")).unwrap_or_default()
    }
}

impl Spell {
    /// The longest part that is a cause of its own. A queue that drains afterwards is only its consequence.
    pub fn main_part(&self) -> Option<&Part> {
        self.parts.iter().max_by_key(|part| (!Cause::is_secondary(&part.cause), part.seconds))
    }

    /// What it did to the requests, given all that missed the SLO in the run.
    pub fn harm(&self, all_violations: u64) -> String {
        match self.violations {
            0 => "No request missed the SLO in it".into(),
            1 => "One request missed the SLO in it".into(),
            count => {
                let percent = 100.0 * count as f64 / all_violations.max(count) as f64;
                format!(
                    "{} requests missed the SLO in it, {} % of all that did",
                    grouped(count),
                    roughly(percent)
                )
            }
        }
    }
}
