//! CSV, TSV and their relatives: finding the separator and the header, and cutting lines into cells.

use super::{Row, Rows, Table, is_comment, next_content};
use crate::base::error::{Error, Result};
use crate::load::trace::head::{Content, Head, content};
use crate::load::trace::known::Known;
use crate::load::trace::lines::{Line, Lines};
use crate::load::trace::names::{is_total, time_rank};
use crate::load::trace::number;

/// A comma may also be a decimal mark and a space part of a date, so these come last.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// Stands for the separator of a single column, as no line holds it.
const NO_SEPARATOR: char = '\n';
/// A quoted cell may span this many lines. More means that a quote was left open.
const MAX_LINES_A_ROW: usize = 100;
const MAX_BYTES_A_ROW: usize = 1 << 20;
/// A day of seconds fits.
const MAX_COLUMNS: usize = 100_000;
/// `[requests/minute]` fits. Longer cells below a header describe their columns.
const MAX_UNIT_BYTES: usize = 20;

struct Delimited {
    separator: char,
    /// The header's cells, which joined files repeat.
    header: Vec<String>,
    /// The name of the time column, by which a later header is known.
    time_name: Option<String>,
    /// After a header with other columns: where each of the first header's now stands.
    places: Option<Vec<Option<usize>>>,
}

pub fn open(
    first: Vec<Line>,
    known: Option<char>,
    lines: &mut Lines,
    notes: &mut Vec<String>,
) -> Result<Table> {
    let separator = known.unwrap_or_else(|| separator(&first));
    let mut reader = Delimited { separator, header: Vec::new(), time_name: None, places: None };
    let comments: Vec<Line> = first.iter().filter(|line| is_comment(&line.text)).cloned().collect();
    let opening = lines.place(&first[0]);
    lines.put_back(first);
    let mut rows = Vec::new();
    while lines.has_returned(|text| !is_row(text)) {
        let Some(row) = reader.next(lines)? else { break };
        rows.push(row);
    }
    let numbered = header_of_numbers(&rows);
    let (header, data) = numbered.or_else(|| find_header(&rows)).ok_or_else(|| {
        Error::input("the file has no rows of times or numbers").at(opening).help(
            "a trace is CSV with a time and a count or rate, one row per request, an access log, JSON lines or \
             a Prometheus answer",
        )
    })?;
    let is_ignored = |at: usize| Some(at) != header && !rows[at].line.text.starts_with("sep=");
    if (0..data).any(is_ignored) {
        let name = lines.name();
        let from = rows[data].line.number;
        notes.push(format!("{name}: the data starts on line {from}; titles and units above it are ignored"));
    }
    let mut names = match header {
        Some(header) => rows[header].cells.clone(),
        None => commented_header(&comments, &rows[data], separator),
    };
    reader.header.clone_from(&names);
    // A spreadsheet formats a name that is a number like any other: `1,440`, or `7.0`.
    for name in names.iter_mut().filter(|_| numbered.is_some()) {
        if let Some(number) = number::whole(name) {
            *name = number.to_string();
        }
    }
    reader.time_name =
        names.iter().filter(|name| time_rank(name).is_some()).min_by_key(|name| time_rank(name)).cloned();
    let is_units = |row: &&Row| {
        row.cells.len() == names.len() && row.cells.iter().all(|cell| cell.len() <= MAX_UNIT_BYTES)
    };
    let units = header.and_then(|header| rows[header + 1..data].first()).filter(is_units);
    let known = Known { units: units.map_or(Vec::new(), |row| row.cells.clone()), ..Known::default() };
    let rows = rows.split_off(data);
    let cells = &rows[0].cells;
    // With spaces for separators, one name stands over both a date and its time of day.
    if separator == ' ' && !names.is_empty() && names.len() + 1 == cells.len() {
        let clock = cells.iter().position(|cell| content(cell) == Content::TimeOfDay);
        if let Some(column) = clock {
            names.insert(column, String::new());
        }
    }
    let terminated = separator != ';' && rows[0].line.text.trim_end().ends_with(';');
    let mut sample = Vec::new();
    let mut again = Vec::new();
    for row in rows {
        sample.extend(reader.arranged(row.cells));
        again.push(row.line);
    }
    reader.places = None;
    lines.put_back(again);
    let format = match separator {
        '\t' => "TSV",
        ' ' | NO_SEPARATOR => "text",
        _ => "CSV",
    };
    let head = Head { names, rows: sample, terminated };
    Ok(Table { separator: Some(separator), known, ..Table::new(format, head, reader) })
}

/// Whether the last of these lines is a row of data, and tells enough to go on.
pub fn ends_in_data(lines: &[Line]) -> bool {
    let Some((last, above)) = lines.split_last().filter(|(last, _)| is_row(&last.text)) else { return false };
    let separator = separator(std::slice::from_ref(last));
    let cells = split(&last.text, separator).cells;
    let is_typed = |cell: &String| content(cell) != Content::Text;
    let under_time_name = above.iter().rev().take(3).any(|line| {
        let names = split(&line.text, separator).cells;
        names.iter().zip(&cells).any(|(name, cell)| time_rank(name).is_some() && is_typed(cell))
    });
    // A lone 0 opens both a list of counts and a list of times.
    under_time_name || (cells.first().is_some_and(is_typed) && (cells != ["0"] || !above.is_empty()))
}

/// Whether these lines stand under a header.
pub fn has_header(lines: &[Line]) -> bool {
    let is_header = |line: &Line| {
        !line.text.contains(char::is_numeric)
            && line
                .text
                .trim_start_matches('#')
                .split([' ', '\t', ',', ';', '|'])
                .any(|name| time_rank(name).is_some())
    };
    let is_named = |line: &Line| line.text.starts_with("#Fields:");
    lines.iter().take(3).any(is_header) || lines.iter().any(is_named)
}

/// Rules, and rows of bare separators, hold nothing.
fn is_row(text: &str) -> bool {
    !is_comment(text) && text.contains(char::is_alphanumeric)
}

/// The first separator that cuts most lines into several cells, one of them a number or a time.
fn separator(lines: &[Line]) -> char {
    let has_digits = |text: &&str| is_row(text) && text.contains(char::is_numeric);
    let mut body: Vec<&str> = lines.iter().rev().map(|line| line.text.as_str()).filter(has_digits).collect();
    body.truncate(100);
    let mostly =
        |test: &dyn Fn(&str) -> bool| body.iter().filter(|text| test(text)).count() * 2 >= body.len();
    // Dates hold spaces and commas too. But in `10:00:00,35` the comma is likelier to start a count.
    let has_more = |text: &str| {
        text.split(',').skip(1).any(|cell| cell.trim().is_empty() || content(cell.trim()) == Content::Number)
    };
    if mostly(&|text| content(text.trim().trim_matches('"')) == Content::Date && !has_more(text)) {
        return NO_SEPARATOR;
    }
    let cuts = |text: &str, separator: char| {
        let cells = split(text.trim_end().trim_end_matches(';'), separator).cells;
        cells.len() > 1 && cells.iter().any(|cell| content(cell) != Content::Text)
    };
    let found = SEPARATORS.into_iter().find(|&separator| mostly(&|text| cuts(text, separator)));
    // Where no row has a value yet, the header still shows the separator.
    let in_header = || {
        SEPARATORS[..4].iter().copied().find(|&mark| {
            lines.iter().filter(|line| is_row(&line.text)).all(|line| line.text.contains(mark))
                && lines.iter().any(|line| line.text.trim_end().trim_end_matches(';').contains(mark))
        })
    };
    found.or_else(in_header).unwrap_or(NO_SEPARATOR)
}

/// A header whose names are numbers that count up or dates, after at least one other: `function,1,2,3`.
fn header_of_numbers(rows: &[Row]) -> Option<(Option<usize>, usize)> {
    /// Titles above it take no more rows than this.
    const MAX_TITLES: usize = 10;
    let is_such = |row: &Row| {
        let is_padding = |cell: &&String| cell.is_empty() || is_total(cell);
        let end = row.cells.len() - row.cells.iter().rev().take_while(is_padding).count();
        let labels = row.cells[..end].iter().take_while(|cell| content(cell) == Content::Text).count();
        let (labels, rest) = row.cells[..end].split_at(labels);
        let numbers: Option<Vec<u64>> = rest.iter().map(|cell| number::whole(cell)).collect();
        // Azure's minutes and Huawei's functions are known by the names before them, and may be any selection.
        let is_known = labels.iter().any(|name| name.starts_with("Hash"))
            || labels.last().is_some_and(|name| name.eq_ignore_ascii_case("time"));
        let mostly_numbers =
            rest.iter().filter(|cell| number::whole(cell).is_some()).count() * 2 > rest.len();
        let fits = match numbers {
            _ if is_known && mostly_numbers => true,
            Some(numbers) => {
                numbers.len() >= 3 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
            }
            None => {
                rest.len() >= 3
                    && rest.iter().all(|cell| matches!(content(cell), Content::Date | Content::TimeOfDay))
            }
        };
        !labels.is_empty() && !rest.is_empty() && fits
    };
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let at = rows.iter().take(MAX_TITLES).position(is_such)?;
    let is_first = rows[..at].iter().all(|above| filled(above) < filled(&rows[at]));
    let next = rows.get(at + 1)?;
    let has_numbers = next
        .cells
        .iter()
        .rev()
        .find(|cell| !cell.is_empty())
        .is_some_and(|cell| content(cell) == Content::Number);
    (is_first && (has_numbers || !is_such(next))).then_some((Some(at), at + 1))
}

/// The header, if there is one, and the first row of data.
fn find_header(rows: &[Row]) -> Option<(Option<usize>, usize)> {
    let typed =
        |row: &Row, column: usize| row.cells.get(column).is_some_and(|cell| content(cell) != Content::Text);
    let any_typed = |row: &Row| (0..row.cells.len()).any(|column| typed(row, column));
    let body: Vec<&Row> = rows.iter().rev().filter(|row| any_typed(row)).take(50).collect();
    let width = body.iter().map(|row| row.cells.len()).max()?;
    let share = |column: usize| body.iter().filter(|row| typed(row, column)).count();
    let most = (0..width).map(share).max()?;
    let anchor = (0..width).find(|&column| share(column) * 3 > most * 2)?;
    let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let needed = body.iter().map(|row| filled(row)).max()?.min(2);
    // A title may be a year or a date, but then it stands alone or a header follows it.
    let is_header = |row: &Row| {
        filled(row) >= needed && !typed(row, anchor) && row.cells.iter().any(|cell| time_rank(cell).is_some())
    };
    let is_title = |at: usize| rows[at + 1..].iter().take(3).any(is_header) && filled(&rows[at]) < needed;
    let data = (0..rows.len()).find(|&at| typed(&rows[at], anchor) && !is_title(at))?;
    let above = || (0..data).rev().filter(|&at| !rows[at].line.text.starts_with("sep="));
    // A row of units, such as `s,1/s`, stands below the names and is shorter than they are.
    let length = |at: &usize| rows[*at].line.text.len();
    let named = above().take(3).filter(|&at| is_header(&rows[at])).min_by_key(|&at| {
        (
            any_typed(&rows[at]),
            rows[at].cells.iter().filter_map(|cell| time_rank(cell)).min(),
            usize::MAX - filled(&rows[at]),
        )
    });
    let unnamed = || {
        above().take(2).filter(|&at| filled(&rows[at]) >= needed && !any_typed(&rows[at])).max_by_key(length)
    };
    // pandas heads a series without a name with `,0`. Any other row with numbers has a spoilt time.
    let last_above =
        above().next().filter(|&at| any_typed(&rows[at]) && rows[at].cells.len() == rows[data].cells.len());
    let header = named
        .or_else(unnamed)
        .or(last_above.filter(|&at| rows[at].cells.last().is_some_and(|cell| cell == "0")));
    let first_row = match header {
        Some(header) => (header + 1..data).find(|&at| any_typed(&rows[at])),
        None => last_above.filter(|&at| filled(&rows[at]) >= needed || typed(&rows[at], 1)),
    };
    Some((header, first_row.unwrap_or(data)))
}

/// gnuplot's files and IIS logs have their header in the last comment above the data.
fn commented_header(comments: &[Line], first: &Row, separator: char) -> Vec<String> {
    let Some(comment) = comments.iter().rfind(|line| line.number < first.line.number) else {
        return Vec::new();
    };
    let names =
        split(comment.text.trim_start_matches(['#', ' ']).trim_start_matches("Fields:"), separator).cells;
    let fits = names.len() == first.cells.len() && names.iter().any(|name| time_rank(name).is_some());
    if fits { names } else { Vec::new() }
}

impl Delimited {
    /// A row's cells in the order of the first header, or nothing if it is a header itself. InfluxDB writes a new one
    /// whenever the columns change, and joined files may have other columns too.
    fn arranged(&mut self, mut cells: Vec<String>) -> Option<Vec<String>> {
        let is_header = self.time_name.as_ref().is_some_and(|name| cells.contains(name))
            && cells.iter().all(|cell| content(cell) == Content::Text);
        if is_header || cells == self.header {
            let place = |name: &String| cells.iter().position(|cell| cell == name);
            self.places = (cells != self.header).then(|| self.header.iter().map(place).collect());
            return None;
        }
        let Some(places) = &self.places else { return Some(cells) };
        let take = |place: &Option<usize>| {
            place.and_then(|at| cells.get_mut(at)).map(std::mem::take).unwrap_or_default()
        };
        Some(places.iter().map(take).collect())
    }
}

impl Rows for Delimited {
    fn next(&mut self, lines: &mut Lines) -> Result<Option<Row>> {
        while let Some(mut line) = next_content(lines)? {
            let mut row = split(&line.text, self.separator);
            let mut joined = 0;
            // Lines of a log are whole even where a quote was cut off.
            while row.ends_in_quote && self.separator != ' ' {
                joined += 1;
                let within_limits = joined < MAX_LINES_A_ROW && line.text.len() < MAX_BYTES_A_ROW;
                let Some(more) = lines.next()?.filter(|_| within_limits) else {
                    let error = Error::input("a quote opens in this row and never closes");
                    return Err(error.at(lines.place(&line)).help("close it, or remove it"));
                };
                line.text = format!("{} {}", line.text, more.text);
                row = split(&line.text, self.separator);
            }
            let is_lone_dash = self.separator == NO_SEPARATOR && ["-", "–", "—"].contains(&line.text.trim());
            if row.cells.len() > MAX_COLUMNS {
                let error =
                    Error::input(format!("this row has more than the limit of {MAX_COLUMNS} columns"));
                return Err(error.at(lines.place(&line)).help("keep only the columns that you need"));
            }
            if (is_row(&line.text) || is_lone_dash)
                && let Some(cells) = self.arranged(row.cells)
            {
                return Ok(Some(Row { line, cells }));
            }
        }
        Ok(None)
    }
}

/// A line cut at its separators.
struct Split {
    /// Without the spaces and quotes around them.
    cells: Vec<String>,
    ends_in_quote: bool,
}

fn split(text: &str, separator: char) -> Split {
    let mut rest = if separator == ';' { text } else { text.trim_end_matches([';', ' ']) };
    let mut cells = Vec::new();
    while cells.len() <= MAX_COLUMNS {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() && (c != separator || c == ' '));
        let mut cell = String::new();
        while let Some(inside) = rest.strip_prefix('"') {
            let Some((part, after)) = inside.split_once('"') else {
                cells.push(inside.to_owned());
                return Split { cells, ends_in_quote: true };
            };
            cell += part;
            // A doubled quote stands for one.
            if after.starts_with('"') {
                cell.push('"');
            }
            rest = after;
        }
        let (plain, after) =
            rest.split_once(separator).map_or((rest, None), |(plain, after)| (plain, Some(after)));
        // LIMBO's closing `;` ends up inside the last cell when a spreadsheet saves the file.
        cell += plain;
        let trimmed = cell.trim().trim_end_matches(';');
        cells.push(if trimmed.len() == cell.len() { cell } else { trimmed.to_owned() });
        match after {
            Some(after) => rest = after,
            None => break,
        }
    }
    Split { cells, ends_in_quote: false }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_protect_separators_and_themselves() {
        let Split { cells, ends_in_quote: open } = split(r#"a, "b,""c""",,5" disk"#, ',');
        assert_eq!((cells, open), (["a", r#"b,"c""#, "", r#"5" disk"#].map(String::from).to_vec(), false));
        assert!(split(r#"a,"b"#, ',').ends_in_quote);
    }
}
