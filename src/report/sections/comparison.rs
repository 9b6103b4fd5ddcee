//! The tables of a comparison.

use super::{Document, Section, Tone, describe_change, figure, run, verdict};
use crate::base::units::readable;
use crate::record::summary::Difference;
use crate::record::{METRICS, Measure, Metric, Needs};
use crate::study::compare::{Comparison, Estimate, Variant};

/// Of the best variants. Each other one has its own in its report.
const SPELLS_TOLD: usize = 3;

/// The margin has two digits, and the mean as many decimals.
fn estimate(value: Option<&Estimate>, sign: &str) -> String {
    let Some(&Estimate { mean, margin }) = value else { return "-".into() };
    let sign = if mean > 0.0 { sign } else { "" };
    match margin.filter(|&margin| margin > 1e-9 * mean.abs().max(1e-3)) {
        Some(margin) if margin < 100.0 => {
            let decimals = (1.0 - margin.log10().floor()).clamp(0.0, 6.0) as usize;
            format!("{sign}{mean:.decimals$} ± {margin:.decimals$}")
        }
        Some(margin) => format!("{sign}{} ± {}", readable(mean.round()), readable(margin.round())),
        None => format!("{sign}{}", readable(mean)),
    }
}

/// The names of the services of any variant that has several.
pub fn services(variants: &[Variant]) -> Vec<String> {
    let mut names = Vec::new();
    for name in variants.iter().flat_map(|variant| &variant.services) {
        if !names.contains(name) {
            names.push(name.clone());
        }
    }
    names
}

fn by_metric(title: &'static str, variants: &[Variant], cell: impl Fn(&Variant, &str) -> String) -> Section {
    let header =
        std::iter::once("metric".to_owned()).chain(variants.iter().map(|variant| variant.name.clone()));
    let mut measures: Vec<Measure> = METRICS.iter().map(Measure::from).collect();
    // A service has the rows by which it is judged, and those of its pods. The JSON has all.
    let is_shown = |metric: &Metric| metric.judged_in.include(true) || metric.needs == Needs::Pods;
    measures.extend(Measure::of_services(&services(variants), is_shown));
    measures.retain(|measure| {
        let is_worth_a_row = |estimate: &Estimate| {
            measure.metric.needs != Needs::Pods || measure.service.is_none() || estimate.mean != 0.0
        };
        variants.iter().any(|variant| variant.metrics.get(&measure.name()).is_some_and(is_worth_a_row))
    });
    let rows = measures.iter().map(|measure| {
        let name = measure.name();
        let unit = measure.metric.unit;
        let label = if unit.is_empty() { name.clone() } else { format!("{name}, {unit}") };
        std::iter::once(label).chain(variants.iter().map(|variant| cell(variant, &name))).collect()
    });
    Section { title, rows: vec![header.collect()], ..Section::default() }.with(rows)
}

fn keeping(variant: &Variant) -> &'static str {
    match (variant.meets_slo, variant.meets_slo_in_windows) {
        (None, _) => "-",
        (Some(false), _) => "missed",
        (Some(true), Some(false)) => "missed in a window",
        (Some(true), _) => "met",
    }
}

fn ranking(comparison: &Comparison, ranked: &[&Variant]) -> Section {
    let standings = ranked.iter().map(|variant| {
        let mean = |metric| figure(variant.metrics.get(metric).map(|estimate: &Estimate| estimate.mean));
        let speedup = variant
            .speedup_undefined_by
            .as_ref()
            .map_or(figure(variant.elastic_speedup), |metric| format!("undefined: {metric} is 0"));
        vec![
            variant.name.clone(),
            if variant.is_bound { "bound".into() } else { variant.rank.to_string() },
            keeping(variant).into(),
            mean("slo_violations"),
            mean("cost"),
            readable(variant.wins_percent),
            figure(variant.weighted_speedup),
            speedup,
        ]
    });
    let order = if comparison.choice.is_some() {
        "Those that meet the SLO come first, the cheapest on top, and then the others by their violations."
    } else {
        "The ranks follow the wins."
    };
    let first = comparison.variants.first().map_or("", |first| &first.name);
    let cost = if ranked.iter().any(|variant| variant.metrics.contains_key("node_cost")) {
        "Cost is that of one run: its node-hours times `nodes.hour_price`."
    } else if ranked.iter().any(|variant| !variant.services.is_empty()) {
        "Cost is that of one run: each service's unit-hours times its `unit_hour_price`, added up."
    } else {
        "Cost is that of one run: its unit-hours times `system.unit_hour_price`."
    };
    let header =
        ["variant", "rank", "SLO", "violations, %", "cost", "wins, %", "weighted speedup", "elastic speedup"];
    Section::new("Ranking", header).with(standings).remarking([
        order.into(),
        cost.into(),
        format!("Wins are against each other contestant on {}.", comparison.ranked_by.join(", ")),
        format!("A speedup above 1 follows the demand more closely than {first}."),
    ])
}

/// The choice, with what makes it less sure.
fn recommendation(comparison: &Comparison, ranked: &[&Variant]) -> (Tone, String) {
    let Some(choice) = &comparison.choice else {
        let best = ranked.first().map_or("", |best| &best.name);
        let is_shared = ranked.iter().filter(|variant| variant.rank == 1).count() > 1;
        let first = if is_shared { "First place is shared".into() } else { format!("{best} ranks first") };
        return (
            Tone::Doubtful,
            format!("{first}, by an earlier release's ranking that does not put the SLO first"),
        );
    };
    let mut text = choice.sentence.clone();
    if ranked.iter().any(|variant| variant.differs_in == Some(Difference::Traffic)) {
        text += ". But the variants had different traffic";
    }
    if ranked.iter().any(|variant| !variant.not_judged.is_empty()) {
        text += ". They also differ in fields that were not judged";
    }
    let is_sure = choice.meets_slo == Some(true) && text == choice.sentence;
    (if is_sure { Tone::Good } else { Tone::Doubtful }, text)
}

fn findings(comparison: &Comparison, ranked: &[&Variant]) -> Vec<String> {
    let mut findings = Vec::new();
    for variant in &comparison.variants {
        let Some(verdict) = &variant.baseline else { continue };
        if let Some(trade_off) = &verdict.trade_off {
            let ruling = verdict::ruling(verdict).map(|ruling| format!(" {ruling}")).unwrap_or_default();
            findings.push(format!("With {}, {}.{ruling}", variant.name, trade_off.sentence));
        }
    }
    match &comparison.choice {
        Some(choice) => findings.extend(choice.alternatives.iter().cloned()),
        None => {
            findings.push("Check its violations before you choose it, or run the comparison again.".into())
        }
    }
    for variant in ranked.iter().filter(|variant| !variant.is_bound).take(SPELLS_TOLD) {
        if let Some(bottleneck) =
            variant.bottleneck.as_ref().filter(|bottleneck| bottleneck.service.is_some())
        {
            findings.push(format!("With {}: {}.", variant.name, bottleneck.sentence));
        }
        if let Some(spell) = &variant.worst_spell {
            findings.push(format!("Worst spell of {}: {}.", variant.name, spell.sentence));
        }
    }
    findings
}

pub fn of_comparison(comparison: &Comparison) -> Document {
    let variants = &comparison.variants;
    let mut ranked = Vec::from_iter(variants);
    ranked.sort_by_key(|variant| variant.rank);
    let first = variants.first().map_or("", |first| &first.name);
    let means = by_metric("Metrics", variants, |variant, metric| estimate(variant.metrics.get(metric), ""));
    let differences = by_metric("Differences", variants.get(1..).unwrap_or_default(), |variant, metric| {
        estimate(variant.differences.get(metric), "+")
    });
    let scope = variants.first().and_then(|first| first.services.first()).map(|name| {
        format!("Without a service's name, the figures from accuracy_under to instability are those of {name} alone.")
    });
    let mut sections = vec![
        ranking(comparison, &ranked),
        means.remarking(["Means over the seeds, with 95 % confidence intervals.".into()]).remarking(scope),
        differences.remarking([format!(
            "Each variant less {first}. Where both ran on the same seeds they are paired, with 95 % confidence intervals."
        )]),
    ];
    let judged = variants.iter().filter_map(|variant| Some((variant, variant.baseline.as_ref()?)));
    sections.extend(judged.clone().map(|(variant, verdict)| {
        let mut section = run::baseline(verdict);
        section.rows[0][2].clone_from(&variant.name);
        section
    }));
    let regressions = judged.flat_map(|(variant, verdict)| {
        verdict
            .changes
            .iter()
            .filter(|change| change.regressed)
            .map(|change| format!("{}: {}", variant.name, describe_change(change)))
    });
    let problems = variants
        .iter()
        .flat_map(|variant| variant.problems.iter().map(|problem| format!("{}, {problem}", variant.name)));
    let attributed = |variant: &Variant, text: &String| {
        let is_shared = variants.iter().all(|other| other.warnings.contains(text));
        if is_shared { text.clone() } else { format!("{}: {text}", variant.name) }
    };
    let mut warnings: Vec<String> = variants
        .iter()
        .flat_map(|variant| variant.warnings.iter().map(|text| attributed(variant, text)))
        .collect();
    warnings.sort();
    warnings.dedup();
    let mut findings = findings(comparison, &ranked);
    let regressed =
        variants.iter().filter_map(|variant| variant.baseline.as_ref()).find(|verdict| verdict.regressed);
    let (tone, verdict) = match (recommendation(comparison, &ranked), regressed) {
        _ if !comparison.valid => (Tone::Bad, "Not valid".into()),
        ((_, choice), Some(only)) => {
            findings.insert(0, format!("{choice}."));
            (Tone::Bad, if variants.len() == 2 { verdict::regression(only) } else { "Regression".into() })
        }
        (recommendation, None) => recommendation,
    };
    let seeds = variants.iter().map(|variant| variant.seeds.len()).max().unwrap_or(0);
    let runs = if seeds == 1 { "one run".into() } else { format!("up to {seeds} runs") };
    Document {
        title: "Comparison".into(),
        subtitle: format!("{} variants on the same load, {runs} each", variants.len()),
        tone,
        verdict,
        reasons: problems.chain(regressions).collect(),
        findings,
        warnings,
        sections: sections.into_iter().filter(Section::has_rows).collect(),
    }
}
