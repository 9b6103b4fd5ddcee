//! The CSV that Google Analytics exports: comments, and below them several tables, of which some run over time.

use super::is_comment;
use crate::base::error::{Error, Result};
use crate::load::trace::ReadOptions;
use crate::load::trace::lines::{Line, Lines};
use crate::load::trace::names::{COUNT_WORDS, coarse_time_unit, mentions, time_rank};

/// An export has at most 100,000 rows in a table.
const MAX_LINES: usize = 1_000_000;

/// A rule opens it, and the range of dates follows: `# Start date: 20250301`, or `# 20200301-20200314` before version 4.
pub fn is_export(first: &[Line]) -> bool {
    let comments =
        || first.iter().take(20).filter_map(|line| line.text.trim_matches([' ', '"']).strip_prefix('#'));
    let has_day = |text: &str| text.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() == 8);
    comments().next().is_some_and(|text| text.contains("----") || text.contains("Start date:"))
        && comments().any(has_day)
}

fn cells(line: &Line) -> impl Iterator<Item = &str> {
    line.text.split([',', ';', '\t', '|']).map(|cell| cell.trim_matches([' ', '"']))
}

/// The lines of one table over time: that which `--value-column` names, or else the first that counts views or events.
pub fn section(
    first: Vec<Line>,
    lines: &mut Lines,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Line>> {
    lines.put_back(first);
    let mut sections: Vec<Vec<Line>> = Vec::new();
    let mut is_inside = false;
    while let Some(line) = lines.next()? {
        if line.number > MAX_LINES {
            return Err(
                Error::input("the export has over a million lines").help("keep only the table that you need")
            );
        }
        let is_time = |cell: &str| time_rank(cell).is_some() || coarse_time_unit(cell).is_some();
        let is_wanted =
            |cell: &str| options.time_column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(cell));
        let has_numbers = cells(&line).any(|cell| cell.starts_with(char::is_numeric));
        let is_blank = cells(&line).all(str::is_empty);
        if is_comment(line.text.trim_start_matches('"')) {
            is_inside = false;
        } else if !has_numbers && !is_blank {
            // `Time on page` and `Day 1 retention` are measures, and never come first.
            is_inside = cells(&line).find(|cell| !cell.is_empty()).is_some_and(is_time)
                || cells(&line).any(|cell| is_wanted(cell) || cell == "Date" || cell.starts_with("Nth "));
            sections.extend(is_inside.then(|| vec![line]));
        } else if let Some(section) = sections.last_mut().filter(|_| is_inside) {
            section.push(line);
        }
    }
    sections.retain(|section| section.len() > 1);
    let has = |test: &dyn Fn(&str) -> bool| sections.iter().position(|section| cells(&section[0]).any(test));
    let named =
        has(&|cell| options.value_column.as_ref().is_some_and(|name| name.eq_ignore_ascii_case(cell)));
    let chosen = named.or_else(|| has(&|cell| mentions(cell, COUNT_WORDS))).unwrap_or(0);
    if sections.is_empty() {
        return Err(Error::input("no table in this export of Google Analytics runs over time")
            .help("export a report with the dimension Date, Nth day or Date + hour"));
    }
    if sections.len() > 1 {
        let line = sections[chosen][0].number;
        let count = sections.len();
        notes.push(format!(
            "{}: of its {count} tables over time, that on line {line} is read (--value-column)",
            lines.name()
        ));
    }
    Ok(sections.swap_remove(chosen))
}
