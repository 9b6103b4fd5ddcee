//! The report of a comparison: its runs laid over one another.

use super::run::{ZOOM_HINT, columns, latency_chart, step_points, thinned_stretches};
use super::{Chart, Page, TimeAxis, colour};
use crate::base::error::Result;
use crate::record::Folder;
use crate::record::folder::{DEMAND, SUPPLY};
use crate::report::sections;
use crate::scaling::elasticity::stretches;
use crate::study::compare::Comparison;

/// About this many points are left of a variant's latency.
const HIGHS: usize = 400;

/// Only the upper edge of a long, restless series, so that the last one drawn does not hide the others.
fn highs(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let higher =
        |best: (f64, f64), next: (f64, f64)| if next.1 > best.1 || best.1.is_nan() { next } else { best };
    points.chunks(points.len() / HIGHS + 1).filter_map(|chunk| chunk.iter().copied().reduce(higher)).collect()
}

pub fn of_comparison(folder: &Folder, comparison: &Comparison) -> Result<Page> {
    let document = sections::of_comparison(comparison);
    let mut page = Page::of_document(&document);
    let (ranking, rest) = document.sections.split_at(document.sections.len().min(1));
    page.tables(ranking);
    // A stored run may have been moved since.
    let runs: Vec<_> = comparison
        .variants
        .iter()
        .filter_map(|variant| Some((&variant.name, Folder::open(&folder.file(&variant.folder)).ok()?)))
        .collect();
    if let Some((_, first)) = runs.first() {
        let summary = first.summary()?;
        let demand = first.series(DEMAND)?;
        let time = TimeAxis { start: 0.0, end: summary.duration_s.max(1.0) };
        let load = Chart::over_time("Requests a second", time).set("height", 170).line(
            "planned",
            colour::INK,
            &columns(first, &["planned"], time)?["planned"],
        );
        let needed = step_points(&thinned_stretches(stretches(&demand, &demand), time), |each| each.demand);
        let floor: Vec<(f64, f64)> = needed.iter().map(|point| (point.0, 0.0)).collect();
        let mut units = Chart::over_time("Units", time).set("height", 300).band(
            "demand",
            colour::GREY,
            &floor,
            &needed,
            "hv",
        );
        let mut latency =
            latency_chart("95th percentile latency, ms", summary.slo.map(|slo| slo.latency_ms), time);
        for (index, (name, run)) in runs.iter().enumerate() {
            let supply = run.series(SUPPLY)?;
            let sizes =
                step_points(&thinned_stretches(stretches(&supply, &supply), time), |each| each.supply);
            units = units.steps(name, colour::nth(index), &sizes);
            let p95 = highs(&columns(run, &["p95_ms"], time)?["p95_ms"]);
            latency = latency.line(name, colour::nth(index), &p95);
        }
        let charts = [Some(load), summary.elasticity.map(|_| units), Some(latency)];
        page.charts(charts.into_iter().flatten(), &format!("The first seed of each variant. {ZOOM_HINT}"));
    }
    page.tables(rest);
    Ok(page)
}
