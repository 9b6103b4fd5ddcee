//! What can be measured of a service, and the recent history of it.

use std::collections::{BTreeMap, VecDeque};

use serde::Deserialize;

use crate::base::error::Result;
use crate::base::input::Table;
use crate::base::units::Seconds;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Signal {
    /// The busy share of a unit's workers, from 0 to 1. For the whole service, the sum over its units.
    Cpu,
    /// Requests arriving a second, refused ones included.
    Rps,
    /// Requests being served or waiting.
    Concurrency,
    /// Requests waiting.
    Queue,
}

/// One second's mean of each [`Signal`], in its order.
pub type Signals = [f64; 4];

/// The last seconds of one unit or of the whole service, newest first.
#[derive(Clone, Debug, Default)]
pub struct Meter(VecDeque<Signals>);

impl Meter {
    pub fn push(&mut self, signals: Signals, keep: usize) {
        self.0.truncate(keep.saturating_sub(1));
        self.0.push_front(signals);
    }

    /// The mean over as much of the lens's window as there is. Nothing if there is none.
    pub fn mean(&self, signal: Signal, lens: Lens) -> Option<f64> {
        let seconds = self.0.iter().skip(lens.lag).take(lens.window);
        let count = seconds.len();
        (count > 0).then(|| seconds.map(|signals| signals[signal as usize]).sum::<f64>() / count as f64)
    }
}

/// A metric is a mean over `window` seconds that ended `lag` seconds ago.
#[derive(Clone, Copy, Debug)]
pub struct Lens {
    pub window: usize,
    pub lag: usize,
}

impl Lens {
    /// Takes the keys `window` and `lag`.
    pub fn take(table: &mut Table, default_window: f64) -> Result<Self> {
        let window = table.value("window")?.unwrap_or(Seconds(default_window));
        let lag: Seconds = table.value("lag")?.unwrap_or_default();
        table.require(&[super::whole_seconds("window", window), super::lag_rule(lag)])?;
        Ok(Self { window: window.0 as usize, lag: lag.0 as usize })
    }

    pub fn reach(self) -> usize {
        self.window + self.lag
    }
}

/// The signal that feeds each of a manifest's metrics, from the key `signals`. `cpu` needs no entry.
pub fn feeding(table: &mut Table, metrics: &[&str]) -> Result<Vec<Signal>> {
    let named: BTreeMap<String, Signal> = table.value("signals")?.unwrap_or_default();
    if let Some(unused) = named.keys().find(|name| !metrics.contains(&name.as_str())) {
        let error =
            table.fault("signals", format_args!("names `{unused}`, which is no metric of the manifest"));
        return Err(error.help(crate::base::input::suggestion(unused, metrics)));
    }
    let signal = |metric: &&str| {
        named.get(*metric).copied().or((*metric == "cpu").then_some(Signal::Cpu)).ok_or_else(|| {
            table.fault("signals", format_args!("does not say what feeds the metric `{metric}`")).help(
                format!("add signals = {{ {metric:?} = \"rps\" }}, or \"cpu\", \"concurrency\" or \"queue\""),
            )
        })
    };
    metrics.iter().map(signal).collect()
}
