//! What a ScaledObject says. Times are in seconds.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::cron::CronWindow;
use super::formula::Formula;
use crate::scaling::policy::hpa::{Spec, Target};

#[derive(Clone, Debug)]
pub struct ScaledObject {
    /// The HPA that KEDA makes, whose minimum is at least 1. It has a metric for each trigger. With a formula it has one
    /// for each resource trigger, and then the formula's.
    pub hpa: Spec,
    /// Each but those of the clock has an input, in this order.
    pub triggers: Vec<Trigger>,
    pub composite: Option<Composite>,
    pub polling_interval: f64,
    pub cooldown: f64,
    pub initial_cooldown: f64,
    /// The size while no trigger is active. Nothing if it never goes below the HPA's minimum.
    pub idle: Option<u32>,
    pub fallback: Option<Fallback>,
    pub pause: Pauses,
    /// The triggers for which `autoscaler.targets` must give a target before this can run.
    pub without_target: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Trigger {
    /// What the scenario calls it: its name, or its type, with a number if another has that type and no name either.
    pub name: String,
    /// Its `type`.
    pub kind: String,
    pub source: TriggerSource,
    /// It is active above this value.
    pub activation: f64,
    /// The HPA gets the value of the last poll.
    pub is_cached: bool,
    /// It tells KEDA at once when it becomes active, and does not wait for a poll.
    pub is_pushed: bool,
    /// A query without a result is a failure, and not 0.
    pub fails_when_empty: bool,
    pub partitions: Option<Partitions>,
}

#[derive(Clone, Debug)]
pub enum TriggerSource {
    /// CPU or memory, which the HPA reads by itself. It cannot say that there is no work.
    Resource,
    Signal,
    Clock(CronWindow),
}

#[derive(Clone, Copy, Debug)]
pub struct Partitions {
    pub count: u32,
    /// The lag that asks for one consumer.
    pub lag_each: f64,
    /// The consumers must be a divisor of the partitions.
    pub is_even: bool,
}

/// The one metric that `scalingModifiers` makes of all triggers other than CPU and memory.
#[derive(Clone, Debug)]
pub struct Composite {
    pub formula: Formula,
    pub target: Target,
    pub activation: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Fallback {
    /// It applies after more than this many failures in a row.
    pub failures: u32,
    pub replicas: u32,
    pub size: FallbackSize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FallbackSize {
    Static,
    Current,
    CurrentIfHigher,
    CurrentIfLower,
    /// The formula is worked out without the triggers that have failed.
    ByFormula,
}

/// What the annotations hold back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pauses {
    pub all: Option<Pause>,
    pub scale_in: bool,
    pub scale_out: bool,
    pub is_forced_active: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Pause {
    AsItIs,
    At(u32),
}

impl Trigger {
    pub fn new(name: &str, kind: &str, source: TriggerSource) -> Self {
        Self {
            name: name.into(),
            kind: kind.into(),
            source,
            activation: 0.0,
            is_cached: false,
            is_pushed: false,
            fails_when_empty: false,
            partitions: None,
        }
    }

    pub fn is_resource(&self) -> bool {
        matches!(self.source, TriggerSource::Resource)
    }

    pub fn window(&self) -> Option<&CronWindow> {
        if let TriggerSource::Clock(window) = &self.source { Some(window) } else { None }
    }
}

impl Partitions {
    /// The lag that the scaler reports.
    pub fn capped(&self, lag: f64) -> f64 {
        if !self.is_even || lag == 0.0 {
            return lag.min(f64::from(self.count) * self.lag_each);
        }
        let divisors = (1..=self.count).filter(|&consumers| self.count.is_multiple_of(consumers));
        let mut lags = divisors.map(|consumers| f64::from(consumers) * self.lag_each);
        lags.find(|&even| even >= lag).unwrap_or(f64::from(self.count) * self.lag_each)
    }
}

impl Fallback {
    pub fn replicas_from(&self, current: u32) -> u32 {
        match self.size {
            FallbackSize::Static | FallbackSize::ByFormula => self.replicas,
            FallbackSize::Current => current,
            FallbackSize::CurrentIfHigher => current.max(self.replicas),
            FallbackSize::CurrentIfLower => current.min(self.replicas),
        }
    }
}

impl ScaledObject {
    /// Without triggers, and with times that are yet to be set.
    pub fn new(hpa: Spec, idle: Option<u32>) -> Self {
        Self {
            hpa,
            triggers: Vec::new(),
            composite: None,
            polling_interval: 1.0,
            cooldown: 0.0,
            initial_cooldown: 0.0,
            idle,
            fallback: None,
            pause: Pauses::default(),
            without_target: Vec::new(),
        }
    }

    /// When the window of a `cron` trigger next opens. Nothing if there is no such trigger.
    pub fn next_cron_start(&self, after: Timestamp) -> Option<Timestamp> {
        let windows = self.triggers.iter().filter_map(Trigger::window);
        windows.filter_map(|window| window.start.next_after(after, &window.zone)).min()
    }

    /// Lets an entry for a type stand for all triggers that go by that type and a number, unless they have their own.
    pub fn spread_over_triggers<T: Clone>(&self, entries: &mut BTreeMap<String, T>) {
        let mut spread = Vec::new();
        for trigger in self.triggers.iter().filter(|trigger| trigger.window().is_none()) {
            let number = trigger.name.strip_prefix(&format!("{}-", trigger.kind));
            if number.is_some_and(|number| number.parse::<usize>().is_ok())
                && let Some(entry) = entries.get(&trigger.kind).cloned()
            {
                entries.entry(trigger.name.clone()).or_insert(entry);
                spread.push(&trigger.kind);
            }
        }
        entries.retain(|name, _| {
            !spread.contains(&name) || self.triggers.iter().any(|trigger| trigger.name == *name)
        });
    }
}
