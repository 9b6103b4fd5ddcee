//! One sending thread: a single loop that admits arrivals when they are due, takes in replies, and sleeps.
//! It shares nothing with the other threads but a budget of retries.

mod endings;
mod labels;
mod read_lag;
mod retries;
mod sending;

use std::collections::VecDeque;
use std::io;
use std::ops::RangeInclusive;
use std::time::Duration;

use mio::Events;
use slab::Slab;

pub use retries::{Budget, Retries};

use sending::{CatchingUp, Made};

use super::bookkeeper::Bookkeeper;
use super::connection::{End, Readiness, Ticket};
use super::pool::{Pool, Whereabouts};
use super::request::Origin;
use super::timer::{Clock, TIMER, Timer};
use super::workload::{Call, Workload};
use crate::base::stop::Stop;
use crate::base::units::{MILLISECOND, Nanos, SECOND};
use crate::load::arrivals::{Arrival, TimelineArrivals};
use crate::record::{Ending, Outcome};
use read_lag::ReadLag;

const CHORES_EVERY: Nanos = 100 * MILLISECOND;
/// The shortest pause that a sleep can keep, and the longest that is of use, for replies to gather in.
const GATHERING: RangeInclusive<Nanos> = 100_000..=500_000;
/// An arrival that is this late gains nothing by going ahead of the replies.
const BEHIND: Nanos = 20_000;
/// Requests a second that no thread exceeds.
const HIGHEST_RATE: u64 = 200_000;
/// Housekeeping is not worth a wake-up of its own when a send follows within this time.
const CHORES_CAN_WAIT: Nanos = 2 * MILLISECOND;
/// The most events of the poller that are taken at once.
const EVENTS_A_TURN: usize = 512;
const DRAIN_AFTER_INTERRUPT: Nanos = 3 * SECOND;

/// Times are on the thread's clock.
pub struct Rules {
    /// Where the timeline's 0 and its measured part lie, and where it ends.
    pub start: Nanos,
    pub origin: Nanos,
    pub end: Nanos,
    pub timeout: Nanos,
    pub drain: Nanos,
    pub catch_up: Nanos,
    pub max_in_flight: usize,
    pub max_queue: usize,
    pub has_names: bool,
    /// The requests differ, though they have no names.
    pub needs_labels: bool,
    /// A request whose connection closed before any reply is sent again, if that is safe.
    pub resends: bool,
    pub times_pieces: bool,
    pub watches_clock: bool,
    /// A reply header whose values are reported.
    pub watched_header: Option<String>,
    /// Connections to open before the start, a millisecond apart so that a short accept queue is not overrun.
    pub spares: Vec<Origin>,
    pub stops: [Stop; 2],
}

struct Flight {
    serial: u32,
    planned: Nanos,
    /// Its arrival's, which fixes the random choices.
    key: u64,
    /// The index of its name, where a run has several.
    name: Option<u32>,
    /// When it was written, or began to wait for a connection that was opening. Later waits of our own move it on.
    sent: Nanos,
    held_back: bool,
    /// When the reply to its latest send began.
    first_byte: Option<Nanos>,
    grpc_status: Option<u8>,
    /// When the present attempt times out.
    expires: Nanos,
    /// Those that have been allowed, whether or not the last has left.
    retries: u32,
    /// The present attempt has been counted.
    left: bool,
    moves: u8,
    /// Its connection had lain open, so the server may have closed it just as the request was on its way.
    is_on_used_connection: bool,
    /// It has been sent again for that reason, which happens once.
    has_had_second_try: bool,
    whereabouts: Whereabouts,
    call: Call,
}

impl Flight {
    /// Counts the present attempt, once: when it gets on a connection, or ends without one.
    #[inline]
    fn leave(&mut self, bookkeeper: &mut Bookkeeper, now: Nanos) {
        if std::mem::replace(&mut self.left, true) {
            return;
        }
        if self.retries == 0 {
            bookkeeper.note_send(now)
        } else {
            bookkeeper.ledger.note_retry(self.planned, self.name)
        }
    }
}

pub struct Worker {
    pub rules: Rules,
    pub clock: Clock,
    pub timer: Timer,
    pub pool: Pool,
    pub workload: Box<dyn Workload>,
    pub bookkeeper: Bookkeeper,
    pub arrivals: TimelineArrivals,
    pub retries: Option<Retries>,
    pub state: State,
}

#[derive(Default)]
pub struct State {
    next: Option<Arrival>,
    /// Due, but over the cap on requests in flight.
    backlog: VecDeque<Arrival>,
    flights: Slab<Flight>,
    /// Empty between two turns, and kept so that it is not allocated again.
    made: Vec<Made>,
    catching_up: CatchingUp,
    serial: u32,
    next_expiry: Nanos,
    next_retry: Nanos,
    next_chores: Nanos,
    read_lag: ReadLag,
    /// Swapped with the pool's list, so that neither is allocated again.
    ended: Vec<(Ticket, End)>,
}

impl Worker {
    pub fn run(mut self) -> io::Result<Ending> {
        let mut events = Events::with_capacity(EVENTS_A_TURN);
        self.pool.exchange.keep_headers = self.rules.watched_header.is_some();
        self.plan_next();
        loop {
            let now = self.clock.now();
            let now = self.admit(now, self.may_connect(now));
            if now >= self.state.next_expiry {
                self.expire(now);
            }
            if now >= self.state.next_retry {
                self.send_due_retries(now);
            }
            if self.pool.has_due() {
                self.pool.drive_due(now);
                self.settle(self.clock.now());
            }
            let is_over = self.state.next.is_none() && now >= self.rules.end;
            if (now >= self.state.next_chores && !self.do_chores(now)) || (is_over && self.wind_down(now)) {
                break;
            }
            if !(self.state.backlog.is_empty() || self.has_room()) {
                self.let_replies_gather();
            }
            let (deadline, exact) = self.deadline(now);
            if self.rules.times_pieces {
                self.state.read_lag.before_poll(self.clock.now());
            }
            self.timer.wait(&mut events, self.clock, deadline, exact)?;
            if self.rules.times_pieces {
                self.state.read_lag.after_poll(self.clock.now(), events.iter().count() == EVENTS_A_TURN);
            }
            for event in events.iter().filter(|event| event.token() != TIMER) {
                // A due request goes first: its timing is what must be exact, and a reply's end only moves by a write.
                let now = self.clock.now();
                let now = if self.is_behind(now) { now } else { self.admit(now, false) };
                self.pool.drive(event.token().0, Readiness::of(event), now);
                self.settle(self.clock.now());
            }
        }
        if let Some(fault) = self.arrivals.measured.take_fault() {
            self.bookkeeper.ending.problems.push(format!("the profile broke off: {}", fault.message()));
        }
        self.bookkeeper.ending.warnings.extend(self.pool.warnings);
        Ok(self.bookkeeper.close(self.rules.end))
    }

    /// Reading each reply as it comes makes both sides pay for a packet each, which lowers what a saturated target
    /// serves. So while requests wait at the cap, replies gather for at most 1 % of their mean time: by Little's
    /// law, that time is no less than the requests in flight over the highest rate.
    #[cold]
    fn let_replies_gather(&self) {
        let pause = self.state.flights.len() as Nanos * (SECOND / HIGHEST_RATE) / 100;
        if pause >= *GATHERING.start() {
            std::thread::sleep(Duration::from_nanos(pause.min(*GATHERING.end())));
        }
    }

    fn deadline(&self, now: Nanos) -> (Nanos, bool) {
        if self.pool.has_due() || (!self.state.backlog.is_empty() && self.has_room()) {
            return (now, false);
        }
        let end = if now < self.rules.end { self.rules.end } else { Nanos::MAX };
        let other = self.state.next_chores.min(self.state.next_expiry).min(self.state.next_retry).min(end);
        match self.state.next {
            Some(arrival) if arrival.time < other.saturating_add(CHORES_CAN_WAIT) => (arrival.time, true),
            _ => (other, false),
        }
    }

    #[inline]
    fn plan_next(&mut self) {
        self.state.next =
            self.arrivals.next().map(|arrival| Arrival { time: self.rules.start + arrival.time, ..arrival });
    }

    /// Then replies are read in one go and requests sent in one go, which wakes the target far less often.
    #[inline]
    fn is_behind(&self, now: Nanos) -> bool {
        self.state.next.is_some_and(|next| next.time + BEHIND < now) || !self.state.backlog.is_empty()
    }

    #[inline]
    fn has_room(&self) -> bool {
        self.state.flights.len() < self.rules.max_in_flight
    }

    /// Returns false if the thread must end at once.
    fn do_chores(&mut self, now: Nanos) -> bool {
        let stops = self.rules.stops.iter().map(Stop::requests).max().unwrap_or(0);
        if stops > 0 && !self.bookkeeper.ending.interrupted {
            self.bookkeeper.ending.interrupted = true;
            self.bookkeeper.ending.partial = now < self.rules.end;
            if self.bookkeeper.ending.partial {
                // An arrival may have been planned for this very moment.
                self.bookkeeper.ledger.stop_at(now + 1);
            }
            self.rules.drain =
                self.rules.drain.min(now.saturating_sub(self.rules.end) + DRAIN_AFTER_INTERRUPT);
            self.state.next = None;
            self.rules.end = self.rules.end.min(now);
            for arrival in std::mem::take(&mut self.state.backlog) {
                self.never_sent(arrival, Outcome::Cancelled, now);
            }
        }
        if stops > 1 {
            self.rules.drain = 0;
        }
        let spare = self.rules.spares.pop().filter(|_| now < self.rules.start);
        if let Some(origin) = &spare {
            self.pool.open_spare(origin, now);
        }
        self.pool.tend(now);
        self.settle(now);
        for _ in 0..std::mem::take(&mut self.pool.established) {
            self.bookkeeper.ledger.note_connection(now);
        }
        self.pool.exchange.sample_headers = self.rules.watches_clock;
        self.state.next_chores =
            now + if spare.is_some() || self.pool.awaiting_name { MILLISECOND } else { CHORES_EVERY };
        self.bookkeeper.pulse.in_flight = self.state.flights.len() as u64;
        self.bookkeeper.pulse.waiting = self.state.backlog.len() as u64;
        self.bookkeeper.pass_on(self.state.next.map_or(now, |arrival| arrival.time.min(now)))
    }
}
