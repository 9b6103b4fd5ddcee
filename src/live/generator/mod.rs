//! The HTTP load generator: an open workload from threads that share nothing.

mod bookkeeper;
mod connection;
mod dialer;
mod http1;
mod http2;
mod packing;
mod pool;
mod proxy;
mod reply;
mod request;
mod resolver;
mod route;
mod single;
mod sizing;
mod socket;
mod timer;
mod tls;
mod token_stream;
mod wire;
mod worker;
mod workload;

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::time::{Duration, Instant};

pub use bookkeeper::{Pulse, Sightings, log_header};
pub use dialer::{Dialer, Network};
#[cfg(feature = "internals")]
pub use http1::ReplyParser;
pub use proxy::note_on_environment;
pub use reply::{Fault, Reply, Wanted};
pub use request::Request;
pub use single::Client;
pub use sizing::Sizing;
pub use workload::{Age, LlmMakings, Makings, Seat, Traffic, Verdict};
#[cfg(feature = "internals")]
pub use {
    request::Origin,
    token_stream::Listener,
    workload::{Call, Source, TokenCopy, Workload, targets::TargetFile},
};

use crate::base::error::{Error, Result};
use crate::base::random::Stream;
use crate::base::stop::Stop;
use crate::base::units::Nanos;
use crate::experiment::{ClientOptions, RetryOptions, TokenLimits};
use crate::load::arrivals::{Share, Timeline};
use crate::record::{Ending, Ledger, Merger, Tally};
use bookkeeper::{Bookkeeper, Report};
use pool::{Limits, Pool};
use timer::{Clock, Timer};
use worker::{Budget, Retries, Rules, Worker};

/// The reports that may wait for the driver before a sending thread has to wait too.
const REPORTS_IN_QUEUE: usize = 4096;

/// One stretch of load.
pub struct Load {
    pub timeline: Timeline,
    pub share: Share,
    pub seed: u64,
    pub traffic: Traffic,
    pub options: ClientOptions,
    pub retry: RetryOptions,
    pub sizing: Sizing,
    pub dialer: Dialer,
    pub slo_latency: Option<Nanos>,
    pub token_limits: TokenLimits,
    pub logs_requests: bool,
    /// A reply header, in lower case, whose values are reported.
    pub watched_header: Option<String>,
    /// Time before the start in which connections are opened.
    pub lead: Duration,
    pub stop: Stop,
}

pub enum Update {
    Second(Box<Tally>),
    /// Rows of the request log.
    Log(Vec<u8>),
    Sightings(Sightings),
    /// Nothing new within the time given.
    Quiet,
    Ended(Ending),
}

/// The sending threads of one [`Load`]. Dropping it stops them.
pub struct Driver {
    load: Arc<Load>,
    starts: Vec<Sender<Instant>>,
    reports: Receiver<(usize, Report)>,
    abort: Stop,
    merger: Merger,
    pulses: Vec<Pulse>,
    running: usize,
    ending: Ending,
}

fn no_poller(cause: std::io::Error) -> Error {
    Error::environment(format!("cannot wait for sockets: {cause}"))
        .help("raise `ulimit -n`, or use fewer --threads")
}

impl Driver {
    /// Returns once every thread is ready to start.
    pub fn prepare(load: Load) -> Result<Self> {
        let load = Arc::new(load);
        let abort = Stop::default();
        let (reporter, reports) = mpsc::sync_channel(REPORTS_IN_QUEUE);
        let threads = load.sizing.threads;
        let budget = Budget::new(load.retry);
        let spawn = |thread: usize| {
            let load = load.clone();
            let abort = abort.clone();
            let budget = budget.clone();
            let reporter = reporter.clone();
            let (start, started) = mpsc::channel();
            let work = move || {
                let ending = load.work(thread, abort, &budget, &reporter, &started).map(Box::new);
                let _ = reporter.send((thread, Report::Ended(ending)));
            };
            let spawned = std::thread::Builder::new().name(format!("sender-{thread}")).spawn(work);
            spawned.map(|_| start).map_err(|cause| {
                Error::environment(format!("cannot start a thread: {cause}")).help("use fewer --threads")
            })
        };
        let starts = (0..threads).map(spawn).collect::<Result<_>>()?;
        for (_, report) in reports.iter().take(threads) {
            if let Report::Ended(Err(error)) = report {
                return Err(error);
            }
        }
        let merger = Merger::new(threads);
        let pulses = vec![Pulse::default(); threads];
        Ok(Self { load, starts, reports, abort, merger, pulses, running: threads, ending: Ending::default() })
    }

    /// The earliest start that leaves time to open connections.
    pub fn earliest_start(&self) -> Instant {
        Instant::now() + self.load.lead
    }

    pub fn start(&self, at: Instant) {
        for start in &self.starts {
            let _ = start.send(at);
        }
    }

    /// Ends the arrivals, and gives open requests a little time.
    pub fn wind_down(&self) {
        if !self.abort.is_requested() {
            self.abort.request();
        }
    }

    /// Ends the load at once, with no drain.
    pub fn abort(&self) {
        // The first request ends the sending, and the second the wait for replies.
        self.abort.request();
        self.abort.request();
    }

    pub fn pulse(&self) -> Pulse {
        let mut sum = Pulse::default();
        for pulse in &self.pulses {
            sum.planned += pulse.planned;
            sum.sent += pulse.sent;
            sum.outcomes.add(&pulse.outcomes);
            sum.in_flight += pulse.in_flight;
            sum.waiting += pulse.waiting;
        }
        sum
    }

    /// Seconds come in order, each with the requests of all threads.
    pub fn next(&mut self, patience: Duration) -> Result<Update> {
        let deadline = Instant::now() + patience;
        loop {
            if let Some(tally) = self.merger.pop() {
                return Ok(Update::Second(Box::new(tally)));
            }
            if self.running == 0 {
                self.ending.warnings.extend(self.load.dialer.resolver.warnings());
                self.ending.warnings.extend(self.load.traffic.take_warnings());
                return Ok(Update::Ended(std::mem::take(&mut self.ending)));
            }
            match self.reports.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok((_, Report::Ready)) => {}
                Ok((thread, Report::Pulse(pulse))) => self.pulses[thread] = *pulse,
                Ok((thread, Report::Second(tally))) => self.merger.add(thread, *tally),
                Ok((_, Report::Log(rows))) => return Ok(Update::Log(rows)),
                Ok((_, Report::Sightings(seen))) => return Ok(Update::Sightings(seen)),
                Ok((thread, Report::Ended(ending))) => {
                    self.ending.add(*ending?);
                    self.merger.end(thread);
                    self.running -= 1;
                }
                Err(RecvTimeoutError::Timeout) => return Ok(Update::Quiet),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::environment("a sending thread ended unexpectedly"));
                }
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.abort();
    }
}

impl Load {
    fn work(
        &self,
        thread: usize,
        abort: Stop,
        budget: &Budget,
        reporter: &SyncSender<(usize, Report)>,
        started: &Receiver<Instant>,
    ) -> Result<Ending> {
        let options = &self.options;
        let sizing = &self.sizing;
        let part = |total: usize| (total + sizing.threads - 1 - thread) / sizing.threads;
        let share = self.share.split(thread as u64, sizing.threads as u64);
        let workload =
            self.traffic.workload(Seat { seed: self.seed, share, in_flight: part(sizing.max_in_flight) })?;
        let timer = Timer::new(options.spin).map_err(no_poller)?;
        let limits = Limits {
            min: part(sizing.min_connections),
            max: part(sizing.max_connections),
            descriptors: part(sizing.descriptors),
            connect_timeout: options.timeout.nanos(),
            lifetime: options.connection_lifetime.nanos(),
            requests: options.connection_requests,
        };
        let registry = timer.poll.registry().try_clone().map_err(no_poller)?;
        let jitter = Stream::new(self.seed, "connections").at(share.index);
        let pool = Pool::new(self.dialer.clone(), registry, limits, jitter);
        let _ = reporter.send((thread, Report::Ready));

        let at = started.recv().map_err(|_| Error::interrupted())?;
        let zero = at.checked_sub(self.lead).unwrap_or(at);
        self.stop.sleep(zero.saturating_duration_since(Instant::now()))?;
        let start = (at - zero).as_nanos() as Nanos;
        let origin = start + self.timeline.origin;
        let names = self.traffic.names();
        let rules = Rules {
            start,
            origin,
            end: start + self.timeline.end(),
            timeout: options.timeout.nanos(),
            drain: options.drain.map_or(Nanos::MAX / 2, |drain| drain.nanos()),
            catch_up: options.catch_up.nanos(),
            max_in_flight: part(sizing.max_in_flight),
            max_queue: part(options.max_queue),
            has_names: !names.is_empty(),
            needs_labels: self.traffic.is_varied(),
            resends: !options.no_resend,
            times_pieces: self.traffic.is_streamed(),
            watches_clock: self.share.count > 1 && thread == 0,
            watched_header: self.watched_header.clone(),
            spares: std::iter::repeat_n(self.traffic.origins(), limits.min).flatten().cloned().collect(),
            stops: [self.stop.clone(), abort],
        };
        let ledger = Ledger::new(origin, self.slo_latency)
            .allowing_lateness(options.max_lateness.nanos())
            .limiting_tokens(self.token_limits)
            .listing_streams();
        let retries = Retries::new(self.retry, budget, self.seed);
        let bookkeeper = Bookkeeper::new(
            origin,
            ledger,
            self.logs_requests.then_some(names),
            retries.is_some(),
            thread,
            reporter.clone(),
        );
        let arrivals = self.timeline.arrivals(share);
        let clock = Clock(zero);
        let worker = Worker {
            rules,
            clock,
            timer,
            pool,
            workload,
            bookkeeper,
            arrivals,
            retries,
            state: Default::default(),
        };
        worker.run().map_err(no_poller)
    }
}
