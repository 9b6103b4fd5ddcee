//! Everything that takes in a measurement as it goes: the recorder, the watchers, the outputs and the display.

use std::io::Write;

use super::outputs::Outputs;
use super::rank;
use super::watch::Watcher;
use crate::base::error::{Error, ErrorKind, Result};
use crate::experiment::Mode;
use crate::live::engine::{Sink, Start};
use crate::live::generator::Pulse;
use crate::live::{Context, Status};
use crate::load::profile::Profile;
use crate::record::folder::{INPUTS, SCENARIO};
use crate::record::{Ending, Event, Facts, Folder, Recorder, RunInfo, lost_for_good, part};

/// A simulation shows its progress once in this many of its seconds.
const SECONDS_A_STEP: u64 = 256;

pub struct Recording<'a> {
    /// Completed at the start.
    pub info: RunInfo,
    /// One for each service that has a demand.
    pub demands: Vec<Event>,
    pub folder: Option<Folder>,
    /// Where a shard's part goes, if not only into its folder.
    pub part_out: Option<Box<dyn Write>>,
    pub sent: &'a Profile,
    pub watcher: Option<Watcher>,
    pub outputs: Outputs,
    pub context: &'a Context<'a>,
    /// The most requests that the run can have, if it is to end once it is lost.
    pub fails_fast_within: Option<u64>,
    pub started: Option<Started>,
}

pub struct Started {
    recorder: Recorder,
    part: Option<part::Writer<Box<dyn Write>>>,
    status: Status,
    /// The end of the latest second that has closed.
    closed: u64,
    /// Why the run cannot pass any more.
    lost: Option<String>,
}

fn lost_part(cause: std::io::Error) -> Error {
    Error::environment(format!("cannot write this shard's part: {cause}"))
}

impl Sink for Recording<'_> {
    fn start(&mut self, mut start: Start) -> Result<()> {
        // A launcher's workers repeat what is known here.
        start.warnings.retain(|text| !self.info.warnings.contains(text));
        for warning in &start.warnings {
            self.context.progress.note(warning);
        }
        let info = &mut self.info;
        info.connections = start.connections;
        info.request_names = start.request_names;
        info.started = jiff::Timestamp::now().to_string();
        info.warnings.extend(start.warnings);
        if let Some(shard) = &mut info.shard {
            shard.start_at = start.at;
        }
        let part = match (self.part_out.take(), &info.shard) {
            (Some(out), Some(shard)) => {
                Some(part::Writer::start(out, shard.share, info, rank::is_under_mpi()).map_err(lost_part)?)
            }
            _ => None,
        };
        self.started = Some(Started {
            recorder: Recorder::start(info.clone(), self.folder.clone())?,
            part,
            status: Status::default(),
            closed: 0,
            lost: None,
        });
        for demand in std::mem::take(&mut self.demands) {
            self.event(demand)?;
        }
        Ok(())
    }

    fn event(&mut self, event: Event) -> Result<()> {
        let Some(Started { recorder, part, status, closed, lost }) = &mut self.started else { return Ok(()) };
        if let Some(part) = part {
            part.event(&event).map_err(lost_part)?;
        }
        match &event {
            Event::Second(tally) => {
                let middle = tally.from as f64 + 0.5;
                if self.folder.is_some() && middle < self.info.duration_s {
                    recorder.profile(middle, || self.sent.rate(middle))?;
                }
                *closed = tally.to;
                self.outputs.second(tally)?;
                if let Some(watcher) = &mut self.watcher {
                    watcher.observe(tally.to, tally.requests().planned, recorder)?;
                }
                if self.info.mode == Mode::Live {
                    status.p95_ms = tally.latency().percentiles([95.0]).map(|[p95]| p95 as f64 / 1e6);
                } else if tally.to.is_multiple_of(SECONDS_A_STEP) {
                    self.context.progress.advance(tally.to as f64, status);
                }
            }
            Event::Supply { units, .. } => status.supply = Some(*units),
            _ => {}
        }
        let is_second = matches!(event, Event::Second(_));
        recorder.take(event)?;
        if let Some(most_requests) = self.fails_fast_within.filter(|_| is_second && lost.is_none()) {
            *lost = lost_for_good(recorder.facts(), most_requests);
        }
        Ok(())
    }

    fn pulse(&mut self, elapsed: f64, pulse: Option<Pulse>) {
        let Some(Started { recorder, status, closed, .. }) = &mut self.started else { return };
        status.pulse = pulse;
        status.demand = recorder.facts().services[0].demand.at(elapsed - self.info.warmup_s);
        status.p95_age_s = elapsed - self.info.warmup_s - *closed as f64;
        self.outputs.show(status, &recorder.facts().services, elapsed - self.info.warmup_s);
        self.context.progress.advance(elapsed, status);
    }

    fn is_lost(&self) -> bool {
        self.started.as_ref().is_some_and(|started| started.lost.is_some())
    }

    fn wants_log(&self) -> bool {
        self.outputs.wants_log()
    }

    fn log(&mut self, rows: &[u8]) -> Result<()> {
        self.outputs.log(rows)
    }
}

impl Recording<'_> {
    /// An error once the load had started ends the run as partial and invalid, and what was measured is kept.
    pub fn finish(self, played: Result<Ending>) -> Result<Facts> {
        let Some(Started { recorder, part, lost, .. }) = self.started else {
            if let Some(folder) = &self.folder {
                folder.withdraw(&[SCENARIO, INPUTS]);
            }
            return Err(played.err().unwrap_or_else(|| Error::environment("the load never started")));
        };
        let mut ending = played.unwrap_or_else(|error| broken_off(&error));
        if lost.is_some() && !self.context.stop.is_requested() {
            ending.interrupted = false;
            ending.stopped_because = lost.filter(|_| ending.partial);
        }
        let facts = recorder.finish(ending)?;
        if let Some(part) = part {
            part.end(&facts.ending).map_err(lost_part)?;
        }
        Ok(facts)
    }
}

fn broken_off(error: &Error) -> Ending {
    let interrupted = error.kind() == ErrorKind::Interrupted;
    let on_one_line = error.to_string().replace("\n  help:", ";").replace('\n', " ");
    let problems = if interrupted { Vec::new() } else { vec![on_one_line] };
    Ending { partial: true, interrupted, problems, ..Ending::default() }
}
