//! A run packed into one small ZIP file: as much of its folder as a baseline needs.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use tempfile::TempDir;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::directory::stays_inside;
use super::folder::{DEMAND, ENDING, Folder, INPUTS, MAPPING, RUN, SCENARIO, SUMMARY, SUPPLY};
use super::stored::{self, damaged};
use crate::base::error::{Error, Place, Result};
use crate::base::input::{check_writable, folder_of};

/// The archive's comment, which tells it from any other.
const MARK: &str = "loadtide baseline";
/// The file may be someone else's, and must not fill the disk.
const MOST_BYTES: u64 = 2 << 30;
const MOST_FILES: usize = 10_000;

fn open(path: &Path) -> io::Result<ZipArchive<File>> {
    let archive = ZipArchive::new(stored::open(path)?)?;
    if archive.comment() == MARK.as_bytes() {
        Ok(archive)
    } else {
        Err(io::Error::other("it is another ZIP file"))
    }
}

pub fn is_packed(path: &Path) -> bool {
    open(path).is_ok()
}

/// Refuses a path at which saving would fail, or would replace anything but a baseline.
pub fn check_free(path: &Path) -> Result<()> {
    if path.exists() && !is_packed(path) {
        return Err(Error::input(format!("{} already exists, and is not a baseline file", path.display()))
            .help("give --save-baseline another name, or move it away"));
    }
    check_writable(folder_of(path)).map_err(|cause| Error::unwritable(path, &cause))
}

/// Links are left out, so that nothing from outside the folder is packed.
fn names_below(folder: &Folder, inner: &str) -> Vec<String> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder.file(inner)).into_iter().flatten().flatten() {
        let name = format!("{inner}/{}", entry.file_name().to_string_lossy());
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => names.extend(names_below(folder, &name)),
            Ok(kind) if kind.is_file() => names.push(name),
            _ => {}
        }
    }
    names
}

/// Writes the file whole or not at all.
pub fn save(folder: &Folder, path: &Path) -> Result<()> {
    check_free(path)?;
    let info = folder.info()?;
    let mut names = [RUN, ENDING, SUMMARY, SCENARIO, MAPPING].map(String::from).to_vec();
    for service in 0..info.each_service().len() {
        names.extend([MAPPING, DEMAND, SUPPLY].map(|name| format!("{}{name}", info.home_of(service))));
    }
    names.extend(names_below(folder, INPUTS));
    names.retain(|name| folder.has_file_inside(name));
    names.sort();
    names.dedup();
    let write = || -> io::Result<()> {
        let usual_mode = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let draft = tempfile::Builder::new().permissions(usual_mode).tempfile_in(folder_of(path))?;
        let mut archive = ZipWriter::new(draft.as_file());
        archive.set_comment(MARK)?;
        for name in &names {
            archive.start_file(name, SimpleFileOptions::default())?;
            io::copy(&mut stored::open(&folder.file(name))?, &mut archive)?;
        }
        archive.finish()?.flush()?;
        draft.persist(path)?;
        Ok(())
    };
    write().map_err(|cause| Error::unwritable(path, &cause))
}

/// The folder lasts as long as the value.
pub fn unpack(path: &Path) -> Result<TempDir> {
    let mut archive = open(path).map_err(|cause| {
        Error::input(format!("{} is not a baseline file: {cause}", path.display()))
            .help("name the folder of a run, or a file that --save-baseline wrote")
    })?;
    let folder = TempDir::new().map_err(|cause| Error::unwritable(&std::env::temp_dir(), &cause))?;
    extract(&mut archive, folder.path())
        .map_err(|cause| damaged(Place::file(path.display()), &cause.to_string()))?;
    Ok(folder)
}

/// Every entry becomes a regular file, whatever the archive says it is.
fn extract(archive: &mut ZipArchive<File>, folder: &Path) -> io::Result<()> {
    if archive.len() > MOST_FILES {
        return Err(io::Error::other(format!("it holds more than {MOST_FILES} files")));
    }
    let mut room = MOST_BYTES;
    for index in 0..archive.len() {
        let entry = archive.by_index(index)?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if !stays_inside(&name) {
            return Err(io::Error::other(format!("the name {name:?} leads out of it")));
        }
        let target = folder.join(name);
        fs::create_dir_all(folder_of(&target))?;
        room -= io::copy(&mut entry.take(room), &mut File::create_new(target)?)?;
        if room == 0 {
            return Err(io::Error::other("it unpacks to more than 2 GiB"));
        }
    }
    Ok(())
}
