//! A CSV file of values for requests.

use std::path::Path;

use crate::base::error::{Error, Place, Result};
use crate::base::input::Source;

#[derive(Debug)]
pub struct Rows {
    pub file: String,
    pub columns: Vec<String>,
    /// At least one, each as long as `columns`.
    pub records: Vec<csv::StringRecord>,
}

impl Rows {
    pub fn open(path: &Path) -> Result<Self> {
        let source = Source::read_unicode(path)?;
        let file = source.name();
        let header = source.lines().next().map_or("", |(_, line)| line);
        let declared = header.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
        let commonest = [b'|', b'\t', b';', b',']
            .into_iter()
            .max_by_key(|mark| header.bytes().filter(|byte| byte == mark).count());
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(declared.or(commonest).unwrap_or(b',')).has_headers(false).flexible(true);
        // Spaces belong to a value, unless the header shows that they only line the columns up.
        let is_spaced = [", ", "; ", "| "].iter().any(|gap| header.contains(gap));
        builder.trim(if is_spaced { csv::Trim::All } else { csv::Trim::None });
        let records =
            builder.from_reader(source.text.as_bytes()).into_records().skip(declared.is_some().into());
        let records = records
            .collect::<Result<Vec<_>, _>>()
            .map_err(|fault| Error::input(fault.to_string()).at(Place::file(&file)))?;
        let mut records: Vec<_> =
            records.into_iter().filter(|record| record.iter().any(|cell| !cell.trim().is_empty())).collect();
        if records.len() < 2 {
            return Err(Error::input("the file has no rows")
                .at(Place::file(file))
                .help("write a header and at least one row"));
        }
        let columns: Vec<String> = records.remove(0).iter().map(|name| name.trim().to_owned()).collect();
        let rows = Self { file, columns, records };
        match rows.records.iter().find(|record| record.len() != rows.columns.len()) {
            Some(record) => Err(Error::input(format!(
                "this row has {} cells, and the header {}",
                record.len(),
                rows.columns.len()
            ))
            .at(rows.place(record))
            .help("start the file with its header, and put quotes around values that hold the separator")),
            None => Ok(rows),
        }
    }

    /// Without the row itself, which may hold a credential.
    pub fn place(&self, record: &csv::StringRecord) -> Place {
        Place::line(&self.file, record.position().map_or(1, |position| position.line() as usize))
    }
}
