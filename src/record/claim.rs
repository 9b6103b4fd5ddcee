//! Claiming a folder for a result, so that nothing but an earlier result is ever replaced.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::folder::*;
use crate::base::error::{Error, Result};

/// Where results go by default.
const RUNS: &str = "runs";
/// Holds the earlier result until the one that replaces it has begun.
const REPLACED: &str = ".replaced";

/// A file that shows some work to have been done in a folder, and the others that such work writes.
#[rustfmt::skip]
const WRITTEN_WITH: [(&str, &[&str]); 5] = [
    (PROBES, &[MAPPING]),
    (RUN, &[
        ENDING, SUMMARY, SCENARIO, INPUTS, INTERVALS, HISTOGRAMS, DEMAND, SUPPLY, BILLED, GAPS, MAPPING, PROFILE,
        DECISIONS, ALARMS, FORECASTS, REPORT, JUNIT, MARKDOWN,
    ]),
    (OF_A_COMPARISON, &[VARIANTS]),
    (COMPARISON, &[REPORT, JUNIT, MARKDOWN]),
    (STRESS, &[BREAKING_LOAD, BREAKING_SCENARIO, INPUTS, REPORT, MARKDOWN]),
];

/// The names at a folder's top that the kinds of work picked by `is_done` write.
fn names(is_done: impl Fn(&str) -> bool) -> BTreeSet<&'static str> {
    let kinds = WRITTEN_WITH.iter().filter(|kind| is_done(kind.0));
    kinds
        .flat_map(|(sign, others)| others.iter().chain([sign]))
        .copied()
        .filter(|name| *name != OF_A_COMPARISON)
        .collect()
}

/// A file or a folder, if it is there.
fn remove(path: &Path) {
    let _ = if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) };
}

impl Folder {
    /// Makes the folder and checks that it can be written. An earlier result in it is set aside only with
    /// `replace`; files that it did not write are never touched.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        let folder = Self { path: path.to_owned() };
        fs::create_dir_all(path).map_err(|cause| Error::unwritable(path, &cause))?;
        if folder.has(RESTORE) {
            return Err(Error::input(format!(
                "a run in {} resized a system and did not put it back",
                path.display()
            ))
            .help(format!("run `loadtide restore {}` first", path.display())));
        }
        let earlier = names(|sign| folder.has(sign));
        let (ours, foreign): (Vec<_>, Vec<_>) = names(|_| true)
            .into_iter()
            .filter(|name| folder.has(name))
            .partition(|name| earlier.contains(name));
        let in_the_way = |name, help| {
            Err(Error::input(format!("{} already exists", folder.file(name).display())).help(help))
        };
        match (foreign.first(), ours.first()) {
            (Some(name), _) => return in_the_way(name, "choose another --out"),
            (_, Some(name)) if !replace => {
                return in_the_way(name, "choose another --out, or add --force to replace it");
            }
            _ => {}
        }
        for name in ours {
            let (file, aside) = (folder.file(name), folder.file(REPLACED).join(name));
            remove(&aside);
            fs::create_dir_all(folder.file(REPLACED))
                .and_then(|()| fs::rename(&file, aside))
                .map_err(|cause| Error::unwritable(&file, &cause))?;
        }
        folder.write(RUN, "")?;
        fs::remove_file(folder.file(RUN)).map_err(|cause| Error::unwritable(path, &cause))?;
        Ok(folder)
    }

    /// A new folder below `runs/`, named after the work and the time.
    pub fn create_named(name: &str) -> Result<Self> {
        let name: String = name.chars().map(|c| if c.is_alphanumeric() { c } else { '-' }).take(60).collect();
        let stem = format!("{name}-{}", jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S"));
        fs::create_dir_all(RUNS).map_err(|cause| Error::unwritable(Path::new(RUNS), &cause))?;
        let mut path = Path::new(RUNS).join(&stem);
        for attempt in 2.. {
            match fs::create_dir(&path) {
                Err(cause) if cause.kind() == std::io::ErrorKind::AlreadyExists => {
                    path.set_file_name(format!("{stem}-{attempt}"))
                }
                Err(cause) => return Err(Error::unwritable(&path, &cause)),
                Ok(()) => break,
            }
        }
        Ok(Self { path })
    }

    /// Ends what [`Folder::create`] began, by deleting the result that was set aside. If the work failed before it
    /// got to a result of its own, the earlier one comes back instead, or an empty folder goes.
    pub fn settle(&self, succeeded: bool) {
        if succeeded {
            return remove(&self.file(REPLACED));
        }
        if self.has(REPLACED) && ![RUN, COMPARISON, STRESS].iter().any(|name| self.has(name)) {
            for name in names(|_| true) {
                remove(&self.file(name));
                let _ = fs::rename(self.file(REPLACED).join(name), self.file(name));
            }
        }
        remove(&self.file(REPLACED));
        let variants = fs::read_dir(self.file(VARIANTS)).into_iter().flatten().flatten();
        let left = variants.filter(|entry| fs::remove_dir(entry.path()).is_err()).count();
        if left == 1 && self.has(OF_A_COMPARISON) {
            remove(&self.file(VARIANTS));
        }
        let _ = fs::remove_dir(&self.path);
    }
}
