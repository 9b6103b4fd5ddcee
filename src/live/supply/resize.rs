//! Holding a real system at a size for the analysis, and putting it back on every way out.

use std::time::Duration;

use super::kubernetes::{self, Pin};
use super::restore::{COMMAND_LIMIT, Restoration, Undo};
use crate::base::error::Result;
use crate::base::program::Program;
use crate::base::settings::Key;
use crate::base::stop::Stop;
use crate::base::units::Seconds;
use crate::experiment::{CommandResize, Experiment, ResizeMethod};
use crate::record::Folder;

const UNITS: &str = CommandResize::UNITS;
/// An HPA remembers what it wanted while it was pinned, for one scale-down window.
const REST_AFTER_PINNING: Seconds = Seconds(300.0);

enum Method {
    Command { hold: Program, restore: Program },
    Kubernetes(Box<kubernetes::Scaler>),
}

pub struct Resizer {
    method: Method,
    pub settle: Duration,
    pub timeout: Duration,
    pub rest: Duration,
}

impl Resizer {
    /// Checks that the experiment's commands exist. Nothing if it has no way to resize.
    pub fn of(experiment: &Experiment) -> Result<Option<Self>> {
        let Some(resize) = experiment.resize() else { return Ok(None) };
        let (method, usual_rest) = match &resize.method {
            ResizeMethod::Command(keys) => {
                (Self::commands(keys, &experiment.key("system.resize"))?, Seconds(0.0))
            }
            ResizeMethod::Kubernetes(keys, workload) => {
                let scaler = kubernetes::Scaler::new(kubernetes::anchored(workload), keys.hpa.clone());
                (Method::Kubernetes(Box::new(scaler)), REST_AFTER_PINNING)
            }
        };
        Ok(Some(Self {
            method,
            settle: resize.timing.settle.duration(),
            timeout: resize.timing.timeout.duration(),
            rest: resize.timing.rest.unwrap_or(usual_rest).duration(),
        }))
    }

    fn commands(keys: &CommandResize, table: &Key) -> Result<Method> {
        keys.check_restoring(table)?;
        let program =
            |key, words| Program::new(words, &keys.directory).map_err(|error| table.child(key).at(error));
        let (restoring_key, restoring_words) = keys.restoring();
        Ok(Method::Command {
            hold: program("command", &keys.command)?,
            restore: program(restoring_key, restoring_words)?,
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
