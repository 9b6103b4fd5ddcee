//! A scenario carried out: BUNGEE's four steps, comparisons, and the search for a load that breaks the SLO.

mod analysis;
pub mod baseline;
pub mod compare;
mod doubts;
pub mod dry_run;
pub mod job;
pub mod merge;
mod metrics_page;
mod outputs;
mod plan;
mod progress;
pub mod rank;
mod recording;
mod rig;
mod run;
pub mod scenario;
mod simulator;
mod statistics;
pub mod stress;
mod watch;

pub use analysis::ProbeRow;
pub use plan::Plan;
pub use progress::{Context, Progress, Silent, Status};
pub use run::{Destination, Shard, run};
pub use scenario::{Override, Scenario};
pub use simulator::Simulator;
