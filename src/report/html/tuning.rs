//! The report of a tuning: what each setting costs against what it misses.

use super::{Chart, Page, colour, shell_word};
use crate::experiment::Slo;
use crate::record::Folder;
use crate::report::sections;
use crate::study::tune::{Figures, Tuning};

/// A logarithmic axis has no 0, so less than this many percent is drawn here.
const LEAST_DRAWN: f64 = 0.001;
/// A setting that costs this many times as much as the present and the tuned one would squeeze the others.
const WIDEST_COST: f64 = 2.0;

pub fn of_tuning(folder: &Folder, tuning: &Tuning) -> Page {
    let document = sections::of_tuning(tuning);
    let mut page = Page::of_document(&document);
    let searched = &tuning.checks[0];
    let place = |figures: &Figures| (figures.cost, figures.worst().max(LEAST_DRAWN));
    let dearest = WIDEST_COST * searched.present.cost.max(searched.tuned.cost);
    let mut tried = Vec::new();
    for point in tuning.tried.iter().filter(|point| point.cost <= dearest) {
        let worst = point.violations_percent.max(point.worst_window_percent.unwrap_or(0.0));
        tried.push(((point.cost, worst.max(LEAST_DRAWN)), point.setting.clone()));
    }
    let costs = tried.iter().map(|((cost, _), _)| *cost).chain([searched.present.cost]);
    let limit = Slo::allowed_percent(tuning.slo.percent).max(LEAST_DRAWN);
    let slo = [(costs.clone().fold(f64::MAX, f64::min), limit), (costs.fold(0.0, f64::max), limit)];
    let scope = if tuning.slo.window.is_some() { " in the worst window" } else { "" };
    let unit = if searched.present.cost == searched.present.pod_hours { "pod-hours" } else { "cost" };
    let chart = Chart::new(&format!("Requests that miss the SLO{scope}"), unit)
        .set("height", 420)
        .set("margin.l", 70)
        .set("hovermode", "closest")
        .set("yaxis.type", "log")
        .set("yaxis.dtick", 1)
        .set("yaxis.exponentformat", "none")
        .set("yaxis.ticksuffix", " %")
        .marks("tried", colour::BLUE, "circle-open", &tried)
        .dashed("the SLO", colour::INK, &slo)
        .marks("present", colour::RED, "square", &[(place(&searched.present), "the present setting".into())])
        .marks(
            if tuning.holds { "tuned" } else { "nearest" },
            colour::GREEN,
            "diamond",
            &[(place(&searched.tuned), "the chosen setting".into())],
        );
    page.charts([chart], "Each mark is one setting on the part of the load that was searched. Those below the line hold the SLO there, and 0 is drawn at 0.001 %.");
    page.tables(&document.sections);
    if let Some(scenario) = &tuning.scenario {
        let command = format!("loadtide run {} --simulate", shell_word(&folder.file(scenario)));
        page.command(
            "See the tuned setting at work",
            &command,
            "It shows the pods over time, and where the SLO is missed.",
        );
    }
    page
}
