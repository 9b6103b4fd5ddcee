//! What a run measured, how parts of it merge, and its files.

pub mod allocations;
mod assembly;
mod claim;
mod distribution;
mod event;
mod facts;
pub mod folder;
mod info;
pub mod intervals;
mod ledger;
mod merger;
mod metric;
mod outcome;
pub mod part;
mod recorder;
pub mod summary;
mod tally;
mod threshold;
mod validity;

pub use assembly::Assembly;
pub use distribution::Distribution;
pub use event::Event;
pub use facts::{Alarm, Facts, Forecast};
pub use folder::Folder;
pub use info::{ConnectionPolicy, Ending, FORMAT, Mode, RunInfo, ShardInfo, Slo};
pub use ledger::{Finished, Ledger};
pub use merger::Merger;
pub use metric::{METRICS, Metric};
pub use outcome::{Outcome, Outcomes, Requests};
pub use recorder::Recorder;
pub use summary::Summary;
pub use tally::Tally;
pub use threshold::Threshold;
