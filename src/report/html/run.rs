//! The report of one run, made from its folder.

use std::collections::BTreeMap;

use super::thinning::{BUCKETS, Thinner, thinned};
use super::{Chart, Page, TimeAxis, colour, shell_word};
use crate::base::error::Result;
use crate::base::units::{grouped, readable};
use crate::record::folder::{DEMAND, FORECASTS, GAPS, INTERVALS, PROBES, SCENARIO, SUPPLY};
use crate::record::intervals::{self, Row};
use crate::record::{Folder, Forecast, Metric, Mode, Outcome, Summary};
use crate::report::sections;
use crate::scaling::elasticity::{Stretch, stretches};
use crate::scaling::policy::Decision;
use crate::study::ProbeRow;

pub(super) const ZOOM_HINT: &str =
    "Drag across a chart to zoom all of them, and double-click to see everything again.";
const MOST_DECISIONS: usize = 1_500;

type Points = Vec<(f64, f64)>;

/// Columns of `intervals.csv`, thinned, with each value in the middle of its second.
pub(super) fn columns<'a>(
    folder: &Folder,
    names: &[&'a str],
    time: TimeAxis,
) -> Result<BTreeMap<&'a str, Points>> {
    let mut series: Vec<_> =
        names.iter().map(|name| (*name, Row::column(name), Thinner::new(time.span()))).collect();
    intervals::read(&folder.file(INTERVALS), |row| {
        series.iter_mut().for_each(|(_, column, thinner)| thinner.add(row.get(0) + 0.5, row.get(*column)))
    })?;
    Ok(series.into_iter().map(|(name, _, thinner)| (name, thinner.finish())).collect())
}

pub fn of_run(folder: &Folder, summary: &Summary) -> Result<Page> {
    let (document, time) =
        (sections::of_run(summary), TimeAxis { start: 0.0, end: summary.duration_s.max(1.0) });
    let mut page = Page::of_document(&document);
    page.tiles(tiles(summary));
    let failures = Outcome::ALL[Outcome::FAILURES].iter().map(|kind| (kind.1, kind.2));
    let kinds: Vec<(&str, &str)> = failures
        .chain([("timed_out", "timed out"), ("dropped", "never sent"), ("cancelled", "cancelled")])
        .collect();
    let names = ["planned", "sends_per_s", "successes_per_s", "p50_ms", "p95_ms", "p99_ms"]
        .into_iter()
        .chain(kinds.iter().map(|kind| kind.0));
    let series = columns(folder, &names.collect::<Vec<_>>(), time)?;
    let occurring: Vec<_> =
        kinds.iter().filter(|kind| series[kind.0].iter().any(|point| point.1 > 0.0)).collect();
    let errors = occurring
        .iter()
        .enumerate()
        .fold(Chart::over_time("Errors a second", time).set("height", 160), |chart, (index, kind)| {
            chart.area(kind.1, colour::nth(index + 4), &series[kind.0])
        });
    let charts = [
        Some(load(folder, summary, &series, time)?),
        summary.elasticity.map(|_| units(folder, time)).transpose()?,
        Some(latency(summary, &series, time)),
        (!occurring.is_empty()).then_some(errors),
    ];
    let no_errors = if occurring.is_empty() { " There were no errors." } else { "" };
    let thinning = if time.span() > BUCKETS {
        " Long series keep the highest and lowest value of each short stretch."
    } else {
        ""
    };
    page.charts(charts.into_iter().flatten(), &format!("{ZOOM_HINT}{thinning}{no_errors}"));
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
    let labels = [
        ("timeshare_under", "of the time short of units"),
        ("timeshare_over", "of the time in surplus"),
        ("accuracy_under", "missing, on average"),
        ("accuracy_over", "in surplus, on average"),
        ("slo_violations", "missed the SLO"),
        ("p95", "95th percentile latency"),
    ];
    let plain =
        [("p50", "median latency"), ("p99", "99th percentile latency"), ("error_percent", "did not succeed")];
    let chosen = labels.into_iter().chain(plain.into_iter().filter(|_| summary.elasticity.is_none()));
    let metrics = chosen.filter_map(|(name, label)| {
        let metric = Metric::named(name).ok()?;
        let value = (metric.value)(summary)?;
        Some((label, metric.show(format!("{value:.2e}").parse().ok())))
    });
    metrics.chain([("requests planned", grouped(summary.requests.planned))])
}

fn load(
    folder: &Folder,
    summary: &Summary,
    series: &BTreeMap<&str, Points>,
    time: TimeAxis,
) -> Result<Chart> {
    let (mut chart, forecasts) =
        (Chart::over_time("Requests a second", time), folder.rows::<Forecast>(FORECASTS)?);
    for (index, score) in summary.forecasts.iter().enumerate() {
        let of_method = |value: fn(&Forecast) -> f64| {
            forecasts
                .iter()
                .filter(|each| each.method == score.method)
                .map(|each| (each.time + each.step / 2.0, value(each)))
                .collect::<Points>()
        };
        chart = chart.dashed(
            &format!("forecast by {}", score.method),
            colour::nth(index * 2 + 3),
            &of_method(|each| each.forecast),
        );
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
    let kept = all.chunk_by(|a, b| bucket(a) == bucket(b)).flat_map(|chunk| {
        let gap = |stretch: &&Stretch| i64::from(stretch.supply) - i64::from(stretch.demand);
        let extremes = [
            chunk.iter().min_by_key(gap),
            chunk.iter().max_by_key(gap),
            chunk.iter().max_by_key(|each| each.demand),
            chunk.iter().max_by_key(|each| each.supply),
            chunk.last(),
        ];
        chunk.iter().filter(move |stretch| extremes.contains(&Some(stretch))).copied()
    });
    kept.collect()
}

pub(super) fn step_points(all: &[Stretch], value: impl Fn(&Stretch) -> u32) -> Points {
    let closing = all.last().map(|last| (last.end, f64::from(value(last))));
    all.iter().map(|stretch| (stretch.start, f64::from(value(stretch)))).chain(closing).collect()
}

fn units(folder: &Folder, time: TimeAxis) -> Result<Chart> {
    let all = thinned_stretches(
        stretches(&folder.series(DEMAND)?.cut(0.0, time.end), &folder.series(SUPPLY)?),
        time,
    );
    let (demand, supply) = (step_points(&all, |each| each.demand), step_points(&all, |each| each.supply));
    // More units, fewer units, and no change.
    let mut decisions: [Vec<Decision>; 3] = Default::default();
    let (mut strides, mut counts) = ([1; 3], [0usize; 3]);
    folder.decisions(|decision| {
        let kind = [decision.to > decision.from, decision.to < decision.from, true]
            .iter()
            .position(|is| *is)
            .unwrap_or(2);
        counts[kind] += 1;
        decisions[kind].extend(
            ((0.0..=time.end).contains(&decision.time) && counts[kind].is_multiple_of(strides[kind]))
                .then_some(decision),
        );
        if decisions[kind].len() > MOST_DECISIONS {
            (decisions[kind], strides[kind]) =
                (std::mem::take(&mut decisions[kind]).into_iter().step_by(2).collect(), strides[kind] * 2);
        }
    })?;
    let [more, fewer, mut same] = decisions;
    // A row of dots a second says less than the line below it.
    if same.len() > 200 {
        same.dedup_by(|later, earlier| later.reason == earlier.reason && later.to == earlier.to);
    }
    let marks = |decisions: &[Decision]| {
        decisions
            .iter()
            .map(|decision| ((decision.time, f64::from(decision.to)), describe(decision)))
            .collect::<Vec<_>>()
    };
    let is_low = all.iter().all(|each| each.demand.max(each.supply) <= 10);
    let chart = Chart::over_time("Units", time).set("height", 270);
    Ok(if is_low { chart.set("yaxis.dtick", 1) } else { chart }
        .shade("supply unknown", colour::GREY, &folder.rows(GAPS)?)
        .band("missing", colour::RED, &step_points(&all, |each| each.demand.min(each.supply)), &demand, "hv")
        .band(
            "surplus",
            colour::AMBER,
            &demand,
            &step_points(&all, |each| each.demand.max(each.supply)),
            "hv",
        )
        .steps("demand", colour::INK, &demand)
        .steps("supply", colour::BLUE, &supply)
        .marks("decided to stay", colour::GREY, "circle", &marks(&same))
        .marks("asked for more", colour::GREEN, "triangle-up", &marks(&more))
        .marks("asked for fewer", colour::VIOLET, "triangle-down", &marks(&fewer)))
}

fn describe(decision: &Decision) -> String {
    let inputs: Vec<String> =
        decision.inputs.iter().map(|(name, value)| format!("{name} = {}", readable(*value))).collect();
    format!("{} → {}: {}\n{}", decision.from, decision.to, decision.reason, inputs.join(", "))
}

pub(super) fn latency_chart(title: &str, slo_ms: Option<f64>, time: TimeAxis) -> Chart {
    let limit: Points = slo_ms.iter().flat_map(|&ms| [(time.start, ms), (time.end, ms)]).collect();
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
    let (curve, probes): (Points, Vec<ProbeRow>) =
        ((1..).map(f64::from).zip(summary.capacity.iter().copied()).collect(), folder.rows(PROBES)?);
    let marks = |passed: bool| {
        let chosen = probes.iter().filter(|probe| probe.passed == passed);
        chosen
            .map(|probe| {
                (
                    (f64::from(probe.units), probe.rate),
                    format!(
                        "{}/s: {} % within the SLO",
                        readable(probe.rate),
                        readable(probe.within_slo_percent)
                    ),
                )
            })
            .collect::<Vec<_>>()
    };
    let chart = Chart::new("Capacity, requests a second", "units")
        .set("height", 280)
        .set("hovermode", "closest")
        .set("xaxis.dtick", curve.len().div_ceil(12));
    Ok(chart
        .marks("probe passed", colour::GREEN, "circle", &marks(true))
        .marks("probe missed", colour::RED, "circle", &marks(false))
        .dotted_line("capacity", colour::BLUE, &thinned(curve.clone(), curve.len() as f64)))
}
