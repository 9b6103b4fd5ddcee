//! A sheet of an xlsx workbook as CSV.

use std::fs::File;
use std::io::BufReader;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::generated::push_cell;
use super::limit::Allowance;
use super::{damaged, without_panic};
use crate::base::error::{Error, Result};
use crate::load::trace::doubt;

type Workbook = Xlsx<BufReader<File>>;

/// A sheet has no more rows than this, nor more columns.
const MAX_ROWS: u32 = 1 << 20;
const MAX_COLUMNS: u32 = 1 << 14;

#[derive(Default)]
pub struct Sheet {
    pub csv: String,
    /// It has several columns. A single one may hold lines of text that were pasted in.
    pub is_table: bool,
    rows_with_digits: usize,
}

/// The sheet that `wanted` names, or else the only one with data.
pub fn as_csv(file: File, wanted: Option<&str>, allowance: &Allowance) -> Result<Sheet> {
    without_panic("xlsx", || {
        let mut workbook = Workbook::new(BufReader::new(file)).map_err(|cause| damaged("xlsx", cause))?;
        let mut names = Vec::new();
        for sheet in workbook.sheets_metadata() {
            if sheet.typ == SheetType::WorkSheet
                && (sheet.visible == SheetVisible::Visible || wanted.is_some())
            {
                names.push(sheet.name.clone());
            }
        }
        let all = names.join(", ");
        if let Some(wanted) = wanted {
            let is_whole_name = names.iter().any(|name| name == wanted);
            names.retain(|name| if is_whole_name { name == wanted } else { name.contains(wanted) });
        }
        let mut with_data = Vec::new();
        for name in names {
            let sheet = read(&mut workbook, &name, allowance)?;
            // A cover sheet may well hold a date or a version.
            if sheet.rows_with_digits >= 2 {
                with_data.push((name, sheet));
            }
        }
        if let [(first, _), _, ..] = &with_data[..] {
            let message = format!("several sheets hold data; the workbook has {all}");
            return Err(doubt::settled_by(message, "choose one", &["--sheet", first]));
        }
        with_data.pop().map(|(_, sheet)| sheet).ok_or_else(|| {
            Error::input("no sheet that was looked at has rows of times or numbers")
                .help(format!("name one with --sheet: {all}"))
        })
    })
}

/// Cell by cell, since a stray one in a far corner would make the whole range huge.
fn read(workbook: &mut Workbook, name: &str, allowance: &Allowance) -> Result<Sheet> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(|cause| damaged("xlsx", cause))?;
    let mut sheet = Sheet::default();
    let mut lone_column = String::new();
    let mut at_row = 0;
    let mut at_column = 0;
    let mut counted_row = None;
    while let Some(cell) = cells.next_cell().map_err(|cause| damaged("xlsx", cause))? {
        let (row, column) = cell.get_position();
        let text = text_of(cell.get_value());
        if text.is_empty() {
            continue;
        }
        if (row, column) < (at_row, at_column) || row >= MAX_ROWS || column >= MAX_COLUMNS {
            return Err(damaged("xlsx", "a cell is out of its place"));
        }
        let length_before = sheet.csv.len();
        if row > at_row {
            let line_ends = "\n".repeat((row - at_row) as usize);
            sheet.csv.pop();
            sheet.csv += &line_ends;
            lone_column += &line_ends;
            at_row = row;
            at_column = 0;
        }
        sheet.csv += &",".repeat((column - at_column) as usize);
        push_cell(&mut sheet.csv, &text);
        at_column = column + 1;
        sheet.is_table |= column > 0;
        if !sheet.is_table {
            lone_column += &text;
        }
        if text.contains(char::is_numeric) && counted_row.replace(row) != Some(row) {
            sheet.rows_with_digits += 1;
        }
        allowance.spend(sheet.csv.len() - length_before)?;
    }
    sheet.csv.pop();
    if !sheet.is_table {
        sheet.csv = lone_column;
    }
    Ok(sheet)
}

fn text_of(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(switch) => switch.to_string(),
        DataRef::SharedString(text) => text.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::DateTime(moment) if moment.is_duration() => (moment.as_f64() * 86_400.0).round().to_string(),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            // A cell counts days, so a time of day alone is below 1.
            if moment.as_f64() < 1.0 { clock } else { format!("{date} {clock}") }
        }
        DataRef::Error(_) => "#N/A".into(),
        DataRef::Empty => String::new(),
    }
}
