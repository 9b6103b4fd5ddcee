//! The top line of a run's result, and the sentences that explain it.

use super::{Tone, capitalised};
use crate::base::units::{grouped, readable, roughly};
use crate::experiment::Slo;
use crate::record::summary::{BaselineVerdict, Change, Difference, TradeOff};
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
        Summary { passed: false, .. } => (Tone::Bad, "Failed".into()),
        _ => pass(summary),
    }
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

/// What a pass leaves unsaid, each to follow "though".
fn reservations(summary: &Summary) -> Vec<String> {
    let mut reservations = Vec::new();
    let verdict = summary.baseline.as_ref();
    if let Some(slo) = summary.slo {
        if slo.met == Some(false) {
            // A trade-off is told from the means of several seeds, which this one may contradict.
            let has_trade_off = verdict.is_some_and(|verdict| verdict.trade_off.is_some());
            reservations
                .push(if has_trade_off { "this run missed the SLO" } else { "the SLO was missed" }.into());
        } else if let Some(window) = slo.worst_window.filter(|window| !window.met) {
            reservations.push(format!("the SLO was missed in {}", window.describe()));
        }
    }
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

fn pass(summary: &Summary) -> (Tone, String) {
    let is_judged = !summary.thresholds.is_empty() || summary.baseline.is_some();
    let mut text = String::from(if is_judged { "Passed" } else { "Valid" });
    let reservations = reservations(summary);
    let mut opening = ", though";
    if let Some(trade_off) = summary.baseline.as_ref().and_then(|verdict| verdict.trade_off.as_ref()) {
        text += match trade_off.cost_percent {
            _ if !trade_off.is_gain() => " on the metrics that were named, but ",
            Some(percent) if percent > 0.0 => " with a trade-off: ",
            _ => ": ",
        };
        text += &trade_off.sentence;
        opening = ". Note that";
    }
    if reservations.is_empty() {
        return (Tone::Good, text);
    }
    (Tone::Doubtful, format!("{text}{opening} {}", reservations.join(", and ")))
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
    if let Some(spell) = &summary.worst_spell {
        findings.push(format!("Worst spell: {}. {}.", spell.sentence, spell.harm(slo.violations)));
    } else if slo.met == Some(true)
        && slo.spells == 0
        && !summary.has_several_services()
        && summary.elasticity.is_some_and(|scores| scores.timeshare_under == 0.0)
    {
        let noun = summary.noun();
        findings.push(format!("It was never short of {noun}s, and no second missed the SLO."));
    }
    if let Some(window) = slo.worst_window.filter(|window| window.violations > 0) {
        findings.push(format!(
            "Worst window: in {}, {} % of {} requests missed the SLO, which allows {} %.",
            window.describe(),
            roughly(window.violations_percent),
            grouped(window.requests),
            Slo::allowed_percent(slo.percent)
        ));
    }
    findings
}
