//! Other programs that a scenario names: given as an argument list, run without a shell, and never left behind.

use std::io::Read;
use std::ops::{Deref, DerefMut};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result};

const MAX_OUTPUT_BYTES: u64 = 4 << 20;

/// The words may hold `${NAME}`, which stays unexpanded wherever the program is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub words: Vec<String>,
    folder: PathBuf,
}

impl Program {
    /// Checks that the program exists. It will run in `folder`.
    pub fn new(words: &[String], folder: &Path) -> Result<Self> {
        let folder = crate::base::input::absolute(folder);
        let expanded: Vec<String> =
            words.iter().map(|word| crate::base::input::expand_environment(word)).collect::<Result<_>>()?;
        let name = expanded
            .first()
            .ok_or_else(|| Error::input("the command is empty").help("write a list of words"))?;
        let on_path = || {
            std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
                .any(|each| each.join(name).is_file())
        };
        if !(if name.contains('/') { folder.join(name).is_file() } else { on_path() }) {
            return Err(Error::input(format!("there is no program `{}`", words[0])).help(
                "write each argument as a word of its own, and ./NAME for a program beside the scenario",
            ));
        }
        Ok(Self { words: words.to_vec(), folder })
    }

    pub fn name(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    /// With `placeholder` replaced in every word.
    pub fn filled(&self, placeholder: &str, value: &str) -> Self {
        Self {
            words: self.words.iter().map(|word| word.replace(placeholder, value)).collect(),
            folder: self.folder.clone(),
        }
    }

    pub fn command(&self) -> Command {
        let mut words = self
            .words
            .iter()
            .map(|word| crate::base::input::expand_environment(word).unwrap_or_else(|_| word.clone()));
        let name = words.next().unwrap_or_default();
        let mut command = Command::new(if name.contains('/') { self.folder.join(name) } else { name.into() });
        command.args(words).current_dir(&self.folder);
        command
    }

    /// Runs it to its end and returns what it printed.
    pub fn output(&self, limit: Duration) -> Result<String> {
        let mut child =
            Child::spawn(self.command().stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))?;
        let (output, errors) = (collect(child.stdout.take()), collect(child.stderr.take()));
        let failed = |what: String| Error::environment(format!("`{}` {what}", self.name()));
        let status = child.wait_for(limit).ok_or_else(|| failed(format!("did not end within {limit:?}")))?;
        // A process that it left running may keep the pipes open. A short wait would cut the output on a busy machine.
        let end = Instant::now() + Duration::from_secs(1);
        let [output, errors] = [output, errors].map(|pipe| {
            let pieces =
                std::iter::from_fn(|| pipe.recv_timeout(end.saturating_duration_since(Instant::now())).ok());
            String::from_utf8_lossy(&pieces.flatten().collect::<Vec<u8>>()).into_owned()
        });
        let last_words: String =
            errors.trim().lines().last().unwrap_or("no message").chars().take(200).collect();
        if status.success() { Ok(output) } else { Err(failed(format!("failed ({status}): {last_words}"))) }
    }
}

fn collect(pipe: Option<impl Read + Send + 'static>) -> std::sync::mpsc::Receiver<Vec<u8>> {
    let (sender, pieces) = std::sync::mpsc::channel();
    if let Some(pipe) = pipe {
        std::thread::spawn(move || {
            let (mut pipe, mut buffer) = (pipe.take(MAX_OUTPUT_BYTES), [0; 8192]);
            while let Ok(length @ 1..) = pipe.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
    }
    pieces
}

/// A process in a group of its own, so that Ctrl-C reaches only us and we can end it in order. Dropping it
/// kills the group if the process still runs.
pub struct Child(std::process::Child);

impl Child {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        command.process_group(0).spawn().map(Self).map_err(|cause| {
            let name = command.get_program().to_string_lossy();
            Error::environment(format!("`{name}` could not be started: {cause}"))
                .help("check that it exists and may be run")
        })
    }

    pub fn wait_for(&mut self, limit: Duration) -> Option<ExitStatus> {
        let end = Instant::now() + limit;
        loop {
            match self.0.try_wait() {
                Ok(None) if Instant::now() < end => std::thread::sleep(Duration::from_millis(2)),
                ended => return ended.ok().flatten(),
            }
        }
    }

    /// Asks it to end.
    pub fn terminate(&mut self) {
        self.signal(Signal::TERM);
    }

    fn signal(&mut self, signal: Signal) {
        // Until it has been waited for, its id cannot belong to anyone else.
        if matches!(self.0.try_wait(), Ok(None)) {
            let _ = kill_process_group(Pid::from_child(&self.0), signal);
        }
    }
}

impl Deref for Child {
    type Target = std::process::Child;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Child {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.signal(Signal::KILL);
        let _ = self.0.wait();
    }
}
