//! How a request ends: by its reply, by its timeout, or with the run.

use super::{Flight, Worker};
use crate::base::units::{MILLISECOND, Nanos, SECOND};
use crate::live::generator::connection::{End, Ticket};
use crate::live::generator::pool::Whereabouts;
use crate::live::generator::request::Fault;
use crate::live::generator::workload::Verdict;
use crate::record::{Finished, Outcome};

/// After the profile's end, requests that still wait on our side have this long to leave.
const GRACE: Nanos = SECOND;
/// How often a request that a server turned away unprocessed is offered again.
const MAX_MOVES: u8 = 16;

impl Worker {
    /// Takes in what the pool has started and ended.
    #[inline]
    pub(super) fn settle(&mut self, now: Nanos) {
        while !(self.pool.started.is_empty() && self.pool.exchange.ended.is_empty()) {
            for start in self.pool.started.drain(..) {
                let Some(flight) = self.state.flights.get_mut(start.ticket.slot as usize) else { continue };
                flight.whereabouts = Whereabouts::On { link: start.link };
                if !std::mem::replace(&mut flight.left, true) {
                    self.bookkeeper.note_send(start.at);
                    // Waiting for a connection to open is the target's time. Waiting at our cap is ours.
                    if start.capped_at >= Some(flight.sent) {
                        flight.sent = start.at.max(flight.sent);
                        flight.held_back = true;
                    }
                }
            }
            let mut ended =
                std::mem::replace(&mut self.pool.exchange.ended, std::mem::take(&mut self.state.ended));
            for (ticket, end) in ended.drain(..) {
                self.take_end(ticket, end, now);
            }
            self.state.ended = ended;
        }
    }

    #[inline]
    fn take_end(&mut self, ticket: Ticket, end: End, now: Nanos) {
        let slot = ticket.slot as usize;
        let Some(flight) = self.state.flights.get_mut(slot).filter(|flight| flight.serial == ticket.serial)
        else {
            return;
        };
        let (fault, status) = match end {
            End::Unprocessed if flight.moves < MAX_MOVES => {
                flight.moves += 1;
                flight.whereabouts = self.pool.submit(ticket, &flight.call.request, now);
                return;
            }
            End::Unprocessed => {
                (Fault::new(Outcome::Closed, "one connection after another turned the request away"), None)
            }
            End::Failed(fault) => (fault, None),
            End::Reply(mut reply) => {
                if self.rules.watches_clock && !reply.headers.is_empty() {
                    self.bookkeeper.note_date(&reply, flight.sent, now);
                }
                if let Some(name) = &self.rules.watched_header {
                    for value in reply.header_values(name) {
                        self.bookkeeper.note_sighting(value, now.saturating_sub(self.rules.start));
                    }
                }
                match self.workload.judge(&flight.call, &mut reply) {
                    Verdict::Success => {
                        return self.finish(slot, Outcome::Succeeded, Some(reply.status), now);
                    }
                    Verdict::Failure(fault) => (fault, Some(reply.status)),
                    Verdict::Follow(request) => {
                        flight.call.request = request;
                        flight.call.redirects += 1;
                        flight.whereabouts = self.pool.submit(ticket, &flight.call.request, now);
                        return;
                    }
                }
            }
        };
        self.bookkeeper.note_fault(&fault, status);
        self.finish(slot, fault.outcome, status, now);
    }

    #[inline]
    fn finish(&mut self, slot: usize, outcome: Outcome, status: Option<u16>, now: Nanos) {
        let Flight { planned, sent, held_back, left, call, .. } = self.state.flights.remove(slot);
        self.workload.end(&call, outcome == Outcome::Succeeded);
        let sent = (!outcome.is_drop()).then_some(sent);
        if sent.is_some() && !left {
            self.bookkeeper.note_send(now);
        }
        let name = self.rules.has_names.then_some(call.owner);
        self.bookkeeper.finish(&Finished { planned, sent, ended: now, outcome, status, name, held_back });
    }

    /// Gives up on the flights that `gives_up` picks. One that only ever waited at our cap was never sent.
    fn give_up(&mut self, outcome: Outcome, now: Nanos, gives_up: impl Fn(&Flight, bool) -> bool) {
        let is_capped = |flight: &Flight| match flight.whereabouts {
            Whereabouts::Waiting { site } => !flight.left && self.pool.capped_at(site) >= Some(flight.sent),
            Whereabouts::On { .. } => false,
        };
        let picked = self.state.flights.iter().filter(|(_, flight)| gives_up(flight, is_capped(flight)));
        let mut picked: Vec<_> =
            picked.map(|(slot, flight)| (flight.sent, slot, is_capped(flight))).collect();
        // Oldest first, so that each is found at the head of its queue.
        picked.sort_unstable();
        for (_, slot, capped) in picked {
            let flight = &self.state.flights[slot];
            self.pool.cancel(Ticket { slot: slot as u32, serial: flight.serial }, flight.whereabouts);
            self.finish(slot, if capped { Outcome::OverCap } else { outcome }, None, now);
        }
    }

    #[cold]
    pub(super) fn expire(&mut self, now: Nanos) {
        let timeout = self.rules.timeout;
        self.give_up(Outcome::TimedOut, now, |flight, _| flight.sent + timeout <= now);
        while let Some(arrival) = self.state.backlog.pop_front_if(|arrival| arrival.time + timeout <= now) {
            self.never_sent(arrival, Outcome::OverCap, now);
        }
        let sent = self.state.flights.iter().map(|(_, flight)| flight.sent);
        let waits = sent.chain(self.state.backlog.front().map(|arrival| arrival.time));
        self.state.next_expiry =
            waits.min().map_or(Nanos::MAX, |oldest| (oldest + timeout).max(now + MILLISECOND));
    }

    /// After the last arrival. Returns whether everything has ended.
    pub(super) fn wind_down(&mut self, now: Nanos) -> bool {
        let since = now - self.rules.end;
        if since >= GRACE.min(self.rules.drain) {
            for arrival in std::mem::take(&mut self.state.backlog) {
                self.never_sent(arrival, Outcome::OverCap, now);
            }
            let is_out_of_time = since >= self.rules.drain;
            if is_out_of_time || self.pool.is_capped() {
                self.give_up(Outcome::Cancelled, now, |_, capped| capped || is_out_of_time);
            }
        }
        self.state.flights.is_empty() && self.state.backlog.is_empty()
    }
}
