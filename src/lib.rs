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

pub(crate) mod accuracy;
pub(crate) mod api;
pub(crate) mod arrivals;
pub(crate) mod autoscaler;
pub(crate) mod burstiness;
pub(crate) mod cli;
pub(crate) mod detect;
pub(crate) mod driver;
pub(crate) mod elasticity;
pub(crate) mod error;
pub(crate) mod extract;
pub(crate) mod forecast;
pub(crate) mod harness;
pub(crate) mod input;
pub(crate) mod model;
pub(crate) mod numeric;
pub(crate) mod profile;
pub(crate) mod program;
pub(crate) mod random;
pub(crate) mod record;
pub(crate) mod report;
pub(crate) mod service;
pub(crate) mod smooth;
pub(crate) mod spec;
pub(crate) mod stop;
pub(crate) mod supply;
pub(crate) mod synth;
pub(crate) mod trace;
pub(crate) mod units;

pub use api::{Profile, Scenario, Summary};
pub use arrivals::Spacing;
pub use cli::main;
pub use elasticity::Elasticity;
pub use error::{Error, ErrorKind, Result};
pub use record::Requests;

/// The private modules, for this package's own tests and benchmarks. Anything here may change.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($module:ident),* $(,)?) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(arrivals, input, model, profile, random, trace, units);
    expose!(burstiness, detect, forecast, numeric, smooth, spec);
    expose!(accuracy, extract, synth);
    expose!(harness, supply, autoscaler, driver, elasticity, record, service, stop);
}
