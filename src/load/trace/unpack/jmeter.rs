//! The samples in JMeter's XML results, as the CSV that JMeter would write.

use std::io::{self, BufReader};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::{Bytes, as_damage, generated};

/// Each column, and the attribute that holds it.
const COLUMNS: [(&str, &str); 6] = [
    ("timeStamp", "ts"),
    ("elapsed", "t"),
    ("label", "lb"),
    ("responseCode", "rc"),
    ("responseMessage", "rm"),
    ("success", "s"),
];

pub fn is_xml_results(head: &[u8]) -> bool {
    head.starts_with(b"<") && memchr::memmem::find(head, b"<testResults").is_some()
}

pub fn as_csv(bytes: Bytes) -> Bytes {
    let mut reader = Reader::from_reader(BufReader::new(bytes));
    let header = generated::row(&COLUMNS.map(|(name, _)| name));
    generated::csv(header, move || next_request(&mut reader).map_err(|cause| as_damage("XML", cause)))
}

/// A sample that holds others is a transaction, or a page with its redirects and images. Only the innermost are requests.
fn next_request(reader: &mut Reader<BufReader<Bytes>>) -> io::Result<Option<String>> {
    let is_sample = |name: &str| matches!(name, "httpSample" | "sample");
    let mut buffer = Vec::new();
    let mut innermost = None;
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(io::Error::other)? {
            Event::Empty(tag) if is_sample(tag.name().as_ref()) => return row(&tag).map(Some),
            Event::Start(tag) if is_sample(tag.name().as_ref()) => innermost = Some(row(&tag)?),
            Event::End(tag) if is_sample(tag.name().as_ref()) && innermost.is_some() => return Ok(innermost),
            Event::Eof => return Ok(innermost),
            _ => {}
        }
    }
}

fn row(sample: &BytesStart) -> io::Result<String> {
    let mut row = String::new();
    for (_, key) in COLUMNS {
        let attribute = sample.try_get_attribute(key).map_err(io::Error::other)?;
        let written = attribute.map(|attribute| attribute.value).unwrap_or_default();
        generated::push_cell(&mut row, &quick_xml::escape::unescape(&written).map_err(io::Error::other)?);
    }
    Ok(generated::end_row(row))
}
