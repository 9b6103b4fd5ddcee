//! Results go to standard output, and everything else to standard error. Secrets are scrubbed on the way.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use console::{StyledObject, style};
use serde::Serialize;

use crate::base::error::{Error, Result};
use crate::base::secrets::{Scrubbed, scrub};
use crate::report::terminal::printable;

const BUFFER_BYTES: usize = 1 << 16;

/// Writes a result through a buffer. A reader that has gone away, as `head` does, is no error.
pub fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::environment(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn text(text: &str) -> Result<()> {
    stream(|out| out.write_all(text.as_bytes()))
}

pub fn json(value: &impl Serialize) -> Result<()> {
    stream(|out| {
        serde_json::to_writer_pretty(&mut *out, &Scrubbed(value))?;
        writeln!(out)
    })
}

/// A JSON array written item by item, so that its length costs no memory.
pub fn json_array(items: impl Iterator<Item = impl Serialize>) -> Result<()> {
    stream(|out| {
        serde::Serializer::collect_seq(&mut serde_json::Serializer::new(&mut *out), items)?;
        writeln!(out)
    })
}

/// A line on standard error. If nobody reads that any more, the work still goes on.
pub fn status(line: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(&scrub(line)));
}

/// Says where a result is. The path is the user's own, and must stay whole whatever a variable holds.
pub fn location(what: &str, path: &Path) {
    let _ = writeln!(io::stderr(), "{what}: {}", printable(&path.to_string_lossy()));
}

fn labelled(label: StyledObject<&str>, text: &str) {
    let _ = writeln!(io::stderr(), "{} {}", label.for_stderr(), printable(&scrub(text)));
}

pub fn note(text: &str) {
    labelled(style("note:").cyan(), text);
}

pub fn error(error: &Error) {
    labelled(style("error:").red().bold(), &error.to_string());
}

/// Runs `work` and prints the notes that it leaves, whether or not it succeeds.
pub fn noting<T>(work: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
    let mut notes = Vec::new();
    let result = work(&mut notes);
    for text in &notes {
        note(text);
    }
    result
}
