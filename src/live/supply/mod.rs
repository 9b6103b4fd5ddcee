//! Reading and setting the size of a real system.

mod command;
mod endpoint;
mod header;
mod json;
pub mod kubernetes;
mod monitor;
pub mod prometheus;
mod resize;
mod restore;

use std::path::Path;
use std::time::{Duration, Instant};

pub use header::HeaderCensus;
pub use monitor::Monitor;
pub use resize::{Resizer, Resizing};
pub use restore::Restoration;

use crate::base::error::{Error, Result};
use crate::base::input::{Table, suggestion};
use crate::base::stop::Stop;
use crate::base::units::Seconds;

/// Says how many units serve. A reading that fails or is empty is an error, never 0.
pub trait Source: Send {
    fn read(&mut self) -> Result<u32>;

    /// Waits until the next reading is due. A source that is told of changes returns at the next one.
    fn pause(&mut self, interval: Duration) {
        std::thread::sleep(interval);
    }

    /// After a failed reading: since when the readings before it may have been stale.
    fn stale_since(&mut self) -> Option<Instant> {
        None
    }

    /// For a source that runs a program: the means to end its reading and its pause at once.
    fn stop(&self) -> Option<Stop> {
        None
    }
}

/// Makes a source from the keys of `[system.supply]`. Paths are relative to the folder.
type Builder = fn(&mut Table, &Path) -> Result<Box<dyn Source>>;

const KINDS: [(&str, Builder); 4] = [
    ("kubernetes", kubernetes::build),
    ("prometheus", prometheus::build),
    ("json", json::build),
    ("command", command::build),
];

/// The one kind that is read from the load's own replies.
const HEADER: &str = "header";

pub enum Reader {
    Polled(Box<dyn Source>),
    Header(HeaderCensus),
}

pub struct Supply {
    pub reader: Reader,
    pub interval: Duration,
    /// The share of the run without a reading above which it is invalid.
    pub max_gap_percent: f64,
}

impl Supply {
    pub fn take(table: &mut Table, folder: &Path) -> Result<Self> {
        let kind: String = table.value("kind")?.unwrap_or_default();
        let interval = table.value("interval")?.unwrap_or(Seconds(1.0));
        let max_gap_percent = table.value("max_gap_percent")?.unwrap_or(10.0);
        table.require(&[
            ("interval", (0.01..=3600.0).contains(&interval.0), "lie between 10ms and 1h"),
            ("max_gap_percent", (0.0..=100.0).contains(&max_gap_percent), "lie between 0 and 100"),
        ])?;
        let reader = match KINDS.iter().find(|known| known.0 == kind) {
            Some((_, build)) => Reader::Polled(build(table, folder)?),
            None if kind == HEADER => Reader::Header(HeaderCensus::take(table)?),
            None => {
                let known: Vec<&str> = KINDS.iter().map(|known| known.0).chain([HEADER]).collect();
                return Err(table
                    .fault("kind", format_args!("is {kind:?}, which is no source of supply"))
                    .help(suggestion(&kind, &known)));
            }
        };
        Ok(Self { reader, interval: interval.duration(), max_gap_percent })
    }
}

/// A reading as a number of units.
fn units(value: f64) -> Result<u32> {
    if (0.0..=1e9).contains(&value) && (value - value.round()).abs() < 1e-6 {
        return Ok(value.round() as u32);
    }
    Err(Error::environment(format!("the reading is {value}, which is no whole number of units")))
}
