//! Pods behind a balancer. This file follows a job through them, and `lives` follows the pods themselves.

mod balancer;
mod line;
mod lives;

use super::agenda::Due;
use super::gauge::Gathered;
use super::pod::{Pod, Stage};
use super::work::Work;
use super::world::{Answer, Job, Resized, World};
use crate::base::random::Stream;
use crate::base::units::{Nanos, to_seconds};
use crate::experiment::{Fleet, ServiceModel};
use crate::scaling::policy::{Sample, UnitSample};
use balancer::Balancer;
use line::Line;

/// A few milliseconds of a new pod say nothing of its load.
const SHORTEST_READING_S: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Census {
    pub ready: u32,
    pub starting: u32,
    /// Draining or stopping.
    pub leaving: u32,
}

pub struct Service {
    /// Its place among the system's services.
    index: u32,
    model: ServiceModel,
    speeds: Vec<f64>,
    /// The factor on service times at the present size.
    slowness: f64,
    pod_limit: u32,
    work: Work,
    job_chances: Stream,
    pod_chances: Stream,
    /// By slot. The slot of a pod that is gone is used again.
    pods: Vec<Pod>,
    balancer: Balancer,
    line: Line,
    /// The planned failures, latest first.
    failures: Vec<Nanos>,
    /// The time of this service's one entry for changes in the agenda.
    next_change: Option<Nanos>,
    desired: u32,
    ready: u32,
    /// How many pods and jobs there have been. These key their random numbers.
    pods_ordered: u64,
    jobs_received: u64,
    /// Changes of size that the owner has not yet taken.
    pub resizes: Vec<Resized>,
}

impl Service {
    pub fn new(index: u32, fleet: &Fleet, seed: u64, origin: Nanos, world: &mut World) -> Self {
        let model = &fleet.model;
        let mut failures: Vec<Nanos> = model.fail_at.iter().map(|time| origin + time.nanos()).collect();
        failures.sort_unstable_by(|a, b| b.cmp(a));
        // The entrance has the streams themselves, so that adding a service behind it leaves its numbers as they are.
        let stream = |purpose| match index {
            0 => Stream::new(seed, purpose),
            _ => Stream::new(seed, &format!("{purpose} of service {index}")),
        };
        let mut service = Self {
            index,
            model: model.clone(),
            speeds: fleet.speeds.clone(),
            slowness: 1.0,
            pod_limit: model.unit_limit(),
            work: Work::of(model),
            job_chances: stream("service times"),
            pod_chances: stream("unit lives"),
            pods: Vec::new(),
            balancer: Balancer::new(model.routing),
            line: Line::new(model),
            failures,
            next_change: None,
            desired: 0,
            ready: 0,
            pods_ordered: 0,
            jobs_received: 0,
            resizes: Vec::new(),
        };
        service.start_with(fleet.initial_units, world);
        service
    }

    #[inline]
    pub fn desired(&self) -> u32 {
        self.desired
    }

    pub fn census(&self) -> Census {
        let leaving = self.pods.iter().filter(|pod| pod.is_leaving()).count() as u32;
        Census { ready: self.ready, starting: self.desired - self.ready, leaving }
    }

    /// A request arrives now. `factor` is on its service time.
    #[inline(always)]
    pub fn receive(&mut self, ticket: u64, factor: f64, world: &mut World) {
        let mut random = self.job_chances.at(self.jobs_received);
        self.jobs_received += 1;
        let work = self.work.draw(&mut random) * factor;
        let job = world.jobs.insert(Job { ticket, work, service: self.index, slot: 0 }) as u32;
        if self.ready == 0 {
            return self.hold(job, world);
        }
        let slot = self.balancer.choose(self.ready, random.bits());
        if self.balancer.has_room(slot, self.pod_limit) {
            self.pods[slot].gauge.arrivals += 1;
            self.admit(slot, job, world);
        } else {
            self.overflow(slot, job, world);
        }
    }

    /// The pod that was chosen for the job is full.
    #[inline(never)]
    fn overflow(&mut self, slot: usize, job: u32, world: &mut World) {
        if !self.line.is_shared {
            self.pods[slot].gauge.arrivals += 1;
            return world.turn_away(job, Answer::Refused);
        }
        // Jobs are in the line only while all pods are full.
        let other = if self.line.is_empty() { self.slot_with_room() } else { None };
        match other {
            Some(other) => {
                self.pods[other].gauge.arrivals += 1;
                self.admit(other, job, world);
            }
            None => self.hold(job, world),
        }
    }

    fn slot_with_room(&self) -> Option<usize> {
        self.balancer.least_loaded().filter(|&slot| self.balancer.has_room(slot, self.pod_limit))
    }

    #[inline]
    fn admit(&mut self, slot: usize, job: u32, world: &mut World) {
        let pod = &mut self.pods[slot];
        let present = pod.gauge.present + 1;
        pod.gauge.set(world.now, present, self.model.workers);
        self.balancer.set_load(slot, present);
        if present > self.model.workers {
            pod.queue.push_back(job);
        } else {
            self.start_work(slot, job, world);
        }
    }

    #[inline]
    fn start_work(&self, slot: usize, job: u32, world: &mut World) {
        let state = &mut world.jobs[job as usize];
        state.slot = slot as u32;
        let mut work = state.work * self.slowness;
        // A cold pod's factor falls in a straight line to 1.
        let cold_for = self.pods[slot].warm_at.saturating_sub(world.now);
        if cold_for > 0 {
            work *= 1.0 + (self.model.cold_factor - 1.0) * to_seconds(cold_for) / self.model.cold_time.0;
        }
        // By way of `i64`, which processors convert to directly.
        world.agenda.add(world.now.saturating_add(work as i64 as Nanos), Due::Finish { job });
    }

    /// A worker of this slot's pod is done with its job, and takes the next.
    #[inline(always)]
    pub fn finish(&mut self, slot: usize, world: &mut World) -> Answer {
        let pod = &mut self.pods[slot];
        let answer = Answer::Served(pod.id);
        pod.gauge.served += 1;
        let present = pod.gauge.present - 1;
        pod.gauge.set(world.now, present, self.model.workers);
        let is_draining = matches!(pod.stage, Stage::Draining);
        if let Some(next) = pod.queue.pop_front() {
            self.start_work(slot, next, world);
        }
        if !is_draining {
            self.balancer.set_load(slot, present);
        } else if present == 0 {
            self.stop(slot, world.now);
            self.take_stock(world);
        }
        if !self.line.is_empty() && self.balancer.has_room(slot, self.pod_limit) {
            self.pass_on(slot, world);
        }
        answer
    }

    #[cold]
    fn hold(&mut self, job: u32, world: &mut World) {
        if !self.line.join(job, world.now) {
            return world.turn_away(job, Answer::Refused);
        }
        if let Some(deadline) = self.line.next_deadline()
            && self.next_change.is_none_or(|time| deadline < time)
        {
            self.schedule_changes(Some(deadline), world);
        }
    }

    /// Gives the first job of the line to a pod that has room.
    #[inline(never)]
    fn pass_on(&mut self, slot: usize, world: &mut World) {
        let Some(job) = self.line.take(world.now) else { return };
        if self.line.is_shared {
            // Under load every job comes this way, and a pod's own rate must show it.
            self.pods[slot].gauge.arrivals += 1;
            self.line.counted_again += 1;
        }
        self.admit(slot, job, world);
    }

    /// Passes held jobs on for as long as any pod has room.
    fn release_held(&mut self, world: &mut World) {
        while !self.line.is_empty() {
            let Some(slot) = self.slot_with_room() else { break };
            self.pass_on(slot, world);
        }
    }

    /// Fills in the signals since the last sample.
    pub fn sample(&mut self, now: Nanos, sample: &mut Sample) {
        let Gathered { seconds: length, sums: mut total } = self.line.sample(now);
        sample.units.clear();
        for pod in self.pods.iter_mut().filter(|pod| pod.stage != Stage::Gone) {
            let Gathered { seconds, sums } = pod.gauge.sample(now, self.model.workers);
            total.add(&sums);
            if pod.is_wanted() {
                let signals =
                    (pod.is_ready() && seconds >= SHORTEST_READING_S).then(|| sums.divided_by(seconds));
                sample.units.push(UnitSample {
                    id: pod.id,
                    ordered_at: pod.ordered_at,
                    started_at: pod.started_at,
                    ready_at: pod.ready_at,
                    signals,
                });
            }
        }
        sample.units.sort_unstable_by_key(|unit| unit.id);
        sample.desired = self.desired;
        sample.total = total.divided_by(length.max(to_seconds(1)));
    }
}
