//! How long the probes keep a pod from serving, if its containers could serve at once.
//!
//! The kubelet runs each probe on a timer of its own, and passes over the ticks before `initialDelaySeconds`. The timer's
//! phase is as good as random, so the first probe comes half a period after that delay on average. But once a container
//! counts as started, its readiness is probed at once, out of turn.

use crate::base::error::Result;
use crate::base::units::Seconds;
use crate::config::manifest::field::Field;
use crate::scaling::health;

const DEFAULT_PERIOD_S: u32 = 10;

/// The kubelet looks for changed containers this often.
const NOTICE_S: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Prober {
    Kubelet,
    /// Its queue-proxy probes for readiness without pause, unless a period is set.
    Knative,
    /// It sends requests as soon as the port is open.
    CloudRun,
}

struct Probe {
    initial_delay: f64,
    period: f64,
    successes: f64,
}

impl Probe {
    fn read(field: Field, default_period: u32) -> Result<Option<Self>> {
        if !field.is_given() {
            return Ok(None);
        }
        let above_zero = |key| field.get(key).whole().map(|number| number.filter(|&number| number > 0));
        Ok(Some(Self {
            initial_delay: above_zero("initialDelaySeconds")?.unwrap_or(0).into(),
            period: above_zero("periodSeconds")?.unwrap_or(default_period).into(),
            successes: above_zero("successThreshold")?.unwrap_or(1).into(),
        }))
    }

    fn first_tick(&self) -> f64 {
        self.initial_delay + self.period / 2.0
    }
}

/// Nothing for a probe that needs no worker: the kernel accepts a connection, and a command runs by itself.
pub fn waiting(field: &Field) -> Result<Option<health::Probe>> {
    let Some(request) = ["httpGet", "grpc"].iter().find_map(|key| field.get(key).given()) else {
        return Ok(None);
    };
    request.keep_key();
    let above_zero = |key| field.get(key).whole().map(|number| number.filter(|&number| number > 0));
    let seconds = |key| above_zero(key).map(|number| number.map(|number| Seconds(number.min(86_400).into())));
    let usual = health::Probe::default();
    Ok(Some(health::Probe {
        period: seconds("periodSeconds")?.unwrap_or(usual.period),
        timeout: seconds("timeoutSeconds")?.unwrap_or(usual.timeout),
        failures: above_zero("failureThreshold")?.unwrap_or(usual.failures),
        successes: above_zero("successThreshold")?.unwrap_or(usual.successes),
    }))
}

/// In seconds from a container's start.
struct Times {
    started: f64,
    ready: f64,
}

fn times(container: &Field, prober: Prober) -> Result<Option<Times>> {
    let readiness_period = if prober == Prober::Kubelet { DEFAULT_PERIOD_S } else { 0 };
    let startup = Probe::read(container.get("startupProbe"), DEFAULT_PERIOD_S)?;
    let readiness = Probe::read(container.get("readinessProbe"), readiness_period)?;
    let started = match &startup {
        Some(probe) if prober == Prober::CloudRun => probe.initial_delay,
        Some(probe) => probe.first_tick(),
        None => 0.0,
    };
    let Some(probe) = readiness else { return Ok(startup.map(|_| Times { started, ready: started })) };
    let out_of_turn = started + NOTICE_S;
    let first_success = if probe.initial_delay <= out_of_turn { out_of_turn } else { probe.first_tick() };
    Ok(Some(Times { started, ready: first_success + (probe.successes - 1.0) * probe.period }))
}

/// The slowest container decides. Each native sidecar must have started before the next container does.
pub fn delay(containers: &[Field], sidecars: &[Field], prober: Prober) -> Result<Option<f64>> {
    let mut slowest: Option<f64> = None;
    let mut start = 0.0;
    for (position, container) in sidecars.iter().chain(containers).enumerate() {
        let Some(times) = times(container, prober)? else { continue };
        slowest = Some(slowest.unwrap_or(0.0).max(start + times.ready));
        if position < sidecars.len() {
            start += times.started;
        }
    }
    Ok(slowest)
}
