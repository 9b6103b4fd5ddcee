//! The files to which a run appends as it goes.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde::Serialize;

use super::folder::{self, Folder};
use crate::base::error::Result;

const BUFFER_BYTES: usize = 1 << 15;
/// Enough for a row, since a CSV writer is made for each.
const ROW_BYTES: usize = 256;
/// Each service keeps up to six files open. This is room for many runs of the most services, and all that macOS gives.
const ENOUGH_DESCRIPTORS: u64 = 10_240;

/// The files at the top of a folder, or those of one service. Without a folder nothing is written.
#[derive(Default)]
pub struct Files {
    folder: Option<Folder>,
    /// Empty, or such as `services/db/`.
    prefix: String,
    open: BTreeMap<&'static str, BufWriter<File>>,
}

/// If this fails, the file that cannot be opened says so.
pub fn allow_many_open_files() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    if current.is_some_and(|current| current < ENOUGH_DESCRIPTORS) {
        let current = Some(maximum.unwrap_or(u64::MAX).min(ENOUGH_DESCRIPTORS));
        let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    }
}

impl Files {
    pub fn new(folder: Option<Folder>, prefix: String) -> Self {
        Self { folder, prefix, open: BTreeMap::new() }
    }

    pub fn folder(&self) -> Option<&Folder> {
        self.folder.as_ref()
    }

    /// Writes a file whole.
    pub fn write(&self, name: &str, text: impl FnOnce() -> String) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        folder.write(&format!("{}{name}", self.prefix), text())
    }

    /// The next row begins the file anew.
    pub fn discard(&mut self, name: &'static str) {
        self.open.remove(name);
    }

    /// A file is made, with its header, when its first row comes.
    pub fn append(
        &mut self,
        name: &'static str,
        header: &str,
        row: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        let path = || format!("{}{name}", self.prefix);
        let written = match self.open.entry(name) {
            Entry::Occupied(file) => row(file.into_mut()),
            Entry::Vacant(place) => {
                let file = place.insert(BufWriter::with_capacity(BUFFER_BYTES, folder.create_file(&path())?));
                file.write_all(header.as_bytes()).and_then(|()| row(file))
            }
        };
        written.map_err(|cause| folder.unwritable(&path(), &cause))
    }

    pub fn append_json(&mut self, name: &'static str, value: &impl Serialize) -> Result<()> {
        self.append(name, "", |file| {
            serde_json::to_writer(&mut *file, value)?;
            writeln!(file)
        })
    }

    pub fn append_csv(&mut self, name: &'static str, header: &str, row: &impl Serialize) -> Result<()> {
        self.append(name, header, |file| {
            let mut writer = csv::WriterBuilder::new()
                .has_headers(false)
                .buffer_capacity(ROW_BYTES)
                .from_writer(Vec::new());
            writer.serialize(row)?;
            file.write_all(&writer.into_inner().map_err(|fault| fault.into_error())?)
        })
    }

    pub fn flush(&mut self) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        // The histograms say how far a killed run got, so everything else must reach the disk first.
        let (last, first): (Vec<_>, Vec<_>) =
            self.open.iter_mut().partition(|(name, _)| **name == folder::HISTOGRAMS);
        for (name, file) in first.into_iter().chain(last) {
            file.flush().map_err(|cause| folder.unwritable(&format!("{}{name}", self.prefix), &cause))?;
        }
        Ok(())
    }
}
