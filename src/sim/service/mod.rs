//! Pods behind a balancer. This file follows a job through them, and `lives` follows the pods themselves.

mod balancer;
mod lives;

use std::collections::VecDeque;

use super::agenda::Due;
use super::gauge::{Gathered, Gauge};
use super::pod::{Pod, Stage};
use super::work::Work;
use super::world::{Answer, Job, Resized, World};
use crate::base::random::Stream;
use crate::base::units::{Nanos, to_seconds};
use crate::experiment::{Fleet, ServiceModel};
use crate::scaling::policy::{Sample, UnitSample};
use balancer::Balancer;

/// The most jobs that are held while no pod is ready.
const MAX_HELD: usize = 100_000;
/// A few milliseconds of a new pod say nothing of its load.
const SHORTEST_READING_S: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Census {
    pub ready: u32,
    pub starting: u32,
    /// Draining or stopping.
    pub leaving: u32,
}

/// A job that waits for any pod to become ready.
#[derive(Clone, Copy, Debug)]
struct Held {
    job: u32,
    given_up_at: Nanos,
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
    held: VecDeque<Held>,
    held_gauge: Gauge,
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
            held: VecDeque::new(),
            held_gauge: Gauge::default(),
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
    #[inline]
    pub fn receive(&mut self, ticket: u64, factor: f64, world: &mut World) {
        let mut random = self.job_chances.at(self.jobs_received);
        self.jobs_received += 1;
        let work = self.work.draw(&mut random) * factor;
        let job = world.jobs.insert(Job { ticket, work, service: self.index, slot: 0 }) as u32;
        if self.ready == 0 {
            return self.hold(job, world);
        }
        let slot = self.balancer.choose(self.ready, random.bits());
        self.pods[slot].gauge.arrivals += 1;
        if self.balancer.has_room(slot, self.pod_limit) {
            self.admit(slot, job, world);
        } else {
            world.turn_away(job, Answer::Refused);
        }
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
    #[inline]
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
        if !self.held.is_empty() {
            self.release_held(world);
        }
        answer
    }

    #[cold]
    fn hold(&mut self, job: u32, world: &mut World) {
        self.held_gauge.arrivals += 1;
        if self.held.len() == MAX_HELD {
            return world.turn_away(job, Answer::Refused);
        }
        let given_up_at = world.now + self.model.hold.nanos();
        self.held.push_back(Held { job, given_up_at });
        self.held_gauge.set(world.now, self.held.len() as u32, 0);
        if self.next_change.is_none_or(|time| given_up_at < time) {
            self.schedule_changes(Some(given_up_at), world);
        }
    }

    /// Passes held jobs on for as long as any pod has room.
    #[cold]
    fn release_held(&mut self, world: &mut World) {
        while let Some(&Held { job, .. }) = self.held.front() {
            let with_room =
                self.balancer.least_loaded().filter(|&slot| self.balancer.has_room(slot, self.pod_limit));
            let Some(slot) = with_room else { break };
            self.held.pop_front();
            self.admit(slot, job, world);
        }
        self.held_gauge.set(world.now, self.held.len() as u32, 0);
    }

    /// Fills in the signals since the last sample.
    pub fn sample(&mut self, now: Nanos, sample: &mut Sample) {
        let Gathered { seconds: length, sums: mut total } = self.held_gauge.sample(now, 0);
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
                    started_at: pod.ordered_at,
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
