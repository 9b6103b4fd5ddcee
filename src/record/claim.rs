//! Claiming a folder for a result, so that one run writes to it and nothing but an earlier result is ever replaced.
//!
//! The earlier result is moved into [`MOVING`], which then becomes [`REPLACED`] in one step, and it comes back the
//! same way. So whenever a run is killed, the folder shows how far it got.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::directory::Directory;
use super::folder::*;
use super::ownership::{self, Names};
use crate::base::error::{Error, Result};
use crate::base::input::{absolute, check_writable};

/// Where results go by default.
const RUNS: &str = "runs";
const LONGEST_NAME_CHARS: usize = 60;
/// A lock may be held for a moment by a `report`, or by a process that a killed run had only begun to start.
const LOCK_PATIENCE: Duration = Duration::from_millis(300);
const LOCK_RETRY: Duration = Duration::from_millis(10);

impl Folder {
    /// Makes the folder, locks it and checks that it can be written. An earlier result in it is set aside only with
    /// `replace`; files that it did not write are never touched. The lock lasts until the last clone is dropped.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        let directory = make(path)?;
        Self::of(path.to_owned(), directory).claim(replace)
    }

    /// Refuses what [`Folder::create`] would, and changes nothing.
    pub fn check_free(path: &Path, replace: bool) -> Result<()> {
        let whole = absolute(path);
        let nearest = whole.ancestors().find(|above| above.exists()).unwrap_or(&whole);
        check_writable(nearest).map_err(|cause| Error::unwritable(path, &cause))?;
        if !path.exists() {
            return Ok(());
        }
        let folder = Self::at(path)?;
        folder.lock()?;
        folder.refuse_unrestored()?;
        // A run would first bring these back, and then find them in its way.
        let set_aside = if folder.directory.holds_folder(MOVING) {
            Some(MOVING)
        } else {
            folder.earlier_result().map(|_| REPLACED)
        };
        match set_aside {
            Some(name) if !replace => Err(folder.needs_force(name)),
            Some(_) => Ok(()),
            None => folder.replaceable_files(replace).map(drop),
        }
    }

    /// Refuses anything but an earlier result that is in the way of a run's [`further_files`], and changes nothing.
    pub fn check_further_files(path: &Path, names: &[String]) -> Result<()> {
        match Self::at(path) {
            Ok(folder) if !names.is_empty() => folder.refuse_all_but(&folder.own_files(), names),
            _ => Ok(()),
        }
    }

    /// As [`Folder::create`], for a name of our choosing inside a folder of the user's. No link in it is followed.
    pub fn create_inside(parent: &Path, name: &str, replace: bool) -> Result<Self> {
        let path = parent.join(name);
        let directory = make(parent)?.inner(name, true).map_err(|cause| Error::unwritable(&path, &cause))?;
        Self::of(path, directory).claim(replace)
    }

    /// A new folder below `runs/`, named after the work and the time.
    pub fn create_named(name: &str) -> Result<Self> {
        let plain = |c: char| if c.is_alphanumeric() { c } else { '-' };
        let name: String = name.chars().map(plain).take(LONGEST_NAME_CHARS).collect();
        let stem = format!("{name}-{}", jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S"));
        make(Path::new(RUNS))?;
        let mut path = Path::new(RUNS).join(&stem);
        for attempt in 2.. {
            match fs::create_dir(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                    path.set_file_name(format!("{stem}-{attempt}"))
                }
                Err(cause) => return Err(Error::unwritable(&path, &cause)),
                Ok(()) => break,
            }
        }
        Self::create(&path, false)
    }

    /// Keeps other runs out until the last clone of this is dropped, or the process dies.
    pub fn lock(&self) -> Result<()> {
        let began = Instant::now();
        // A run that fails removes its empty folder, and whoever waited for that one holds nothing.
        while !(self.directory.try_lock() && self.directory.is_at(&self.path)) {
            if began.elapsed() > LOCK_PATIENCE {
                return Err(Error::input(format!("{} is in use by another run", self.path.display()))
                    .help("wait until that has ended, or choose another --out"));
            }
            std::thread::sleep(LOCK_RETRY);
        }
        Ok(())
    }

    fn claim(mut self, replace: bool) -> Result<Self> {
        self.lock()?;
        self.refuse_unrestored()?;
        self.recover()?;
        let earlier = self.replaceable_files(replace)?;
        let cleared =
            self.clear(&earlier).and_then(|()| ownership::write_list(&self.directory, &Names::new()));
        if let Err(cause) = cleared {
            let _ = self.recover();
            return Err(Error::unwritable(&self.path, &cause));
        }
        self.written = Some(Arc::default());
        Ok(self)
    }

    fn refuse_unrestored(&self) -> Result<()> {
        if !self.has(RESTORE) {
            return Ok(());
        }
        let path = self.path.display();
        Err(Error::input(format!("a run in {path} resized a system and did not put it back"))
            .help(format!("run `loadtide restore {path}` first")))
    }

    /// The earlier result's files, if nothing is in the way of a new one.
    fn replaceable_files(&self, replace: bool) -> Result<Names> {
        let earlier = self.own_files();
        self.refuse_foreign_files(&earlier)?;
        match earlier.iter().find(|name| !name.starts_with('.')) {
            Some(name) if !replace => Err(self.needs_force(name)),
            _ => Ok(earlier),
        }
    }

    fn needs_force(&self, name: &str) -> Error {
        Error::input(format!("{} already exists", self.file(name).display()))
            .help("choose another --out, or add --force to replace it")
    }

    fn own_files(&self) -> Names {
        ownership::own_files(&self.path, &self.directory)
    }

    /// Whatever has a name that the new work may need is found now, and not after an hour of load.
    fn refuse_foreign_files(&self, own: &Names) -> Result<()> {
        for name in FILES.into_iter().chain([WRITTEN, MOVING]) {
            if self.directory.holds(name) && !own.contains(name) {
                return Err(self.not_ours(name));
            }
        }
        // Beside an earlier result, these may also hold files that the user added to it.
        for name in [INPUTS, VARIANTS] {
            if self.directory.holds(name) && (own.is_empty() || !self.directory.holds_folder(name)) {
                return Err(self.not_ours(name));
            }
        }
        if self.directory.holds(REPLACED) && self.set_aside().is_none() {
            return Err(self.not_ours(REPLACED));
        }
        Ok(())
    }

    /// Makes room for a new result, and keeps the last one that ended until the new one has.
    fn clear(&self, earlier: &Names) -> io::Result<()> {
        if self.set_aside().is_some() {
            if ![ENDING, COMPARISON, STRESS, TUNING].iter().any(|name| self.has(name)) {
                return self.delete(earlier);
            }
            self.discard_set_aside()?;
        }
        if earlier.is_empty() {
            return Ok(());
        }
        for name in earlier {
            self.directory.rename(name, &format!("{MOVING}/{name}"))?;
            self.directory.remove_empty_parents(name);
        }
        self.directory.rename(MOVING, REPLACED)
    }

    /// The file that makes it a result goes first, so that half of one is never shown. The lists go last.
    fn delete(&self, names: &Names) -> io::Result<()> {
        // With a list of all the others, a deletion that is cut short can be taken up again.
        let mut others = names.clone();
        others.retain(|name| !ownership::LANDMARKS.contains(&name.as_str()));
        let mut names = names.clone();
        if !names.is_empty() && ownership::write_list(&self.directory, &others).is_ok() {
            names.insert(WRITTEN.into());
        }
        let mut in_order = Vec::from_iter(&names);
        in_order
            .sort_by_key(|name| (!RESULTS.contains(&name.as_str()), *name == WRITTEN, name.contains("/.")));
        for name in in_order {
            self.directory.remove_file(name)?;
            self.directory.remove_empty_parents(name);
        }
        Ok(())
    }

    /// What a run with --force has set aside, if anything.
    fn set_aside(&self) -> Option<Self> {
        let aside = Self::of(self.file(REPLACED), self.directory.inner(REPLACED, false).ok()?);
        (!aside.own_files().is_empty() || aside.directory.names().is_empty()).then_some(aside)
    }

    /// Where the result lies that a run with --force was to replace, if that run has not ended in order.
    pub fn earlier_result(&self) -> Option<PathBuf> {
        self.set_aside().filter(Self::has_result).map(|aside| aside.path)
    }

    fn discard_set_aside(&self) -> io::Result<()> {
        let Some(aside) = self.set_aside() else { return Ok(()) };
        aside.delete(&aside.own_files())?;
        // The first release also set aside the user's own files in `inputs/`.
        self.move_back(REPLACED, "")
    }

    /// Moves all in `from` to the same place below `to`, which is empty or ends with a slash. Nothing is overwritten.
    fn move_back(&self, from: &str, to: &str) -> io::Result<()> {
        for name in self.directory.inner(from, false)?.names() {
            let source = format!("{from}/{name}");
            let target = format!("{to}{name}");
            if !self.directory.holds(&target) {
                self.directory.rename(&source, &target)?;
            } else if self.directory.holds_folder(&source) && self.directory.holds_folder(&target) {
                self.move_back(&source, &format!("{target}/"))?;
            }
        }
        self.directory.remove_if_empty(from);
        Ok(())
    }

    /// Brings back a result that was set aside for work that never got to one of its own. Returns whether there was
    /// any. The folder must be [locked](Folder::lock).
    pub fn recover(&self) -> Result<bool> {
        let unwritable = |cause| {
            let aside = self.file(REPLACED);
            Error::unwritable(&self.path, &cause)
                .about(&format!("the earlier result stays in {}", aside.display()))
        };
        if !self.has_result() && self.set_aside().is_some() {
            self.delete(&self.own_files()).map_err(unwritable)?;
            self.directory.rename(REPLACED, MOVING).map_err(unwritable)?;
        }
        if !self.directory.holds_folder(MOVING) {
            return Ok(false);
        }
        if self.move_back(MOVING, "").is_err() || self.directory.holds(MOVING) {
            return Err(Error::input(format!(
                "files of an earlier result lie in {} and cannot be moved back",
                self.file(MOVING).display()
            ))
            .help(format!(
                "move them into {} yourself, and remove that hidden folder",
                self.path.display()
            )));
        }
        Ok(true)
    }

    /// Deletes what this work has written under these names of files or folders.
    pub fn withdraw(&self, names: &[&str]) {
        let Some(mut written) = self.written() else { return };
        let is_meant = |file: &String| names.iter().any(|name| Path::new(file).starts_with(name));
        for file in written.extract_if(.., is_meant) {
            let _ = self.directory.remove_file(&file);
            self.directory.remove_empty_parents(&file);
        }
        let _ = ownership::write_list(&self.directory, &written);
    }

    /// Ends what [`Folder::create`] began, by deleting the result that was set aside. If the work failed before it
    /// got to a result of its own, the earlier one comes back instead, or an empty folder goes. Work that succeeded
    /// but has yet to store its result calls this again once it has.
    pub fn settle(&self, succeeded: bool) {
        let settled = if self.has_result() {
            self.discard_set_aside().map_err(|cause| self.unwritable(REPLACED, &cause))
        } else if succeeded {
            Ok(())
        } else {
            self.leave_as_found()
        };
        if let Err(error) = settled {
            tracing::warn!("{}", error.message());
        }
    }

    fn leave_as_found(&self) -> Result<()> {
        let own = self.own_files();
        let holds_only_lists = own.iter().all(|name| name.ends_with(WRITTEN) || name == OF_A_COMPARISON);
        if holds_only_lists {
            self.delete(&own).map_err(|cause| Error::unwritable(&self.path, &cause))?;
        }
        self.recover()?;
        let _ = fs::remove_dir(&self.path);
        Ok(())
    }
}

fn make(path: &Path) -> Result<Directory> {
    fs::create_dir_all(path)
        .and_then(|()| Directory::open(path))
        .map_err(|cause| Error::unwritable(path, &cause))
}
