//! Turns each second's requests and their wait into a tally.

use std::collections::VecDeque;

use super::backlog::{Step, Wait};
use super::service_times::ServiceTimes;
use crate::base::units::to_nanos;
use crate::experiment::ServiceModel;
use crate::record::{Outcome, Tally};

/// A request that has timed out is followed until it is refused, unless that takes longer than this.
const LONGEST_FOLLOWED_S: f64 = 3_600.0;

/// The requests of one second.
struct Parcel {
    second: u64,
    arrived: u64,
    refused: u64,
    wait: Wait,
    /// Uniform on [0, 1). Adding it before rounding down leaves every mean as it is.
    dither: f64,
}

/// Times are in seconds.
pub struct Booking {
    times: ServiceTimes,
    timeout: f64,
    /// How long a request waits for a first pod or in a shared queue.
    patience: f64,
    slo_latency: f64,
    /// The first second after the warm-up.
    origin: u64,
    /// Oldest first.
    parcels: VecDeque<Parcel>,
    /// How many of them have a known wait, with none before them that has not.
    settled: usize,
    has_latencies: bool,
}

impl Booking {
    pub fn new(model: &ServiceModel, timeout: f64, slo_latency: Option<f64>, origin: u64) -> Self {
        Self {
            times: ServiceTimes::of(model),
            timeout,
            patience: if model.is_broker() { f64::INFINITY } else { model.hold.0 },
            slo_latency: slo_latency.unwrap_or(f64::INFINITY).min(timeout),
            origin,
            parcels: VecDeque::new(),
            settled: 0,
            has_latencies: true,
        }
    }

    pub fn with_latencies(self, has_latencies: bool) -> Self {
        Self { has_latencies, ..self }
    }

    pub fn is_waiting(&self) -> bool {
        !self.parcels.is_empty()
    }

    pub fn open(&mut self, second: u64, arrived: u64, step: &Step, dither: f64) {
        let refused = ((step.refused + dither) as u64).min(arrived);
        let wait = if arrived == refused { Wait::default() } else { step.wait };
        self.parcels.push_back(Parcel { second, arrived, refused, wait, dither });
    }

    /// At the end of a second, when `passed` have left the backlog. Returns how many have been held for too long.
    pub fn settle(&mut self, second: u64, passed: f64, capacity: f64) -> f64 {
        let mut given_up = 0.0;
        for parcel in self.parcels.iter_mut().skip(self.settled) {
            if let Wait::Until(place) = parcel.wait {
                let waited = (second - parcel.second) as f64 + 0.5;
                if place <= passed && capacity > 0.0 {
                    let wait = (waited - (passed - place) / capacity).max(0.0);
                    parcel.wait = Wait::Known(wait, wait);
                } else if waited > self.patience {
                    given_up += (parcel.arrived - parcel.refused) as f64;
                    // Otherwise its client has given up already.
                    if self.patience <= self.timeout {
                        parcel.refused = parcel.arrived;
                    }
                    parcel.wait = Wait::Known(waited, waited);
                } else if waited > self.timeout && self.patience > LONGEST_FOLLOWED_S {
                    parcel.wait = Wait::Known(waited, waited);
                } else {
                    break;
                }
            }
            self.settled += 1;
        }
        given_up
    }

    /// The tally of the oldest second whose requests have all ended.
    pub fn take_closed(&mut self) -> Option<Box<Tally>> {
        while self.settled > 0 {
            self.settled -= 1;
            let parcel = self.parcels.pop_front()?;
            if let (Some(second), Wait::Known(first, last)) =
                (parcel.second.checked_sub(self.origin), parcel.wait)
            {
                return Some(Box::new(self.tally(second, &parcel, [first, last])));
            }
        }
        None
    }

    fn tally(&self, second: u64, parcel: &Parcel, waits: [f64; 2]) -> Tally {
        let admitted = parcel.arrived - parcel.refused;
        let rounded = |count: u64, share: f64| ((count as f64 * share + parcel.dither) as u64).min(count);
        let within =
            |limit: f64| waits.iter().map(|wait| self.times.share_within(limit - wait)).sum::<f64>() / 2.0;
        let succeeded = rounded(admitted, within(self.timeout));
        let mut tally = Tally::of_second(second);
        tally.sent = parcel.arrived;
        tally.within_slo = rounded(admitted, within(self.slo_latency));
        tally.outcomes.0[Outcome::Succeeded as usize] = succeeded;
        tally.outcomes.0[Outcome::BadStatus as usize] = parcel.refused;
        tally.outcomes.0[Outcome::TimedOut as usize] = admitted - succeeded;
        if !self.has_latencies {
            return tally;
        }
        tally.failures.record_many(0, parcel.refused);
        tally.failures.record_many(to_nanos(self.timeout), admitted - succeeded);
        let mut booked = 0;
        for (share, service_s) in self.times.bands {
            let count = rounded(succeeded, share) - booked;
            let latency = to_nanos((waits[1] + service_s).min(self.timeout));
            tally.successes.record_many(latency, count);
            tally.by_clock.success_ns =
                tally.by_clock.success_ns.saturating_add(latency.saturating_mul(count));
            booked += count;
        }
        tally.by_clock.sent = parcel.arrived;
        tally.by_clock.succeeded = succeeded;
        tally.by_clock.failed = parcel.arrived - succeeded;
        tally
    }
}
