//! A Parquet file as CSV. Nested columns are joined by points, and a list gives its length, as in JSON.

use std::fs::File;
use std::io;

use jiff::Timestamp;
use parquet::basic::{Compression, ConvertedType, LogicalType, Repetition};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;

use super::generated::{self, end_row, push_cell};
use super::{Bytes, damaged, without_panic};
use crate::base::error::{Error, Result};

pub fn as_csv<'a>(file: File) -> Result<Bytes<'a>> {
    let reader = without_panic("Parquet", || {
        SerializedFileReader::new(file).map_err(|cause| damaged("Parquet", cause))
    })?;
    let mut chunks = reader.metadata().row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO)) {
        return Err(Error::input("this Parquet file is compressed with Brotli or LZO")
            .help("write it with Snappy or zstd, or as CSV"));
    }
    let columns = reader.metadata().file_metadata().schema().get_fields().to_vec();
    let mut header = String::new();
    for column in &columns {
        push_names(&mut header, "", column);
    }
    let mut rows = RowIter::from_file_into(Box::new(reader));
    let mut next_row = move || {
        let Some(row) = rows.next().transpose().map_err(|cause| damaged("Parquet", cause))? else {
            return Ok(None);
        };
        let mut text = String::new();
        for (column, (_, field)) in columns.iter().zip(row.get_column_iter()) {
            push_cells(&mut text, column, field);
        }
        Ok(Some(end_row(text)))
    };
    Ok(generated::csv(end_row(header), move || {
        without_panic("Parquet", &mut next_row).map_err(io::Error::other)
    }))
}

fn is_list(column: &Type) -> bool {
    let info = column.get_basic_info();
    let is_repeated = info.has_repetition() && info.repetition() == Repetition::REPEATED;
    is_repeated || (column.is_group() && info.converted_type() != ConvertedType::NONE)
}

fn push_names(header: &mut String, prefix: &str, column: &Type) {
    let name = format!("{prefix}{}", column.name());
    if is_list(column) {
        push_cell(header, &format!("{name}.length"));
    } else if column.is_group() {
        for inner in column.get_fields() {
            push_names(header, &format!("{name}."), inner);
        }
    } else {
        push_cell(header, &name);
    }
}

fn push_cells(row: &mut String, column: &Type, field: &Field) {
    if is_list(column) || !column.is_group() {
        return push_cell(row, &text_of(column, field));
    }
    let fields: Vec<&Field> = match field {
        Field::Group(group) => group.get_column_iter().map(|(_, field)| field).collect(),
        _ => Vec::new(),
    };
    for (index, inner) in column.get_fields().iter().enumerate() {
        push_cells(row, inner, fields.get(index).unwrap_or(&&Field::Null));
    }
}

fn text_of(column: &Type, field: &Field) -> String {
    const MILLISECOND: i128 = 1_000_000;
    const MICROSECOND: i128 = 1_000;
    let moment =
        |nanos: i128| Timestamp::from_nanosecond(nanos).map_or(nanos.to_string(), |at| at.to_string());
    let is_moment = matches!(column.get_basic_info().logical_type_ref(), Some(LogicalType::Timestamp { .. }));
    match field {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Bytes(bytes) => String::from_utf8_lossy(bytes.data()).into(),
        Field::Float(number) => number.to_string(),
        Field::Double(number) => number.to_string(),
        Field::TimestampMillis(millis) => moment(i128::from(*millis) * MILLISECOND),
        Field::TimestampMicros(micros) => moment(i128::from(*micros) * MICROSECOND),
        // Nanoseconds, which pandas writes, come as plain numbers.
        Field::Long(nanos) if is_moment => moment(i128::from(*nanos)),
        Field::ListInternal(list) => list.len().to_string(),
        Field::MapInternal(map) => map.len().to_string(),
        other => other.to_string(),
    }
}
