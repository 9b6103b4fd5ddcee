//! The requests of each second and those of them that missed the SLO, for finding the worst window and spell.

use std::ops::Range;

/// Twelve bytes, since a long run has millions.
#[derive(Clone, Copy, Debug)]
pub struct Second {
    pub time: u32,
    pub planned: u32,
    pub missed: u32,
}

/// In order of time, and without the seconds that had no request.
#[derive(Clone, Debug, Default)]
pub struct Misses {
    seconds: Vec<Second>,
    /// Of those seconds, each that had retries, with their number.
    retries: Vec<(u64, u64)>,
}

impl Misses {
    /// A second in which nothing missed is kept only with `keeps_all`.
    pub fn add(&mut self, time: u64, within_slo: u64, planned: u64, keeps_all: bool) {
        let narrow = |count: u64| u32::try_from(count).unwrap_or(u32::MAX);
        let second = Second {
            time: narrow(time),
            planned: narrow(planned),
            missed: narrow(planned.saturating_sub(within_slo)),
        };
        let is_later = self.seconds.last().is_none_or(|last| last.time < second.time);
        if is_later && (second.missed > 0 || (keeps_all && planned > 0)) {
            self.seconds.push(second);
        }
    }

    pub fn within(&self, times: Range<u64>) -> &[Second] {
        let first = self.seconds.partition_point(|second| u64::from(second.time) < times.start);
        let count = self.seconds[first..].partition_point(|second| u64::from(second.time) < times.end);
        &self.seconds[first..first + count]
    }

    /// They are kept only for a second in which something missed, which must have been added.
    pub fn add_retries(&mut self, time: u64, retries: u64) {
        let is_later = self.retries.last().is_none_or(|last| last.0 < time);
        if retries > 0 && is_later && self.missed_within(time..time.saturating_add(1)) > 0 {
            self.retries.push((time, retries));
        }
    }

    pub fn retries_within(&self, times: Range<u64>) -> f64 {
        let first = self.retries.partition_point(|&(time, _)| time < times.start);
        let within = self.retries[first..].iter().take_while(|&&(time, _)| time < times.end);
        within.map(|&(_, retries)| retries as f64).sum()
    }

    /// The requests planned in those of the seconds in which any missed, and the number of those seconds. The others are
    /// kept only in some runs, and must not change a result.
    pub fn planned_within(&self, times: Range<u64>) -> (f64, f64) {
        let mut planned = 0.0;
        let mut count = 0.0;
        for second in self.within(times).iter().filter(|second| second.missed > 0) {
            planned += f64::from(second.planned);
            count += 1.0;
        }
        (planned, count)
    }

    pub fn missed_within(&self, times: Range<u64>) -> u64 {
        self.within(times).iter().map(|second| u64::from(second.missed)).sum()
    }
}
