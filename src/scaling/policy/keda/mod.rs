//! KEDA: an HPA from one unit upward, and a poll that moves between that and idle.

mod cron;
mod formula;
mod object;
mod operator;
mod options;

pub use cron::{CronWindow, Schedule};
pub use formula::{Formula, Function, Operator};
pub use object::{
    Composite, Fallback, FallbackSize, Partitions, Pause, ScaledObject, Trigger, TriggerSource,
};
pub(super) use operator::Keda;
pub use options::{DEFAULT_CLOCK_START, KedaOptions};
