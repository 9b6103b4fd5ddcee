//! Knative's Pod Autoscaler.

mod decider;
mod window;

pub use decider::{Decider, Tuning};
pub use window::Window;

use super::{Bounds, Brake, Cadence, Decision, Lens, Observation, Policy, Signal};
use crate::base::error::Result;
use crate::base::units::Seconds;

/// How long a revision may take to get its first pod.
const ACTIVATION_LIMIT_S: f64 = 630.0;

/// What a revision's annotations and the cluster's ConfigMap say. Times are in seconds.
#[derive(Clone, Debug)]
pub struct Revision {
    pub tuning: Tuning,
    pub signal: Signal,
    /// What a pod can take, before the utilisation.
    pub pod_capacity: f64,
    pub panic_window: usize,
    pub weighted: bool,
    pub min: u32,
    pub max: Option<u32>,
    pub initial: u32,
    pub burst_capacity: f64,
    pub scale_to_zero: bool,
    pub retention: f64,
    pub grace: f64,
}

pub(super) struct Knative {
    settings: Revision,
    lens: Lens,
    cadence: Cadence,
    stable: Window,
    panic: Window,
    /// Made at the first tick, when the ready pods are known.
    decider: Option<Decider>,
    initial_reached: bool,
    state: State,
    /// Since when the activator, which holds requests while there is no pod, has been in their path.
    activator_since: Option<f64>,
}

/// Each with the time at which it began.
#[derive(Clone, Copy)]
enum State {
    Activating(f64),
    Active(f64),
    Inactive(f64),
}

impl Knative {
    pub fn new(settings: Revision, lag: Seconds, scrape: Option<Seconds>) -> Self {
        Self {
            lens: Lens::new(Seconds(1.0), lag).scraped_every(scrape),
            cadence: Cadence::every(decider::TICK_S),
            stable: Window::new(settings.tuning.stable_window as usize),
            panic: Window::new(settings.panic_window),
            decider: None,
            initial_reached: false,
            state: State::Active(0.0),
            activator_since: None,
            settings,
        }
    }

    fn record(&mut self, time: f64, value: f64) {
        self.stable.add(time as u64, value);
        self.panic.add(time as u64, value);
    }

    fn evaluate(&mut self, seen: &Observation) -> Decision {
        let settings = &self.settings;
        let now = seen.time;
        let ready = seen.ready();
        let average = if settings.weighted { Window::weighted_average } else { Window::average };
        let stable = average(&self.stable, now as u64);
        let panic = average(&self.panic, now as u64);
        let decider = self.decider.get_or_insert_with(|| Decider::new(settings.tuning.clone(), now, ready));
        let wanted = decider.decide(now, ready, stable, panic);
        let heeded = if decider.is_panicking() { stable.max(panic) } else { stable };
        // Only the limit on the rate leaves the size below what the averages ask for.
        let is_braked = f64::from(wanted) < (heeded / settings.tuning.target).ceil();
        self.initial_reached |= ready >= settings.initial;
        let least = if self.initial_reached || settings.initial <= 1 {
            settings.min
        } else {
            settings.min.max(settings.initial)
        };
        let bounded = wanted.max(least).min(settings.max.unwrap_or(u32::MAX));
        let reason = match bounded {
            _ if bounded < wanted => "held at max-scale",
            _ if bounded > wanted => "held at min-scale",
            _ if decider.is_panicking() => "panic mode: the highest size asked for since it began",
            _ => "stable mode: the window's average over the target",
        };
        let spare = (f64::from(ready) * settings.pod_capacity - settings.burst_capacity - panic).floor();
        let in_path = matches!(self.state, State::Inactive(_))
            || settings.burst_capacity < 0.0
            || (settings.burst_capacity > 0.0 && spare < 0.0);
        self.activator_since = in_path.then(|| self.activator_since.unwrap_or(now));
        self.state = match self.state {
            State::Inactive(_) | State::Activating(_) if bounded > 0 && ready > 0 => State::Active(now),
            State::Activating(_) if ready > 0 => State::Active(now),
            State::Inactive(_) if bounded > 0 => State::Activating(now),
            state => state,
        };
        let (size, reason) =
            if bounded > 0 { (bounded, reason) } else { self.toward_zero(now, seen.desired) };
        let decision = Decision::new(seen, size, reason)
            .braked_by(is_braked.then_some(Brake::MaxScaleUpRate))
            .given("ready", ready)
            .given("target", self.settings.tuning.target);
        decision.given("stable_average", stable).given("panic_average", panic)
    }

    fn toward_zero(&mut self, now: f64, size: u32) -> (u32, &'static str) {
        let settings = &self.settings;
        let since = match self.state {
            _ if !settings.scale_to_zero => return (1, "scaling to zero is off"),
            State::Activating(since) if now - since < ACTIVATION_LIMIT_S => {
                return (size, "still activating");
            }
            State::Active(since) if size > 0 && now - since < settings.tuning.stable_window => {
                return (1, "active for less than one window");
            }
            State::Inactive(since) => since,
            _ => now,
        };
        self.state = State::Inactive(since);
        let shielded = now - *self.activator_since.get_or_insert(now) >= settings.grace;
        if shielded && now - since >= settings.retention {
            (0, "idle")
        } else {
            (size, "idle, and waiting out the grace period")
        }
    }
}

impl Policy for Knative {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let Some(value) = seen.total.mean(self.settings.signal, self.lens.at(seen.time)) else {
            return Ok(None);
        };
        self.record(seen.time, value);
        Ok(self.cadence.is_due(seen.time).then(|| self.evaluate(seen)))
    }

    fn wake(&mut self, seen: &Observation) -> Option<Decision> {
        self.record(seen.time, 1.0);
        Some(self.evaluate(seen))
    }

    fn bounds(&self) -> Bounds {
        Bounds { least: Some(self.settings.min), most: Some(self.settings.max.unwrap_or(u32::MAX)) }
    }

    fn memory(&self) -> usize {
        self.lens.reach()
    }

    fn delay(&self) -> f64 {
        self.memory() as f64 + self.settings.tuning.stable_window + self.cadence.period()
    }
}
