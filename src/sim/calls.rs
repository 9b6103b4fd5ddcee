//! Follows a job through the calls that it makes once its own work is done.

use super::agenda::Due;
use super::service::Service;
use super::world::{Answer, DETACHED, ORPHAN, OpenCall, Visit, World};
use crate::base::random::Stream;
use crate::experiment::{Call, Fleet, Link, Retrier, RetryOptions};

const LEAST_AGENDA_LIMIT: usize = 10_000;

pub struct Calls {
    /// By calling service.
    links: Vec<Vec<Link>>,
    /// Likewise. Each has the back-off and the budget of the client.
    retriers: Vec<Vec<Retrier>>,
    chances: Stream,
    /// How many random numbers have been drawn, which keys the next.
    drawn: u64,
    /// With more entries than this, the agenda is cleared of the timeouts of calls that have ended.
    agenda_limit: usize,
}

/// The calls of a system, with all that they touch.
pub struct Calling<'a> {
    pub calls: &'a mut Calls,
    pub services: &'a mut [Service],
    pub world: &'a mut World,
}

impl Calls {
    pub fn new(fleets: &[Fleet], client: RetryOptions, seed: u64) -> Self {
        let links = fleets.iter().map(|fleet| fleet.links.clone()).collect();
        let retrier = |link: &Link| Retrier::new(RetryOptions { retries: link.call.retries, ..client });
        let retriers = fleets.iter().map(|fleet| fleet.links.iter().map(retrier).collect()).collect();
        Self {
            links,
            retriers,
            chances: Stream::new(seed, "calls"),
            drawn: 0,
            agenda_limit: LEAST_AGENDA_LIMIT,
        }
    }

    fn chance(&mut self) -> f64 {
        self.drawn += 1;
        self.chances.at(self.drawn).uniform()
    }

    /// A whole number whose mean is `times`.
    fn draw_count(&mut self, times: f64) -> u32 {
        let whole = times as u32;
        let fraction = times - f64::from(whole);
        whole + u32::from(fraction > 0.0 && self.chance() < fraction)
    }
}

impl Calling<'_> {
    /// A worker is done with a job's own work.
    pub fn finish_work(&mut self, job: u32) {
        let state = self.world.jobs[job as usize];
        let service = &mut self.services[usize::from(state.service)];
        if self.calls.links[usize::from(state.service)].is_empty() {
            let answer = service.finish(state.slot as usize, self.world);
            return self.world.answer(job, answer);
        }
        service.begin_calls(state.slot as usize, self.world);
        let visit = self.world.visits.insert(Visit {
            job: Some(job),
            service: state.service,
            class: state.class,
            next_link: 0,
            repeats: 0,
            open_calls: 0,
            has_failed: false,
        });
        self.go_on(visit);
    }

    /// Makes the next calls of a visit that has none open, or ends it.
    fn go_on(&mut self, visit: usize) {
        let Visit { job, service, has_failed, .. } = self.world.visits[visit];
        let Some(job) = job else {
            self.world.visits.remove(visit);
            return;
        };
        let service = usize::from(service);
        let gives_up =
            has_failed || (self.services[service].drops_abandoned() && self.world.is_abandoned(job));
        if !gives_up && self.make_next_calls(visit) {
            return;
        }
        let gives_up = gives_up || !self.world.has_room();
        self.world.visits.remove(visit);
        let served =
            self.services[service].end_calls(self.world.jobs[job as usize].slot as usize, self.world);
        self.world.answer(job, if gives_up { Answer::Lost } else { served });
    }

    /// One call in turn, or all of a run of parallel links. Returns whether any was left to make.
    fn make_next_calls(&mut self, visit: usize) -> bool {
        loop {
            let state = &mut self.world.visits[visit];
            if state.repeats > 0 {
                state.repeats -= 1;
                let link = state.next_link - 1;
                self.open(visit, link);
                return true;
            }
            let index = state.next_link;
            let has_open_calls = state.open_calls > 0;
            let next = self.calls.links[usize::from(state.service)].get(index as usize);
            let Some(link) = next.filter(|link| link.call.parallel || !has_open_calls) else {
                return has_open_calls;
            };
            state.next_link += 1;
            if !link.is_made_by(state.class.index()) {
                continue;
            }
            let called = link.service;
            let Call { times, parallel, detached, work, .. } = link.call;
            let count = self.calls.draw_count(times);
            let class = state.class;
            if !parallel && !detached {
                state.repeats = count;
                continue;
            }
            for _ in 0..count {
                if !self.world.has_room() {
                    break;
                }
                if detached {
                    self.services[called].receive(DETACHED, work, class, self.world);
                } else {
                    self.open(visit, index);
                }
            }
        }
    }

    fn open(&mut self, visit: usize, link: u32) {
        self.world.visits[visit].open_calls += 1;
        let call = self.world.calls.insert(OpenCall {
            visit: visit as u32,
            link,
            retries: 0,
            job: None,
            due_at: None,
        });
        let now = self.world.now;
        self.retrier_of(call).begin(now);
        self.attempt(call);
    }

    fn retrier_of(&mut self, call: usize) -> &mut Retrier {
        let OpenCall { visit, link, .. } = self.world.calls[call];
        &mut self.calls.retriers[usize::from(self.world.visits[visit as usize].service)][link as usize]
    }

    /// The timeout of a call that has ended stays in the agenda, where a long one would pile up.
    fn forget_idle_timeouts(&mut self) {
        let World { agenda, calls, jobs, .. } = &mut *self.world;
        if agenda.len() > self.calls.agenda_limit {
            agenda.keep(|time, due| match due {
                Due::Call { call } => calls.get(call as usize).is_some_and(|call| call.due_at == Some(time)),
                _ => true,
            });
            self.calls.agenda_limit = LEAST_AGENDA_LIMIT + 2 * agenda.len().max(jobs.len());
        }
    }

    fn link_of(&self, call: usize) -> &Link {
        let OpenCall { visit, link, .. } = self.world.calls[call];
        &self.calls.links[usize::from(self.world.visits[visit as usize].service)][link as usize]
    }

    fn attempt(&mut self, call: usize) {
        let link = self.link_of(call);
        let called = link.service;
        let work = link.call.work;
        let due_at = link.call.timeout.map(|timeout| self.world.now + timeout.nanos());
        let class = self.world.visits[self.world.calls[call].visit as usize].class;
        let job = self.services[called].receive(call as u64, work, class, self.world);
        let state = &mut self.world.calls[call];
        state.job = Some(job);
        state.due_at = due_at;
        if let Some(time) = due_at {
            self.world.agenda.add(time, Due::Call { call: call as u32 });
            self.forget_idle_timeouts();
        }
    }

    /// A call's attempt has ended.
    pub fn take_reply(&mut self, call: usize, is_served: bool) {
        let OpenCall { visit, retries, .. } = self.world.calls[call];
        let visit = visit as usize;
        if !is_served && self.world.visits[visit].job.is_some() && self.retrier_of(call).allows(retries) {
            let chance = self.calls.chance();
            let time = self.world.now + self.retrier_of(call).options.wait(retries + 1, chance);
            let state = &mut self.world.calls[call];
            state.retries += 1;
            state.job = None;
            state.due_at = Some(time);
            return self.world.agenda.add(time, Due::Call { call: call as u32 });
        }
        let now = self.world.now;
        self.retrier_of(call).end(now, retries, is_served);
        self.world.calls.remove(call);
        let state = &mut self.world.visits[visit];
        state.has_failed |= !is_served;
        state.open_calls -= 1;
        if state.open_calls == 0 {
            self.go_on(visit);
        }
    }

    /// The time that was noted for a call has come, unless another call has its place by now.
    pub fn heed_time(&mut self, call: usize) {
        let now = self.world.now;
        let Some(state) = self.world.calls.get(call).filter(|state| state.due_at == Some(now)) else {
            return;
        };
        match state.job {
            Some(job) => {
                self.world.jobs[job as usize].ticket = ORPHAN;
                self.services[usize::from(self.world.jobs[job as usize].service)].calls_timed_out += 1;
                self.take_reply(call, false);
            }
            None => self.attempt(call),
        }
    }
}
