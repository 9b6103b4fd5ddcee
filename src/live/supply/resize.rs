//! Holding a real system at a size for the analysis, and putting it back on every way out.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::kubernetes::{self, Pin};
use super::restore::{COMMAND_LIMIT, Restoration, Undo};
use crate::base::error::Result;
use crate::base::input::{REDACTED, Table, redact_command, suggestion};
use crate::base::program::Program;
use crate::base::stop::Stop;
use crate::base::units::Seconds;
use crate::record::Folder;

const UNITS: &str = "{units}";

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
        let (holder, undo) = match &self.method {
            Method::Kubernetes(scaler) => {
                let pin = scaler.survey()?;
                (Holder::Kubernetes(pin.clone()), Undo::Kubernetes(pin))
            }
            Method::Command { hold, restore } => {
                let restore =
                    size.map_or_else(|| restore.clone(), |size| restore.filled(UNITS, &size.to_string()));
                (Holder::Command(hold.clone()), Undo::Command(restore))
            }
        };
        Ok(Resizing { holder, restoration: Some(Restoration::note(folder, undo)?), size_restored })
    }
}

enum Holder {
    Command(Program),
    Kubernetes(Pin),
}

/// A system that may be resized. Dropping this puts it back.
pub struct Resizing {
    holder: Holder,
    /// Nothing once it has been put back.
    restoration: Option<Restoration>,
    /// The size that it will return to. Nothing where an autoscaler may take over.
    pub size_restored: Option<u32>,
}

impl Resizing {
    pub fn hold(&self, units: u32) -> Result<()> {
        match &self.holder {
            Holder::Kubernetes(pin) => pin.hold(units),
            Holder::Command(program) => {
                program.filled(UNITS, &units.to_string()).carry_out(COMMAND_LIMIT, &Stop::by_signal())
            }
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        self.restoration.take().map_or(Ok(()), Restoration::carry_out)
    }
}

impl Drop for Resizing {
    fn drop(&mut self) {
        if let Err(error) = self.finish() {
            tracing::error!("{error}");
        }
    }
}
