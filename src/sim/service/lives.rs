//! How a service's pods come and go: ordered, ready, failed, drained and stopped.

use std::collections::VecDeque;

use rand_distr::{Distribution, Exp1};

use super::Service;
use crate::base::random::Generator;
use crate::base::units::{DAY, Nanos, to_nanos, to_seconds};
use crate::sim::agenda::Due;
use crate::sim::gauge::Gauge;
use crate::sim::pod::{Pod, Stage};
use crate::sim::world::{Answer, Resized, World};

/// The pods that a run starts with are long past any rule about new ones.
const AGE_AT_START_S: f64 = DAY;

impl Service {
    pub(super) fn start_with(&mut self, size: u32, world: &mut World) {
        for slot in 0..size as usize {
            self.order(world.now);
            self.make_ready(slot, world.now);
            let pod = &mut self.pods[slot];
            pod.ordered_at = -AGE_AT_START_S;
            pod.started_at = -AGE_AT_START_S;
            pod.ready_at = Some(-AGE_AT_START_S);
            pod.warm_at = 0;
        }
        self.desired = size;
        self.take_stock(world);
    }

    /// Removes starting pods first, and then the newest.
    pub fn resize(&mut self, size: u32, world: &mut World) {
        for _ in self.desired..size {
            self.order(world.now);
        }
        let mut wanted: Vec<usize> =
            (0..self.pods.len()).filter(|&slot| self.pods[slot].is_wanted()).collect();
        wanted.sort_by_key(|&slot| (!self.pods[slot].is_ready(), self.pods[slot].id));
        for &slot in &wanted[size as usize..] {
            self.balancer.close(slot);
            self.pods[slot].stage = Stage::Draining;
            if self.pods[slot].gauge.present == 0 {
                self.stop(slot, world.now);
            }
        }
        self.desired = size;
        self.take_stock(world);
    }

    /// Carries out all that is due now at once, so that pods which become ready together share the held jobs.
    #[cold]
    pub fn make_changes(&mut self, world: &mut World) {
        let now = world.now;
        self.next_change = None;
        for slot in 0..self.pods.len() {
            if self.pods[slot].next_change().is_none_or(|time| time > now) {
                continue;
            }
            match self.pods[slot].stage {
                Stage::Starting { .. } => self.make_ready(slot, now),
                Stage::Ready { .. } => self.fail(slot, world),
                _ => self.pods[slot].stage = Stage::Gone,
            }
        }
        while self.failures.pop_if(|time| *time <= now).is_some() {
            let ready = (0..self.pods.len()).filter(|&slot| self.pods[slot].is_ready());
            if let Some(oldest) = ready.min_by_key(|&slot| self.pods[slot].id) {
                self.fail(oldest, world);
            }
        }
        while let Some(job) = self.line.take_overdue(now) {
            world.turn_away(job, Answer::Refused);
        }
        self.release_held(world);
        self.take_stock(world);
    }

    /// Each pod has two generators: one for its start-up, and one for its time to failure.
    fn chances_of(&self, pod: u64) -> (Generator, Generator) {
        (self.pod_chances.at(2 * pod), self.pod_chances.at(2 * pod + 1))
    }

    fn order(&mut self, now: Nanos) {
        let id = self.pods_ordered;
        self.pods_ordered += 1;
        let (mut startup_chance, _) = self.chances_of(id);
        let spread = self.model.startup_spread.0 * (2.0 * startup_chance.uniform() - 1.0);
        let ready_at = now + to_nanos(self.model.startup.0 + spread);
        let pod = Pod {
            id,
            stage: Stage::Starting { ready_at },
            ordered_at: to_seconds(now),
            started_at: to_seconds(ready_at.min(now + self.model.pending.nanos())),
            ready_at: None,
            warm_at: 0,
            queue: VecDeque::new(),
            gauge: Gauge::starting_at(now),
        };
        match self.pods.iter_mut().find(|pod| pod.stage == Stage::Gone) {
            Some(free) => *free = pod,
            None => {
                self.pods.push(pod);
                self.balancer.add_slot();
            }
        }
    }

    fn make_ready(&mut self, slot: usize, now: Nanos) {
        let (_, mut failure_chance) = self.chances_of(self.pods[slot].id);
        let fails_at = self.model.mean_time_to_failure.map(|mean| {
            let in_means: f64 = Exp1.sample(&mut failure_chance);
            now.saturating_add(to_nanos(mean.0 * in_means).max(1))
        });
        let pod = &mut self.pods[slot];
        pod.stage = Stage::Ready { fails_at };
        pod.ready_at = Some(to_seconds(now));
        pod.warm_at = if self.model.cold_factor > 1.0 { now + self.model.cold_time.nanos() } else { 0 };
        pod.gauge = Gauge::starting_at(now);
        self.balancer.set_load(slot, 0);
    }

    /// Its jobs are lost, unless a broker delivers them again. Another pod is ordered in its place.
    fn fail(&mut self, slot: usize, world: &mut World) {
        let mut lost = Vec::new();
        world.agenda.cancel(|due| {
            let Due::Finish { job } = due else { return false };
            let state = &world.jobs[job as usize];
            let is_here = state.service == self.index && state.slot as usize == slot;
            if is_here {
                lost.push(job);
            }
            is_here
        });
        lost.extend(self.pods[slot].queue.drain(..));
        for job in lost {
            if self.model.is_broker() {
                self.line.put_back(job, world.now);
            } else {
                world.turn_away(job, Answer::Lost);
            }
        }
        self.pods[slot].stage = Stage::Gone;
        self.balancer.close(slot);
        self.order(world.now);
    }

    pub(super) fn stop(&mut self, slot: usize, now: Nanos) {
        self.pods[slot].stage = Stage::Stopping { gone_at: now + self.model.shutdown.nanos() };
    }

    /// After any change to the pods: counts them, tells the owner, and plans the next change.
    pub(super) fn take_stock(&mut self, world: &mut World) {
        let of_pods = self.pods.iter().filter_map(Pod::next_change);
        let of_held = self.line.next_deadline();
        let earliest = of_pods.chain(self.failures.last().copied()).chain(of_held).min();
        self.schedule_changes(earliest, world);

        self.ready = self.pods.iter().filter(|pod| pod.is_ready()).count() as u32;
        let speed = self.speeds.get((self.ready as usize).saturating_sub(1)).or(self.speeds.last());
        self.slowness = 1.0 / speed.unwrap_or(&1.0);
        let billed = self.desired + self.census().leaving;
        self.resizes.push(Resized { time: world.now, ready: self.ready, billed });
    }

    /// Moves this service's entry in the agenda.
    pub(super) fn schedule_changes(&mut self, time: Option<Nanos>, world: &mut World) {
        if time == self.next_change {
            return;
        }
        let entry = Due::Changes { service: self.index };
        if self.next_change.is_some() {
            world.agenda.cancel(|due| due == entry);
        }
        if let Some(time) = time {
            world.agenda.add(time, entry);
        }
        self.next_change = time;
    }
}
