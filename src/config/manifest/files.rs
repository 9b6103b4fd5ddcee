//! Finds and reads the files that may hold manifests.

use std::fs;
use std::path::{Path, PathBuf};

use super::documents::Contents;
use crate::base::error::{Error, Result};
use crate::base::input::{Source, display_name};
use crate::record::folder::INPUTS;

const EXTENSIONS: [&str; 3] = ["yaml", "yml", "json"];

/// Far more than any chart or repository of manifests holds, and soon reached in a home folder given by mistake.
const MOST_ENTRIES: usize = 100_000;

pub fn read(paths: &[PathBuf]) -> Result<Contents> {
    let names: Vec<String> = paths.iter().map(|path| display_name(path)).collect();
    let mut contents = Contents::named(names.join(", "));
    for path in paths {
        if !path.is_dir() {
            contents.add(Source::read(path)?);
            continue;
        }
        for file in files_below(path)? {
            match Source::read(&file) {
                Ok(source) => contents.add(source),
                Err(_) => contents.notes.push(format!("{} cannot be read, and is left out", file.display())),
            }
        }
    }
    Ok(contents)
}

/// In the order of their paths. Links to folders are not followed, since they can form a circle.
fn files_below(top: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut folders = vec![top.to_owned()];
    let mut entries_seen = 0;
    while let Some(folder) = folders.pop() {
        let entries: Vec<fs::DirEntry> = match fs::read_dir(&folder) {
            Ok(entries) => entries.flatten().collect(),
            Err(cause) if folder == top => return Err(Error::unreadable(top, &cause)),
            Err(_) => continue,
        };
        entries_seen += entries.len();
        if entries_seen > MOST_ENTRIES {
            return Err(Error::input(format!("{} holds more than {MOST_ENTRIES} files", top.display()))
                .help("give the folder of one service, or its files"));
        }
        // The copies that a run folder keeps would pass for further autoscalers.
        let is_result = folder != top && entries.iter().any(|entry| has_extension(&entry.path(), &["toml"]));
        for entry in entries {
            let path = entry.path();
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with('.') || name == "node_modules" || (is_result && name == INPUTS) {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(path);
            } else if has_extension(&path, &EXTENSIONS) && path.is_file() {
                files.push(path);
            }
        }
    }
    files.sort();
    Ok(files)
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|each| own.eq_ignore_ascii_case(each)))
}
