//! Small tables of numbers, as spreadsheets and LIMBO save them.

use super::Source;

/// One line of a table, with blanks and quotes taken off its cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub line: usize,
    pub cells: Vec<String>,
    /// Commas do not separate cells here, so one inside a number is its decimal mark.
    decimal_comma: bool,
}

impl Row {
    /// In a header, the column of the first of `names` that it holds, in any letter case.
    pub fn column_named(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
    }

    /// The finite number in a column.
    pub fn number(&self, column: usize) -> Option<f64> {
        let cell = self.cells.get(column)?;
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
            lines.filter(|(_, line)| !line.starts_with('#') && line.contains(char::is_alphanumeric))
        };
        let last = lines().last().map_or("", |(_, line)| line.trim());
        let separator =
            ['\t', ';', '|', ',', ' '].into_iter().find(|&mark| last.contains(mark)).unwrap_or(',');
        lines().map(move |(line, text)| Row {
            line,
            cells: split(text, separator),
            decimal_comma: separator != ',',
        })
    }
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
    fn dialects_give_the_same_numbers() {
        for text in ["t,v\n0.5,2\n", "0.5,2.0;\n", "t;v\n;\n0,5;2\n", "\"0.5\"\t\"2\"\n,,\n", "# c\n 0.5   2"]
        {
            let row = Source::from_bytes("a", text.as_bytes()).rows().last().unwrap();
            assert_eq!((row.number(0), row.number(1)), (Some(0.5), Some(2.0)), "{text}");
        }
    }
}
