//! KEDA: an HPA from one unit upward, and a poll that moves between that and idle.

use super::hpa::{Spec, Wired};
use super::{Bounds, Cadence, Decision, Observation, Policy};
use crate::base::error::Result;

/// What a ScaledObject says. Times are in seconds.
#[derive(Clone, Debug)]
pub struct ScaledObject {
    /// The HPA that KEDA makes. It has a metric for each trigger, and its minimum is at least 1.
    pub hpa: Spec,
    /// For each trigger. Resource triggers have none, and cannot say that there is no work.
    pub activation: Vec<Option<f64>>,
    pub polling_interval: f64,
    pub cooldown: f64,
    pub initial_cooldown: f64,
    /// The size while no trigger is active. Nothing if it never goes below the HPA's minimum.
    pub idle: Option<u32>,
}

pub(super) struct Keda {
    object: ScaledObject,
    hpa: Wired,
    poll: Cadence,
    last_active: Option<f64>,
}

/// A trigger's reading beside the value above which it is active.
struct Activity {
    value: f64,
    activation: f64,
}

impl Keda {
    pub fn new(hpa: Wired, object: ScaledObject) -> Self {
        Self { poll: Cadence::every(object.polling_interval), object, hpa, last_active: None }
    }

    /// The trigger that is furthest above its activation value, or nearest to it.
    fn most_active(&self, seen: &Observation) -> Option<Activity> {
        let triggers = self.hpa.sensors.iter().zip(&self.object.activation);
        let activities = triggers.filter_map(|(sensor, &activation)| {
            Some(Activity { value: sensor.of_service(seen).unwrap_or(0.0), activation: activation? })
        });
        activities.max_by(|a, b| (a.value - a.activation).total_cmp(&(b.value - b.activation)))
    }

    fn poll(&mut self, seen: &Observation) -> Option<Decision> {
        let Activity { value, activation } = self.most_active(seen)?;
        let decision = |to, reason| {
            Decision::new(seen, to, reason).given("trigger", value).given("activation", activation)
        };
        let least_active = self.object.hpa.min;
        if value > activation {
            self.last_active = Some(seen.time);
            return (seen.desired < least_active).then(|| decision(least_active, "a trigger became active"));
        }
        let has_cooled = match self.last_active {
            Some(last) => seen.time - last > self.object.cooldown,
            None => seen.time > self.object.initial_cooldown,
        };
        let idle = self.object.idle.filter(|&idle| has_cooled && seen.desired > idle)?;
        Some(decision(idle, "no trigger was active for the cooldown period, so it drops straight to idle"))
    }
}

impl Policy for Keda {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        if self.poll.is_due(seen.time)
            && let Some(decision) = self.poll(seen)
        {
            return Ok(Some(decision));
        }
        self.hpa.decide(seen)
    }

    fn bounds(&self) -> Bounds {
        let ScaledObject { hpa, idle, .. } = &self.object;
        Bounds { least: Some(idle.unwrap_or(hpa.min)), most: Some(hpa.max) }
    }

    /// Under load it is never between its idle size and its minimum.
    fn initial(&self, needed: u32) -> u32 {
        needed.max(self.object.hpa.min)
    }

    fn memory(&self) -> usize {
        self.hpa.memory()
    }

    fn delay(&self) -> f64 {
        self.hpa.delay()
    }
}
