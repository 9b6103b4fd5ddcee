//! Holding a real system at a size for the analysis, and putting it back on every way out.
//!
//! How to put it back is written to the run folder before anything is changed, and removed once that is done.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::kubernetes::{self, Pin};
use crate::base::error::{Error, Result};
use crate::base::input::{REDACTED, Table, redact_command, suggestion};
use crate::base::program::Program;
use crate::base::stop::Stop;
use crate::base::units::Seconds;
use crate::record::folder::RESTORE;
use crate::record::{FORMAT, Folder};

const UNITS: &str = "{units}";
const COMMAND_LIMIT: Duration = Duration::from_secs(600);

#[derive(Deserialize)]
struct Timing {
    /// After a size is reached, before it is probed.
    settle: Option<Seconds>,
    /// For the size to change.
    timeout: Option<Seconds>,
    /// After the system is put back, before the measurement.
    rest: Option<Seconds>,
}

#[derive(Deserialize)]
struct CommandKeys {
    command: Vec<String>,
    /// By default `command` again, with the size at the start.
    restore: Option<Vec<String>>,
    directory: Option<PathBuf>,
}

enum Method {
    Command { hold: Program, restore: Program },
    Kubernetes(Box<kubernetes::Scaler>),
}

/// The keys of `[system.resize]`.
pub struct Resizer {
    method: Method,
    pub settle: Duration,
    pub timeout: Duration,
    pub rest: Duration,
}

/// The contents of `restore.json`.
#[derive(Serialize, Deserialize)]
struct Note {
    format: u32,
    undo: Undo,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Undo {
    Command(Program),
    Kubernetes(Pin),
}

impl Resizer {
    /// `workload` is the one that `[system.supply]` watches, if it is of the kind `kubernetes`.
    pub fn take(table: &mut Table, folder: &Path, workload: Option<kubernetes::Workload>) -> Result<Self> {
        let kind: String = table.value("kind")?.unwrap_or_else(|| "command".into());
        let timing: Timing = table.take()?;
        let (method, rest) = match kind.as_str() {
            "command" => (Self::command(table, folder)?, 0.0),
            // An HPA remembers what it wanted while it was pinned, for one scale-down window.
            "kubernetes" => {
                let workload = workload.ok_or_else(|| {
                    table.fault("kind", "needs a supply of the kind `kubernetes`").help("add one")
                })?;
                let hpa = table.value("hpa")?;
                table.finish()?;
                (Method::Kubernetes(Box::new(kubernetes::Scaler::new(workload, hpa))), 300.0)
            }
            other => {
                return Err(table
                    .fault("kind", format_args!("is {other:?}"))
                    .help(suggestion(other, &["command", "kubernetes"])));
            }
        };
        let or = |given: Option<Seconds>, default| given.unwrap_or(Seconds(default)).duration();
        Ok(Self {
            method,
            settle: or(timing.settle, 5.0),
            timeout: or(timing.timeout, 360.0),
            rest: or(timing.rest, rest),
        })
    }

    fn command(table: &mut Table, folder: &Path) -> Result<Method> {
        let keys: CommandKeys = table.take_all()?;
        let restore = keys.restore.as_ref().unwrap_or(&keys.command);
        table.require(&[
            (
                "command",
                keys.command.iter().any(|word| word.contains(UNITS)),
                "hold {units} where the size goes",
            ),
            (
                if keys.restore.is_some() { "restore" } else { "command" },
                !redact_command(restore).iter().any(|word| word.contains(REDACTED)),
                "take credentials from the environment as ${NAME}, since it is written to the run folder",
            ),
        ])?;
        let folder = folder.join(keys.directory.clone().unwrap_or_default());
        let program = |key, words| Program::new(words, &folder).map_err(|error| error.at(table.place(key)));
        Ok(Method::Command {
            hold: program("command", &keys.command)?,
            restore: program("restore", restore)?,
        })
    }

    /// Checks what can be checked without changing anything.
    pub fn check(&self) -> Result<()> {
        if let Method::Kubernetes(scaler) = &self.method { scaler.survey().map(drop) } else { Ok(()) }
    }

    /// Whether it must know the present size to put it back.
    pub fn needs_size(&self) -> bool {
        matches!(&self.method, Method::Command { restore, .. } if restore.words.iter().any(|word| word.contains(UNITS)))
    }

    /// `size` is the system's present one, if [`Self::needs_size`].
    pub fn begin(&self, folder: &Folder, size: Option<u32>) -> Result<Resizing> {
        let size_restored = size.filter(|_| self.needs_size());
        let (undo, hold) = match &self.method {
            Method::Kubernetes(scaler) => (Undo::Kubernetes(scaler.survey()?), None),
            Method::Command { hold, restore } => {
                let restore =
                    size.map_or_else(|| restore.clone(), |size| restore.filled(UNITS, &size.to_string()));
                (Undo::Command(restore), Some(hold.clone()))
            }
        };
        let note = Note { format: FORMAT, undo };
        folder.write_json(RESTORE, &note)?;
        Ok(Resizing { folder: Some(folder.clone()), undo: note.undo, hold, size_restored })
    }
}

/// A system that may be resized. Dropping this puts it back.
pub struct Resizing {
    /// Nothing once it has been put back.
    folder: Option<Folder>,
    undo: Undo,
    hold: Option<Program>,
    /// The size that it will return to. Nothing where an autoscaler may take over.
    pub size_restored: Option<u32>,
}

impl Resizing {
    pub fn hold(&self, units: u32) -> Result<()> {
        match (&self.undo, &self.hold) {
            (Undo::Kubernetes(pin), _) => pin.hold(units),
            (_, Some(hold)) => {
                hold.filled(UNITS, &units.to_string()).carry_out(COMMAND_LIMIT, &Stop::by_signal())
            }
            (_, None) => Ok(()),
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        self.folder.take().map_or(Ok(()), |folder| undo(&folder, &self.undo))
    }
}

impl Drop for Resizing {
    fn drop(&mut self) {
        if let Err(error) = self.finish() {
            tracing::error!("{error}");
        }
    }
}

fn undo(folder: &Folder, undo: &Undo) -> Result<()> {
    let done = match undo {
        Undo::Command(program) => program.carry_out(COMMAND_LIMIT, &Stop::default()),
        Undo::Kubernetes(pin) => pin.release(),
    };
    let again = format!("once the cause is gone, run `loadtide restore {}`", folder.path.display());
    done.map_err(|error| {
        Error::environment(error.message()).about("the system could not be put back").help(again)
    })?;
    std::fs::remove_file(folder.file(RESTORE))
        .map_err(|cause| Error::unwritable(&folder.file(RESTORE), &cause))
}

/// Puts back what a killed run changed. Returns false if there is nothing to put back.
pub fn restore(path: &Path) -> Result<bool> {
    let folder = Folder { path: path.to_owned() };
    std::fs::read_dir(path).map_err(|cause| Error::unreadable(path, &cause))?;
    if !folder.has(RESTORE) {
        return Ok(false);
    }
    undo(&folder, &folder.read_json::<Note>(RESTORE)?.undo).map(|()| true)
}
