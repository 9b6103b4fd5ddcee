//! A result on a terminal, or in a log.

use console::{Style, measure_text_width, pad_str, style};

use super::sections::{self, Document, Section, Tone};
use super::{plot, table};
use crate::record::Summary;
use crate::scaling::elasticity::{Series, stretches};
use crate::study::compare::Comparison;
use crate::study::stress::Stress;

const PLOT_WIDTH: usize = 40;
const PLOT_HEIGHT: u32 = 8;

/// Text from a server or a script must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', " ")
}

fn section_text(section: &Section) -> String {
    let kept = |row: &Vec<String>| {
        row[..row.len() - usize::from(section.is_explained)].iter().map(|cell| printable(cell)).collect()
    };
    let text = table::columns(&section.rows.iter().map(kept).collect::<Vec<_>>());
    let (header, rows) = text.split_once('\n').unwrap_or((&text, ""));
    format!("{}\n{rows}", style(header).dim())
}

/// `beside` stands to the right of the first table.
fn render(document: &Document, beside: Option<String>) -> String {
    let mut text =
        format!("{}\n{}\n", style(printable(&document.title)).bold(), printable(&document.subtitle));
    for (index, section) in document.sections.iter().filter(|section| !section.is_detail).enumerate() {
        let table = section_text(section);
        text += &format!(
            "\n{}",
            beside.as_ref().filter(|_| index == 0).map_or(table.clone(), |plot| side_by_side(&table, plot))
        );
        text.extend(section.remarks.iter().map(|remark| printable(remark) + "\n"));
    }
    text += "\n";
    text.extend(
        document
            .warnings
            .iter()
            .map(|warning| format!("{} {}\n", style("warning:").yellow(), printable(warning))),
    );
    let tone = match document.tone {
        Tone::Good => Style::new().green(),
        Tone::Bad => Style::new().red(),
        Tone::Doubtful => Style::new().yellow(),
    };
    text += &format!("{}\n", tone.bold().apply_to(printable(&document.verdict)));
    text.extend(document.reasons.iter().map(|reason| format!("  - {}\n", printable(reason))));
    text
}

fn side_by_side(left: &str, right: &str) -> String {
    let (width, height) = (
        left.lines().map(measure_text_width).max().unwrap_or(0),
        left.lines().count().max(right.lines().count()),
    );
    let rows = left
        .lines()
        .chain(std::iter::repeat(""))
        .zip(right.lines().chain(std::iter::repeat("")))
        .take(height);
    rows.map(|(left, right)| {
        format!("{}  {right}", pad_str(left, width, console::Alignment::Left, None)).trim_end().to_owned()
            + "\n"
    })
    .collect()
}

/// Each column shows the stretch that fills most of it.
pub fn demand_and_supply(demand: &Series, supply: &Series) -> Option<String> {
    let (all, (first, last)) = (stretches(demand, supply), demand.span()?);
    let width = (last - first) / PLOT_WIDTH as f64;
    let column = |index: usize| {
        let (start, end) = (first + index as f64 * width, first + (index + 1) as f64 * width);
        let inside =
            all[all.partition_point(|each| each.end <= start)..].iter().take_while(|each| each.start < end);
        let overlap = |each: &&crate::scaling::elasticity::Stretch| each.end.min(end) - each.start.max(start);
        inside.max_by(|a, b| overlap(a).total_cmp(&overlap(b))).map(|each| (each.demand, each.supply))
    };
    let columns: Vec<(u32, u32)> = (0..PLOT_WIDTH).map(column).collect::<Option<_>>()?;
    let top = columns.iter().map(|(demand, supply)| *demand.max(supply)).max()?.max(1);
    let units_a_row = top.div_ceil(PLOT_HEIGHT);
    let (met, surplus, missing) =
        (style("█").blue().to_string(), style("░").yellow().to_string(), style("×").red().to_string());
    let rows = (0..top.div_ceil(units_a_row)).rev().map(|row| {
        let reaches = |units: u32| units > row * units_a_row + (units_a_row - 1) / 2;
        let cell = |&(demand, supply): &(u32, u32)| match (reaches(demand), reaches(supply)) {
            (true, true) => met.as_str(),
            (true, false) => &missing,
            (false, true) => &surplus,
            (false, false) => " ",
        };
        ((u64::from(row + 1) * u64::from(units_a_row)).to_string(), columns.iter().map(cell).collect())
    });
    Some(format!(
        "units: {met} demand met  {missing} missing  {surplus} surplus\n{}",
        plot::framed(rows.collect(), PLOT_WIDTH, last - first)
    ))
}

pub fn of_run(summary: &Summary, demand: &Series, supply: &Series) -> String {
    let plot =
        summary.elasticity.and_then(|_| demand_and_supply(&demand.cut(0.0, summary.duration_s), supply));
    render(&sections::of_run(summary), plot)
}

pub fn of_comparison(comparison: &Comparison) -> String {
    render(&sections::of_comparison(comparison), None)
}

pub fn of_stress(stress: &Stress) -> String {
    render(&sections::of_stress(stress), None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_plot_marks_what_is_missing_and_what_is_left_over() {
        let demand = Series { rows: vec![(0.0, 1), (10.0, 2), (20.0, 1), (40.0, 1)] };
        let plot =
            demand_and_supply(&demand, &Series { rows: vec![(0.0, 1), (12.0, 2), (23.0, 1)] }).unwrap();
        assert_eq!(console::strip_ansi_codes(&plot).lines().nth(1), Some("  2 │          ××████████░░░"));
    }
}
