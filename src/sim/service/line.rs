//! The jobs that wait in front of all pods: for a first pod, or in a broker or a shared queue for one that has room.

use std::collections::VecDeque;

use crate::base::units::Nanos;
use crate::experiment::ServiceModel;
use crate::sim::gauge::{Gathered, Gauge};

/// The most jobs that are held while no pod is ready, if there is no shared queue.
const USUAL_PLACES: usize = 100_000;

#[derive(Clone, Copy, Debug)]
struct Waiting {
    job: u32,
    /// Nothing in a broker.
    given_up_at: Option<Nanos>,
}

#[derive(Debug)]
pub struct Line {
    /// Whether it also takes the jobs that find every pod full.
    pub is_shared: bool,
    places: usize,
    patience: Option<Nanos>,
    jobs: VecDeque<Waiting>,
    gauge: Gauge,
}

impl Line {
    pub fn new(model: &ServiceModel) -> Self {
        let shared_places = model.shared_queue.filter(|&places| places > 0).map(|places| places as usize);
        Self {
            is_shared: model.has_shared_line(),
            places: if model.is_broker() { usize::MAX } else { shared_places.unwrap_or(USUAL_PLACES) },
            patience: (!model.is_broker()).then(|| model.hold.nanos()),
            jobs: VecDeque::new(),
            gauge: Gauge::default(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    /// Returns whether there was a place for it.
    pub fn join(&mut self, job: u32, now: Nanos) -> bool {
        self.gauge.arrivals += 1;
        if self.jobs.len() >= self.places {
            return false;
        }
        self.jobs.push_back(Waiting { job, given_up_at: self.patience.map(|patience| now + patience) });
        self.recount(now);
        true
    }

    /// A job that reached no pod and was not held has still arrived.
    pub fn count_refusal(&mut self) {
        self.gauge.arrivals += 1;
    }

    /// A broker's message whose consumer has failed is the next to be delivered.
    pub fn put_back(&mut self, job: u32, now: Nanos) {
        self.jobs.push_front(Waiting { job, given_up_at: None });
        self.recount(now);
    }

    pub fn take(&mut self, now: Nanos) -> Option<u32> {
        let first = self.jobs.pop_front()?;
        self.recount(now);
        Some(first.job)
    }

    pub fn take_overdue(&mut self, now: Nanos) -> Option<u32> {
        self.next_deadline().filter(|&deadline| deadline <= now)?;
        self.take(now)
    }

    pub fn next_deadline(&self) -> Option<Nanos> {
        self.jobs.front()?.given_up_at
    }

    fn recount(&mut self, now: Nanos) {
        self.gauge.set(now, self.jobs.len() as u32, 0);
    }

    /// What the line adds to the signals of the pods.
    pub fn sample(&mut self, now: Nanos) -> Gathered {
        self.gauge.sample(now, 0)
    }
}
