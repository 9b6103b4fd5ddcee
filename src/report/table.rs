//! Text in aligned columns.

use console::{Alignment, measure_text_width, pad_str};

/// A figure may have a unit of this many letters after it, such as `min`.
const LONGEST_UNIT: usize = 3;

/// For each column, whether it holds only figures below its first row.
pub fn figure_columns(rows: &[Vec<String>]) -> Vec<bool> {
    let is_figure = |cell: &String| {
        let starts_as_one = cell.chars().next().is_none_or(|c| c.is_ascii_digit() || "+-≥".contains(c));
        starts_as_one && cell.matches(char::is_alphabetic).count() <= LONGEST_UNIT
    };
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    (0..count)
        .map(|column| column > 0 && rows.iter().skip(1).filter_map(|row| row.get(column)).all(is_figure))
        .collect()
}

/// Lines up the cells of each column, two spaces apart, with figures to the right.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| measure_text_width(cell))
            .max()
            .unwrap_or(0)
    };
    let side = |is_figure| if is_figure { Alignment::Right } else { Alignment::Left };
    let layout: Vec<(usize, Alignment)> = (0usize..)
        .zip(figure_columns(rows))
        .map(|(column, is_figure)| (width(column), side(is_figure)))
        .collect();
    let line = |row: &Vec<String>| {
        let padded: Vec<_> =
            row.iter().zip(&layout).map(|(cell, (width, side))| pad_str(cell, *width, *side, None)).collect();
        format!("{}\n", padded.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// Labels with their values beside them.
pub fn fields<L: AsRef<str>>(rows: &[(L, String)]) -> String {
    let width = rows.iter().map(|(label, _)| measure_text_width(label.as_ref())).max().unwrap_or(0);
    rows.iter().map(|(label, value)| format!("{:width$}  {value}\n", label.as_ref())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_go_right_and_words_left() {
        let rows = [["name", "p95", "note"], ["home", "7", "ok"], ["a", "1,200", "slow"]];
        let rows: Vec<Vec<String>> = rows.iter().map(|row| row.map(String::from).to_vec()).collect();
        assert_eq!(columns(&rows), "name    p95  note\nhome      7  ok\na     1,200  slow\n");
    }
}
