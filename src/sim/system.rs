//! Services on one event queue. The owner offers requests, moves time forward, and is told what came of them.

use super::agenda::Due;
use super::service::{Census, Service};
use super::world::{Notice, Resized, World};
use crate::base::units::Nanos;
use crate::experiment::Fleet;
use crate::scaling::policy::Sample;

/// The index of the service that gets the load.
pub const ENTRANCE: usize = 0;

pub struct System {
    world: World,
    services: Vec<Service>,
}

impl System {
    /// `origin` is the end of the warm-up, from which the times of planned failures count.
    pub fn new(fleets: &[Fleet], seed: u64, origin: Nanos) -> Self {
        let mut world = World::default();
        let services =
            (0..).zip(fleets).map(|(index, fleet)| Service::new(index, fleet, seed, origin, &mut world));
        Self { services: services.collect(), world }
    }

    #[inline]
    pub fn now(&self) -> Nanos {
        self.world.now
    }

    /// When [`Self::advance`] next has something to do.
    pub fn next_time(&self) -> Option<Nanos> {
        if self.world.notices.is_empty() { self.world.agenda.next_time() } else { Some(self.world.now) }
    }

    /// The jobs that are served or waiting, also those whose sender has given up.
    #[inline]
    pub fn jobs(&self) -> usize {
        self.world.jobs.len()
    }

    /// Moves toward `until`, and stops at anything that the owner must know. Nothing means that it has got there.
    #[inline(always)]
    pub fn advance(&mut self, until: Nanos) -> Option<Notice> {
        loop {
            if let Some(notice) = self.world.notices.pop_front() {
                return Some(notice);
            }
            let Some((time, due)) = self.world.agenda.take_due(until) else {
                self.world.now = self.world.now.max(until);
                return None;
            };
            self.world.now = self.world.now.max(time);
            match due {
                Due::Finish { job } => {
                    let job = self.world.jobs.remove(job as usize);
                    let answer =
                        self.services[job.service as usize].finish(job.slot as usize, &mut self.world);
                    return Some(Notice::Answered { ticket: job.ticket, answer });
                }
                Due::Changes { service } => self.services[service as usize].make_changes(&mut self.world),
                Due::Reminder => return Some(Notice::Reminder),
            }
        }
    }

    /// A request arrives now. `work` is the factor on its service time.
    #[inline(always)]
    pub fn offer(&mut self, ticket: u64, work: f64) {
        self.services[ENTRANCE].receive(ticket, work, &mut self.world);
    }

    pub fn remind_at(&mut self, time: Nanos) {
        self.world.agenda.add(time, Due::Reminder);
    }

    /// The pods that are asked for.
    #[inline]
    pub fn desired(&self, service: usize) -> u32 {
        self.services[service].desired()
    }

    pub fn resize(&mut self, service: usize, size: u32) {
        self.services[service].resize(size, &mut self.world);
    }

    pub fn census(&self, service: usize) -> Census {
        self.services[service].census()
    }

    /// Fills in a service's signals since its last sample.
    pub fn sample(&mut self, service: usize, sample: &mut Sample) {
        self.services[service].sample(self.world.now, sample);
    }

    /// A service's changes of size since the last call.
    pub fn take_resizes(&mut self, service: usize) -> Vec<Resized> {
        std::mem::take(&mut self.services[service].resizes)
    }
}
