//! The tables of a comparison.

use super::{Document, Section, Tone, describe_change, figure, run};
use crate::base::units::readable;
use crate::record::METRICS;
use crate::study::compare::{Comparison, Estimate, Variant};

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

fn by_metric(title: &'static str, variants: &[Variant], cell: impl Fn(&Variant, &str) -> String) -> Section {
    let header =
        std::iter::once("metric".to_owned()).chain(variants.iter().map(|variant| variant.name.clone()));
    let known = METRICS
        .iter()
        .filter(|metric| variants.iter().any(|variant| variant.metrics.contains_key(metric.name)));
    let rows = known.map(|metric| {
        let label = if metric.unit.is_empty() {
            metric.name.into()
        } else {
            format!("{}, {}", metric.name, metric.unit)
        };
        std::iter::once(label).chain(variants.iter().map(|variant| cell(variant, metric.name))).collect()
    });
    Section { title, rows: vec![header.collect()], ..Section::default() }.with(rows)
}

pub fn of_comparison(comparison: &Comparison) -> Document {
    let variants = &comparison.variants;
    let mut ranked = Vec::from_iter(variants);
    ranked.sort_by_key(|variant| variant.rank);
    let first = variants.first().map_or("", |first| &first.name);
    let best = ranked.first().map_or("", |best| &best.name);
    let standings = ranked.iter().map(|variant| {
        let speedup = variant
            .speedup_undefined_by
            .as_ref()
            .map_or(figure(variant.elastic_speedup), |metric| format!("undefined: {metric} is 0"));
        vec![
            variant.name.clone(),
            variant.rank.to_string(),
            readable(variant.wins_percent),
            figure(variant.weighted_speedup),
            speedup,
        ]
    });
    let ranking =
        Section::new("Ranking", ["variant", "rank", "wins, %", "weighted speedup", "elastic speedup"])
            .with(standings)
            .remarking([
                format!(
                    "Each variant meets each other on {}, and the lower mean wins.",
                    comparison.ranked_by.join(", ")
                ),
                format!("A speedup above 1 beats {first}."),
            ]);
    let means = by_metric("Metrics", variants, |variant, metric| estimate(variant.metrics.get(metric), ""));
    let differences = by_metric("Differences", variants.get(1..).unwrap_or_default(), |variant, metric| {
        estimate(variant.differences.get(metric), "+")
    });
    let mut sections = vec![
        ranking,
        means.remarking(["Means over the seeds, with 95 % confidence intervals.".into()]),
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
    let (tone, verdict) = match comparison {
        Comparison { valid: false, .. } => (Tone::Bad, "Not valid".into()),
        Comparison { regressed: true, .. } => (Tone::Bad, "Regression".into()),
        _ if ranked.iter().filter(|variant| variant.rank == 1).count() > 1 => {
            (Tone::Good, "First place is shared".into())
        }
        _ => (Tone::Good, format!("{best} ranks first")),
    };
    let seeds = variants.iter().map(|variant| variant.seeds.len()).max().unwrap_or(0);
    let runs = if seeds == 1 { "one run".into() } else { format!("up to {seeds} runs") };
    Document {
        title: "Comparison".into(),
        subtitle: format!("{} variants on the same load, {runs} each", variants.len()),
        tone,
        verdict,
        reasons: problems.chain(regressions).collect(),
        warnings,
        sections: sections.into_iter().filter(Section::has_rows).collect(),
    }
}
