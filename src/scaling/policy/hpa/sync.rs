//! One pass of the HPA controller: from the metrics' proposals to `spec.replicas`.

use super::behavior::{Behavior, Changes, Select};
use super::proposal::{MetricSpec, Pod, Reading, Situation};
use crate::scaling::policy::Brake;

#[derive(Clone, Debug)]
pub struct Spec {
    pub min: u32,
    pub max: u32,
    pub metrics: Vec<MetricSpec>,
    /// No block at all is not the same as an empty one.
    pub behavior: Option<Behavior>,
}

#[derive(Clone, Debug)]
pub struct Hpa {
    pub spec: Spec,
    pub tolerance: f64,
    pub down_window: f64,
    /// Times and raw proposals. Nothing before the first sync.
    pub proposals: Option<Vec<(f64, u32)>>,
    pub changes: Changes,
    scaled_to_zero: bool,
}

#[derive(Clone, Debug)]
pub struct Sync {
    pub proposal: Option<u32>,
    pub replicas: u32,
    pub reason: &'static str,
    /// Each metric over its target; NaN where it failed.
    pub ratios: Vec<f64>,
    pub brake: Option<Brake>,
    /// Whether a metric is above its target by more than the tolerance.
    is_high: bool,
}

/// A mean CPU from here up, in percent, is taken as saturated. Chance leaves short gaps even in a pod that cannot keep up.
const SATURATED_PERCENT: f64 = 97.0;
/// From here up it has no room left to pass a target.
const FULL_PERCENT: f64 = 99.5;

impl Sync {
    /// Its brake, given the pods' mean CPU in percent if a metric is fed by that.
    pub fn brake_at(&self, cpu: Option<f64>) -> Option<Brake> {
        match (self.brake, cpu.unwrap_or(0.0)) {
            (None | Some(Brake::NewUnits), SATURATED_PERCENT..) if self.is_high => Some(Brake::Saturation),
            (None | Some(Brake::Tolerance), FULL_PERCENT..) if self.proposal.is_some() => {
                Some(Brake::OutOfReach)
            }
            (brake, _) => brake,
        }
    }
}

impl Hpa {
    pub fn new(spec: Spec) -> Self {
        Self {
            spec,
            tolerance: 0.1,
            down_window: 300.0,
            proposals: None,
            changes: Changes::default(),
            scaled_to_zero: false,
        }
    }

    /// `desired` is `spec.replicas` and `present` is `status.replicas`. There is a reading for each metric.
    pub fn sync(&mut self, now: f64, desired: u32, present: u32, pods: &[Pod], readings: &[Reading]) -> Sync {
        self.proposals.get_or_insert_with(|| vec![(now, desired)]);
        let sync = self.evaluate(now, desired, present, pods, readings);
        if sync.replicas != desired {
            self.scaled_to_zero = sync.replicas == 0;
            if let Some(behavior) = &self.spec.behavior {
                behavior.record(&mut self.changes, now, desired, sync.replicas);
            }
        }
        sync
    }

    fn evaluate(&mut self, now: f64, desired: u32, present: u32, pods: &[Pod], readings: &[Reading]) -> Sync {
        let Spec { min, max, ref behavior, ref metrics } = self.spec;
        let stop = |replicas, reason, ratios: Vec<f64>| {
            let has_failed = ratios.iter().any(|ratio| ratio.is_nan());
            let brake = has_failed.then_some(Brake::NoReading);
            Sync { proposal: None, replicas, reason, ratios, brake, is_high: false }
        };
        match desired {
            0 if !self.scaled_to_zero => {
                return stop(0, "paused: someone else set the replicas to 0", Vec::new());
            }
            _ if desired > max => return stop(max, "above maxReplicas", Vec::new()),
            1.. if desired < min => return stop(min, "below minReplicas", Vec::new()),
            _ => {}
        }
        let below = behavior.as_ref().and_then(|behavior| behavior.down.tolerance).unwrap_or(self.tolerance);
        let above = behavior.as_ref().and_then(|behavior| behavior.up.tolerance).unwrap_or(self.tolerance);
        let band = 1.0 - below..=1.0 + above;
        let situation = Situation { desired, present, pods, band };
        let each: Vec<_> = metrics
            .iter()
            .zip(readings)
            .map(|(metric, reading)| metric.propose(reading, &situation))
            .collect();
        let ratios =
            each.iter().map(|proposal| proposal.map_or(f64::NAN, |proposal| proposal.ratio)).collect();
        let largest = match each.iter().flatten().max_by_key(|proposal| proposal.replicas) {
            None => return stop(desired, "no metric could be read", ratios),
            Some(largest) if largest.replicas < desired && each.iter().any(Option::is_none) => {
                return stop(desired, "a metric could not be read, which forbids shrinking", ratios);
            }
            Some(largest) => largest,
        };
        let proposal = largest.replicas;
        let (stable, limited) = self.restrain(now, desired, proposal);
        let replicas = limited.clamp(min, max);
        let reason = match replicas {
            _ if replicas < limited => "held at maxReplicas",
            _ if replicas > limited => "held at minReplicas",
            _ if limited != stable => "held by the limit on the rate of change",
            _ if stable != proposal => "held by the stabilisation window",
            _ if largest.in_band => "within the tolerance",
            _ if replicas > desired => "a metric is above its target",
            _ if replicas < desired => "all metrics are below their targets",
            _ => "the metrics ask for the present size",
        };
        let highest_ratio = each.iter().flatten().map(|each| each.ratio).fold(0.0, f64::max);
        let is_high = highest_ratio > 1.0 + above;
        let brake = match behavior {
            None if limited < stable => Some(Brake::Doubling),
            Some(behavior) if limited < stable && behavior.up.select == Select::Disabled => {
                Some(Brake::ScaleUpDisabled)
            }
            Some(_) if limited < stable => Some(Brake::ScaleUpPolicies),
            _ if stable < proposal => Some(Brake::ScaleUpWindow),
            _ if proposal > desired => None,
            _ if is_high => Some(Brake::NewUnits),
            _ if each.iter().any(Option::is_none) => Some(Brake::NoReading),
            _ => (highest_ratio > 1.0).then_some(Brake::Tolerance),
        };
        let longest = self.down_window.max(
            self.spec
                .behavior
                .iter()
                .flat_map(|b| [b.up.window, b.down.window])
                .flatten()
                .fold(0.0, f64::max),
        );
        let history = self.proposals.get_or_insert_default();
        history.retain(|entry| now - entry.0 < longest);
        history.push((now, proposal));
        Sync { proposal: Some(proposal), replicas, reason, ratios, brake, is_high }
    }

    /// The proposal after the windows, and that after the limits on its rate of change.
    fn restrain(&self, now: f64, desired: u32, proposal: u32) -> (u32, u32) {
        let within = |window: f64| {
            self.proposals.iter().flatten().filter(move |entry| now - entry.0 < window).map(|entry| entry.1)
        };
        let Some(behavior) = &self.spec.behavior else {
            let stable = within(self.down_window).fold(proposal, u32::max);
            return (stable, stable.min(desired.saturating_mul(2).max(4)));
        };
        let lowest = within(behavior.up.window.unwrap_or(0.0)).fold(proposal, u32::min);
        let highest = within(behavior.down.window.unwrap_or(self.down_window)).fold(proposal, u32::max);
        let stable = desired.max(lowest).min(highest);
        let reach = behavior.reach(stable > desired, desired, now, &self.changes);
        (stable, if stable > desired { stable.min(reach) } else { stable.max(reach) })
    }
}
