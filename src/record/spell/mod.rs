//! The worst spell of a run, and where its time went.
//!
//! A spell is a stretch of seconds each of which was short of units or missed the SLO. Both are needed: demand is capped
//! at the largest size, so overload there shows only in the requests, and so does a queue that outlasts the shortage.

mod cause;
mod reading;
#[cfg(test)]
mod tests;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Facts, unit_noun};
use crate::base::units::{DAY, exact_duration, grouped, roughly, time_into_run};
use crate::scaling::elasticity::stretches;
use crate::scaling::policy::Brake;
use cause::Cause;
use reading::{Reader, is_beyond_largest};

/// A spell is read second by second. No run with a demand is longer than this, whatever a damaged folder says.
const LONGEST_RUN_S: f64 = 5.0 * 366.0 * DAY;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spell {
    pub from_s: u64,
    pub duration_s: u64,
    /// The requests planned in it that missed the SLO.
    pub violations: u64,
    /// One for each cause, in the order in which they first came. Their seconds add up to the spell's.
    pub parts: Vec<Part>,
    pub sentence: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub cause: String,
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
    cause: Cause,
    seconds: u64,
    rounds: u64,
}

/// Of the spells that reach into these seconds, the one in which most requests missed the SLO, or else most units were
/// missing.
pub fn worst(facts: &Facts, within: Range<u64>) -> Option<Spell> {
    if facts.demand.rows.is_empty() || facts.supply.rows.is_empty() || facts.measured_s() > LONGEST_RUN_S {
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
    for stretch in stretches(&facts.demand.cut(0.0, end), &facts.supply) {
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
    let supply = |second: u64| facts.supply.at(second as f64 + 0.5).unwrap_or(0);
    let gap = next_start.saturating_sub(end);
    (gap <= LONGEST_SILENCE_S && (end..next_start).all(|second| supply(second) == 0))
        || (gap <= LONGEST_LUCK_S
            && (end..next_start).all(|second| is_beyond_largest(facts, second, supply(second))))
}

/// The stretches of one cause each, with their seconds.
fn rounds(facts: &Facts, seconds: Range<u64>) -> Vec<(Cause, u64)> {
    let mut reader = Reader::new(facts, seconds.clone());
    let mut rounds: Vec<(Cause, u64)> = Vec::new();
    for second in seconds {
        let cause = reader.cause(second);
        let is_unseen = matches!(cause, Cause::Target | Cause::Braked(Brake::OutOfReach));
        match rounds.last_mut() {
            Some(last) if last.0 == cause => last.1 += 1,
            // The wait ended without the metric showing anything, so a quicker one would not have helped.
            Some(last) if last.0 == Cause::Metric && is_unseen => *last = (cause, last.1 + 1),
            _ => rounds.push((cause, 1)),
        }
    }
    rounds
}

fn shares(facts: &Facts, seconds: Range<u64>) -> Vec<Share> {
    let mut shares: Vec<Share> = Vec::new();
    for (cause, seconds) in rounds(facts, seconds) {
        match shares.iter_mut().find(|share| share.cause == cause) {
            Some(share) => {
                share.seconds += seconds;
                share.rounds += 1;
            }
            None => shares.push(Share { cause, seconds, rounds: 1 }),
        }
    }
    shares
}

fn explain(facts: &Facts, seconds: Range<u64>) -> Spell {
    let shares = shares(facts, seconds.clone());
    let mut parts = Vec::new();
    for Share { cause, seconds, rounds } in &shares {
        let (name, words) = cause.describe(facts);
        let mut text = format!("{} {words}", exact_duration(*seconds));
        if *cause == Cause::StartUp && *rounds > 1 {
            text += &format!(" in {rounds} rounds");
        }
        parts.push(Part { cause: name.into(), seconds: *seconds, is_shortage: cause.is_shortage(), text });
    }
    let noun = unit_noun(facts.info.autoscaler.as_deref());
    let state = match shares.iter().filter(|share| share.cause.is_shortage()).count() {
        0 => "missing the SLO".into(),
        short if short == shares.len() => format!("short of {noun}s"),
        _ if shares.iter().all(|share| share.cause.is_shortage() || share.cause.is_aftermath()) => {
            format!("short of {noun}s, and then catching up,")
        }
        _ => format!("short of {noun}s or missing the SLO"),
    };
    let duration_s = seconds.end - seconds.start;
    let violations = facts.misses.missed_within(seconds.clone());
    let texts: Vec<&str> = parts.iter().map(|part| part.text.as_str()).collect();
    let sentence = format!(
        "{state} for {} from {}: {}",
        exact_duration(duration_s),
        time_into_run(seconds.start),
        texts.join(", ")
    );
    Spell { from_s: seconds.start, duration_s, violations, parts, sentence }
}

impl Spell {
    /// The longest part of the shortage. A queue that drains afterwards is only its consequence.
    pub fn main_part(&self) -> Option<&Part> {
        self.parts.iter().max_by_key(|part| (part.is_shortage, part.seconds))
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
