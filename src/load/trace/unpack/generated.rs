//! CSV that is made a row at a time, from a file that holds a table in another form.

use std::io::{self, Cursor, Read};

use super::Bytes;

/// Adds a cell and the comma after it. A row stays on one line, so that a line's number is the row's.
pub fn push_cell(row: &mut String, cell: &str) {
    if cell.contains([',', '"', '\n', '\r']) {
        *row += &format!("\"{}\"", cell.replace('"', "\"\"").replace(['\n', '\r'], " "));
    } else {
        *row += cell;
    }
    row.push(',');
}

/// Ends a row of [`push_cell`].
pub fn end_row(mut row: String) -> String {
    row.pop();
    row.push('\n');
    row
}

pub fn row(cells: &[&str]) -> String {
    let mut row = String::new();
    for cell in cells {
        push_cell(&mut row, cell);
    }
    end_row(row)
}

/// The header, and then what `next_row` gives until it has no more.
pub fn csv<'a>(header: String, next_row: impl FnMut() -> io::Result<Option<String>> + 'a) -> Bytes<'a> {
    Box::new(Generated { row: Cursor::new(header), next_row })
}

struct Generated<F> {
    row: Cursor<String>,
    next_row: F,
}

impl<F: FnMut() -> io::Result<Option<String>>> Read for Generated<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.row.position() == self.row.get_ref().len() as u64 {
            self.row = Cursor::new((self.next_row)()?.unwrap_or_default());
        }
        self.row.read(buffer)
    }
}
