//! The top line of a run's result, and the sentences that explain it.

use super::advice::advice;
use super::gist::rough_time;
use super::{Tone, capitalised};
use crate::base::units::{grouped, readable, roughly};
use crate::experiment::Slo;
use crate::record::spell::Spell;
use crate::record::summary::{BaselineVerdict, Change, Difference, SloResult, TradeOff};
use crate::record::window::Window;
use crate::record::{Measure, Summary};

pub fn describe_change(change: &Change) -> String {
    let show = |value| {
        Measure::named(&change.metric)
            .map_or_else(|_| readable(value), |measure| measure.metric.show(Some(value)))
    };
    format!("{} went from {} to {}", change.metric, show(change.baseline), show(change.value))
}

pub fn headline(summary: &Summary) -> (Tone, String) {
    match summary {
        Summary { valid: false, .. } => (Tone::Bad, "Not valid".into()),
        Summary { partial: true, stopped_because: None, .. } => (Tone::Doubtful, "Partial".into()),
        Summary { baseline: Some(verdict), .. } if verdict.regressed => (Tone::Bad, regression(verdict)),
        Summary { passed: false, .. } => (Tone::Bad, failure(summary)),
        _ => pass(summary),
    }
}

fn failure(summary: &Summary) -> String {
    match summary.thresholds.iter().filter(|verdict| !verdict.passed).count() {
        0 => "Failed".into(),
        1 => "Failed: a threshold did not hold".into(),
        count => format!("Failed: {count} thresholds did not hold"),
    }
}

/// Over the whole run, or in its worst window.
fn is_missed(slo: SloResult) -> bool {
    slo.met == Some(false) || slo.worst_window.is_some_and(|window| !window.met)
}

/// How well the SLO was kept, as a clause. Nothing if no request tells.
fn slo_news(slo: SloResult) -> Option<String> {
    let allowed = Slo::allowed_percent(slo.percent);
    let limits = slo.limits();
    let fault = if limits.limits_tokens() {
        format!("failed or exceeded a limit ({limits})")
    } else {
        format!("failed or took over {}", rough_time(slo.latency_ms))
    };
    let (state, percent) = match slo.worst_window.filter(|window| !window.met) {
        _ if !slo.met? => ("missed".into(), slo.violations_percent?),
        Some(window) => (format!("missed in {}", window.describe()), window.violations_percent),
        None if slo.violations == 0 => return Some(format!("the SLO was met: no request {fault}")),
        None => ("met".into(), slo.violations_percent?),
    };
    // Rounding must not make the share look equal to its limit.
    let share = Some(roughly(percent)).filter(|share| *share != roughly(allowed));
    let share = share.unwrap_or_else(|| format!("{percent:.4}"));
    Some(format!("the SLO was {state}: {share} % of the requests {fault}, and it allows {allowed} %"))
}

/// Whether only surplus and cost regressed, and for a large gain.
fn is_dear_gain(verdict: &BaselineVerdict) -> bool {
    let is_gain = verdict.trade_off.as_ref().is_some_and(TradeOff::is_gain);
    verdict.regressed
        && is_gain
        && verdict.changes.iter().all(|change| !change.regressed || change.is_price())
}

pub fn regression(verdict: &BaselineVerdict) -> String {
    match &verdict.trade_off {
        None => "Regression".into(),
        Some(trade_off) if is_dear_gain(verdict) => {
            format!("Trade-off, failed on its price: {}", trade_off.sentence)
        }
        Some(trade_off) if trade_off.is_gain() => format!("Regression, although {}", trade_off.sentence),
        Some(trade_off) => format!("Regression: {}", trade_off.sentence),
    }
}

/// What a pass leaves unsaid, each to follow "Note that".
fn reservations(summary: &Summary) -> Vec<String> {
    let mut reservations = Vec::new();
    let verdict = summary.baseline.as_ref();
    if verdict.is_some_and(|verdict| verdict.differs_in == Some(Difference::Traffic)) {
        reservations.push("the baseline had other traffic".into());
    }
    if let Some(names) = verdict.map(|verdict| &verdict.unmatched_services).filter(|names| !names.is_empty())
    {
        let verb = if names.len() == 1 { "is" } else { "are" };
        reservations.push(format!("`{}` {verb} in only one of the runs", names.join("` and `")));
    }
    match verdict.map_or(0, |verdict| verdict.not_judged.len()) {
        0 => {}
        1 => reservations.push("an edited field was not judged".into()),
        count => reservations.push(format!("{count} edited fields were not judged")),
    }
    reservations
}

/// A missed SLO is bad news, even where nothing turns it into an exit code.
fn pass(summary: &Summary) -> (Tone, String) {
    let is_missed = summary.slo.is_some_and(is_missed);
    let is_judged = !summary.thresholds.is_empty() || summary.baseline.is_some();
    let trade_off = summary.baseline.as_ref().and_then(|verdict| verdict.trade_off.as_ref());
    let mut reservations = reservations(summary);
    let mut tone = if reservations.is_empty() { Tone::Good } else { Tone::Doubtful };
    let mut text = match (trade_off, summary.slo.and_then(slo_news)) {
        (Some(trade_off), _) => {
            // A trade-off is told from the means of several seeds, which this one may contradict.
            reservations.extend(is_missed.then(|| "this run missed the SLO".into()));
            let link = match trade_off.cost_percent {
                _ if !trade_off.is_gain() => " on the metrics that were named, but ",
                Some(percent) if percent > 0.0 => " with a trade-off: ",
                _ => ": ",
            };
            format!("Passed{link}{}", trade_off.sentence)
        }
        (None, Some(news)) if is_missed && summary.baseline.is_some() => format!("No regression, but {news}"),
        (None, Some(news)) if is_missed || !is_judged => capitalised(&news),
        (None, Some(news)) => format!("Passed, and {news}"),
        (None, None) => {
            let word = if is_judged { "Passed" } else { "Valid" };
            let (own_tone, errors) = errors(summary);
            tone = own_tone.unwrap_or(tone);
            format!("{word}, {errors}")
        }
    };
    if !reservations.is_empty() {
        text += &format!(". Note that {}", reservations.join(", and "));
    }
    (if is_missed { Tone::Bad } else { tone }, text)
}

/// Without an SLO, nothing else says whether requests failed. It gives a clause, and its tone if that is not good.
fn errors(summary: &Summary) -> (Option<Tone>, String) {
    let planned = summary.requests.planned;
    match planned.saturating_sub(summary.requests.succeeded) {
        0 => (None, "and without errors".into()),
        all if all == planned => (Some(Tone::Bad), "but no request succeeded".into()),
        some => {
            let percent = roughly(100.0 * some as f64 / planned as f64);
            (Some(Tone::Doubtful), format!("but {percent} % of the requests did not succeed"))
        }
    }
}

/// Why a trade-off passed or failed.
pub fn ruling(verdict: &BaselineVerdict) -> Option<&'static str> {
    if verdict.changes.iter().any(|change| change.accepted) {
        return Some(
            "Surplus and cost that buy this much of a missed SLO are no regression. To limit them anyway, set a \
             threshold on `cost` or name them in `regression.metrics`.",
        );
    }
    let met_before = verdict.trade_off.as_ref().filter(|_| is_dear_gain(verdict))?.met_before;
    Some(if met_before {
        "The baseline met the SLO already, so the higher price counts as a regression. To accept it, write the baseline again."
    } else {
        "The price counts as a regression because `regression.metrics` names it. To accept it, write the baseline again."
    })
}

fn worst_spell(summary: &Summary) -> Option<String> {
    let spell = summary.worst_spell.as_ref()?;
    Some(format!("Worst spell: {}. {}.", spell.sentence, spell.harm(summary.slo?.violations)))
}

fn is_spell_harmful(summary: &Summary) -> bool {
    summary.worst_spell.as_ref().is_some_and(|spell| spell.violations > 0)
}

/// A shortage that hurt no request is not worth a place in the short form.
pub fn further_findings(summary: &Summary) -> Vec<String> {
    worst_spell(summary).filter(|_| !is_spell_harmful(summary)).into_iter().collect()
}

/// What the `headline` says is not said again.
pub fn findings(summary: &Summary, headline: &str) -> Vec<String> {
    let mut findings = Vec::new();
    if let Some(verdict) = &summary.baseline {
        let unsaid = verdict.trade_off.as_ref().filter(|trade_off| !headline.contains(&trade_off.sentence));
        findings.extend(unsaid.map(|trade_off| format!("{}.", capitalised(&trade_off.sentence))));
        findings.extend(ruling(verdict).map(String::from));
    }
    findings.extend(summary.bottleneck.as_ref().map(|bottleneck| format!("{}.", bottleneck.sentence)));
    let Some(slo) = summary.slo else { return findings };
    let news = slo_news(slo).map(|news| capitalised(&news));
    let unsaid =
        news.filter(|news| is_missed(slo) && !headline.to_lowercase().contains(&news.to_lowercase()));
    findings.extend(unsaid.map(|news| news + "."));
    if summary.worst_spell.is_some() {
        findings.extend(worst_spell(summary).filter(|_| is_spell_harmful(summary)));
    } else if slo.met == Some(true)
        && slo.spells == 0
        && !summary.has_several_services()
        && summary.elasticity.is_some_and(|scores| scores.timeshare_under == 0.0)
    {
        let noun = summary.noun();
        findings.push(format!("It was never short of {noun}s, and no second missed the SLO."));
    }
    let is_news = |window: &Window| window.violations > 0 && (window.met || slo.met == Some(false));
    // The headline may name a window of few requests, far from the spell that most of them missed in.
    let is_apart = |window: &Window| {
        let is_outside =
            |spell: &Spell| spell.from_s >= window.to_s || spell.from_s + spell.duration_s <= window.from_s;
        !window.met && summary.worst_spell.as_ref().is_some_and(is_outside)
    };
    if let Some(window) = slo.worst_window.filter(|window| is_news(window) || is_apart(window)) {
        let lead = if is_apart(&window) { "The worst window is at another time" } else { "Worst window" };
        findings.push(format!(
            "{lead}: in {}, {} % of {} requests missed the SLO, which allows {} %.",
            window.describe(),
            roughly(window.violations_percent),
            grouped(window.requests),
            Slo::allowed_percent(slo.percent)
        ));
    }
    if is_missed(slo) {
        findings.extend(summary.worst_spell.as_ref().and_then(|spell| advice(summary, spell)));
    }
    findings
}

/// Why bad news ends with exit code 0, and how to change that.
pub fn exit_code_note(summary: &Summary) -> Option<String> {
    let slo = summary.slo.filter(|&slo| summary.passed && is_missed(slo))?;
    let metric = if slo.met == Some(false) { "slo_violations" } else { "worst_window_violations" };
    let allowed = Slo::allowed_percent(slo.percent);
    // Only a run with a supply is sure to have a scenario.
    let threshold = if summary.has_supply() {
        format!("`{metric} = \"<= {allowed}\"` to [thresholds]")
    } else {
        format!("the threshold `{metric} <= {allowed}`")
    };
    Some(format!("The exit code is 0, since no threshold failed. To fail on a missed SLO, add {threshold}."))
}
