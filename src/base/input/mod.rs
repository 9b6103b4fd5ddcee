//! Reading users' files: decoding, size limits, and errors that point at a line.

mod decode;
pub mod literals;
mod rows;
mod secrets;
mod toml;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

pub use decode::unmarked_utf16;
pub use rows::{Row, SPREADSHEET_ERRORS, csv_cell};
pub use secrets::{REDACTED, expand_environment, is_harmless_header, redact, redact_command, redact_url};

use crate::base::error::{Error, Place, Result};

/// The largest file that is read whole: a model, a scenario, a manifest, a demand or supply series.
pub const MAX_FILE_BYTES: u64 = 64 << 20;

/// A known word is suggested if its Jaro–Winkler likeness to the one given, from 0 to 1, is above this.
const LIKELY_TYPO: f64 = 0.8;

/// A decoded text file, with `\n` as its only line end.
#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::from_bytes(path, &read_bytes(path)?))
    }

    /// For text that is passed on as it is, where a wrongly guessed code page would change it.
    pub fn read_unicode(path: &Path) -> Result<Self> {
        let bytes = read_bytes(path)?;
        match decode::first_guessed_line(&bytes) {
            Some(line) => {
                Err(Error::input("this line is not UTF-8, and the file does not say which encoding it uses")
                    .at(Place::line(display_name(path), line))
                    .help("save the file as UTF-8"))
            }
            None => Ok(Self::from_bytes(path, &bytes)),
        }
    }

    pub fn from_bytes(path: impl Into<PathBuf>, bytes: &[u8]) -> Self {
        Self { path: path.into(), text: decode::text(bytes) }
    }

    pub fn name(&self) -> String {
        display_name(&self.path)
    }

    /// The folder against which paths inside this file are resolved.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    pub fn place(&self, byte_offset: usize) -> Place {
        let before = &self.text[..self.text.floor_char_boundary(byte_offset)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let column = Some(before[line_start..].chars().count() + 1);
        let place = Place { column, ..Place::line(self.name(), before.matches('\n').count() + 1) };
        place.quoting(self.text[line_start..].lines().next().unwrap_or(""))
    }

    /// The lines that hold more than white space, trimmed, each with its number.
    pub fn lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..).zip(self.text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
    }

    pub fn line_place(&self, number: usize) -> Place {
        Place::line(self.name(), number).quoting(self.text.lines().nth(number - 1).unwrap_or(""))
    }
}

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// What to call a file in a message.
pub fn display_name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// A path that means the same from any folder.
pub fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned())
}

/// The folder that a file is in, which for a bare name is `.`.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether files can be made in a folder, found out without making one.
pub fn check_writable(folder: &Path) -> std::io::Result<()> {
    // With the slash at its end, a path to a file is refused.
    Ok(rustix::fs::access(folder.join(""), rustix::fs::Access::WRITE_OK)?)
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    if is_standard_input(path) {
        return Ok(Box::new(std::io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| Error::unreadable(path, &cause))?))
}

/// Opens a stream of text, decoded by its byte-order mark if it has one.
pub fn open_text(path: &Path) -> Result<impl Read + use<>> {
    Ok(encoding_rs_io::DecodeReaderBytesBuilder::new().strip_bom(true).utf8_passthru(true).build(open(path)?))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    read_limited(path, open(path)?)
}

/// Reads to the end, refusing more than [`MAX_FILE_BYTES`].
pub fn read_limited(path: &Path, reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader
        .take(MAX_FILE_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::unreadable(path, &cause))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error::input(format!(
            "the file is larger than the limit of {} MiB",
            MAX_FILE_BYTES >> 20
        ))
        .at(Place::file(display_name(path)))
        .help("check that this is the file you meant, or cut it down"));
    }
    Ok(bytes)
}

/// The remedy for a word that is not among the known ones: the nearest, or else all of them.
pub fn suggestion(word: &str, known: &[&str]) -> String {
    let likeness = |name: &str| strsim::jaro_winkler(&word.to_lowercase(), &name.to_lowercase());
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        Some(name) if likeness(name) > LIKELY_TYPO => format!("did you mean `{name}`?"),
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "remove it".into(),
    }
}

/// The remedy for a line of code with a character that only looks like a space or a quote, as pasting leaves them.
pub fn lookalike_help(line: &str) -> Option<String> {
    let is_lookalike = |c: char| !c.is_ascii() && (c.is_whitespace() || "\u{200b}\u{feff}‘’“”„".contains(c));
    let (index, found) = line.chars().enumerate().find(|&(_, c)| is_lookalike(c))?;
    Some(format!(
        "column {} holds U+{:04X}, which is not a plain space or quote; type it again",
        index + 1,
        u32::from(found)
    ))
}

/// Whether both paths lead to one file or folder that exists.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// The first of `paths` that names the same file as an earlier one or as one of `taken`. It need not exist yet.
pub fn named_twice<'a>(paths: &[&'a PathBuf], taken: &[PathBuf]) -> Option<&'a PathBuf> {
    let clashes = |&(index, path): &(usize, &&PathBuf)| {
        paths[..index].iter().copied().chain(taken).any(|other| other == *path || is_same_file(other, path))
    };
    paths.iter().enumerate().find(clashes).map(|(_, path)| *path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_count_lines_and_characters() {
        let source = Source::from_bytes("a.txt", "one\r\nzwölf x\n".as_bytes());
        assert_eq!(source.place(11).to_string(), "a.txt:2:7");
        assert_eq!(source.place(9999).line, Some(3));
    }

    #[test]
    fn endless_input_is_refused() {
        let error = read_limited(Path::new("big"), std::io::repeat(b'x')).unwrap_err();
        assert!(error.to_string().contains("64 MiB"));
    }

    #[test]
    fn the_nearest_word_is_suggested() {
        assert_eq!(suggestion("durration", &["profile", "duration"]), "did you mean `duration`?");
        assert_eq!(suggestion("zzz", &["profile", "duration"]), "use one of: profile, duration");
    }
}
