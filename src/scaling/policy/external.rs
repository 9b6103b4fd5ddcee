//! The user's own autoscaler: a program that reads a line of JSON each turn and answers with one.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};

use serde::Deserialize;
use serde_json::json;

use crate::base::error::{Error, Result};
use crate::base::input::Table;
use crate::base::program::{Child, Program};
use crate::base::secrets;
use crate::base::units::Seconds;
use crate::scaling::policy::{Cadence, Context, Decision, Lens, Observation, Policy, Signal, whole_seconds};

const MAX_ANSWER_BYTES: u64 = 1 << 16;

#[derive(Deserialize)]
struct Settings {
    command: Vec<String>,
    interval: Option<Seconds>,
    /// For one answer.
    timeout: Option<Seconds>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Answer {
    units: u32,
    reason: Option<String>,
}

struct External {
    command: Command,
    name: String,
    /// Started at the first turn.
    running: Option<Running>,
    cadence: Cadence,
    lens: Lens,
    timeout: Seconds,
    startup: f64,
}

struct Running {
    child: Child,
    questions: SyncSender<String>,
    answers: Receiver<String>,
}

/// The program runs in `folder`, the scenario's.
pub fn build(table: &mut Table, context: &Context, folder: &Path) -> Result<Box<dyn Policy>> {
    let settings = table.take::<Settings>();
    let interval = settings.as_ref().ok().and_then(|settings| settings.interval).unwrap_or(Seconds(1.0));
    let lens = Lens::take(table, interval.0.ceil().max(1.0))?;
    let settings = table.finish().and(settings)?;
    let timeout = settings.timeout.unwrap_or(Seconds(5.0));
    table.require(&[whole_seconds("interval", interval), ("timeout", timeout.0 > 0.0, "be above 0")])?;
    let program =
        Program::new(&settings.command, folder).map_err(|error| error.at(table.place("command")))?;
    let (name, cadence) = (program.name().to_owned(), Cadence::every(interval.0));
    Ok(Box::new(External {
        command: program.command(),
        name,
        running: None,
        cadence,
        lens,
        timeout,
        startup: context.startup,
    }))
}

impl Running {
    /// The pipes are served by threads, so that a program that neither reads nor writes cannot block the run.
    fn start(command: &mut Command) -> Result<Self> {
        let mut child = Child::spawn_with_messages(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
        let ((questions, to_ask), (answered, answers)) =
            (mpsc::sync_channel::<String>(1), mpsc::sync_channel(1));
        if let (Some(mut input), Some(output)) = (child.stdin.take(), child.stdout.take()) {
            std::thread::spawn(move || to_ask.iter().try_for_each(|line| input.write_all(line.as_bytes())));
            std::thread::spawn(move || {
                let (mut output, mut line) = (BufReader::new(output), Vec::new());
                while output
                    .by_ref()
                    .take(MAX_ANSWER_BYTES)
                    .read_until(b'\n', &mut line)
                    .is_ok_and(|length| length > 0)
                    && answered.send(String::from_utf8_lossy(&std::mem::take(&mut line)).into_owned()).is_ok()
                {
                }
            });
        }
        Ok(Self { child, questions, answers })
    }
}

impl External {
    fn ask(&mut self, question: String) -> Result<Answer, String> {
        let running = match &mut self.running {
            Some(running) => running,
            empty => {
                empty.insert(Running::start(&mut self.command).map_err(|error| error.message().to_owned())?)
            }
        };
        let excerpt = |line: &str| secrets::excerpt(line.trim(), 120);
        if let Ok(line) = running.answers.try_recv() {
            return Err(format!("wrote {:?} unasked", excerpt(&line)));
        }
        let _ = running.questions.try_send(question);
        match running.answers.recv_timeout(self.timeout.duration()) {
            Ok(line) => {
                serde_json::from_str(&line).map_err(|fault| format!("answered {:?}: {fault}", excerpt(&line)))
            }
            Err(RecvTimeoutError::Timeout) => Err(format!("did not answer within {}", self.timeout)),
            Err(RecvTimeoutError::Disconnected) => {
                Err(match running.child.wait_for(Seconds(1.0).duration()) {
                    Some(status) => format!("ended ({status})"),
                    None => "closed its output".into(),
                })
            }
        }
    }
}

impl Policy for External {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        if !self.cadence.is_due(seen.time) {
            return Ok(None);
        }
        let cpu = seen.unit_mean(Signal::Cpu, self.lens, |_| true).map(|share| 100.0 * share);
        let [rps, concurrency, queue] =
            [Signal::Rps, Signal::Concurrency, Signal::Queue].map(|each| seen.total.mean(each, self.lens));
        let question = json!({
            "time": seen.time, "units": seen.desired, "ready": seen.ready(), "startup": self.startup,
            "cpu": cpu, "rps": rps, "concurrency": concurrency, "queue": queue,
        });
        let answer = self.ask(format!("{question}\n")).map_err(|what| {
            Error::environment(format!("at {} s the external autoscaler `{}` {what}", seen.time, self.name))
                .help("for each line that it reads it must print and flush one like {\"units\": 3, \"reason\": \"…\"}")
        })?;
        let reason = secrets::excerpt(answer.reason.as_deref().unwrap_or("the program gave no reason"), 500);
        let inputs = [("cpu_percent", cpu), ("rps", rps), ("concurrency", concurrency), ("queue", queue)];
        let decision = Decision::new(seen, answer.units, reason);
        Ok(Some(
            inputs
                .into_iter()
                .fold(decision, |decision, (name, value)| decision.given(name, value.unwrap_or(f64::NAN))),
        ))
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }
}
