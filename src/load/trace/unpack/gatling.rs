//! The requests in the binary `simulation.log` of Gatling 3.13 and later, as CSV.
//!
//! A record is one byte for its kind and then its fields, big-endian. Times are milliseconds after the run's start.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read};

use super::{Bytes, as_damage, generated};

const REQUEST: u8 = 1;
const USER: u8 = 2;
const GROUP: u8 = 3;
const ERROR: u8 = 4;

/// The log opens with a record of kind 0, whose first field is a short text such as `3.13.1`.
pub fn is_binary_log(head: &[u8]) -> bool {
    matches!(head, [0, 0, 0, 0, 5..=32, b'3'..=b'9', b'.', ..])
}

pub fn as_csv(bytes: Bytes) -> Bytes {
    let mut log = Log { reader: BufReader::new(bytes), start: None, texts: HashMap::new() };
    let header = generated::row(&["timestamp", "request", "status"]);
    generated::csv(header, move || log.next_request().map_err(|cause| as_damage("Gatling", cause)))
}

struct Log<'a> {
    reader: BufReader<Bytes<'a>>,
    /// In milliseconds since 1970.
    start: Option<i64>,
    /// A text is written out once, with a number. Later it is given as the negative of that.
    texts: HashMap<i32, String>,
}

impl Log<'_> {
    fn next_request(&mut self) -> io::Result<Option<String>> {
        let start = match self.start {
            Some(start) => start,
            None => self.run()?,
        };
        self.start = Some(start);
        while !self.reader.fill_buf()?.is_empty() {
            match self.bytes()? {
                [REQUEST] => {
                    self.groups()?;
                    let name = self.numbered_text()?;
                    let sent = start.saturating_add(self.int()?.into());
                    let _ended = self.int()?;
                    let status = if self.bytes()? == [0] { "KO" } else { "OK" };
                    let _message = self.numbered_text()?;
                    return Ok(Some(generated::row(&[&sent.to_string(), &name, status])));
                }
                // The scenario's number, whether the user starts, and the time.
                [USER] => _ = self.bytes::<9>()?,
                [GROUP] => {
                    self.groups()?;
                    // The start, the end, the sum of response times, and the status.
                    self.bytes::<13>()?;
                }
                [ERROR] => {
                    self.numbered_text()?;
                    self.int()?;
                }
                [kind] => return Err(io::Error::other(format!("a record is of the unknown kind {kind}"))),
            }
        }
        Ok(None)
    }

    /// Reads the first record, and gives the run's start.
    fn run(&mut self) -> io::Result<i64> {
        let [_kind] = self.bytes()?;
        let _version = self.text()?;
        let _simulation = self.text()?;
        let start = i64::from_be_bytes(self.bytes()?);
        let _description = self.text()?;
        for _scenario in 0..self.int()? {
            self.text()?;
        }
        for _assertion in 0..self.int()? {
            self.counted_bytes()?;
        }
        Ok(start)
    }

    fn groups(&mut self) -> io::Result<()> {
        for _group in 0..self.int()? {
            self.numbered_text()?;
        }
        Ok(())
    }

    fn numbered_text(&mut self) -> io::Result<String> {
        let number = self.int()?;
        if number >= 0 {
            let text = self.text()?;
            self.texts.insert(number, text);
        }
        let text = self.texts.get(&number.saturating_abs()).cloned();
        text.ok_or_else(|| io::Error::other("a record names a text that was never given"))
    }

    /// As Java holds it: the bytes, and then 0 for Latin-1 or 1 for UTF-16. An empty text lacks that last byte.
    fn text(&mut self) -> io::Result<String> {
        let bytes = self.counted_bytes()?;
        if bytes.is_empty() || self.bytes()? == [0] {
            return Ok(bytes.into_iter().map(char::from).collect());
        }
        Ok(encoding_rs::UTF_16LE.decode_without_bom_handling(&bytes).0.into())
    }

    fn counted_bytes(&mut self) -> io::Result<Vec<u8>> {
        let length = u64::from(self.int()?.cast_unsigned());
        let mut bytes = Vec::new();
        if self.reader.by_ref().take(length).read_to_end(&mut bytes)? as u64 != length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(bytes)
    }

    fn int(&mut self) -> io::Result<i32> {
        Ok(i32::from_be_bytes(self.bytes()?))
    }

    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}
