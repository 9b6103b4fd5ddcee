//! What all services of a system share: the time, the event queue, the jobs, and what the owner is yet to be told.

use std::collections::VecDeque;

use slab::Slab;

use super::agenda::Agenda;
use crate::base::units::{Nanos, to_seconds};
use crate::record::Event;

/// One attempt's stay at one service. It waits for a pod, then for a worker, and then for its work to be done.
#[derive(Clone, Copy, Debug)]
pub struct Job {
    /// Whatever its sender knows it by.
    pub ticket: u64,
    /// Its service time on a warm pod, in nanoseconds.
    pub work: f64,
    pub service: u32,
    /// The slot of its pod, once a worker has it.
    pub slot: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// By the pod with this id.
    Served(u64),
    /// The queue was full, or no pod came in time.
    Refused,
    /// Its pod failed.
    Lost,
}

/// What a system tells its owner. It happened at the system's present time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notice {
    Answered { ticket: u64, answer: Answer },
    Reminder,
}

/// The size of a service after something has happened to its pods.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resized {
    pub time: Nanos,
    pub ready: u32,
    /// With the pods that are starting or leaving.
    pub billed: u32,
}

impl Resized {
    pub fn events(self) -> [Event; 2] {
        let time = to_seconds(self.time);
        [Event::Supply { time, units: self.ready }, Event::Billed { time, units: self.billed }]
    }
}

#[derive(Debug, Default)]
pub struct World {
    pub now: Nanos,
    pub agenda: Agenda,
    pub jobs: Slab<Job>,
    pub notices: VecDeque<Notice>,
}

impl World {
    /// Ends a job that was not served.
    pub fn turn_away(&mut self, job: u32, answer: Answer) {
        let ticket = self.jobs.remove(job as usize).ticket;
        self.notices.push_back(Notice::Answered { ticket, answer });
    }
}
