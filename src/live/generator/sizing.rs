//! How many threads and connections a load gets, within what this machine allows.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::Traffic;
use crate::base::error::{Error, Result};
use crate::base::units::{grouped, readable};
use crate::experiment::ClientOptions;
use crate::record::ConnectionPolicy;

/// What one thread sends with room to spare.
const RATE_A_THREAD: f64 = 100_000.0;
/// Past this a process could not even count the requests that it fails to send.
const MAX_RATE: f64 = 20e6;
/// Descriptors kept for the run's own files, and those that each thread needs for waiting.
const RESERVED: usize = 32;
const RESERVED_A_THREAD: usize = 3;

/// Unless told otherwise, one connection is kept open for this many requests a second, within these bounds.
const RATE_A_CONNECTION: f64 = 10.0;
const FEWEST_KEPT_OPEN: usize = 2;
const MOST_KEPT_OPEN: usize = 16;
/// The kernel takes 8 bytes for each descriptor that it has room for.
const MOST_PREPARED: usize = 1 << 20;
/// macOS refuses a soft limit on open files past this, even when the hard one is infinite.
const MACOS_OPEN_FILES: u64 = 10_240;

#[derive(Clone, Debug)]
pub struct Sizing {
    pub threads: usize,
    pub max_in_flight: usize,
    pub min_connections: usize,
    pub max_connections: usize,
    /// The sockets that the limit on open files leaves room for.
    pub descriptors: usize,
}

impl Sizing {
    pub fn check_rate(peak: f64) -> Result<()> {
        if peak > MAX_RATE {
            return Err(Error::input(format!(
                "the load peaks at {}/s, past the limit of 20,000,000/s for one process",
                readable(peak)
            ))
            .help("check --time-unit, lower it with --peak, or share it among machines with --shard"));
        }
        Ok(())
    }

    /// `peak` is this process's highest rate. A target in this process takes a descriptor for each of ours.
    pub fn new(
        options: &ClientOptions,
        traffic: &Traffic,
        peak: f64,
        target_in_process: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        Self::check_rate(peak)?;
        let max_in_flight = options.max_in_flight.min(traffic.most_in_flight());
        let max_connections = options.max_connections.unwrap_or(max_in_flight);
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = options.threads.unwrap_or(((peak / RATE_A_THREAD).ceil() as usize).clamp(1, cores));
        let threads = threads.min(max_in_flight).min(max_connections);
        let kept_open = ((peak / RATE_A_CONNECTION).ceil() as usize).clamp(FEWEST_KEPT_OPEN, MOST_KEPT_OPEN);
        // A connection for each request is meant to time its handshake, which one that was opened ahead would hide.
        let kept_open = if options.connection_requests == 1 { 0 } else { kept_open };
        let min_connections = options.min_connections.unwrap_or(kept_open).min(max_connections);
        let limit = raise_descriptor_limit();
        let unreserved = limit.saturating_sub(RESERVED + RESERVED_A_THREAD * threads);
        let descriptors = if target_in_process { unreserved / 2 } else { unreserved };
        if descriptors < threads {
            return Err(Error::environment(format!(
                "the limit of {limit} open files leaves no room for connections"
            ))
            .help("raise `ulimit -n`"));
        }
        if descriptors < max_connections {
            notes.push(format!(
                "the limit of {limit} open files allows {descriptors} connections, fewer than the cap of {}; if more are \
                 needed, requests are dropped. Raise `ulimit -n` or lower --max-in-flight",
                grouped(max_connections as u64)
            ));
        }
        let sockets = max_connections.min(descriptors) * if target_in_process { 2 } else { 1 };
        make_room_for_descriptors(sockets + RESERVED + RESERVED_A_THREAD * threads);
        Ok(Self { threads, max_in_flight, min_connections, max_connections, descriptors })
    }

    pub fn policy(&self, options: &ClientOptions) -> ConnectionPolicy {
        ConnectionPolicy {
            threads: self.threads,
            max_in_flight: self.max_in_flight,
            min_connections: self.min_connections,
            max_connections: self.max_connections,
            timeout_s: options.timeout.0,
            lifetime_s: options.connection_lifetime.0,
            requests_per_connection: options.connection_requests,
        }
    }
}

/// Raises the soft limit to the hard one, and returns whichever then holds.
fn raise_descriptor_limit() -> usize {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    for current in [maximum, Some(MACOS_OPEN_FILES)] {
        if setrlimit(Resource::Nofile, Rlimit { current, maximum }).is_ok() {
            break;
        }
    }
    getrlimit(Resource::Nofile).current.map_or(usize::MAX / 4, |limit| limit as usize)
}

/// Linux doubles a process's table of descriptors whenever that is full, and a process with threads then stands still
/// for 10 ms or more. Asking for a high descriptor now makes that happen before the load, and only once.
fn make_room_for_descriptors(count: usize) {
    let highest = i32::try_from(count.min(MOST_PREPARED) - 1).unwrap_or(0);
    // If this fails, the table grows later, and the run's lateness shows it.
    let _ = rustix::io::fcntl_dupfd_cloexec(std::io::stderr(), highest);
}
