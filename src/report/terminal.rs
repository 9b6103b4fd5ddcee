//! A result on a terminal, or in a log.

use console::{Style, Term, measure_text_width, style};

use super::sections::{self, Document, Section, Tone};
use super::{plot, table};
use crate::base::error::Result;
use crate::record::folder::{DEMAND, INTERVALS, SUPPLY, TUNED_DIFF};
use crate::record::intervals::{self, Row};
use crate::record::{Folder, Summary, timeline};
use crate::scaling::elasticity::{Series, Stretch, stretches};
use crate::study::compare::Comparison;
use crate::study::learn::Learned;
use crate::study::learn::replica::LearnedReplica;
use crate::study::stress::Stress;
use crate::study::tune::Tuning;

const PLOT_HEIGHT: u32 = 5;
/// A shorter run has too few seconds for a plot of its latency.
const SHORTEST_PLOTTED_S: f64 = 4.0;
/// Longer lines are hard to read, however wide the terminal is.
const WIDEST_TEXT: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The verdict, the plot and the main figures.
    Short,
    /// All tables too.
    Detailed,
}

/// Text from a server or a script must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', " ")
}

/// Breaks lines between words, and indents what follows a break.
fn wrapped(text: &str, width: usize) -> String {
    let mut whole = String::new();
    let mut column = 0;
    for word in text.split_inclusive([' ', '\n']) {
        if column > 0 && column + measure_text_width(word.trim_end()) > width {
            whole.truncate(whole.trim_end().len());
            whole += "\n  ";
            column = 2;
        }
        whole += word;
        column = if word.ends_with('\n') { 0 } else { column + measure_text_width(word) };
    }
    whole
}

/// In a log each stays on one line, so that it can be searched for.
fn paragraph(text: &str, style: &Style) -> String {
    let terminal = Some(Term::stdout()).filter(Term::is_term);
    let width = terminal.map_or(usize::MAX, |terminal| usize::from(terminal.size().1).min(WIDEST_TEXT));
    format!("{}\n", style.apply_to(wrapped(&printable(text), width)))
}

fn paragraphs(texts: &[String]) -> String {
    texts.iter().map(|text| paragraph(text, &Style::new())).collect()
}

fn section_text(section: &Section) -> String {
    let kept = |row: &Vec<String>| {
        row[..row.len() - usize::from(section.is_explained)].iter().map(|cell| printable(cell)).collect()
    };
    let text = table::columns(&section.rows.iter().map(kept).collect::<Vec<_>>());
    let (header, rows) = text.split_once('\n').unwrap_or((&text, ""));
    format!("{}\n{rows}", style(header).dim())
}

fn verdict(document: &Document) -> String {
    let tone = match document.tone {
        Tone::Good => Style::new().green(),
        Tone::Bad => Style::new().red(),
        Tone::Doubtful => Style::new().yellow(),
    };
    let reasons: Vec<String> = document.reasons.iter().map(|reason| format!("  - {reason}")).collect();
    paragraph(&document.verdict, &tone.bold()) + &paragraphs(&reasons)
}

/// `picture` is a plot or a diff.
fn render(document: &Document, picture: Option<String>, form: Form) -> String {
    let is_detailed = form == Form::Detailed;
    let mut head = paragraph(&format!("{}: {}", document.title, document.subtitle), &Style::new().dim());
    head += &verdict(document);
    head += &paragraphs(&document.findings);
    if is_detailed {
        head += &paragraphs(&document.further);
    }
    let mut blocks = vec![head];
    blocks.extend(picture);
    for section in &document.sections {
        if is_detailed {
            blocks.push(section_text(section) + &paragraphs(&section.remarks));
        } else if section.is_answer {
            blocks.push(section_text(section));
        }
    }
    let mut end = paragraphs(&document.gist);
    for warning in &document.warnings {
        end += &paragraph(&format!("warning: {warning}"), &Style::new().yellow());
    }
    if is_detailed {
        // Again, where a terminal that has scrolled leaves its reader.
        end += &verdict(document);
    } else if document.sections.iter().any(|section| !section.is_answer) {
        end += &paragraph("--details shows the tables.", &Style::new().dim());
    }
    blocks.push(end);
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// The stretch that fills most of the time from `start` to `end`.
fn longest_within(all: &[Stretch], start: f64, end: f64) -> Option<&Stretch> {
    let first = all.partition_point(|each| each.end <= start);
    let overlap = |each: &Stretch| each.end.min(end) - each.start.max(start);
    all[first..].iter().take_while(|each| each.start < end).max_by(|a, b| overlap(a).total_cmp(&overlap(b)))
}

/// Each column shows the stretch that fills most of it.
pub fn demand_and_supply(label: &str, demand: &Series, supply: &Series) -> Option<String> {
    let all = stretches(demand, supply);
    let (first, last) = demand.span()?;
    let column_s = (last - first) / plot::WIDTH as f64;
    let start_of = |column: usize| first + column as f64 * column_s;
    let mut columns = Vec::new();
    for column in 0..plot::WIDTH {
        columns.push(longest_within(&all, start_of(column), start_of(column + 1))?);
    }
    let top = columns.iter().map(|column| column.demand.max(column.supply)).max()?.max(1);
    let units_a_row = top.div_ceil(PLOT_HEIGHT);
    let met = style("█").blue().to_string();
    let surplus = style("░").yellow().to_string();
    let missing = style("×").red().to_string();
    let mut rows = Vec::new();
    for row in (0..top.div_ceil(units_a_row)).rev() {
        // A row is filled from its middle up.
        let reaches = |units: u32| units > row * units_a_row + (units_a_row - 1) / 2;
        let is_top = |units: u32| reaches(units) && units <= (row + 1) * units_a_row + (units_a_row - 1) / 2;
        let cell = |column: &&Stretch| match (reaches(column.demand), reaches(column.supply)) {
            // A shortage of less than a row must still show.
            _ if column.supply < column.demand && is_top(column.demand) => missing.as_str(),
            (true, true) => met.as_str(),
            (true, false) => &missing,
            (false, true) => &surplus,
            (false, false) => " ",
        };
        let label = u64::from(row + 1) * u64::from(units_a_row);
        let line: String = columns.iter().map(cell).collect();
        if row == 0 || !rows.is_empty() || !line.trim().is_empty() {
            rows.push((label.to_string(), line));
        }
    }
    Some(format!(
        "{label}: {met} needed and ready  {missing} missing  {surplus} more than needed\n{}",
        plot::framed(rows, plot::WIDTH, last - first)
    ))
}

/// The highest value of each column's seconds.
struct Columns {
    values: Vec<f64>,
    duration_s: f64,
}

impl Columns {
    fn new(duration_s: f64) -> Self {
        Self { values: vec![0.0; plot::WIDTH], duration_s }
    }

    fn add(&mut self, time: f64, seconds: f64, value: f64) {
        let column_at = |time: f64| (time / self.duration_s * plot::WIDTH as f64) as usize;
        let first = column_at(time);
        let count = column_at(time + seconds).saturating_sub(first).max(1);
        for column in self.values.iter_mut().skip(first).take(count) {
            *column = column.max(value);
        }
    }

    /// Nothing if there is nothing to see.
    fn drawn(&self, title: &str) -> Option<String> {
        let has_any = self.values.iter().any(|&value| value > 0.0);
        has_any
            .then(|| format!("{title}\n{}", plot::area(&self.values, self.duration_s, PLOT_HEIGHT as usize)))
    }
}

fn latency(folder: &Folder, duration_s: f64) -> Result<Option<String>> {
    let mut columns = Columns::new(duration_s);
    let whose = timeline::latencies(folder, |row| columns.add(row.time, row.seconds, row.p95_ms))?;
    Ok(columns.drawn(&format!("95th percentile latency of {whose}, ms")))
}

fn misses(summary: &Summary, folder: &Folder) -> Result<Option<String>> {
    let mut columns = Columns::new(summary.duration_s);
    let row_s = folder.info()?.seconds_a_row() as f64;
    let places = ["time", "planned", "within_slo"].map(Row::column);
    intervals::read(&folder.file(INTERVALS), |row| {
        let [time, planned, within_slo] = places.map(|place| row.get(place));
        columns.add(time, row_s, 100.0 * (planned - within_slo) / planned);
    })?;
    Ok(columns.drawn("requests that missed the SLO, %"))
}

fn plot_of_run(summary: &Summary, folder: &Folder) -> Result<Option<String>> {
    if summary.elasticity.is_none() {
        let is_long = summary.duration_s >= SHORTEST_PLOTTED_S;
        return if is_long { latency(folder, summary.duration_s) } else { Ok(None) };
    }
    let mut label = format!("{}s", summary.noun());
    let mut home = String::new();
    if summary.has_several_services() {
        // The service that held the requests up, if one did.
        let culprit = summary.bottleneck.as_ref().and_then(|bottleneck| bottleneck.service.as_ref());
        let index = summary.services.iter().position(|service| Some(&service.name) == culprit).unwrap_or(0);
        label += &format!(" of {}", printable(&summary.services[index].name));
        home = folder.info()?.home_of(index);
    }
    let demand = folder.series(&format!("{home}{DEMAND}"))?.cut(0.0, summary.duration_s);
    let supply = folder.series(&format!("{home}{SUPPLY}"))?;
    // A size that always equals the demand does not show why the SLO was missed.
    let is_flat = stretches(&demand, &supply).iter().all(|stretch| stretch.demand == stretch.supply);
    let is_missed = summary.slo.is_some_and(|slo| slo.met == Some(false));
    let instead = if is_flat && is_missed { misses(summary, folder)? } else { None };
    Ok(instead.or_else(|| demand_and_supply(&label, &demand, &supply)))
}

pub fn of_run(summary: &Summary, folder: &Folder, form: Form) -> Result<String> {
    Ok(render(&sections::of_run(summary), plot_of_run(summary, folder)?, form))
}

pub fn of_comparison(comparison: &Comparison, form: Form) -> String {
    render(&sections::of_comparison(comparison), None, form)
}

pub fn of_stress(stress: &Stress, form: Form) -> String {
    render(&sections::of_stress(stress), None, form)
}

pub fn of_tuning(tuning: &Tuning, folder: &Folder, form: Form) -> String {
    let has_diff = tuning.manifest.is_some() && folder.has_file_inside(TUNED_DIFF);
    let diff = has_diff.then(|| std::fs::read_to_string(folder.file(TUNED_DIFF)).ok()).flatten();
    let mut text = String::new();
    for line in diff.unwrap_or_default().lines() {
        let colour = match line.chars().next() {
            Some('+') => Style::new().green(),
            Some('-') => Style::new().red(),
            _ => Style::new(),
        };
        text += &format!("{}\n", colour.apply_to(printable(line)));
    }
    render(&sections::of_tuning(tuning), Some(text), form)
}

pub fn of_learned_replica(learned: &LearnedReplica, form: Form) -> String {
    render(&sections::of_learned_replica(learned), None, form)
}

pub fn of_learned(learned: &Learned, form: Form) -> String {
    render(&sections::of_learned(learned), None, form)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn second_line(demand: &[(f64, u32)], supply: &[(f64, u32)]) -> String {
        let [demand, supply] = [demand, supply].map(|rows| Series { rows: rows.to_vec() });
        let plot = demand_and_supply("pods", &demand, &supply).unwrap();
        console::strip_ansi_codes(&plot).lines().nth(1).unwrap().to_owned()
    }

    #[test]
    fn the_plot_marks_what_is_missing_and_what_is_left_over() {
        let top =
            second_line(&[(0.0, 1), (10.0, 2), (20.0, 1), (64.0, 1)], &[(0.0, 1), (12.0, 2), (23.0, 1)]);
        assert_eq!(top, "  2 │          ××████████░░░");
    }

    #[test]
    fn one_missing_pod_of_a_hundred_shows() {
        let top = second_line(&[(0.0, 100), (64.0, 100)], &[(0.0, 99), (2.0, 100)]);
        assert!(top.starts_with("100 │××██"), "{top}");
    }

    #[test]
    fn lines_break_between_words() {
        assert_eq!(wrapped("one two three four\nfive six", 9), "one two\n  three\n  four\nfive six");
    }
}
