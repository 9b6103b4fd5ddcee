//! Text in aligned columns.

use console::{Alignment, measure_text_width, pad_str};

/// Lines up the cells of each column, two spaces apart. Columns that hold only figures below their first row
/// are aligned to the right.
pub fn columns(rows: &[Vec<String>]) -> String {
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cells = |column: usize| rows.iter().filter_map(move |row| row.get(column));
    let is_figure = |cell: &String| {
        cell.is_empty() || cell.starts_with(|c: char| c.is_ascii_digit() || "+-≥".contains(c))
    };
    let layout: Vec<(usize, Alignment)> = (0..count)
        .map(|column| {
            let width = cells(column).map(|cell| measure_text_width(cell)).max().unwrap_or(0);
            let figures = column > 0 && cells(column).skip(1).all(is_figure);
            (width, if figures { Alignment::Right } else { Alignment::Left })
        })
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
