//! The report of one run, made from its folder.

use std::collections::BTreeMap;

use super::latency::{Lines, latency_chart};
use super::services::Stack;
use super::thinning::{BUCKETS, Thinner, thinned};
use super::{Chart, Page, TimeAxis, colour, shell_word, tokens};
use crate::base::error::Result;
use crate::base::units::{grouped, readable};
use crate::experiment::Mode;
use crate::record::folder::{FORECASTS, INTERVALS, PROBES, SCENARIO};
use crate::record::intervals::{self, Row};
use crate::record::{Folder, Forecast, METRICS, Outcome, Summary};
use crate::report::sections::{self, with_noun};
use crate::study::ProbeRow;

pub(super) const ZOOM_HINT: &str =
    "Drag across a chart to zoom all of them, and double-click to see everything again.";

type Points = Vec<(f64, f64)>;

pub(super) fn time_of(folder: &Folder, summary: &Summary) -> Result<TimeAxis> {
    let date = folder.info()?.trace_date.and_then(|date| date.parse().ok());
    Ok(TimeAxis::up_to(summary.duration_s.max(1.0), date))
}

/// Columns of `intervals.csv`, thinned, with each value in the middle of its row. Counts are those of a second.
pub(super) fn columns<'a>(
    folder: &Folder,
    names: &[&'a str],
    time: TimeAxis,
) -> Result<BTreeMap<&'a str, Points>> {
    let row_s = folder.info()?.seconds_a_row() as f64;
    let is_count = |name: &str| !name.ends_with("_per_s");
    let mut thinners: Vec<_> =
        names.iter().map(|name| (Row::column(name), is_count(name), Thinner::new(time.span()))).collect();
    intervals::read(&folder.file(INTERVALS), |row| {
        let seconds = (time.end - row.get(0)).ceil().clamp(1.0, row_s);
        for (column, is_count, thinner) in &mut thinners {
            thinner.add(row.get(0) + seconds / 2.0, row.get(*column) / if *is_count { seconds } else { 1.0 });
        }
    })?;
    let mut series = BTreeMap::new();
    for (name, (_, _, thinner)) in names.iter().zip(thinners) {
        series.insert(*name, thinner.finish());
    }
    Ok(series)
}

/// The column and the label of each way in which a request does not succeed.
fn error_kinds() -> Vec<(&'static str, &'static str)> {
    let mut kinds = Vec::new();
    for &(_, column, label) in &Outcome::ALL[Outcome::FAILURES] {
        kinds.push((column, label));
    }
    kinds.extend([("timed_out", "timed out"), ("dropped", "never sent"), ("cancelled", "cancelled")]);
    kinds
}

/// Nothing if there were none.
fn errors(series: &BTreeMap<&str, Points>, time: TimeAxis) -> Option<Chart> {
    let mut occurring = error_kinds();
    occurring.retain(|(column, _)| series[column].iter().any(|point| point.1 > 0.0));
    if occurring.is_empty() {
        return None;
    }
    let mut chart = Chart::over_time("Errors a second", time).set("height", 160);
    for (index, (column, label)) in occurring.into_iter().enumerate() {
        // The colours start at red.
        chart = chart.area(label, colour::nth(index + 4), &series[column]);
    }
    Some(chart)
}

pub fn of_run(folder: &Folder, summary: &Summary) -> Result<Page> {
    let document = sections::of_run(summary);
    let time = time_of(folder, summary)?;
    let mut page = Page::of_document(&document);
    page.tiles(tiles(summary));
    let mut names = vec!["planned", "sends_per_s", "successes_per_s"];
    names.extend(error_kinds().into_iter().map(|(column, _)| column));
    let series = columns(folder, &names, time)?;
    let stack = Stack::new(folder, summary, time)?;
    let load = load(folder, summary, &series, time)?.line("retries", colour::AMBER, &stack.retries()?);
    let mut charts =
        vec![stack.with_events(load.shade("worst spell", colour::GREY, &worst_spell(summary)), None)];
    charts.extend(stack.charts()?);
    for chart in tokens::charts(folder, summary, time)? {
        charts.push(stack.with_events(chart, None));
    }
    charts.push(stack.with_events(latency(folder, summary, time)?, None));
    let errors = errors(&series, time);
    let no_errors = if errors.is_none() { " There were no errors." } else { "" };
    charts.extend(errors);
    let thinning = if time.span() > BUCKETS {
        " Long series keep the highest and lowest value of each short stretch."
    } else {
        ""
    };
    page.charts(
        charts,
        &format!("{ZOOM_HINT}{}{thinning}{no_errors}{}", time.zone_note(), stack.omissions()),
    );
    page.tables(&document.sections);
    if !summary.capacity.is_empty() {
        page.charts([capacity(folder, summary)?], "The highest rate at which each size meets the SLO. Demand is the smallest size that serves the load.");
    }
    if folder.has(SCENARIO) {
        let simulate = if summary.mode == Mode::Simulated { " --simulate" } else { "" };
        let command =
            format!("loadtide run {} --seed {}{simulate}", shell_word(&folder.file(SCENARIO)), summary.seed);
        page.command(
            "Repeat this run",
            &command,
            "The folder holds the scenario and its inputs. Values that may be credentials are left out.",
        );
    }
    Ok(page)
}

/// Its start and end, if requests missed the SLO in it.
fn worst_spell(summary: &Summary) -> Points {
    let harmful = summary.worst_spell.iter().filter(|spell| spell.violations > 0);
    harmful.map(|spell| (spell.from_s as f64, spell.from_s as f64 + spell.duration_s as f64)).collect()
}

fn tiles(summary: &Summary) -> impl Iterator<Item = (String, String)> {
    let has_supply = summary.has_supply();
    let chosen = METRICS.iter().filter(move |metric| {
        // The first service's elasticity would pass for that of the whole.
        let is_of_first =
            summary.has_several_services() && metric.is_against_demand && metric.of_service.is_some();
        metric.headline_in.include(has_supply) && (metric.is_notable)(summary) && !is_of_first
    });
    let metrics = chosen.filter_map(|metric| {
        let value = (metric.value)(summary)?;
        let in_three_digits = format!("{value:.2e}").parse().ok();
        Some((
            with_noun(metric.label, summary.noun()),
            with_noun(&metric.show(in_three_digits), summary.noun()),
        ))
    });
    metrics.chain([("requests planned".into(), grouped(summary.requests.planned))])
}

fn load(
    folder: &Folder,
    summary: &Summary,
    series: &BTreeMap<&str, Points>,
    time: TimeAxis,
) -> Result<Chart> {
    let mut chart = Chart::over_time("Requests a second", time);
    let forecasts = folder.rows::<Forecast>(FORECASTS)?;
    for (index, score) in summary.forecasts.iter().enumerate() {
        let points: Points = forecasts
            .iter()
            .filter(|each| each.method == score.method)
            .map(|each| (each.time + each.step / 2.0, each.forecast))
            .collect();
        // Every second colour from violet on, which keeps clear of the planned and the sent load.
        chart = chart.dashed(&format!("forecast by {}", score.method), colour::nth(index * 2 + 3), &points);
    }
    let planned = &series["planned"];
    let height = |at: f64| {
        planned.get(planned.partition_point(|point| point.0 < at - 0.5)).map_or(0.0, |point| point.1)
    };
    let alarms: Vec<_> = summary
        .alarms
        .iter()
        .map(|alarm| ((alarm.time - 0.5, height(alarm.time)), format!("spike alarm by {}", alarm.detector)))
        .collect();
    chart = chart.line("planned", colour::INK, planned);
    if summary.mode == Mode::Live {
        chart = chart.dashed("sent", colour::BLUE, &series["sends_per_s"]);
    }
    Ok(chart.line("succeeded", colour::GREEN, &series["successes_per_s"]).marks(
        "spike alarm",
        colour::RED,
        "diamond",
        &alarms,
    ))
}

fn latency(folder: &Folder, summary: &Summary, time: TimeAxis) -> Result<Chart> {
    let lines = Lines::of(folder, time)?;
    let describe = |&(time, ms): &(f64, f64)| ((time, ms), format!("failures took {} ms", readable(ms)));
    let failures: Vec<_> = lines.slow_failures.iter().map(describe).collect();
    // Beside limits on tokens, that on the latency is mostly the timeout, and would squeeze the lines together.
    let slo = summary.slo.filter(|slo| !slo.limits().limits_tokens());
    Ok(latency_chart(&format!("Latency of {}, ms", lines.whose), slo.map(|slo| slo.latency_ms), time)
        .line("p99", colour::VIOLET, &lines.p99)
        .line("p95", colour::BLUE, &lines.p95)
        .line("p50", colour::TEAL, &lines.p50)
        .marks("timeouts and slow failures", colour::RED, "circle", &failures))
}

fn capacity(folder: &Folder, summary: &Summary) -> Result<Chart> {
    let curve: Points = (1..).map(f64::from).zip(summary.capacity.iter().copied()).collect();
    let mut passed = Vec::new();
    let mut missed = Vec::new();
    for probe in folder.rows::<ProbeRow>(PROBES)? {
        let text =
            format!("{}/s: {} % within the SLO", readable(probe.rate), readable(probe.within_slo_percent));
        let marks = if probe.passed { &mut passed } else { &mut missed };
        marks.push(((f64::from(probe.units), probe.rate), text));
    }
    let first = summary.services.first().filter(|_| summary.has_several_services());
    let of = first.map(|first| format!(" of {}", first.name)).unwrap_or_default();
    let chart = Chart::new(&format!("Capacity{of}, requests a second"), &format!("{}s", summary.noun()))
        .set("height", 280)
        .set("hovermode", "closest")
        .set("xaxis.dtick", curve.len().div_ceil(12));
    Ok(chart
        .marks("probe passed", colour::GREEN, "circle", &passed)
        .marks("probe missed", colour::RED, "circle", &missed)
        .dotted_line("capacity", colour::BLUE, &thinned(curve.clone(), curve.len() as f64)))
}
