//! A benchmark harness for elastic systems: how well does this system, under this autoscaler, follow a
//! realistic load?
//!
//! Most work is done with the `loadtide` command. The library offers its core to programs and tests: a
//! [`Profile`] and its arrivals, a [`Scenario`] and its [`Summary`], and the [`Elasticity`] metrics.
//!
//! ```
//! let scenario = loadtide::Scenario::open("scenarios/flash-crowd.toml")?;
//! let quick = scenario.with("system.startup", "1s")?.simulate()?;
//! let slow = scenario.with("system.startup", "6s")?.simulate()?;
//! assert!(slow.metric("timeshare_under")? > quick.metric("timeshare_under")?);
//! # Ok::<(), loadtide::Error>(())
//! ```

#![cfg_attr(not(feature = "internals"), deny(missing_docs))]

pub(crate) mod api;
pub(crate) mod base;
pub(crate) mod cli;
pub(crate) mod config;
pub(crate) mod experiment;
pub(crate) mod live;
pub(crate) mod load;
pub(crate) mod record;
pub(crate) mod report;
pub(crate) mod scaling;
pub(crate) mod signals;
pub(crate) mod sim;
pub(crate) mod study;

pub use api::{Profile, Scenario, Summary};
pub use base::error::{Error, ErrorKind, Result};
pub use cli::main;
pub use load::arrivals::Spacing;
pub use record::Requests;
pub use scaling::elasticity::Elasticity;

/// The private modules, for this package's own tests and benchmarks. Anything here may change.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($module:ident),* $(,)?) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(base, load, signals, scaling, experiment, record, sim, live, study, config);
}
