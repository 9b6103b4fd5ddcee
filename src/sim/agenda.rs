//! The one queue of everything that is to happen, in the order of time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::base::units::Nanos;

/// Things that are due at the same time happen in the order of these variants.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Due {
    /// A worker is done with this job.
    Finish { job: u32 },
    /// A pod of this service moves to its next stage, or a request that it holds is given up.
    Changes { service: u16 },
    /// The nodes are looked at, or one has become ready or has room.
    Nodes,
    /// A call times out, or is to be tried again. It may have ended since.
    Call { call: u32 },
    /// A probe of this slot's pod is sent, or times out. The pod may have gone since.
    Probe { service: u16, slot: u32 },
    /// The system's owner has asked to be told of this time.
    Reminder,
}

/// The low bits of an entry's order, which hold the variant. That leaves 146 years for the time.
const RANK_BITS: u32 = 2;
const LATEST: Nanos = Nanos::MAX >> RANK_BITS;

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// The time and the variant as one number, since comparing entries is much of a simulation's work.
    order: u64,
    due: Due,
}

impl Entry {
    #[inline]
    fn time(&self) -> Nanos {
        self.order >> RANK_BITS
    }
}

/// The earliest is the greatest, so that it tops the heap.
impl Ord for Entry {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.order.cmp(&self.order)
    }
}

impl PartialOrd for Entry {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Entry {}

#[derive(Debug, Default)]
pub struct Agenda {
    entries: BinaryHeap<Entry>,
}

impl Agenda {
    #[inline]
    pub fn add(&mut self, time: Nanos, due: Due) {
        let rank = match due {
            Due::Finish { .. } => 0,
            Due::Changes { .. } | Due::Nodes => 1,
            Due::Call { .. } | Due::Probe { .. } => 2,
            Due::Reminder => 3,
        };
        self.entries.push(Entry { order: (time.min(LATEST) << RANK_BITS) | rank, due });
    }

    pub fn next_time(&self) -> Option<Nanos> {
        self.entries.peek().map(Entry::time)
    }

    /// Takes out the earliest entry, if it is due by `until`.
    #[inline]
    pub fn take_due(&mut self, until: Nanos) -> Option<(Nanos, Due)> {
        if self.entries.peek()?.time() > until {
            return None;
        }
        self.entries.pop().map(|entry| (entry.time(), entry.due))
    }

    /// Gives each entry a new time. It goes through the whole queue, so it is for rare events only.
    pub fn retime(&mut self, new_time: impl Fn(Nanos, Due) -> Nanos) {
        for entry in std::mem::take(&mut self.entries) {
            self.add(new_time(entry.time(), entry.due), entry.due);
        }
    }

    /// Likewise.
    pub fn keep(&mut self, is_kept: impl Fn(Nanos, Due) -> bool) {
        self.entries.retain(|entry| is_kept(entry.time(), entry.due));
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Goes through the whole queue, so it is for rare events only.
    pub fn cancel(&mut self, mut is_cancelled: impl FnMut(Due) -> bool) {
        self.entries.retain(|entry| !is_cancelled(entry.due));
    }
}
