//! Questions asked of either engine: BUNGEE's four steps, baselines, comparisons, and the load that breaks the SLO.

mod analysis;
pub mod archive;
pub mod baseline;
pub mod compare;
mod disk;
pub mod dry_run;
mod engine;
pub mod learn;
pub mod merge;
mod metrics_page;
mod outputs;
mod plan;
mod prepared;
pub mod rank;
mod recording;
mod run;
mod simulator;
mod statistics;
pub mod stress;
pub mod tune;
mod watch;

pub use analysis::ProbeRow;
pub use plan::{Plan, how_to_measure, workload};
pub use prepared::Destination;
pub use run::run;
pub use simulator::Simulator;
