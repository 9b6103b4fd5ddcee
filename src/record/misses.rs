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
pub struct Misses(Vec<Second>);

impl Misses {
    /// A second in which nothing missed is kept only with `keeps_all`.
    pub fn add(&mut self, time: u64, within_slo: u64, planned: u64, keeps_all: bool) {
        let narrow = |count: u64| u32::try_from(count).unwrap_or(u32::MAX);
        let second = Second {
            time: narrow(time),
            planned: narrow(planned),
            missed: narrow(planned.saturating_sub(within_slo)),
        };
        let is_later = self.0.last().is_none_or(|last| last.time < second.time);
        if is_later && (second.missed > 0 || (keeps_all && planned > 0)) {
            self.0.push(second);
        }
    }

    pub fn within(&self, times: Range<u64>) -> &[Second] {
        let first = self.0.partition_point(|second| u64::from(second.time) < times.start);
        let count = self.0[first..].partition_point(|second| u64::from(second.time) < times.end);
        &self.0[first..first + count]
    }

    pub fn missed_within(&self, times: Range<u64>) -> u64 {
        self.within(times).iter().map(|second| u64::from(second.missed)).sum()
    }
}
