//! A regular load series, read from whatever users have.

mod read;

use serde::{Deserialize, Serialize};

pub use read::{ReadOptions, read, read_from};

/// What a trace's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Values {
    /// Requests a second at the row's time
    Rate,
    /// Requests in the interval that starts at the row's time
    Count,
}

/// Evenly spaced values, none of them negative or missing.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// The first row's time in seconds: as given if it was a number, 0 if it was a date.
    pub start: f64,
    /// Seconds from one row to the next.
    pub step: f64,
    pub values: Vec<f64>,
    pub kind: Values,
}

impl Trace {
    pub fn time(&self, row: usize) -> f64 {
        self.start + row as f64 * self.step
    }

    /// A row's value in requests a second.
    pub fn rate(&self, row: usize) -> f64 {
        match self.kind {
            Values::Rate => self.values[row],
            Values::Count => self.values[row] / self.step,
        }
    }
}
