//! Signals become requests to stop, so that a run ends in order and keeps its results.

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use super::Exit;
use crate::base::error::{Error, Result};
use crate::base::stop::Stop;

const SIGNALS_TO_QUIT: u8 = 3;

/// The first signal stops arrivals and drains, the second ends the drain, and the third ends the process.
pub fn listen() -> Result<Stop> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGXFSZ])
        .map_err(|cause| Error::environment(format!("cannot handle signals: {cause}")))?;
    let stop = Stop::by_signal();
    let shared = stop.clone();
    std::thread::spawn(move || {
        // Once SIGXFSZ is handled, a write past the limit on file size fails like one to a full disk.
        for _ in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            if shared.request() >= SIGNALS_TO_QUIT {
                std::process::exit(Exit::Interrupted as i32);
            }
        }
    });
    Ok(stop)
}
