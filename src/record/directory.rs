//! An open directory that may be someone else's. Nothing done through it follows a link or leaves it.
//!
//! Every step starts from the descriptor, so a link that is planted between two steps is not followed either.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::{Component, Path};
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::fs::{self, AtFlags, FileType, FlockOperation, Mode, OFlags};
use rustix::io::Errno;

const AS_DIRECTORY: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
/// The user's umask narrows these, as it does for any program.
const FILE_MODE: Mode = Mode::from_raw_mode(0o666);
const DIRECTORY_MODE: Mode = Mode::from_raw_mode(0o777);

/// How the name of a file begins while it is being written.
pub const DRAFT: &str = ".loadtide-draft-";

#[derive(Debug)]
pub struct Directory(File);

/// Whether a name such as `inputs/load.dlim` stays inside the folder that it is relative to.
pub fn stays_inside(name: &str) -> bool {
    let path = Path::new(name);
    path.file_name().is_some() && path.components().all(|step| matches!(step, Component::Normal(_)))
}

impl Directory {
    /// The path is the user's own choice, so links on the way to it are followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(path, AS_DIRECTORY, Mode::empty())?.into()))
    }

    /// A folder below this one. With `make`, any that is missing on the way is made.
    pub fn inner(&self, name: &str, make: bool) -> io::Result<Self> {
        let (parent, last) = self.parent_of(name, make)?;
        parent.step(last, make)
    }

    fn step(&self, name: &OsStr, make: bool) -> io::Result<Self> {
        if make {
            match fs::mkdirat(&self.0, name, DIRECTORY_MODE) {
                Ok(()) | Err(Errno::EXIST) => {}
                Err(cause) => return Err(cause.into()),
            }
        }
        match fs::openat(&self.0, name, AS_DIRECTORY | OFlags::NOFOLLOW, Mode::empty()) {
            Ok(inner) => Ok(Self(inner.into())),
            Err(Errno::LOOP | Errno::NOTDIR) => {
                Err(io::Error::other(format!("{} is a link or a file, and no folder", name.display())))
            }
            Err(cause) => Err(cause.into()),
        }
    }

    /// The folder that holds `name`, and the last part of the name.
    fn parent_of<'a>(&self, name: &'a str, make: bool) -> io::Result<(Self, &'a OsStr)> {
        let mut steps = Path::new(name).iter();
        let Some(last) = steps.next_back().filter(|_| stays_inside(name)) else {
            return Err(io::Error::other("it lies outside the folder"));
        };
        let mut parent = Self(self.0.try_clone()?);
        for step in steps {
            parent = parent.step(step, make)?;
        }
        Ok((parent, last))
    }

    /// What is there under this name. A link counts as a link, wherever it leads.
    fn kind_of(&self, name: &str) -> Option<FileType> {
        let (parent, last) = self.parent_of(name, false).ok()?;
        let status = fs::statat(&parent.0, last, AtFlags::SYMLINK_NOFOLLOW).ok()?;
        Some(FileType::from_raw_mode(status.st_mode))
    }

    pub fn holds(&self, name: &str) -> bool {
        self.kind_of(name).is_some()
    }

    pub fn holds_folder(&self, name: &str) -> bool {
        self.kind_of(name) == Some(FileType::Directory)
    }

    /// The names in it, in order.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::Dir::read_from(&self.0).into_iter().flatten().map_while(Result::ok);
        let mut names: Vec<String> =
            entries.filter_map(|entry| entry.file_name().to_str().ok().map(str::to_owned)).collect();
        names.retain(|name| name != "." && name != "..");
        names.sort();
        names
    }

    /// A new, empty file. Whatever had the name is unlinked and never opened, so a hard link does no harm either.
    pub fn create(&self, name: &str) -> io::Result<File> {
        let (parent, last) = self.parent_of(name, true)?;
        let _ = fs::unlinkat(&parent.0, last, AtFlags::empty());
        let only_new = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(fs::openat(&parent.0, last, only_new, FILE_MODE)?.into())
    }

    /// Writes a file whole or not at all: a draft takes the name once it is complete.
    pub fn replace(&self, name: &str, write: impl FnOnce(File) -> io::Result<()>) -> io::Result<()> {
        static DRAFTS: AtomicU64 = AtomicU64::new(0);
        let draft = format!("{DRAFT}{}-{}", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed));
        let (parent, last) = self.parent_of(name, true)?;
        let written = parent.create(&draft).and_then(write);
        let placed = written.and_then(|()| Ok(fs::renameat(&parent.0, &draft, &parent.0, last)?));
        if placed.is_err() {
            let _ = parent.remove_file(&draft);
        }
        placed
    }

    pub fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let (old_parent, old_name) = self.parent_of(from, false)?;
        let (new_parent, new_name) = self.parent_of(to, true)?;
        Ok(fs::renameat(&old_parent.0, old_name, &new_parent.0, new_name)?)
    }

    pub fn remove_file(&self, name: &str) -> io::Result<()> {
        let (parent, last) = self.parent_of(name, false)?;
        Ok(fs::unlinkat(&parent.0, last, AtFlags::empty())?)
    }

    pub fn remove_if_empty(&self, name: &str) {
        if let Ok((parent, last)) = self.parent_of(name, false) {
            let _ = fs::unlinkat(&parent.0, last, AtFlags::REMOVEDIR);
        }
    }

    /// Removes the folders on the way to `name`, as far as they are empty.
    pub fn remove_empty_parents(&self, name: &str) {
        for (slash, _) in name.rmatch_indices('/') {
            self.remove_if_empty(&name[..slash]);
        }
    }

    /// Takes a lock that lasts until this is dropped or the process dies. Returns false if another has it. Where the
    /// file system has no locks, the work goes ahead without one.
    pub fn try_lock(&self) -> bool {
        fs::flock(&self.0, FlockOperation::NonBlockingLockExclusive) != Err(Errno::WOULDBLOCK)
    }

    /// Whether the path still leads here, which it does not once the folder has been removed.
    pub fn is_at(&self, path: &Path) -> bool {
        match (fs::fstat(&self.0), fs::stat(path)) {
            (Ok(ours), Ok(there)) => ours.st_dev == there.st_dev && ours.st_ino == there.st_ino,
            _ => false,
        }
    }
}
