//! Load sent by workers that a launcher such as `mpirun` or `srun` starts, and whose parts come back on its
//! standard output. They need this program and the working folder at the same paths as here.

use std::io::{BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::local::{REPORT_EVERY, epoch_seconds, start_time};
use super::{Live, Play, Sink, Start};
use crate::base::error::{Error, Result};
use crate::base::program::{Child, Program};
use crate::base::units::{Seconds, readable};
use crate::record::part::{Reader, Record};
use crate::record::{Assembly, Ending, Event, RunInfo};
use crate::study::Context;
use crate::study::scenario::SystemKind;

/// After the load and its timeouts, for the workers to report and end.
const WIND_DOWN: Duration = Duration::from_secs(30);
/// After the launcher is asked to end.
const LAST_WORDS: Duration = Duration::from_secs(10);
const CLOCK_TOLERANCE_S: f64 = 0.05;

/// A scenario for the workers. It may hold credentials, so only its owner can read it, and not for long.
struct JobFile(PathBuf);

impl JobFile {
    fn write(text: &str) -> Result<Self> {
        let path =
            crate::base::input::absolute(Path::new(&format!(".loadtide-job-{}.toml", std::process::id())));
        let file = std::fs::OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path);
        file.and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|cause| Error::unwritable(&path, &cause))?;
        Ok(Self(path))
    }
}

impl Drop for JobFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// The launcher's command line as a program that exists.
pub(super) fn launcher(line: &str) -> Result<Program> {
    let words = shlex::split(line)
        .ok_or_else(|| Error::input("the launcher's quotes do not match").help("write it as in a shell"))?;
    Program::new(&words, Path::new(""))
        .map_err(|error| error.about("the launcher").help("install it, or give its path"))
}

/// A worker that has just reported read its clock at some time between its launch and now.
fn clock_fault(info: &RunInfo, launched: f64) -> Option<String> {
    let read = info.started.parse::<jiff::Timestamp>().ok()?.as_nanosecond() as f64 / 1e9;
    let offsets = [(read - epoch_seconds(), "ahead of"), (launched - read, "behind")];
    let (least, way) = offsets.into_iter().find(|offset| offset.0 > CLOCK_TOLERANCE_S)?;
    Some(format!("its clock is off, at least {} s {way} this machine's; synchronise them", readable(least)))
}

impl Live<'_> {
    fn job_file(&self, play: &Play) -> Result<JobFile> {
        let mut job = (play.job)();
        let is_file = |path: &Path| !crate::base::input::is_standard_input(path) && job.query.query.is_none();
        job.require(
            "load.",
            &[(
                "profile",
                job.load.profile.iter().chain(&job.load.replay).all(|path| is_file(path)),
                "be a file for workers to read it",
            )],
        )?;
        job.require(
            "output.",
            &[("request_log", job.output.request_log.is_none(), "not be set with a launcher")],
        )?;
        (job.system.kind, job.system.url) = (SystemKind::Http, self.target.own_url().or(job.system.url));
        (job.seed, job.slo) = (play.seed, self.plan.slo());
        job.thresholds.clear();
        job.watch.detectors.clear();
        job.watch.forecasters.clear();
        JobFile::write(
            &job.to_job(self.target.watched_header().is_some() && job.analysis.capacities.is_some()),
        )
    }

    pub(super) fn launch(
        &mut self,
        program: &Program,
        mut play: Play,
        sink: &mut dyn Sink,
        context: &Context,
    ) -> Result<Ending> {
        let job = self.job_file(&play)?;
        let ourselves = std::env::current_exe()
            .map_err(|cause| Error::environment(format!("cannot find this program: {cause}")))?;
        let lead = self.plan.scenario.launch.launch_time.unwrap_or(Seconds(5.0)).0;
        let (zero, at) = start_time(Some(epoch_seconds() + lead), Instant::now())?;
        let mut command = program.command();
        command.arg(ourselves).arg("run").arg(&job.0).args([
            "--quiet",
            "--out",
            "-",
            "--start-at",
            &at.to_string(),
        ]);
        let launched = epoch_seconds();
        let mut child = Child::spawn_with_messages(command.stdin(Stdio::null()).stdout(Stdio::piped()))?;
        let (sender, records) = mpsc::sync_channel(256);
        let mut reader =
            Reader::new(BufReader::new(child.stdout.take().expect("it is piped")), program.name().into());
        std::thread::spawn(move || {
            std::iter::from_fn(|| reader.next_record().transpose()).all(|record| sender.send(record).is_ok())
        });

        let mut deadline = zero + Duration::from_nanos(play.timeline.end() + 2 * play.timeout) + WIND_DOWN;
        let (mut assembly, mut problems, mut ending_asked) = (None::<Assembly>, Vec::new(), false);
        let reads_header = self.target.watched_header().is_some();
        let relay = |assembly: &mut Assembly, sink: &mut dyn Sink| {
            let is_theirs = |event: &Event| {
                matches!(event, Event::Second(_)) || (reads_header && !matches!(event, Event::Demand { .. }))
            };
            std::iter::from_fn(|| assembly.pop()).filter(is_theirs).try_for_each(|event| sink.event(event))
        };
        loop {
            match records.recv_timeout(REPORT_EVERY) {
                Ok(record) => {
                    let (share, record) = record?;
                    if let Record::Start(info) = &record {
                        problems.extend(
                            clock_fault(info, launched).map(|fault| format!("shard {share}: {fault}")),
                        );
                        if assembly.is_none() {
                            let whole = assembly.insert(Assembly::new(info)).whole_info();
                            sink.start(Start {
                                connections: whole.connections,
                                request_names: whole.request_names,
                                at,
                                warnings: whole.warnings,
                            })?;
                            self.target.begin(&mut play, zero, sink)?;
                        }
                        if let Some(what) =
                            assembly.as_ref().and_then(|assembly| assembly.info.differs_from(info))
                        {
                            problems
                                .push(format!("shard {share}: foreign, with another {what}, and left out"));
                            continue;
                        }
                    }
                    if let Some(assembly) = &mut assembly {
                        assembly.take(0, share.index, record);
                    }
                }
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Some(assembly) = &mut assembly {
                relay(assembly, sink)?;
                if !reads_header {
                    self.target.report(zero, false, sink)?;
                }
                sink.pulse(zero.elapsed().as_secs_f64(), None);
            }
            if !ending_asked && (context.stop.is_requested() || Instant::now() > deadline) {
                child.terminate();
                (ending_asked, deadline) = (true, Instant::now() + LAST_WORDS);
            } else if Instant::now() > deadline || context.stop.requests() > 1 {
                break;
            }
        }
        let status = child
            .wait_for(Duration::from_secs(1))
            .map_or("was killed".into(), |status| format!("ended ({status})"));
        context
            .stop
            .check()
            .or_else(|interrupted| if assembly.is_some() { Ok(()) } else { Err(interrupted) })?;
        let mut assembly = assembly.ok_or_else(|| {
            Error::environment(format!("`{}` {status} before any worker reported", program.name()))
                .help("see its messages above")
        })?;
        let mut ending = assembly.close();
        relay(&mut assembly, sink)?;
        if !reads_header {
            self.target.report(zero, true, sink)?;
        }
        ending.problems.extend(problems);
        Ok(ending)
    }
}
