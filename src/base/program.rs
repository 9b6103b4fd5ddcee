//! Other programs that a scenario names: given as an argument list, run without a shell, and never left behind.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub use crate::base::child::Child;
use crate::base::child::POLL;
use crate::base::error::{Error, Result};
use crate::base::input::{absolute, expand_environment};
use crate::base::secrets;
use crate::base::stop::Stop;

/// More than this is no answer to anything that we ask.
const MAX_OUTPUT_BYTES: usize = 4 << 20;
/// Of a program's messages only the end is kept, and of that the last line is shown.
const KEPT_MESSAGE_BYTES: usize = 64 << 10;
const SHOWN_MESSAGE_CHARS: usize = 200;
/// After a program has ended, for a filter that it started to pass on the rest of its output.
const LATE_OUTPUT: Duration = Duration::from_secs(1);
/// Between asking a program to end and killing it.
const GRACE: Duration = Duration::from_millis(500);

/// The words may hold `${NAME}`, which stays unexpanded wherever the program is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Program {
    pub words: Vec<String>,
    folder: PathBuf,
}

impl Program {
    /// Checks that the program exists. It will run in `folder`.
    pub fn new(words: &[String], folder: &Path) -> Result<Self> {
        let program = Self { words: words.to_vec(), folder: absolute(folder) };
        let expanded = program.expanded_words()?;
        let name = expanded
            .first()
            .ok_or_else(|| Error::input("the command is empty").help("write a list of words"))?;
        let exists = if name.contains('/') {
            program.folder.join(name).is_file()
        } else {
            let path = std::env::var_os("PATH").unwrap_or_default();
            std::env::split_paths(&path).any(|folder| folder.join(name).is_file())
        };
        if !exists {
            return Err(Error::input(format!("there is no program `{}`", program.name())).help(
                "write each argument as a word of its own, and ./NAME for a program beside the scenario",
            ));
        }
        Ok(program)
    }

    pub fn name(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    /// Where it runs.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// With `placeholder` replaced in every word.
    pub fn filled(&self, placeholder: &str, value: &str) -> Self {
        Self {
            words: self.words.iter().map(|word| word.replace(placeholder, value)).collect(),
            folder: self.folder.clone(),
        }
    }

    fn expanded_words(&self) -> Result<Vec<String>> {
        self.words.iter().map(|word| expand_environment(word)).collect()
    }

    pub fn command(&self) -> Command {
        let mut words = self.expanded_words().unwrap_or_else(|_| self.words.clone()).into_iter();
        let name = words.next().unwrap_or_default();
        let mut command = Command::new(if name.contains('/') { self.folder.join(name) } else { name.into() });
        command.args(words).current_dir(&self.folder);
        command
    }

    /// Runs it for what it prints. See [`output_of`].
    pub fn output(&self, limit: Duration, stop: &Stop) -> Result<String> {
        output_of(&mut self.command(), self.name(), limit, stop)
    }

    /// Runs it for a credential that it prints. Its messages may hold one that we never get to know, so they are dropped.
    pub fn secret_output(&self, limit: Duration, stop: &Stop) -> Result<String> {
        let mut command = self.command();
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
        Running::of(Child::spawn(&mut command)?, self.name())?.output(limit, stop)
    }

    /// Runs it for what it does. If it succeeds, what it started in the background lives on, since that may be the
    /// very units that it was asked for. Only the limit and `stop` end it early, and no signal does by itself.
    pub fn carry_out(&self, limit: Duration, stop: &Stop) -> Result<()> {
        // A stored program may be run in another shell than the one that it was checked in.
        self.expanded_words()?;
        let mut running = Running::start(self.command().stdout(Stdio::null()), self.name())?;
        running.wait(limit, || stop.is_requested())?;
        if !running.child.has_succeeded() {
            return running.conclude();
        }
        running.child.release();
        running.messages.discard_the_rest();
        Ok(())
    }
}

/// Runs a command to its end and returns what it printed. `name` stands for it in errors.
///
/// It fails if the command does, takes longer than `limit` or prints more than 4 MiB. It is interrupted by `stop`,
/// and by a signal that comes while it runs; an earlier signal does not count, so that work can still wind down.
/// In every case nothing of its process group is left.
pub fn output_of(command: &mut Command, name: &str, limit: Duration, stop: &Stop) -> Result<String> {
    Running::start(command.stdout(Stdio::piped()), name)?.output(limit, stop)
}

/// How much of our terminal a program gets.
#[derive(Clone, Copy, PartialEq)]
pub struct Terminal {
    pub for_answers: bool,
    pub for_messages: bool,
}

/// As [`output_of`], for a program that prints a credential. Its messages may hold one that we never get to know, so
/// they go straight to the terminal or nowhere.
pub fn secret_output_of(
    command: &mut Command,
    name: &str,
    limit: Duration,
    terminal: Terminal,
) -> Result<String> {
    let ours_if = |is_shared| if is_shared { Stdio::inherit() } else { Stdio::null() };
    command
        .stdin(ours_if(terminal.for_answers))
        .stdout(Stdio::piped())
        .stderr(ours_if(terminal.for_messages));
    let child =
        if terminal.for_answers { Child::spawn_in_our_group(command)? } else { Child::spawn(command)? };
    Running::of(child, name)?.output(limit, &Stop::default())
}

struct Running<'a> {
    name: &'a str,
    child: Child,
    output: Pipe,
    messages: Pipe,
}

impl<'a> Running<'a> {
    fn start(command: &mut Command, name: &'a str) -> Result<Self> {
        Self::of(Child::spawn(command.stdin(Stdio::null()).stderr(Stdio::piped()))?, name)
    }

    fn of(mut child: Child, name: &'a str) -> Result<Self> {
        let output = Pipe::new(child.stdout.take())?;
        let messages = Pipe::new(child.stderr.take())?;
        Ok(Self { name, child, output, messages })
    }

    fn output(mut self, limit: Duration, stop: &Stop) -> Result<String> {
        let signals = Stop::by_signal();
        let earlier_signals = signals.requests();
        let must_stop = || stop.is_requested() || signals.requests() > earlier_signals;
        self.wait(limit, must_stop)?;
        // Ctrl-C reaches a program in our own group too, which may end of it first.
        self.conclude().map_err(|error| if must_stop() { Error::interrupted() } else { error })?;
        Ok(String::from_utf8_lossy(&self.output.bytes).into_owned())
    }

    fn fault(&self, what: &str) -> Error {
        Error::environment(format!("`{}` {what}", self.name))
    }

    fn read(&mut self) -> Result<()> {
        self.output.read_what_is_there();
        self.messages.read_what_is_there();
        let surplus = self.messages.bytes.len().saturating_sub(KEPT_MESSAGE_BYTES);
        self.messages.bytes.drain(..surplus);
        if self.output.bytes.len() > MAX_OUTPUT_BYTES {
            return Err(self.fault(&format!("printed more than {} MiB", MAX_OUTPUT_BYTES >> 20)));
        }
        Ok(())
    }

    fn wait(&mut self, limit: Duration, must_stop: impl Fn() -> bool) -> Result<()> {
        let began = Instant::now();
        while !self.child.has_ended() {
            self.read()?;
            let is_interrupted = must_stop();
            if is_interrupted || began.elapsed() > limit {
                self.child.terminate();
                self.child.wait_for(GRACE);
                let late = self.fault(&format!("did not end within {limit:?}"));
                return Err(if is_interrupted { Error::interrupted() } else { late });
            }
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    /// Reads the last output of a program that has ended, kills what it left running, and judges its status.
    fn conclude(&mut self) -> Result<()> {
        let ended = Instant::now();
        self.read()?;
        while (self.output.is_open() || self.messages.is_open()) && ended.elapsed() < LATE_OUTPUT {
            std::thread::sleep(POLL);
            self.read()?;
        }
        match self.child.wait_for(Duration::ZERO) {
            Some(status) if status.success() => Ok(()),
            Some(status) => Err(self.failure(status)),
            None => Err(self.fault("ended, but its status is lost")),
        }
    }

    fn failure(&self, status: ExitStatus) -> Error {
        let messages = String::from_utf8_lossy(&self.messages.bytes);
        match messages.trim().lines().last() {
            Some(line) => {
                self.fault(&format!("failed ({status}): {}", secrets::excerpt(line, SHOWN_MESSAGE_CHARS)))
            }
            None => self.fault(&format!("failed ({status})")),
        }
    }
}

/// Our end of a pipe, read without waiting, so that a process that keeps the other end open cannot hold us up.
struct Pipe {
    /// Nothing once it has ended.
    end: Option<File>,
    bytes: Vec<u8>,
}

impl Pipe {
    fn new(end: Option<impl Into<OwnedFd>>) -> Result<Self> {
        let end = end.map(|end| File::from(end.into()));
        if let Some(end) = &end {
            rustix::io::ioctl_fionbio(end, true)
                .map_err(|cause| Error::environment(format!("cannot read from another program: {cause}")))?;
        }
        Ok(Self { end, bytes: Vec::new() })
    }

    fn is_open(&self) -> bool {
        self.end.is_some()
    }

    /// One call reads a bounded amount, so that a program that writes without end is still timed.
    fn read_what_is_there(&mut self) {
        let Some(end) = &self.end else { return };
        match end.take(MAX_OUTPUT_BYTES as u64).read_to_end(&mut self.bytes) {
            Ok(MAX_OUTPUT_BYTES) => {}
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {}
            _ => self.end = None,
        }
    }

    /// Closing the pipe would kill a process that still writes to it.
    fn discard_the_rest(self) {
        if let Some(mut end) = self.end
            && rustix::io::ioctl_fionbio(&end, false).is_ok()
        {
            std::thread::spawn(move || io::copy(&mut end, &mut io::sink()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    const AMPLE: Duration = Duration::from_secs(60);

    fn shell(script: &str, folder: &Path) -> Program {
        Program::new(&["sh", "-c", script].map(String::from), folder).unwrap()
    }

    /// Whether a process left in the background still answers `ask` with `answer`.
    fn background_lives(folder: &Path) -> bool {
        std::fs::write(folder.join("ask"), "").unwrap();
        (0..100).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            folder.join("answer").exists()
        })
    }

    const BACKGROUND: &str =
        "(for i in $(seq 3000); do test -f ask && touch answer && break; sleep 0.01; done) >/dev/null 2>&1 &";

    #[test]
    fn output_up_to_the_limit_is_whole_and_more_is_an_error() {
        let print = |bytes: usize| {
            shell(&format!("head -c {bytes} /dev/zero"), Path::new(".")).output(AMPLE, &Stop::default())
        };
        assert_eq!(print(MAX_OUTPUT_BYTES).unwrap().len(), MAX_OUTPUT_BYTES);
        assert_eq!(print(MAX_OUTPUT_BYTES + 1).unwrap_err().message(), "`sh` printed more than 4 MiB");
    }

    #[test]
    fn the_last_of_many_messages_is_shown() {
        let program =
            shell("yes noise | head -c 5000000 >&2; printf '\\nquota\\n' >&2; exit 7", Path::new("."));
        let error = program.carry_out(AMPLE, &Stop::default()).unwrap_err();
        assert_eq!(error.message(), "`sh` failed (exit status: 7): quota");
    }

    #[test]
    fn nothing_is_left_of_a_program_that_answers_hangs_or_is_stopped() {
        let folder = tempfile::tempdir().unwrap();
        let answers = shell(&format!("{BACKGROUND} echo 3"), folder.path());
        assert_eq!(answers.output(AMPLE, &Stop::default()).unwrap(), "3\n");

        let hangs = shell(&format!("trap '' TERM; {BACKGROUND} sleep 30"), folder.path());
        let late = hangs.output(Duration::from_millis(100), &Stop::default()).unwrap_err();
        assert_eq!(late.message(), "`sh` did not end within 100ms");

        let stop = Stop::default();
        stop.request();
        assert_eq!(hangs.carry_out(AMPLE, &stop).unwrap_err().kind(), ErrorKind::Interrupted);
        assert!(!background_lives(folder.path()));
    }

    #[test]
    fn what_a_successful_action_started_lives_on() {
        let folder = tempfile::tempdir().unwrap();
        shell(BACKGROUND, folder.path()).carry_out(AMPLE, &Stop::default()).unwrap();
        assert!((0..30).any(|_| background_lives(folder.path())));
    }
}
