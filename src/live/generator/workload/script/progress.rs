//! How far a script's users came. They take turns, so a short run may end before any reaches the last requests.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

/// A script whose users come this far is taken to have no end.
const ENDLESS: u32 = 100;

/// Shared by all threads, which only write to it when there is news.
#[derive(Default)]
pub struct Progress {
    furthest_call: AtomicU32,
    has_ended_cycle: AtomicBool,
}

impl Progress {
    /// A user's call had the number `before`, or 0 if it had none, and has the number `now`.
    #[inline]
    pub fn note(&self, before: u32, now: u32) {
        if self.has_ended_cycle.load(Relaxed) {
            return;
        }
        if now < before {
            self.has_ended_cycle.store(true, Relaxed);
        } else if now > self.furthest_call.load(Relaxed) {
            self.furthest_call.fetch_max(now, Relaxed);
        }
    }

    pub fn take_warning(&self, users: usize) -> Option<String> {
        let furthest = self.furthest_call.swap(0, Relaxed);
        let has_ended_cycle = self.has_ended_cycle.swap(false, Relaxed);
        (!has_ended_cycle && (1..ENDLESS).contains(&furthest)).then(|| {
            format!(
                "no user came to the end of the script, so if it has requests after number {furthest}, they were not tested. The \
                 users ({users}) take turns, and each repeats a request that fails. Lengthen the run, or give fewer --users"
            )
        })
    }
}
