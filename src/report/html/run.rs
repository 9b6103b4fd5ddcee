//! The report of one run, made from its folder.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::thinning::{BUCKETS, Thinner, thinned};
use super::{Chart, Page, TimeAxis, colour, shell_word};
use crate::base::error::Result;
use crate::base::units::{grouped, readable};
use crate::experiment::Mode;
use crate::record::folder::{DEMAND, FORECASTS, GAPS, INTERVALS, PROBES, SCENARIO, SUPPLY};
use crate::record::intervals::{self, Row};
use crate::record::{Folder, Forecast, METRICS, Outcome, Summary};
use crate::report::sections;
use crate::scaling::elasticity::{Stretch, stretches};
use crate::scaling::policy::Decision;
use crate::study::ProbeRow;

pub(super) const ZOOM_HINT: &str =
    "Drag across a chart to zoom all of them, and double-click to see everything again.";
/// Of each kind. More marks than this slow the page.
const MOST_DECISIONS: usize = 1_500;
/// Past this many decisions to stay, a row of dots says less than the line below it, and only the changes are kept.
const MOST_REPEATS: usize = 200;
/// Up to this many units, the axis has a tick for each.
const MOST_TICKS: u32 = 10;

type Points = Vec<(f64, f64)>;

/// Columns of `intervals.csv`, thinned, with each value in the middle of its second.
pub(super) fn columns<'a>(
    folder: &Folder,
    names: &[&'a str],
    time: TimeAxis,
) -> Result<BTreeMap<&'a str, Points>> {
    let mut thinners: Vec<_> =
        names.iter().map(|name| (Row::column(name), Thinner::new(time.span()))).collect();
    intervals::read(&folder.file(INTERVALS), |row| {
        for (column, thinner) in &mut thinners {
            thinner.add(row.get(0) + 0.5, row.get(*column));
        }
    })?;
    let mut series = BTreeMap::new();
    for (name, (_, thinner)) in names.iter().zip(thinners) {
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
    let time = TimeAxis { start: 0.0, end: summary.duration_s.max(1.0) };
    let mut page = Page::of_document(&document);
    page.tiles(tiles(summary));
    let mut names = vec!["planned", "sends_per_s", "successes_per_s", "p50_ms", "p95_ms", "p99_ms"];
    names.extend(error_kinds().into_iter().map(|(column, _)| column));
    let series = columns(folder, &names, time)?;
    let mut charts = vec![load(folder, summary, &series, time)?];
    if summary.elasticity.is_some() {
        charts.push(units(folder, time)?);
    }
    charts.push(latency(summary, &series, time));
    let errors = errors(&series, time);
    let no_errors = if errors.is_none() { " There were no errors." } else { "" };
    charts.extend(errors);
    let thinning = if time.span() > BUCKETS {
        " Long series keep the highest and lowest value of each short stretch."
    } else {
        ""
    };
    page.charts(charts, &format!("{ZOOM_HINT}{thinning}{no_errors}"));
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

fn tiles(summary: &Summary) -> impl Iterator<Item = (&'static str, String)> {
    let has_supply = summary.elasticity.is_some();
    let chosen = METRICS.iter().filter(move |metric| metric.headline_in.include(has_supply));
    let metrics = chosen.filter_map(|metric| {
        let value = (metric.value)(summary)?;
        let in_three_digits = format!("{value:.2e}").parse().ok();
        Some((metric.label, metric.show(in_three_digits)))
    });
    metrics.chain([("requests planned", grouped(summary.requests.planned))])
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

/// Of each bucket of time, the stretches with the worst shortage and the worst surplus, and the highest.
pub(super) fn thinned_stretches(all: Vec<Stretch>, time: TimeAxis) -> Vec<Stretch> {
    let bucket = |stretch: &Stretch| (stretch.start / time.span() * BUCKETS) as u64;
    let gap = |stretch: &&Stretch| i64::from(stretch.supply) - i64::from(stretch.demand);
    let mut kept = Vec::new();
    for chunk in all.chunk_by(|a, b| bucket(a) == bucket(b)) {
        let extremes = [
            chunk.iter().min_by_key(gap),
            chunk.iter().max_by_key(gap),
            chunk.iter().max_by_key(|each| each.demand),
            chunk.iter().max_by_key(|each| each.supply),
            chunk.last(),
        ];
        for stretch in chunk {
            if extremes.contains(&Some(stretch)) {
                kept.push(*stretch);
            }
        }
    }
    kept
}

pub(super) fn step_points(all: &[Stretch], value: impl Fn(&Stretch) -> u32) -> Points {
    let closing = all.last().map(|last| (last.end, f64::from(value(last))));
    all.iter().map(|stretch| (stretch.start, f64::from(value(stretch)))).chain(closing).collect()
}

/// Every n-th decision of one kind, where n doubles whenever there are too many.
#[derive(Default)]
struct Sample {
    kept: Vec<Decision>,
    seen: usize,
    halvings: u32,
}

impl Sample {
    fn add(&mut self, decision: Decision, time: TimeAxis) {
        self.seen += 1;
        if (0.0..=time.end).contains(&decision.time) && self.seen.is_multiple_of(1 << self.halvings) {
            self.kept.push(decision);
        }
        if self.kept.len() > MOST_DECISIONS {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
    }

    fn marks(&self) -> Vec<((f64, f64), String)> {
        self.kept
            .iter()
            .map(|decision| ((decision.time, f64::from(decision.to)), describe(decision)))
            .collect()
    }
}

fn units(folder: &Folder, time: TimeAxis) -> Result<Chart> {
    let all = stretches(&folder.series(DEMAND)?.cut(0.0, time.end), &folder.series(SUPPLY)?);
    let all = thinned_stretches(all, time);
    let demand = step_points(&all, |each| each.demand);
    let supply = step_points(&all, |each| each.supply);
    let lower = step_points(&all, |each| each.demand.min(each.supply));
    let higher = step_points(&all, |each| each.demand.max(each.supply));
    let mut more = Sample::default();
    let mut fewer = Sample::default();
    let mut same = Sample::default();
    folder.decisions(|decision| match decision.to.cmp(&decision.from) {
        Ordering::Greater => more.add(decision, time),
        Ordering::Less => fewer.add(decision, time),
        Ordering::Equal => same.add(decision, time),
    })?;
    if same.kept.len() > MOST_REPEATS {
        same.kept.dedup_by(|later, earlier| later.reason == earlier.reason && later.to == earlier.to);
    }
    let mut chart = Chart::over_time("Units", time).set("height", 270);
    if all.iter().all(|each| each.demand.max(each.supply) <= MOST_TICKS) {
        chart = chart.set("yaxis.dtick", 1);
    }
    Ok(chart
        .shade("supply unknown", colour::GREY, &folder.rows(GAPS)?)
        .band("missing", colour::RED, &lower, &demand, "hv")
        .band("surplus", colour::AMBER, &demand, &higher, "hv")
        .steps("demand", colour::INK, &demand)
        .steps("supply", colour::BLUE, &supply)
        .marks("decided to stay", colour::GREY, "circle", &same.marks())
        .marks("asked for more", colour::GREEN, "triangle-up", &more.marks())
        .marks("asked for fewer", colour::VIOLET, "triangle-down", &fewer.marks()))
}

fn describe(decision: &Decision) -> String {
    let inputs: Vec<String> =
        decision.inputs.iter().map(|(name, value)| format!("{name} = {}", readable(*value))).collect();
    format!("{} → {}: {}\n{}", decision.from, decision.to, decision.reason, inputs.join(", "))
}

pub(super) fn latency_chart(title: &str, slo_ms: Option<f64>, time: TimeAxis) -> Chart {
    let limit: Points = slo_ms.map_or(Vec::new(), |ms| vec![(time.start, ms), (time.end, ms)]);
    // 1, 2 and 5 in each decade. Parsed, since a product such as 5 × 0.001 would not be round.
    let ticks: Vec<f64> = (-3..7)
        .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| format!("{digit}e{power}").parse().unwrap_or(0.0)))
        .collect();
    Chart::over_time(title, time)
        .set("yaxis.type", "log")
        .set("yaxis.tickvals", ticks)
        .set("yaxis.tickformat", ",~r")
        .dashed("SLO", colour::RED, &limit)
}

fn latency(summary: &Summary, series: &BTreeMap<&str, Points>, time: TimeAxis) -> Chart {
    // A simulated refusal takes no time, which has no place on a logarithmic axis.
    let drawn = |column: &str| -> Points {
        series[column].iter().map(|&(time, ms)| (time, if ms > 0.0 { ms } else { f64::NAN })).collect()
    };
    latency_chart("Latency from the planned time, ms", summary.slo.map(|slo| slo.latency_ms), time)
        .line("p99", colour::VIOLET, &drawn("p99_ms"))
        .line("p95", colour::BLUE, &drawn("p95_ms"))
        .line("p50", colour::TEAL, &drawn("p50_ms"))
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
    let chart = Chart::new("Capacity, requests a second", "units")
        .set("height", 280)
        .set("hovermode", "closest")
        .set("xaxis.dtick", curve.len().div_ceil(12));
    Ok(chart
        .marks("probe passed", colour::GREEN, "circle", &passed)
        .marks("probe missed", colour::RED, "circle", &missed)
        .dotted_line("capacity", colour::BLUE, &thinned(curve.clone(), curve.len() as f64)))
}
