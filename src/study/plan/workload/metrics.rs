//! What each of the autoscaler's metrics is fed by, and the requests and the memory that it is measured against.

use super::Fitting;
use crate::base::settings::{Choice, Key};
use crate::base::units::{Bytes, readable, tidy};
use crate::record::{Assumption, Provenance};
use crate::scaling::pod::{PodTemplate, Resource};
use crate::scaling::policy::Signal;
use crate::scaling::policy::input::{Aim, Input};
use crate::scaling::policy::kubernetes::Scaling;
use crate::scaling::policy::wiring::{Feed, Wiring};

pub const SIGNALS: &str = "autoscaler.signals";
pub const GUESSED_MEMORY_REQUEST: Bytes = Bytes(512.0 * MIB);

const MIB: f64 = 1_048_576.0;
/// A pod without a CPU limit is guessed to use this many times its request when it is saturated.
const BURST: f64 = 2.0;
/// An idle pod is guessed to use this share of the autoscaler's target for memory.
const IDLE_MEMORY_SHARE: f64 = 0.5;
/// It is guessed to reach that target when this share of its workers is busy: well before saturation if memory is all
/// that it scales on, and else late, so that the other metrics act first.
const BUSY_AT_ONLY_TARGET: f64 = 0.65;
const BUSY_AT_OTHER_TARGET: f64 = 0.95;
/// A share of the request that is this near the manifest's says the same.
const SAME_SHARE: f64 = 0.01;

/// The CPU that a saturated pod without a limit uses, and the reason. Nothing if it has no request either.
pub fn guess_cores(pod: Option<&PodTemplate>) -> Option<(f64, String)> {
    let pod = pod?;
    let request = pod.request(Resource::Cpu, None).or(pod.main().cpu.request).filter(|&cores| cores > 0.0)?;
    Some((tidy(BURST * request), format!("twice the CPU request, since {} has no limit", pod.owner)))
}

/// The memory of an idle pod and of each request, with which it can both pass `target` bytes and fall below it.
pub fn guess_memory(target: f64, workers: u32, is_only_metric: bool) -> (Bytes, Bytes) {
    let busy = if is_only_metric { BUSY_AT_ONLY_TARGET } else { BUSY_AT_OTHER_TARGET };
    let rounded =
        |bytes: f64| Bytes(if bytes > 10.0 * MIB { (bytes / MIB).round() * MIB } else { bytes.round() });
    let base = IDLE_MEMORY_SHARE * target;
    (rounded(base), rounded((target - base) / (busy * f64::from(workers))))
}

impl Fitting<'_> {
    pub(super) fn fit_signals(&mut self, scaling: &Scaling, wiring: &mut Wiring) {
        let entries = self.keys.child(SIGNALS);
        // A guess gives way to what the manifest tells, and goes with its metric.
        wiring.signals.retain(|name, _| {
            let is_untold = |input: &Input| input.name == *name && input.hint.signal.is_none();
            !entries.child(name).is_guess() || scaling.inputs.iter().any(is_untold)
        });
        for input in &scaling.inputs {
            let name = &input.name;
            let (signal, hint) = wiring.hint_for(input);
            let key = Key::join(SIGNALS, name);
            let is_stated = self.is_stated(&key);
            if is_stated {
                self.note(
                    &key,
                    &wiring.signals.get(name).cloned(),
                    Provenance::Scenario,
                    "as the scenario says",
                );
                self.doubt_stated_signal(input, signal);
            } else if input.hint.signal.is_none() {
                let feed = wiring.signals.get(name).cloned().unwrap_or(Feed::of(signal));
                self.note(&key, &feed, Provenance::Guess, "loadtide cannot tell what this metric measures");
                self.warn(format!(
                    "loadtide cannot tell what `{name}` measures, so it is guessed to follow {}. If that is \
                     wrong, the result says little; set the right signal in `{SIGNALS}`",
                    signal.meaning()
                ));
            } else if !hint.is_certain {
                self.note(&key, &Feed::of(signal), Provenance::Guess, "by the metric's name or query");
                self.warn(format!(
                    "by its name or query, `{name}` is guessed to be {}{}; confirm or change that in `{SIGNALS}`",
                    signal.meaning(),
                    if hint.times == 1.0 { String::new() } else { format!(", times {}", readable(hint.times)) }
                ));
            } else if input.resource().is_none() {
                self.note(&key, &Feed::of(signal), Provenance::Manifest, signal.meaning());
            }
            if hint.is_percentile {
                self.warn(format!(
                    "`{name}` is a percentile, but the simulation uses the mean latency, which is lower. A \
                     cluster would add pods sooner"
                ));
            }
        }
    }

    fn doubt_stated_signal(&mut self, input: &Input, signal: Signal) {
        let Some(told) = input.hint.signal.filter(|_| input.hint.is_certain) else { return };
        if !told.is_like(signal) {
            self.warn(format!(
                "`{}` is {}, but `{SIGNALS}` feeds it {:?}. The scenario's signal is used; remove that entry to \
                 simulate what the metric really measures",
                input.name,
                told.meaning(),
                signal.name()
            ));
        }
    }

    /// The requests that a utilisation is a share of.
    pub(super) fn fit_requests(&mut self, scaling: &Scaling, wiring: &mut Wiring) {
        for input in &scaling.inputs {
            let Some(resource) = input.resource() else { continue };
            if !matches!(input.aim, Some(Aim::Utilization(_)))
                || Some(wiring.hint_for(input).0) != input.hint.signal
            {
                continue;
            }
            let Some(pod) = &scaling.pod else {
                self.do_without_workload(resource, wiring);
                continue;
            };
            match (pod.request(resource, input.container.as_deref()), resource) {
                (Some(cores), Resource::Cpu) => self.use_cpu_request(cores, &pod.owner, wiring),
                (Some(bytes), Resource::Memory) => self.use_memory_request(Bytes(bytes), &pod.owner, wiring),
                (None, _) => self.warn_of_no_request(pod, input, resource, wiring),
            }
        }
    }

    fn use_cpu_request(&mut self, request: f64, owner: &str, wiring: &mut Wiring) {
        let cores = self.model.usage().cores;
        let share = tidy(request / cores);
        let origin = format!(
            "{owner} requests {} of the {} cores that a saturated pod uses",
            readable(request),
            readable(cores)
        );
        match wiring.cpu_request.filter(|_| self.is_stated("autoscaler.cpu_request")) {
            Some(stated) if (stated / share - 1.0).abs() > SAME_SHARE => self.warn(format!(
                "`autoscaler.cpu_request` is {}, but {origin}, which is {}. The scenario's value is used; remove that \
                 key to use the manifest's",
                readable(stated),
                readable(share)
            )),
            Some(_) => {}
            None => {
                wiring.cpu_request = None;
                self.note("autoscaler.cpu_request", &share, Provenance::Manifest, origin);
            }
        }
    }

    fn use_memory_request(&mut self, request: Bytes, owner: &str, wiring: &mut Wiring) {
        match wiring.memory_request.filter(|_| self.is_stated("autoscaler.memory_request")) {
            Some(stated) if stated != request => self.warn(format!(
                "`autoscaler.memory_request` is {stated}, but {owner} requests {request}. The scenario's value is used; \
                 remove that key to use the manifest's"
            )),
            Some(_) => {}
            None => {
                wiring.memory_request = None;
                self.note("autoscaler.memory_request", &request, Provenance::Manifest, format!("that of {owner}"));
            }
        }
    }

    fn do_without_workload(&mut self, resource: Resource, wiring: &mut Wiring) {
        const ORIGIN: &str = Assumption::NO_WORKLOAD;
        match resource {
            Resource::Cpu if wiring.cpu_request.is_none() => {
                self.note("autoscaler.cpu_request", &1.0, Provenance::Default, ORIGIN);
            }
            Resource::Memory if wiring.memory_request.is_none() => {
                wiring.memory_request = Some(GUESSED_MEMORY_REQUEST);
                self.note("autoscaler.memory_request", &GUESSED_MEMORY_REQUEST, Provenance::Guess, ORIGIN);
            }
            _ => {}
        }
    }

    fn warn_of_no_request(&mut self, pod: &PodTemplate, input: &Input, resource: Resource, wiring: &Wiring) {
        let (noun, name, has_stand_in) = match resource {
            Resource::Cpu => ("CPU", "cpu", wiring.cpu_request.is_some()),
            Resource::Memory => ("memory", "memory", wiring.memory_request.is_some()),
        };
        let mut counted = pod.counted(input.container.as_deref());
        let lacking = counted
            .find(|container| container.allowance(resource).request.is_none_or(|request| request == 0.0));
        let container = lacking.map(|container| &container.name).or(input.container.as_ref());
        let here = if has_stand_in {
            format!("This run goes on as if it had one (`autoscaler.{name}_request`)")
        } else {
            "So this metric fails here too".into()
        };
        self.warn(format!(
            "Kubernetes could not scale this on {noun}: the container `{}` of {} has no {noun} request, and \
             utilisation is a percentage of the request. Add `resources.requests.{name}`, unless a LimitRange \
             supplies it. {here}",
            container.map_or("", String::as_str),
            pod.owner
        ));
    }

    pub(super) fn fit_memory(&mut self, scaling: &Scaling, wiring: &Wiring) {
        let of_memory = scaling.inputs.iter().find(|input| wiring.hint_for(input).0 == Signal::Memory);
        let Some(input) = of_memory else { return };
        let request = wiring.request_for(input, scaling.pod.as_ref(), &self.model.usage());
        let target = input.aim.and_then(|aim| aim.value(request)).unwrap_or(GUESSED_MEMORY_REQUEST.0);
        let bytes = target / wiring.hint_for(input).1.times;
        let (base, per_request) = guess_memory(bytes, self.served_at_once(), scaling.inputs.len() == 1);
        const ORIGIN: &str = "made to suit the autoscaler's target";
        if self.model.memory_base.is_none() {
            self.model.memory_base = Some(base);
            self.note("system.memory_base", &base, Provenance::Guess, ORIGIN);
        }
        if self.model.memory_per_request.is_none() {
            self.model.memory_per_request = Some(per_request);
            self.note("system.memory_per_request", &per_request, Provenance::Guess, ORIGIN);
        }
        if !self.is_stated("system.memory_base") || !self.is_stated("system.memory_per_request") {
            self.warn(format!(
                "`{}` is fed by a guess at the pods' memory, which rises and falls with their requests. Many programs \
                 never give memory back; measure `system.memory_base` and `system.memory_per_request`",
                input.name
            ));
        }
    }
}
