//! Bytes to numbered lines of text, each handed on as soon as it has arrived.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::base::error::{Error, Place, Result};
use crate::base::input::{self, MAX_FILE_BYTES};

#[derive(Clone, Debug)]
pub struct Line {
    pub number: usize,
    pub text: String,
}

pub struct Lines<'a> {
    path: PathBuf,
    reader: BufReader<Box<dyn Read + 'a>>,
    /// Lines that were looked at and put back.
    returned: VecDeque<Line>,
    count: usize,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_return: bool,
}

const GZIP: &[u8] = b"\x1f\x8b";

/// The first bytes of files that are not text, what they are, and what to do.
const BINARY: [(&[u8], &str, &str); 6] = [
    (b"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet", "save the sheet as CSV"),
    (b"PAR1", "a Parquet file", "export it as CSV"),
    (b"BZh9", "compressed with bzip2", "pipe it through bzcat and give - as the file"),
    (b"\xfd7zX", "compressed with xz", "pipe it through xzcat and give - as the file"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "pipe it through zstdcat and give - as the file"),
];

impl<'a> Lines<'a> {
    pub fn new(path: &Path, reader: impl Read + 'a) -> Result<Self> {
        let unreadable = |cause| unreadable(path, &cause);
        let (mut head, mut reader) = peek(Box::new(reader)).map_err(unreadable)?;
        if head.starts_with(GZIP) {
            (head, reader) = peek(Box::new(MultiGzDecoder::new(reader))).map_err(unreadable)?;
        }
        if let Some((_, what, remedy)) = BINARY.iter().find(|(start, _, _)| head.starts_with(start)) {
            let place = Place::file(input::display_name(path));
            return Err(Error::input(format!("the file is {what}, not text")).at(place).help(*remedy));
        }
        let marked =
            Encoding::for_bom(&head).map(|(encoding, _)| encoding).filter(|&encoding| encoding != UTF_8);
        if let Some(utf16) = marked.or_else(|| input::unmarked_utf16(&head)) {
            reader = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(utf16)).build(reader));
        }
        let reader = BufReader::with_capacity(1 << 16, reader);
        Ok(Self { path: path.to_owned(), reader, returned: VecDeque::new(), count: 0, after_return: false })
    }

    pub fn name(&self) -> String {
        input::display_name(&self.path)
    }

    pub fn place(&self, line: &Line) -> Place {
        Place::line(self.name(), line.number).quoting(&line.text)
    }

    /// Whether lines that were put back are still to come, other than those that `ignored` accepts.
    pub fn has_returned(&self, ignored: impl Fn(&str) -> bool) -> bool {
        self.returned.iter().any(|line| !ignored(&line.text))
    }

    /// Makes these the next lines again.
    pub fn put_back(&mut self, lines: Vec<Line>) {
        for line in lines.into_iter().rev() {
            self.returned.push_front(line);
        }
    }

    /// The next line that holds more than white space.
    pub fn next(&mut self) -> Result<Option<Line>> {
        if let Some(line) = self.returned.pop_front() {
            return Ok(Some(line));
        }
        while let Some(bytes) = self.next_bytes()? {
            self.count += 1;
            // Times and values are ASCII in every code page, so a wrong guess can only garble a name.
            let mut text = String::from_utf8(bytes)
                .unwrap_or_else(|bad| WINDOWS_1252.decode_without_bom_handling(bad.as_bytes()).0.into());
            // Joined files have marks in the middle; Ctrl-Z ends the files of old Windows tools.
            let is_mark = |c| matches!(c, '\u{feff}' | '\u{1a}' | '\0');
            if text.starts_with(is_mark) || text.ends_with(is_mark) {
                text = text.trim_matches(is_mark).to_owned();
            }
            if !text.trim_start().is_empty() {
                return Ok(Some(Line { number: self.count, text }));
            }
        }
        Ok(None)
    }

    fn next_bytes(&mut self) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        loop {
            let buffer = match self.reader.fill_buf() {
                Ok([]) => return Ok(Some(bytes).filter(|bytes| !bytes.is_empty())),
                Ok(buffer) => buffer,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                Err(cause) => return Err(unreadable(&self.path, &cause)),
            };
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.reader.consume(1);
                continue;
            }
            if let Some(end) = memchr::memchr2(b'\n', b'\r', buffer) {
                bytes.extend_from_slice(&buffer[..end]);
                self.after_return = buffer[end] == b'\r';
                self.reader.consume(end + 1);
                return Ok(Some(bytes));
            }
            bytes.extend_from_slice(buffer);
            let taken = buffer.len();
            self.reader.consume(taken);
            if bytes.len() as u64 > MAX_FILE_BYTES {
                let limit = MAX_FILE_BYTES >> 20;
                return Err(Error::input(format!("this line is longer than the limit of {limit} MiB"))
                    .at(Place::line(self.name(), self.count + 1))
                    .help("check that this is the file you meant"));
            }
        }
    }
}

/// The first four bytes, or fewer if a line ends sooner, and a reader that still yields them.
fn peek<'a>(mut reader: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut head = Vec::new();
    while head.len() < 4 && !(head.len() >= 2 && head.ends_with(b"\n") && !head.contains(&0)) {
        if reader.by_ref().take(1).read_to_end(&mut head)? == 0 {
            break;
        }
    }
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn unreadable(path: &Path, cause: &io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            Error::input(format!("the gzip data is damaged or cut short: {cause}"))
                .at(Place::file(input::display_name(path)))
                .help("fetch the file again, or pipe what is left through zcat and give - as the file")
        }
        _ => Error::unreadable(path, cause),
    }
}
