//! What every other folder builds on: errors, units, random streams, statistics, files and child processes.

pub mod error;
pub mod input;
pub mod numeric;
pub mod program;
pub mod random;
pub mod spec;
pub mod stop;
pub mod units;
