//! A sending thread's clock, and its wait for sockets or for a moment, whichever comes first.

use std::io;
use std::time::{Duration, Instant};

use mio::{Events, Poll, Token};

use crate::base::units::Nanos;

/// Sockets use the tokens below this one.
pub const TIMER: Token = Token(usize::MAX);

/// Going to sleep and waking again takes about this long, so shorter waits only look at the sockets.
const SHORTEST_SLEEP: Nanos = 8_000;
/// A look at the sockets and the replies found there may take this long, so the last of a spin does not look.
const BLIND_SPIN: Nanos = 10_000;
/// Without `--spin` a thread wakes a tenth of its wait early, within these two, but sleeps at least half of it.
const USUAL_WAKING: Nanos = 15_000;
const SHORT_LEAD: Nanos = 80_000;
/// A spinning thread does sleep through longer waits, and wakes this early.
const SPIN_LEAD: Nanos = 2_000_000;

/// Monotonic nanoseconds from a moment that has passed.
#[derive(Clone, Copy, Debug)]
pub struct Clock(pub Instant);

impl Clock {
    #[inline]
    pub fn now(self) -> Nanos {
        self.0.elapsed().as_nanos() as Nanos
    }
}

pub struct Timer {
    pub poll: Poll,
    /// Without it the poller's own timeout serves, which `epoll` rounds up to a millisecond.
    fine_timer: Option<fine::FineTimer>,
    spin: bool,
    /// The last exact deadline.
    deadline: Nanos,
    /// How long before that deadline the thread wakes.
    lead: Nanos,
}

impl Timer {
    pub fn new(spin: bool) -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self { fine_timer: fine::FineTimer::new(&poll), poll, spin, deadline: 0, lead: 0 })
    }

    /// Waking from a long sleep takes a varying time, so the thread wakes early and spins for the rest.
    #[inline]
    fn lead_for(&mut self, deadline: Nanos, now: Nanos) -> Nanos {
        if self.deadline != deadline {
            let wait = deadline.saturating_sub(now);
            let share = (wait / 10).clamp(USUAL_WAKING, SHORT_LEAD).min(wait / 2);
            self.deadline = deadline;
            self.lead = if self.spin { SPIN_LEAD } else { share };
        }
        self.lead
    }

    /// Returns by `deadline` or soon after, and perhaps earlier. `exact` marks a deadline worth spinning for.
    #[inline]
    pub fn wait(
        &mut self,
        events: &mut Events,
        clock: Clock,
        deadline: Nanos,
        exact: bool,
    ) -> io::Result<()> {
        let now = clock.now();
        let lead = if exact { self.lead_for(deadline, now) } else { 0 };
        if now < deadline && deadline - now <= BLIND_SPIN.min(lead) {
            events.clear();
            while clock.now() < deadline {}
            return Ok(());
        }
        let wake = deadline.saturating_sub(lead);
        let timeout = match (wake.saturating_sub(now), &mut self.fine_timer) {
            (0..=SHORTEST_SLEEP, _) => Some(Duration::ZERO),
            (_, Some(fine_timer)) => fine_timer.set(clock, wake).map(|()| None)?,
            (left, None) => Some(Duration::from_nanos(left)),
        };
        match self.poll.poll(events, timeout) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => Ok(()),
            result => result,
        }
    }
}

#[cfg(target_os = "linux")]
mod fine {
    use std::os::fd::{AsRawFd, OwnedFd};

    use mio::Interest;
    use mio::unix::SourceFd;
    use rustix::time::{
        self, ClockId, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec,
    };

    use super::{Clock, Nanos, Poll, TIMER, io};
    use crate::base::units::SECOND;

    /// A timerfd, which unlike a poll's timeout has no slack. It is never read: setting it again clears it.
    pub struct FineTimer {
        descriptor: OwnedFd,
        set_for: Option<Nanos>,
    }

    impl FineTimer {
        pub fn new(poll: &Poll) -> Option<Self> {
            let descriptor = time::timerfd_create(
                TimerfdClockId::Monotonic,
                TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
            )
            .ok()?;
            poll.registry()
                .register(&mut SourceFd(&descriptor.as_raw_fd()), TIMER, Interest::READABLE)
                .ok()?;
            Some(Self { descriptor, set_for: None })
        }

        pub fn set(&mut self, clock: Clock, moment: Nanos) -> io::Result<()> {
            if self.set_for.replace(moment) == Some(moment) {
                return Ok(());
            }
            // Read in this order, a pause between the two clocks can only make the timer late, never early.
            let left = moment.saturating_sub(clock.now());
            let system = time::clock_gettime(ClockId::Monotonic);
            let nanos = system.tv_nsec as Nanos + left;
            let it_value =
                Timespec { tv_sec: system.tv_sec + (nanos / SECOND) as i64, tv_nsec: (nanos % SECOND) as _ };
            let setting = Itimerspec { it_interval: Timespec::default(), it_value };
            Ok(time::timerfd_settime(&self.descriptor, TimerfdTimerFlags::ABSTIME, &setting).map(drop)?)
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod fine {
    use super::{Clock, Nanos, Poll, io};

    /// `kqueue`'s own timeout is in nanoseconds.
    pub enum FineTimer {}

    impl FineTimer {
        pub fn new(_: &Poll) -> Option<Self> {
            None
        }

        pub fn set(&mut self, _: Clock, _: Nanos) -> io::Result<()> {
            match *self {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fine_timer_and_its_fallback_both_sleep_until_the_deadline() {
        for fine in [true, false] {
            let mut timer = Timer::new(false).unwrap();
            let clock = Clock(Instant::now());
            timer.fine_timer = timer.fine_timer.filter(|_| fine);
            timer.wait(&mut Events::with_capacity(4), clock, 20_000_000, true).unwrap();
            assert!(clock.now() >= 20_000_000 - SHORT_LEAD - SHORTEST_SLEEP);
        }
    }
}
