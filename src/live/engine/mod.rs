//! The live engine: real requests to a target that has been checked, from this process or from a launcher's workers.

pub mod job_file;
mod launched;
mod local;
mod sink;
mod start;
mod target;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub use sink::{Sink, Start};

use super::Context;
use super::builtin::{CLASS_HEADER, WORK_HEADER};
use super::generator::{Client, Dialer, LlmMakings, Makings, Network, Sizing, Traffic, note_on_environment};
use crate::base::error::{Error, Result};
use crate::base::program::Program;
use crate::experiment::{Experiment, Mix, Play, RequestClass, TextOrFile};
use crate::load::arrivals::Share;
use crate::load::trace::LoggedRequest;
use crate::record::{Ending, Folder};
use start::StartTime;
use target::Target;

/// An unreachable target is reported within this, however long requests may take.
const CHECK_TIMEOUT: Duration = Duration::from_secs(5);

/// This process's place among many.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub share: Share,
    /// Seconds since the Unix epoch. Without it the shard starts as soon as it can.
    pub start_at: Option<f64>,
}

impl Shard {
    /// Refuses a start that is far from now, and says whether it has passed.
    pub fn is_late(&self) -> Result<bool> {
        let start = self.start_at.map(StartTime::at_epoch).transpose()?;
        Ok(start.is_some_and(|start| start.instant < Instant::now()))
    }
}

pub struct Setup<'a> {
    pub experiment: &'a Experiment,
    pub mix: &'a Mix,
    /// The requests of a replayed log.
    pub logged: Option<Arc<[LoggedRequest]>>,
    pub shard: Option<Shard>,
    /// Whether the system's capacity is yet to be probed.
    pub will_probe: bool,
    /// Where it is noted how to put a resized system back. Without one, nothing is resized.
    pub folder: Option<&'a Folder>,
    /// Writes an experiment as the scenario that a launcher's workers read.
    pub write_job: fn(&Experiment) -> String,
}

pub struct Live<'a> {
    experiment: &'a Experiment,
    target: Target,
    traffic: Traffic,
    dialer: Dialer,
    shard: Option<Shard>,
    launcher: Option<Program>,
    write_job: fn(&Experiment) -> String,
    /// The longest that connecting took.
    connect_time: Duration,
}

/// How an experiment's connections are made.
pub fn dialer(experiment: &Experiment, network: Network) -> Result<Dialer> {
    let mut options = experiment.client.clone();
    options.http2 |= experiment.has_grpc();
    Dialer::new(&options, network)
}

/// The requests of an experiment, checked and aimed at its real system. It fetches a token and asks a gRPC server
/// for its messages, where the experiment says so.
pub fn traffic(
    experiment: &Experiment,
    mix: &Mix,
    logged: Option<Arc<[LoggedRequest]>>,
    shard: Option<Shard>,
    dialer: &Dialer,
) -> Result<Traffic> {
    if experiment.load.options.replay_requests && logged.is_none() {
        return Err(experiment.key("load.replay_requests").at(
            Error::input("the replayed file shows no methods and paths").help(
                "give an access log, or a table with the columns `method` and `path`. A run folder keeps only a log's times",
            ),
        ));
    }
    aimed_traffic(experiment, experiment.url(), &experiment.classes, mix, logged, shard, dialer)
}

fn aimed_traffic(
    experiment: &Experiment,
    url: Option<&str>,
    classes: &[RequestClass],
    mix: &Mix,
    logged: Option<Arc<[LoggedRequest]>>,
    shard: Option<Shard>,
    dialer: &Dialer,
) -> Result<Traffic> {
    let start_at = shard.and_then(|shard| shard.start_at);
    let makings = Makings {
        url,
        options: &experiment.request,
        classes,
        logged,
        llm: experiment.llm.as_ref().map(|options| LlmMakings { options, start_at }),
        dialer,
        folder: experiment.keys.folder(),
    };
    Traffic::open(makings, mix).map_err(|error| {
        let tables = ["requests", "request", "llm.extra"].map(|name| experiment.key(name));
        tables.into_iter().find(|table| table.is_given()).unwrap_or(experiment.key("system.url")).at(error)
    })
}

/// The built-in service learns a request's `work` and its class from headers.
fn with_work_headers(classes: &[RequestClass]) -> Vec<RequestClass> {
    let mut classes = classes.to_vec();
    for (index, class) in classes.iter_mut().enumerate() {
        class.headers.push(TextOrFile::Text(format!("{CLASS_HEADER}: {index}")));
        if let Some(work) = class.work.take() {
            class.headers.push(TextOrFile::Text(format!("{WORK_HEADER}: {work}")));
        }
    }
    classes
}

impl<'a> Live<'a> {
    /// Connects to the target and reads the supply once. It sends no request.
    pub fn new(setup: Setup<'a>, context: &Context) -> Result<Self> {
        let Setup { experiment, mix, shard, write_job, .. } = setup;
        if shard.is_some() && (experiment.real().is_none() || setup.will_probe) {
            return Err(Error::input("a shard cannot start a service or probe its capacity")
                .help("give a URL with `analysis.mapping` or `system.unit_capacity`, or let --launcher start the workers"));
        }
        let launcher = if shard.is_none() { launched::launcher(experiment)? } else { None };
        let dialer = dialer(experiment, context.network.clone())?;
        // A fault in the requests is reported before any supply is read.
        let real_traffic = experiment
            .real()
            .map(|_| traffic(experiment, mix, setup.logged.clone(), shard, &dialer))
            .transpose()?;
        let target = Target::new(&setup)?;
        let traffic = match real_traffic {
            Some(traffic) => traffic,
            None => aimed_traffic(
                experiment,
                target.own_url().as_deref(),
                &with_work_headers(&experiment.classes),
                mix,
                None,
                shard,
                &dialer,
            )?,
        };
        if let Some(note) = note_on_environment(&experiment.client).filter(|_| experiment.real().is_some()) {
            context.progress.note(&note);
        }
        let mut connect_time = Duration::ZERO;
        for origin in traffic.origins() {
            let took = Client::new(&dialer, CHECK_TIMEOUT)?.check(origin);
            connect_time = connect_time.max(took.map_err(|error| experiment.key("system.url").at(error))?);
        }
        Ok(Self { experiment, target, traffic, dialer, shard, launcher, write_job, connect_time })
    }

    fn share(&self) -> Share {
        self.shard.map_or(Share::WHOLE, |shard| shard.share)
    }

    /// The threads and connections for a load that peaks at this rate in all.
    fn sizing(&self, peak: f64, warnings: &mut Vec<String>) -> Result<Sizing> {
        let own_peak = peak / self.share().count as f64;
        let is_in_process = self.experiment.real().is_none();
        Sizing::new(&self.experiment.client, &self.traffic, own_peak, is_in_process, warnings)
    }

    /// Refuses a peak that this process could not send. Each of a launcher's workers checks its own share.
    pub fn check_peak(&self, peak: f64, warnings: &mut Vec<String>) -> Result<()> {
        warnings.extend(self.traffic.left_out());
        if self.launcher.is_none() {
            return self.sizing(peak, warnings).map(drop);
        }
        warnings.push(
            "the rate is not checked, since each of the launcher's workers checks its own share as it starts"
                .into(),
        );
        Ok(())
    }

    /// Holds a real system at a size until [`Self::release`], or finds the size at which it stands. Returns the size.
    pub fn hold(&mut self, units: u32, context: &Context) -> Result<u32> {
        self.target.hold(units, context)
    }

    pub fn release(&mut self, context: &Context) -> Result<()> {
        self.target.release(context)
    }

    /// `twin` is an experiment that means this very play, for a launcher's workers to carry out.
    pub fn play(
        &mut self,
        play: Play,
        twin: Experiment,
        sink: &mut dyn Sink,
        context: &Context,
    ) -> Result<Ending> {
        match self.launcher.clone() {
            Some(launcher) => self.launch(&launcher, play, twin, sink, context),
            None => self.send(play, sink, context),
        }
    }
}
