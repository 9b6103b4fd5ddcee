//! Small tables of numbers, as spreadsheets and LIMBO save them.

use super::Source;

pub const SPREADSHEET_ERRORS: [&str; 7] =
    ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

/// One line of a table, with spaces and quotes taken off its cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    /// Commas do not separate cells here, so one inside a number is its decimal mark.
    decimal_comma: bool,
    /// Some number of the table has a decimal comma, so points in the others may group thousands.
    points_may_group: bool,
}

impl Row {
    /// In a header, the column of the first of `names` that it holds, in any letter case.
    pub fn column_named(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
    }

    /// The finite number in a column.
    pub fn number(&self, column: usize) -> Option<f64> {
        let cell = self.cells.get(column)?;
        let ungrouped = (self.points_may_group && is_grouped(cell)).then(|| cell.replace('.', ""));
        let cell = ungrouped.as_ref().unwrap_or(cell);
        let parsed = if self.decimal_comma { cell.replacen(',', ".", 1).parse() } else { cell.parse() };
        parsed.ok().filter(|number: &f64| number.is_finite())
    }
}

impl Source {
    /// The rows that hold anything, less `#` comments. Cells are separated by whichever of tab, semicolon,
    /// bar, comma and space the last row has first in that list; a `;` that ends a row does not count.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let lines = || {
            let lines = (1..)
                .zip(self.text.lines())
                .map(|(number, line)| (number, line.trim_end().trim_end_matches(';')));
            lines.filter(|(_, line)| !is_comment(line) && line.contains(char::is_alphanumeric))
        };
        let last = lines().last().map_or("", |(_, line)| line.trim());
        let separator =
            ['\t', ';', '|', ',', ' '].into_iter().find(|&mark| last.contains(mark)).unwrap_or(',');
        let has_decimal_comma =
            |cell: &String| cell.contains(',') && cell.replacen(',', ".", 1).parse::<f64>().is_ok();
        let points_may_group = separator != ','
            && lines()
                .any(|(_, text)| text.contains(',') && split(text, separator).iter().any(has_decimal_comma));
        lines().map(move |(line, text)| Row {
            line,
            cells: split(text, separator),
            decimal_comma: separator != ',',
            points_may_group,
        })
    }
}

/// A spreadsheet's error starts like a comment, but stands for a value that is lost.
fn is_comment(line: &str) -> bool {
    line.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

/// Such as `1.200` or `12.000,5`.
fn is_grouped(cell: &str) -> bool {
    let mut groups = cell.split(',').next().unwrap_or_default().split('.');
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len()) && !first.starts_with('0') && groups.all(|group| group.len() == 3)
}

/// A user's text as one CSV cell that a spreadsheet will not take for a formula.
pub fn csv_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

fn split(line: &str, separator: char) -> Vec<String> {
    let mut quoted = false;
    let cells = line.split(|c| {
        quoted ^= c == '"';
        c == separator && !quoted
    });
    let cells = cells.map(|cell| cell.trim().trim_matches('"').trim().to_owned());
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_no_decimals_and_a_lost_cell_is_no_comment() {
        let firsts = |text: &str| -> Vec<_> {
            Source::from_bytes("a", text.as_bytes()).rows().map(|row| row.number(0)).collect()
        };
        assert_eq!(firsts("0,5;1\n1.200;1\n1.200,5;1"), [0.5, 1200.0, 1200.5].map(Some));
        assert_eq!(firsts("0.5;1\n#REF!;1\n1.200;1"), [Some(0.5), None, Some(1.2)]);
    }

    #[test]
    fn dialects_give_the_same_numbers() {
        for text in ["t,v\n0.5,2\n", "0.5,2.0;\n", "t;v\n;\n0,5;2\n", "\"0.5\"\t\"2\"\n,,\n", "# c\n 0.5   2"]
        {
            let row = Source::from_bytes("a", text.as_bytes()).rows().last().unwrap();
            assert_eq!((row.number(0), row.number(1)), (Some(0.5), Some(2.0)), "{text}");
        }
    }
}
