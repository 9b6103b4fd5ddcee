//! The report of a comparison: its runs laid over one another.

use super::latency::{Lines, latency_chart};
use super::run::{ZOOM_HINT, columns, time_of};
use super::services::MOST_SERVICES;
use super::thinning::Thinner;
use super::units::{step_points, thinned_stretches};
use super::{Chart, Page, TimeAxis, colour};
use crate::base::error::Result;
use crate::record::Folder;
use crate::record::folder::{DEMAND, INTERVALS, SUPPLY};
use crate::record::intervals::{self, Row};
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

fn unsuccessful(run: &Folder, time: TimeAxis) -> Result<Vec<(f64, f64)>> {
    let row_s = run.info()?.seconds_a_row() as f64;
    let columns = ["time", "planned", "succeeded"].map(Row::column);
    let mut thinner = Thinner::new(time.span());
    intervals::read(&run.file(INTERVALS), |row| {
        let [start, planned, succeeded] = columns.map(|column| row.get(column));
        thinner.add(start + row_s / 2.0, (planned - succeeded) / row_s);
    })?;
    Ok(thinner.finish())
}

/// Each run's supply of one service, or of its first, over the demand of the first run that has it.
fn units(runs: &[(&String, Folder)], service: Option<&str>, noun: &str, time: TimeAxis) -> Result<Chart> {
    let of = service.map(|name| format!(" of {name}")).unwrap_or_default();
    let title = format!("{}s{of}", sections::capitalised(noun));
    let mut chart = Chart::over_time(&title, time).set("height", 300);
    let mut has_demand = false;
    for (index, (name, run)) in runs.iter().enumerate() {
        let mut home = String::new();
        if let Some(service) = service {
            let info = run.info()?;
            let Some(place) = info.services.iter().position(|each| each.name == service) else { continue };
            home = info.home_of(place);
        }
        let steps = |file: &str| -> Result<Vec<(f64, f64)>> {
            let series = run.series(&format!("{home}{file}"))?;
            Ok(step_points(&thinned_stretches(stretches(&series, &series), time), |each| each.supply))
        };
        if !has_demand {
            let needed = steps(DEMAND)?;
            let floor: Vec<(f64, f64)> = needed.iter().map(|point| (point.0, 0.0)).collect();
            chart = chart.band("needed", colour::GREY, &floor, &needed, "hv");
            has_demand = true;
        }
        chart = chart.steps(name, colour::nth(index), &steps(SUPPLY)?);
    }
    Ok(chart)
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
        let time = time_of(first, &summary)?;
        let load = Chart::over_time("Requests a second", time).set("height", 170).line(
            "planned",
            colour::INK,
            &columns(first, &["planned"], time)?["planned"],
        );
        let mut lines = Vec::new();
        for (_, run) in &runs {
            lines.push(Lines::of(run, time)?);
        }
        let is_alike = lines.iter().all(|own| own.whose == lines[0].whose);
        let whose = if is_alike {
            lines[0].whose
        } else {
            "the successes (in a run of release 0.1.0, of all requests)"
        };
        let title = format!("95th percentile latency of {whose}, ms");
        let mut latency = latency_chart(&title, summary.slo.map(|slo| slo.latency_ms), time);
        let mut errors = Chart::over_time("Requests a second that did not succeed", time).set("height", 160);
        let mut has_errors = false;
        for (index, ((name, run), lines)) in runs.iter().zip(&lines).enumerate() {
            latency = latency.line(name, colour::nth(index), &highs(&lines.p95));
            let lost = unsuccessful(run, time)?;
            has_errors |= lost.iter().any(|point| point.1 > 0.0);
            errors = errors.line(name, colour::nth(index), &highs(&lost));
        }
        let mut charts = vec![load];
        let services = sections::services_compared(&comparison.variants);
        if services.is_empty() && summary.elasticity.is_some() {
            charts.push(units(&runs, None, comparison.noun(), time)?);
        }
        for service in services.iter().take(MOST_SERVICES) {
            charts.push(units(&runs, Some(service), comparison.noun(), time)?.set("height", 200));
        }
        charts.push(latency);
        charts.extend(has_errors.then_some(errors));
        page.charts(
            charts,
            &format!("The charts show the first seed of each variant. {ZOOM_HINT}{}", time.zone_note()),
        );
    }
    page.tables(rest);
    Ok(page)
}
