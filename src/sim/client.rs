//! The simulated sender of the load: it makes an attempt for each arrival, waits for the answer, and books the outcome.

use super::attempts::{Attempt, Attempts};
use super::system::System;
use super::world::{Answer, Notice};
use crate::base::error::{Error, Result};
use crate::base::units::{Nanos, grouped, readable, to_seconds};
use crate::experiment::{Chooser, Mix, Play};
use crate::load::arrivals::Arrival;
use crate::record::{Ledger, Outcome};

/// With these, a simulation needs at most about 300 MB for its jobs and 500 MB for its attempts.
const MAX_JOBS: usize = 8_000_000;
const MAX_ATTEMPTS: usize = 32_000_000;

pub struct Client {
    pub ledger: Ledger,
    mix: Mix,
    chooser: Chooser,
    /// The end of the warm-up.
    origin: Nanos,
    /// It gives up then, though the service works on.
    timeout: Nanos,
    attempts: Attempts,
    /// Whether the system has a reminder for the oldest attempt's timeout, or for an earlier time.
    awaits_reminder: bool,
}

impl Client {
    pub fn new(play: &Play, timeout: Nanos) -> Self {
        Self {
            ledger: Ledger::new(play.timeline.origin, play.slo_latency),
            mix: play.mix.clone(),
            chooser: play.mix.chooser(play.seed),
            origin: play.timeline.origin,
            timeout,
            attempts: Attempts::default(),
            awaits_reminder: false,
        }
    }

    /// The system must have reached the arrival's time.
    #[inline]
    pub fn send(&mut self, arrival: Arrival, system: &mut System) -> Result<()> {
        if system.jobs() >= MAX_JOBS || self.attempts.kept() >= MAX_ATTEMPTS {
            return Err(self.overflow(arrival.time));
        }
        let profile_time = to_seconds(arrival.time.saturating_sub(self.origin));
        let class = self.chooser.choose(profile_time, &mut self.chooser.random_for(arrival.key));
        self.ledger.plan(arrival.time);
        let ticket = self.attempts.open(Attempt { planned: arrival.time, class });
        system.offer(ticket, class.map_or(1.0, |class| self.mix.work_of(class)));
        if !self.awaits_reminder {
            self.ask_for_reminder(system);
        }
        Ok(())
    }

    #[cold]
    fn overflow(&self, time: Nanos) -> Error {
        let message = format!(
            "after {} s, over {} requests are in the simulated system at once, which is too many to keep in memory",
            readable(to_seconds(time)),
            grouped(MAX_JOBS as u64)
        );
        Error::input(message).help(
            "lower `system.queue`, so that overload is refused, or lower the load. A broker refuses nothing",
        )
    }

    /// Moves the system to `time`, and books what ends on the way.
    #[inline]
    pub fn wait_until(&mut self, time: Nanos, system: &mut System) {
        while let Some(notice) = system.advance(time) {
            match notice {
                Notice::Answered { ticket, answer: Answer::Served(_) } => {
                    self.end(ticket, system.now(), Outcome::Succeeded);
                }
                Notice::Answered { ticket, .. } => self.fail(ticket, system.now(), Outcome::BadStatus),
                Notice::Reminder => self.give_up_overdue(system),
            }
        }
    }

    #[inline(always)]
    fn end(&mut self, ticket: u64, now: Nanos, outcome: Outcome) {
        if let Some(attempt) = self.attempts.close(ticket) {
            self.ledger.finish_simulated(attempt.planned, now, outcome, attempt.class);
        }
    }

    /// Kept out of line, so that the path of a success stays short.
    #[inline(never)]
    fn fail(&mut self, ticket: u64, now: Nanos, outcome: Outcome) {
        self.end(ticket, now, outcome);
    }

    #[cold]
    fn give_up_overdue(&mut self, system: &mut System) {
        while let Some((ticket, attempt)) = self.attempts.oldest() {
            if attempt.planned + self.timeout > system.now() {
                break;
            }
            self.fail(ticket, system.now(), Outcome::TimedOut);
        }
        self.ask_for_reminder(system);
    }

    fn ask_for_reminder(&mut self, system: &mut System) {
        let oldest = self.attempts.oldest();
        self.awaits_reminder = oldest.is_some();
        if let Some((_, attempt)) = oldest {
            system.remind_at(attempt.planned + self.timeout);
        }
    }
}
