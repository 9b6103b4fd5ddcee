//! KEDA's operator: it polls the triggers, moves between idle and active, and answers the HPA's questions.

use std::ops::Range;

use jiff::Timestamp;

use super::object::{FallbackSize, Pause, ScaledObject, Trigger, TriggerSource};
use super::options::{DEFAULT_CLOCK_START, KedaOptions};
use crate::base::error::Result;
use crate::scaling::policy::hpa::{Reading, Target, Wired};
use crate::scaling::policy::sensor::thousandths;
use crate::scaling::policy::{Bounds, Cadence, Decision, Observation, Policy};

pub struct Keda {
    object: ScaledObject,
    hpa: Wired,
    /// One for each trigger.
    states: Vec<TriggerState>,
    poll: Cadence,
    last_active: Option<f64>,
    /// How many of the HPA's questions in a row a trigger has failed at.
    failures: u32,
    /// The Unix time at which the warm-up began.
    clock_offset: f64,
    /// On the policy's own axis.
    outage: Range<f64>,
}

struct TriggerState {
    /// The position of its sensor. A trigger of the clock has none.
    sensor: usize,
    polled: Answer,
    /// Whether its window is open, and until when that is known.
    window: (bool, Timestamp),
}

#[derive(Clone, Copy, PartialEq)]
enum Answer {
    Value(f64),
    /// Such as the mean over no pods.
    Empty,
    Failed,
}

impl Answer {
    /// As a formula and the test for activity take it.
    fn number(self) -> f64 {
        match self {
            Self::Value(value) => value,
            Self::Empty => 0.0,
            Self::Failed => f64::NAN,
        }
    }
}

/// A reading beside the value above which it is active.
struct Activity {
    value: f64,
    activation: f64,
}

impl Keda {
    /// The measurement begins `warmup` seconds after the policy's first.
    pub(in crate::scaling::policy) fn new(
        hpa: Wired,
        object: ScaledObject,
        options: &KedaOptions,
        warmup: f64,
    ) -> Self {
        let mut states = Vec::new();
        let mut sensor = 0;
        for trigger in &object.triggers {
            states.push(TriggerState { sensor, polled: Answer::Empty, window: (false, Timestamp::MIN) });
            sensor += usize::from(trigger.window().is_none());
        }
        Self {
            poll: Cadence::every(object.polling_interval),
            clock_offset: options.clock_start.unwrap_or(DEFAULT_CLOCK_START).as_second() as f64 - warmup,
            outage: match options.source_outage.as_deref() {
                Some([from, to]) => warmup + from.0..warmup + to.0,
                _ => 0.0..0.0,
            },
            object,
            hpa,
            states,
            last_active: None,
            failures: 0,
        }
    }

    /// What each trigger's source says now.
    fn ask(&mut self, seen: &Observation) -> Vec<Answer> {
        let now = Timestamp::from_second((self.clock_offset + seen.time) as i64).unwrap_or(Timestamp::MAX);
        let mut answers = Vec::new();
        for (trigger, state) in self.object.triggers.iter().zip(&mut self.states) {
            answers.push(match &trigger.source {
                TriggerSource::Resource => Answer::Empty,
                TriggerSource::Clock(window) => {
                    if now >= state.window.1 {
                        state.window = window.state_at(now);
                    }
                    Answer::Value(if state.window.0 { window.replicas.into() } else { 0.0 })
                }
                TriggerSource::Signal if self.outage.contains(&seen.time) => Answer::Failed,
                TriggerSource::Signal => match self.hpa.sensors[state.sensor].of_service(seen) {
                    Some(value) => {
                        Answer::Value(trigger.partitions.map_or(value, |partitions| partitions.capped(value)))
                    }
                    None if trigger.fails_when_empty => Answer::Failed,
                    None => Answer::Empty,
                },
            });
        }
        answers
    }

    /// What the formula gives, if there is one.
    fn composite(&self, answers: &[Answer]) -> Option<Answer> {
        let formula = &self.object.composite.as_ref()?.formula;
        let takes_failures =
            self.object.fallback.is_some_and(|fallback| fallback.size == FallbackSize::ByFormula);
        let value = formula.value(&answers.iter().map(|answer| answer.number()).collect::<Vec<_>>());
        let has_failed = !value.is_finite() || (answers.contains(&Answer::Failed) && !takes_failures);
        Some(if has_failed { Answer::Failed } else { Answer::Value(value.max(0.0)) })
    }

    /// The trigger that is furthest above its activation value, or nearest to it. Nothing if none answers.
    fn most_active(&self, answers: &[Answer], counts: impl Fn(&Trigger) -> bool) -> Option<Activity> {
        let mut activities = Vec::new();
        if let Some((answer, composite)) = self.composite(answers).zip(self.object.composite.as_ref()) {
            activities.push(Activity { value: answer.number(), activation: composite.activation });
        } else {
            for (trigger, answer) in
                self.object.triggers.iter().zip(answers).filter(|(trigger, _)| counts(trigger))
            {
                activities.push(Activity { value: answer.number(), activation: trigger.activation });
            }
        }
        let answering = activities.into_iter().filter(|activity| !activity.value.is_nan());
        answering.max_by(|a, b| (a.value - a.activation).total_cmp(&(b.value - b.activation)))
    }

    fn activate(&mut self, seen: &Observation, reason: &'static str) -> Option<Decision> {
        self.last_active = Some(seen.time);
        let least = self.object.hpa.min;
        (seen.desired < least && !self.object.pause.scale_out).then(|| Decision::new(seen, least, reason))
    }

    fn poll(&mut self, seen: &Observation) -> Option<Decision> {
        let answers = self.ask(seen);
        for (state, &answer) in self.states.iter_mut().zip(&answers) {
            state.polled = answer;
        }
        if self.object.pause.is_forced_active {
            return self.activate(seen, "it is forced to be active");
        }
        let activity = self.most_active(&answers, |trigger| !trigger.is_resource());
        let with_inputs = |decision: Decision| match &activity {
            Some(activity) => {
                decision.given("trigger", activity.value).given("activation", activity.activation)
            }
            None => decision,
        };
        if activity.as_ref().is_some_and(|activity| activity.value > activity.activation) {
            return self.activate(seen, "a trigger became active").map(with_inputs);
        }
        if self.has_failed(&answers) {
            // A failure forbids the drop to idle, unless that is the fallback.
            match self.fallback_replicas(seen)? {
                0 => {}
                _ => return self.activate(seen, "a trigger keeps failing, so the fallback applies"),
            }
        } else if activity.is_none() {
            return None;
        }
        let has_cooled = match self.last_active {
            Some(last) => seen.time - last > self.object.cooldown,
            None => seen.time > self.object.initial_cooldown,
        };
        let idle = self
            .object
            .idle
            .filter(|&idle| has_cooled && seen.desired > idle && !self.object.pause.scale_in)?;
        let reason = "no trigger was active for the cooldown period, so it drops straight to idle";
        Some(with_inputs(Decision::new(seen, idle, reason)))
    }

    /// Between polls, a trigger that pushes can only make it active.
    fn listen(&mut self, seen: &Observation) -> Option<Decision> {
        if !self.object.triggers.iter().any(|trigger| trigger.is_pushed) {
            return None;
        }
        let answers = self.ask(seen);
        let activity = self.most_active(&answers, |trigger| trigger.is_pushed)?;
        if activity.value > activity.activation {
            self.activate(seen, "a trigger became active")
        } else {
            None
        }
    }

    fn has_failed(&self, answers: &[Answer]) -> bool {
        self.composite(answers).map_or(answers.contains(&Answer::Failed), |answer| answer == Answer::Failed)
    }

    /// Nothing until the failures have passed the threshold.
    fn fallback_replicas(&self, seen: &Observation) -> Option<u32> {
        let fallback = self.object.fallback.filter(|fallback| self.failures > fallback.failures)?;
        Some(fallback.replicas_from(seen.desired))
    }

    /// For a metric that has failed, KEDA makes up the value that leads the HPA to the fallback.
    fn reading(&self, answer: Answer, target: Target, seen: &Observation) -> Reading {
        Reading::Workload(match (answer, self.fallback_replicas(seen), target) {
            (Answer::Value(value), ..) => Some(thousandths(value)),
            (Answer::Failed, Some(replicas), Target::AverageValue(target)) => {
                Some(target.saturating_mul(replicas.into()))
            }
            (Answer::Failed, Some(replicas), Target::Value(target)) => {
                target.saturating_mul(replicas.into()).checked_div(seen.ready().into())
            }
            _ => None,
        })
    }

    fn sync(&mut self, seen: &Observation) -> Decision {
        let mut answers = self.ask(seen);
        for ((answer, trigger), state) in answers.iter_mut().zip(&self.object.triggers).zip(&self.states) {
            if trigger.is_cached {
                *answer = state.polled;
            }
        }
        self.failures = if self.has_failed(&answers) { self.failures.saturating_add(1) } else { 0 };
        let composite = self.composite(&answers);
        let mut readings = Vec::new();
        let metrics = &self.object.hpa.metrics;
        for ((trigger, state), &answer) in self.object.triggers.iter().zip(&self.states).zip(&answers) {
            let metric = &metrics[readings.len()];
            if trigger.is_resource() {
                readings.push(self.hpa.sensors[state.sensor].reading(metric.source, seen));
            } else if composite.is_none() {
                readings.push(self.reading(answer, metric.target, seen));
            }
        }
        readings.extend(composite.map(|answer| self.reading(answer, metrics[readings.len()].target, seen)));
        let mut decision = self.hpa.sync(seen, &readings);
        if self.fallback_replicas(seen).is_some() {
            decision.reason =
                format!("a trigger keeps failing, so the fallback applies; {}", decision.reason).into();
        }
        decision
    }
}

impl Policy for Keda {
    fn decide(&mut self, seen: &Observation) -> Result<Option<Decision>> {
        let is_polling = self.poll.is_due(seen.time);
        if let Some(pause) = self.object.pause.all {
            let size = if let Pause::At(replicas) = pause { replicas } else { seen.desired };
            return Ok(is_polling.then(|| Decision::new(seen, size, "paused by an annotation")));
        }
        let of_operator = if is_polling { self.poll(seen) } else { self.listen(seen) };
        if of_operator.is_some() {
            return Ok(of_operator);
        }
        Ok(self.hpa.is_due(seen.time).then(|| self.sync(seen)))
    }

    fn wake(&mut self, seen: &Observation) -> Option<Decision> {
        let is_woken = |trigger: &Trigger| trigger.is_pushed && trigger.activation < 1.0;
        let is_listening = self.object.pause.all.is_none()
            && self.object.composite.is_none()
            && !self.outage.contains(&seen.time);
        if is_listening && self.object.triggers.iter().any(is_woken) {
            self.activate(seen, "a request arrived")
        } else {
            None
        }
    }

    fn bounds(&self) -> Bounds {
        let ScaledObject { hpa, idle, pause, .. } = &self.object;
        match pause.all {
            Some(Pause::At(replicas)) => Bounds { least: Some(replicas), most: Some(replicas.max(hpa.max)) },
            _ => Bounds { least: Some(idle.unwrap_or(hpa.min)), most: Some(hpa.max) },
        }
    }

    /// Under load it is never between its idle size and its minimum.
    fn initial(&self, needed: u32) -> u32 {
        match self.object.pause.all {
            Some(Pause::At(replicas)) => replicas,
            _ => needed.max(self.object.hpa.min),
        }
    }

    fn memory(&self) -> usize {
        self.hpa.memory()
    }

    fn delay(&self) -> f64 {
        self.hpa.delay()
    }
}
