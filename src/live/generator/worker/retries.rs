//! Trying a request again after a failure or a timeout, by the rules that the simulated client follows too.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Worker;
use crate::base::random::Stream;
use crate::base::units::Nanos;
use crate::experiment::{Retrier, RetryOptions};
use crate::live::generator::pool::Whereabouts;

/// The account of a process's retries. It is the one thing that its threads share, so that a budget does not
/// depend on their number.
#[derive(Clone)]
pub struct Budget(Arc<Mutex<Account>>);

struct Account {
    retrier: Retrier,
    /// Threads come in any order, and the retrier's time must not run backward.
    latest: Nanos,
}

impl Budget {
    pub fn new(options: RetryOptions) -> Self {
        Self(Arc::new(Mutex::new(Account { retrier: Retrier::new(options), latest: 0 })))
    }

    fn at(&self, time: Nanos) -> MutexGuard<'_, Account> {
        let mut account = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        account.latest = account.latest.max(time);
        account
    }
}

/// One thread's part in retrying. Its methods take times on the timeline.
pub struct Retries {
    options: RetryOptions,
    budget: Budget,
    chances: Stream,
    /// The flights that are backing off: when each leaves, its slot and its serial.
    backing_off: BinaryHeap<Reverse<(Nanos, usize, u32)>>,
}

impl Retries {
    /// Nothing if no request is tried again.
    pub fn new(options: RetryOptions, shared: &Budget, seed: u64) -> Option<Self> {
        // Without a limit there is nothing to agree on, and no thread need wait for another.
        let budget = if options.budget_percent.is_some() { shared.clone() } else { Budget::new(options) };
        let chances = Stream::new(seed, "back-off");
        (options.retries > 0).then(|| Self { options, budget, chances, backing_off: BinaryHeap::new() })
    }

    pub(super) fn begin(&self, time: Nanos) {
        let Account { retrier, latest } = &mut *self.budget.at(time);
        retrier.begin(*latest);
    }

    pub(super) fn end(&self, time: Nanos, retries_made: u32, has_succeeded: bool) {
        let Account { retrier, latest } = &mut *self.budget.at(time);
        retrier.end(*latest, retries_made, has_succeeded);
    }
}

impl Worker {
    /// Plans the next attempt of a flight whose last one has failed. Returns false if it gets none.
    #[cold]
    pub(super) fn back_off(&mut self, slot: usize, now: Nanos) -> bool {
        let Some(retries) = &mut self.retries else { return false };
        let flight = &mut self.state.flights[slot];
        if !retries.budget.at(0).retrier.allows(flight.retries) {
            return false;
        }
        flight.retries += 1;
        let chance = retries.chances.branch(flight.key).at(flight.retries.into()).uniform();
        let leaves = now + retries.options.wait(flight.retries, chance);
        // Nothing that is still to come of the last attempt is taken for the next one's.
        self.state.serial = self.state.serial.wrapping_add(1);
        flight.serial = self.state.serial;
        flight.whereabouts = Whereabouts::Nowhere;
        flight.expires = Nanos::MAX;
        retries.backing_off.push(Reverse((leaves, slot, flight.serial)));
        self.state.next_retry = self.state.next_retry.min(leaves);
        true
    }

    #[cold]
    pub(super) fn send_due_retries(&mut self, now: Nanos) {
        while let Some((slot, serial)) = self.take_due_retry(now) {
            // The run's end may have cancelled it meanwhile.
            let Some(flight) = self.state.flights.get_mut(slot).filter(|flight| flight.serial == serial)
            else {
                continue;
            };
            flight.call.start_over();
            flight.left = false;
            flight.moves = 0;
            flight.has_had_second_try = false;
            flight.expires = now + self.rules.timeout;
            self.state.next_expiry = self.state.next_expiry.min(flight.expires);
            self.submit(slot, now);
            let flight = &mut self.state.flights[slot];
            if matches!(flight.whereabouts, Whereabouts::On { .. }) {
                flight.leave(&mut self.bookkeeper, now);
            }
        }
        self.settle(now);
    }

    fn take_due_retry(&mut self, now: Nanos) -> Option<(usize, u32)> {
        self.state.next_retry = Nanos::MAX;
        let backing_off = &mut self.retries.as_mut()?.backing_off;
        let &Reverse((leaves, slot, serial)) = backing_off.peek()?;
        if leaves > now {
            self.state.next_retry = leaves;
            return None;
        }
        backing_off.pop();
        Some((slot, serial))
    }
}
