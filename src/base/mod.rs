//! What every other folder builds on: errors, units, random streams, statistics, files and child processes.

mod child;
pub mod error;
pub mod input;
pub mod named_files;
pub mod numeric;
pub mod program;
pub mod random;
pub mod secrets;
pub mod settings;
pub mod spec;
pub mod stop;
pub mod units;
