//! The one error type: what went wrong, where, and how to put it right.

use std::fmt;
use std::path::Path;

use crate::base::secrets::scrub;

/// The result of anything in loadtide that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, flag or key is wrong.
    Input,
    /// The machine, the network or another program failed.
    Environment,
    /// A signal ended the work.
    Interrupted,
}

/// A failure, displayed with its place in the input and a remedy where these are known.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

/// A position in a user's file. Lines and columns count from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub excerpt: Option<String>,
}

const EXCERPT_CHARS: usize = 120;

impl Place {
    pub fn file(file: impl fmt::Display) -> Self {
        Self { file: file.to_string(), ..Self::default() }
    }

    pub fn line(file: impl fmt::Display, line: usize) -> Self {
        Self { line: Some(line), ..Self::file(file) }
    }

    /// Quotes the offending line, cut to the part around the column.
    pub fn quoting(mut self, line: &str) -> Self {
        let skipped = self.column.unwrap_or(1).saturating_sub(EXCERPT_CHARS / 2);
        let shown = line.chars().skip(skipped).take(EXCERPT_CHARS);
        let printable: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        self.excerpt = Some(printable.trim().to_owned()).filter(|text| !text.is_empty());
        self
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        for number in [self.line, self.column].into_iter().flatten() {
            write!(f, ":{number}")?;
        }
        Ok(())
    }
}

impl Error {
    /// Whose fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    fn new(kind: ErrorKind, message: String) -> Self {
        let message = scrub(&message).into_owned();
        Self(Box::new(Details { kind, message, place: None, help: None }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message.into())
    }

    pub(crate) fn environment(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Environment, message.into())
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted".into())
    }

    pub(crate) fn unreadable(path: &Path, cause: &std::io::Error) -> Self {
        Self::input(format!("cannot read {}: {cause}", path.display()))
            .help("check the path and that you may read the file")
    }

    /// A path that cannot be written is the user's to change; a disk that fails is not.
    pub(crate) fn unwritable(path: &Path, cause: &std::io::Error) -> Self {
        use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let message = format!("cannot write {}: {cause}", path.display());
        if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge) {
            Self::environment(message).help("free some space, or write to another disk")
        } else {
            Self::input(message).help("choose a path in a folder that you may write to")
        }
    }

    /// Sets the place, unless code nearer to the fault already has.
    pub(crate) fn at(mut self, place: Place) -> Self {
        self.0.place.get_or_insert(place);
        self
    }

    pub(crate) fn help(mut self, remedy: impl Into<String>) -> Self {
        self.0.help = Some(remedy.into());
        self
    }

    /// Sets the remedy, unless code nearer to the fault already has.
    pub(crate) fn or_help(mut self, remedy: &str) -> Self {
        self.0.help.get_or_insert_with(|| remedy.into());
        self
    }

    /// Says what was being done.
    pub(crate) fn about(mut self, context: &str) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    pub(crate) fn remedy(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&scrub(&self.0.message))?;
        if let Some(place) = &self.0.place {
            write!(f, "\n  --> {place}")?;
            if let Some(excerpt) = &place.excerpt {
                write!(f, "\n   |  {}", scrub(excerpt))?;
            }
        }
        if let Some(help) = &self.0.help {
            write!(f, "\n  help: {}", scrub(help))?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
