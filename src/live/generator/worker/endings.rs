//! How a request ends: by its reply, by its timeout, or with the run.

use std::rc::Rc;

use super::{Flight, Worker, labels};
use crate::base::units::{MILLISECOND, Nanos, SECOND};
use crate::live::generator::connection::{End, Ticket};
use crate::live::generator::pool::{Delay, Pool, Whereabouts};
use crate::live::generator::reply::Fault;
use crate::live::generator::request::Request;
use crate::live::generator::workload::{Age, Call, Verdict};
use crate::record::{Finished, Outcome};

/// After the profile's end, requests that still wait on our side have this long to leave.
const GRACE: Nanos = SECOND;
/// Looking for expired requests visits every one in flight, so the pause between two looks grows by this for each.
/// Otherwise many streams that end by their time would leave none for sending. Of 50,000, one then ends 10 ms late at most.
const PAUSE_A_FLIGHT: Nanos = 200;
/// How often a request that a server turned away unprocessed is offered again.
const MAX_MOVES: u8 = 16;
const BROKEN_PROMISE: &str = "some requests waited for a connection that then accepted fewer requests than earlier connections. That wait \
 counts as the generator's lateness. If the server's limits vary, set --max-streams or --connection-requests to \
 the lowest limit";
const HELD_RETRY: &str = "some retries waited inside loadtide for a connection, which adds to their requests' latency and does not show as \
 lateness. Raise --max-connections";
const LOST_RETRY: &str = "some retries could not be sent, because this machine ran out of file descriptors or local \
    ports. Raise `ulimit -n`, widen net.ipv4.ip_local_port_range, or lower --max-in-flight";

type Submit = fn(&mut Pool, Ticket, &Rc<Request>, Nanos) -> Whereabouts;

impl Worker {
    /// Takes in what the pool has started and ended.
    #[inline]
    pub(super) fn settle(&mut self, now: Nanos) {
        while !(self.pool.started.is_empty()
            && self.pool.exchange.ended.is_empty()
            && self.pool.delays.is_empty())
        {
            if !self.pool.delays.is_empty() {
                self.take_delays();
            }
            for start in self.pool.started.drain(..) {
                let Some(flight) = self.state.flights.get_mut(start.ticket.slot as usize) else { continue };
                flight.whereabouts = Whereabouts::On { link: start.link };
                flight.is_on_used_connection = !start.is_new;
                flight.leave(&mut self.bookkeeper, start.at);
            }
            let mut ended =
                std::mem::replace(&mut self.pool.exchange.ended, std::mem::take(&mut self.state.ended));
            for (ticket, end) in ended.drain(..) {
                self.take_end(ticket, end, now);
            }
            self.state.ended = ended;
        }
    }

    /// Books the waits for our own pool as lateness, and not against the timeout.
    #[cold]
    fn take_delays(&mut self) {
        let mut has_broken_promise = false;
        let mut has_held_retry = false;
        for Delay { ticket, length, is_at_cap } in self.pool.delays.drain(..) {
            let Some(flight) = self.state.flights.get_mut(ticket.slot as usize) else { continue };
            flight.expires += length;
            if flight.retries > 0 {
                has_held_retry = true;
                continue;
            }
            flight.sent += length;
            flight.held_back |= is_at_cap;
            has_broken_promise |= !is_at_cap;
        }
        if has_held_retry {
            self.pool.warnings.insert(HELD_RETRY.into());
        }
        if has_broken_promise {
            self.pool.warnings.insert(BROKEN_PROMISE.into());
        }
    }

    /// Hands a flight's request to the pool once more.
    pub(super) fn submit(&mut self, slot: usize, now: Nanos) {
        self.submit_by(Pool::submit, slot, now);
    }

    fn submit_by(&mut self, submit: Submit, slot: usize, now: Nanos) {
        let flight = &mut self.state.flights[slot];
        let ticket = Ticket { slot: slot as u32, serial: flight.serial };
        flight.is_on_used_connection = true;
        flight.grpc_status = None;
        if flight.first_byte.take().is_some() && flight.call.request.wanted.enough.time.is_some() {
            // What streamed was a redirect, or an earlier attempt.
            flight.expires = now + self.rules.timeout;
            self.state.next_expiry = self.state.next_expiry.min(flight.expires);
        }
        flight.whereabouts = submit(&mut self.pool, ticket, &flight.call.request, now);
    }

    #[inline]
    fn take_end(&mut self, ticket: Ticket, end: End, now: Nanos) {
        let slot = ticket.slot as usize;
        let Some(flight) = self.state.flights.get_mut(slot).filter(|flight| flight.serial == ticket.serial)
        else {
            return;
        };
        let (fault, status) = match end {
            End::Begun => {
                flight.first_byte = Some(now);
                if let Some(time) = flight.call.request.wanted.enough.time {
                    flight.expires = now + time;
                    self.state.next_expiry = self.state.next_expiry.min(flight.expires);
                }
                return;
            }
            End::Piece(piece) => {
                let age =
                    Age { since_planned: now - flight.planned, unread: self.state.read_lag.at_most(now) };
                self.workload.hear(&mut flight.call, &piece, age);
                if let Some(patience) = flight.call.patience() {
                    // It is not cut here, since its end may have come with this piece and freed its connection.
                    flight.expires = flight.expires.min(now + patience);
                    self.state.next_expiry =
                        self.state.next_expiry.min(flight.expires.max(now + MILLISECOND));
                }
                return;
            }
            End::Unprocessed if flight.moves < MAX_MOVES => {
                flight.moves += 1;
                self.bookkeeper.ledger.note_resend(flight.planned, flight.name);
                return self.submit(slot, now);
            }
            End::Unanswered(_)
                if self.rules.resends && flight.is_on_used_connection && !flight.has_had_second_try =>
            {
                flight.has_had_second_try = true;
                self.bookkeeper.ledger.note_resend(flight.planned, flight.name);
                return self.submit_by(Pool::submit_on_new, slot, now);
            }
            End::Unprocessed => {
                (Fault::new(Outcome::Closed, "one connection after another turned the request away"), None)
            }
            End::Failed(fault) | End::Unanswered(fault) => (fault, None),
            End::Reply(mut reply) => {
                flight.first_byte.get_or_insert(now);
                self.state.catching_up.note_reply(flight.planned, flight.sent, now);
                flight.grpc_status = reply.grpc_status;
                if self.rules.watches_clock && !reply.headers.is_empty() {
                    self.bookkeeper.note_date(&reply, flight.sent, now);
                }
                if let Some(name) = &self.rules.watched_header {
                    for value in reply.header_values(name) {
                        self.bookkeeper.note_sighting(value, now.saturating_sub(self.rules.start));
                    }
                }
                match self.workload.judge(&mut flight.call, &mut reply) {
                    Verdict::Success => {
                        return self.finish(slot, Outcome::Succeeded, Some(reply.status), now);
                    }
                    Verdict::Failure(fault) => (fault, Some(reply.status)),
                    Verdict::Follow => return self.submit(slot, now),
                }
            }
        };
        if self.fail(slot, fault.outcome, status, now) {
            self.bookkeeper.note_fault(&fault, status);
        }
    }

    /// Ends an attempt that did not succeed. Returns whether it was the request's last.
    fn fail(&mut self, slot: usize, mut outcome: Outcome, status: Option<u16>, now: Nanos) -> bool {
        let flight = &mut self.state.flights[slot];
        if outcome.is_drop() && flight.retries > 0 {
            // The request itself was sent, so it is no drop. But the figures are not the target's.
            if !self.bookkeeper.ending.problems.iter().any(|problem| problem == LOST_RETRY) {
                self.bookkeeper.ending.problems.push(LOST_RETRY.into());
            }
            outcome = Outcome::Cancelled;
        } else if !outcome.is_drop() {
            flight.leave(&mut self.bookkeeper, now);
            if outcome != Outcome::Cancelled && self.back_off(slot, now) {
                return false;
            }
        }
        self.finish(slot, outcome, status, now);
        true
    }

    #[inline]
    fn finish(&mut self, slot: usize, outcome: Outcome, status: Option<u16>, now: Nanos) {
        let Flight {
            planned,
            name,
            sent,
            first_byte,
            grpc_status,
            held_back,
            left,
            retries,
            call,
            whereabouts,
            ..
        } = self.state.flights.remove(slot);
        self.workload.end(&call, outcome == Outcome::Succeeded);
        if planned >= self.rules.origin {
            self.count_by_label(&call, outcome);
        }
        let sent = (!outcome.is_drop()).then_some(sent);
        if let Some(account) = &self.retries {
            account.end(now.saturating_sub(self.rules.start), retries, outcome == Outcome::Succeeded);
        }
        let is_last_unsent = !left || whereabouts == Whereabouts::Nowhere;
        let attempts = retries + 1 - u32::from(is_last_unsent);
        self.bookkeeper.finish(
            &Finished {
                planned,
                sent,
                first_byte,
                ended: now,
                outcome,
                status,
                grpc_status,
                name,
                held_back,
            },
            attempts,
        );
        if let (Some(listener), Some(sent)) = (&call.listener, sent) {
            self.bookkeeper.note_stream(listener, [planned, sent, now], outcome);
        }
    }

    #[inline]
    fn count_by_label(&mut self, call: &Call, outcome: Outcome) {
        let ending = &mut self.bookkeeper.ending;
        if outcome == Outcome::Succeeded {
            if call.was_redirected() {
                labels::count(&mut ending.redirected_to, &call.request);
            }
        } else if self.rules.needs_labels && !outcome.is_drop() {
            labels::count(&mut ending.unsuccessful, call.first_request());
        }
    }

    /// Gives up on the flights that `gives_up` picks. One that only ever waited at our cap was never sent.
    fn give_up(&mut self, outcome: Outcome, now: Nanos, gives_up: impl Fn(&Flight, bool) -> bool) {
        let is_capped = |flight: &Flight| match flight.whereabouts {
            Whereabouts::Waiting { site } => {
                !flight.left && flight.retries == 0 && self.pool.capped_at(site) >= Some(flight.sent)
            }
            Whereabouts::On { .. } | Whereabouts::Nowhere => false,
        };
        let picked = self.state.flights.iter().filter(|(_, flight)| gives_up(flight, is_capped(flight)));
        let mut picked: Vec<_> =
            picked.map(|(slot, flight)| (flight.sent, slot, is_capped(flight))).collect();
        // Oldest first, so that each is found at the head of its queue.
        picked.sort_unstable();
        for (_, slot, capped) in picked {
            let flight = &self.state.flights[slot];
            if matches!(flight.whereabouts, Whereabouts::Waiting { .. })
                && flight.retries > 0
                && self.pool.is_capped()
            {
                self.pool.warnings.insert(HELD_RETRY.into());
            }
            self.pool.cancel(Ticket { slot: slot as u32, serial: flight.serial }, flight.whereabouts);
            self.fail(slot, if capped { Outcome::OverCap } else { outcome }, None, now);
        }
    }

    /// Ends the replies that have streamed for their time or have said all that counts, and judges them by what has come.
    fn end_streams(&mut self, now: Nanos) {
        let has_streamed = |flight: &Flight| {
            flight.expires <= now
                && flight.first_byte.is_some()
                && (flight.call.request.wanted.enough.time.is_some() || flight.call.patience().is_some())
        };
        let slots: Vec<usize> = self
            .state
            .flights
            .iter()
            .filter(|(_, flight)| has_streamed(flight))
            .map(|(slot, _)| slot)
            .collect();
        for slot in slots {
            let flight = &self.state.flights[slot];
            let ticket = Ticket { slot: slot as u32, serial: flight.serial };
            let headless =
                || End::Failed(Fault::new(Outcome::TimedOut, "the reply's head was still not whole"));
            let end = self.pool.cut_short(ticket, flight.whereabouts).map_or_else(headless, End::Reply);
            self.take_end(ticket, end, now);
        }
        self.settle(now);
    }

    #[cold]
    pub(super) fn expire(&mut self, now: Nanos) {
        let timeout = self.rules.timeout;
        self.end_streams(now);
        self.give_up(Outcome::TimedOut, now, |flight, _| flight.expires <= now);
        while let Some(arrival) = self.state.backlog.pop_front_if(|arrival| arrival.time + timeout <= now) {
            self.never_sent(arrival, Outcome::OverCap, now);
        }
        let of_flights = self.state.flights.iter().map(|(_, flight)| flight.expires);
        let expiries = of_flights.chain(self.state.backlog.front().map(|arrival| arrival.time + timeout));
        let pause = (self.state.flights.len() as Nanos * PAUSE_A_FLIGHT).max(MILLISECOND);
        self.state.next_expiry = expiries.min().map_or(Nanos::MAX, |first| first.max(now + pause));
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
