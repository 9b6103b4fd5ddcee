//! The main figures of a run, in sentences.

use super::assumptions::guesses;
use super::tokens::{stream_faults, throughput};
use super::{listed, with_noun};
use crate::base::units::{HOUR, grouped, readable_duration, roughly, three_digits};
use crate::experiment::Mode;
use crate::record::summary::{NamedSummary, Percentiles};
use crate::record::{Assumption, Outcome, Summary};

pub fn gist(summary: &Summary) -> Vec<String> {
    let sentences = [
        Some(requests(summary) + &main_error(summary).map(|error| format!(" {error}")).unwrap_or_default()),
        worst_names(summary),
        stream_faults(summary),
        if summary.llm.is_some() { tokens(summary) } else { latency(summary) },
        summary.llm.as_ref().and_then(|llm| throughput(summary, llm)),
        size(summary),
        guesses(&summary.assumptions),
        missing_workload(summary),
    ];
    sentences.into_iter().flatten().collect()
}

/// A text about the built-in service, with "pod" for "unit" where it has pods. A real system's texts stay as they are.
pub fn in_own_words(summary: &Summary, text: &str) -> String {
    if summary.autoscaler.is_some() { with_noun(text, summary.noun()) } else { text.into() }
}

/// With three digits, and a unit that suits it.
pub fn rough_time(ms: f64) -> String {
    readable_duration(three_digits(ms / 1e3))
}

fn requests(summary: &Summary) -> String {
    let requests = summary.requests;
    let planned = grouped(requests.planned);
    let mut text = match requests.planned {
        0 => return "No request was planned.".into(),
        1 if requests.succeeded == 1 => "The one request succeeded".into(),
        all if all == requests.succeeded => format!("All {planned} requests succeeded"),
        _ => {
            let others = [
                (requests.failed, "failed"),
                (requests.timed_out, "timed out"),
                (requests.dropped, "could not be sent"),
                (requests.cancelled, "had no reply when the run ended"),
            ];
            let mut fates = vec![format!("{} succeeded", grouped(requests.succeeded))];
            for (count, fate) in others.into_iter().filter(|(count, _)| *count > 0) {
                fates.push(format!("{} {fate}", grouped(count)));
            }
            format!("Of {planned} requests, {}", listed(&fates))
        }
    };
    if requests.attempts > requests.sent {
        text += &format!(", after {} attempts", grouped(requests.attempts));
    }
    text + "."
}

/// The commonest reason for which requests failed or were not sent.
fn main_error(summary: &Summary) -> Option<String> {
    let needs_reason = |outcome: &Outcome| ![Outcome::TimedOut, Outcome::Cancelled].contains(outcome);
    let errors = || summary.errors.iter().filter(|(outcome, _)| needs_reason(outcome));
    let (outcome, _) = errors().max_by_key(|(_, count)| **count)?;
    let which = if errors().count() > 1 { "The most common error" } else { "The error" };
    let statuses = summary.statuses.iter().filter(|(status, _)| !(200..300).contains(*status));
    let statuses: Vec<String> =
        statuses.map(|(status, count)| format!("{status} × {}", grouped(*count))).collect();
    if *outcome == Outcome::BadStatus && statuses.len() > 1 {
        return Some(format!("{which} was \"{}\" ({}).", outcome.meaning(), statuses.join(", ")));
    }
    let example =
        summary.error_examples.get(outcome.name()).map(|text| format!(" ({})", in_own_words(summary, text)));
    Some(format!("{which} was \"{}\"{}.", outcome.meaning(), example.unwrap_or_default()))
}

/// Of a mix of requests, the slowest and the one that failed most.
fn worst_names(summary: &Summary) -> Option<String> {
    let names = Some(&summary.by_name).filter(|names| names.len() > 1)?;
    let p95 = |named: &NamedSummary| named.latency_ms.p95.unwrap_or(0.0);
    let lost = |named: &NamedSummary| named.requests.planned.saturating_sub(named.requests.succeeded);
    let slowest = names.iter().max_by(|a, b| p95(a).total_cmp(&p95(b)))?;
    let mut text = format!(
        "The slowest kind of request was {} (95 % up to {}).",
        slowest.name,
        rough_time(p95(slowest))
    );
    if let Some(worst) = names.iter().max_by_key(|named| lost(named)).filter(|named| lost(named) > 0) {
        let [lost, all] = [lost(worst), worst.requests.planned].map(grouped);
        text += &format!(" The most errors were for {} ({lost} of {all}).", worst.name);
    }
    Some(text)
}

fn missing_workload(summary: &Summary) -> Option<String> {
    let is_unknown = |each: &Assumption| each.key.ends_with(".cpu_request") && each.is_for_want_of_workload();
    let sentence =
        "No Deployment is among the manifests, so a pod is taken to request all the CPU that it can use.";
    summary.assumptions.iter().any(is_unknown).then(|| sentence.into())
}

fn latency(summary: &Summary) -> Option<String> {
    // Quick errors would flatter the figures, and timeouts would only repeat the timeout.
    let Percentiles { p50, p95, p99, max, .. } = summary.success_latency_ms;
    let whose = if summary.requests.succeeded < summary.requests.planned { "the successes" } else { "them" };
    let [p50, p95, p99, max] = [p50?, p95?, p99?, max?].map(rough_time);
    let mut text = format!(
        "Half of {whose} took up to {p50}, 95 % up to {p95}, 99 % up to {p99}, and the slowest {max}."
    );
    if let Some(lateness) = summary.lateness_ms.p99.filter(|_| summary.mode == Mode::Live) {
        text += &format!(" 99 % were sent within {} of their planned time.", rough_time(lateness));
    }
    Some(text)
}

fn tokens(summary: &Summary) -> Option<String> {
    let requests = summary.requests;
    let llm = summary.llm.as_ref().filter(|_| requests.succeeded > 0)?;
    let [half, most] = [llm.ttft_ms.p50?, llm.ttft_ms.p99?].map(rough_time);
    let whose = if requests.failed + requests.dropped > 0 {
        "the requests that had no error"
    } else {
        "the requests"
    };
    let mut text = format!(
        "The wait for the first token was up to {half} for half of {whose}, and up to {most} for 99 %."
    );
    if summary.latency_is_lower_bound {
        text += " Those that were given up count with their wait so far.";
    }
    if let (Some(half), Some(most)) = (llm.tpot_ms.p50, llm.tpot_ms.p99) {
        text += &format!(" Each further token took up to {} and {}.", rough_time(half), rough_time(most));
    }
    Some(text)
}

/// How well the size followed the demand, and what it cost.
fn size(summary: &Summary) -> Option<String> {
    let noun = summary.noun();
    let mut sentences = Vec::new();
    let mut causes =
        summary.worst_spell.iter().flat_map(|spell| &spell.parts).map(|part| part.cause.as_str());
    let is_at_most = causes.any(|cause| ["maximum", "beyond_capacities"].contains(&cause));
    match summary.elasticity.filter(|_| !summary.has_several_services()) {
        // The demand ends at the largest size, so the share of the time with too few would be too low.
        Some(_) if is_at_most => sentences.push(format!(
            "The load needed more {noun}s than the maximum. The plot stops there, so it does not show those as missing."
        )),
        Some(scores) => sentences.push(format!(
            "There were too few {noun}s for {} % of the time, and too many for {} %.",
            roughly(scores.timeshare_under),
            roughly(scores.timeshare_over)
        )),
        None => {}
    }
    if let Some(cost) = summary.cost.filter(|_| summary.duration_s > 0.0) {
        let hours = roughly(cost.unit_seconds / HOUR);
        let mean = roughly(cost.unit_seconds / summary.duration_s);
        let price = Some(roughly(cost.total)).filter(|total| *total != hours);
        let price = price.map(|total| format!(", at a cost of {total}")).unwrap_or_default();
        let plural = |count: &str| if count == "1" { "" } else { "s" };
        sentences.push(format!(
            "The run used {mean} {noun}{} on average, or {hours} {noun}-hour{}{price}.",
            plural(&mean),
            plural(&hours)
        ));
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}
