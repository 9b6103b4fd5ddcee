//! When to let the tokens of many streams gather, so that one waking reads several.
//!
//! A model server writes a token to each of its streams in one burst. Waking for each costs more than reading it does.

use crate::base::units::Nanos;

/// A burst is going on if a poll returns pieces this soon.
const SOON: Nanos = 50_000;
/// With fewer streams, bursts are too short to gain from it.
const FEWEST_STREAMS: usize = 32;
/// No token is read later than by this and the slack of a sleep. That counts towards the lag in reading.
const PAUSE: Nanos = 200_000;
/// What is left for that slack, and for waking in time, before a request is due.
const MARGIN: Nanos = 300_000;

#[derive(Default)]
pub struct Gathering {
    is_in_burst: bool,
}

impl Gathering {
    pub fn note_poll(&mut self, waited: Nanos, has_events: bool) {
        self.is_in_burst = has_events && waited <= SOON;
    }

    /// How long to sleep before the next poll, if at all. `free` is the time until anything else must be done.
    pub fn pause(&self, streams: usize, free: Nanos) -> Option<Nanos> {
        (self.is_in_burst && streams >= FEWEST_STREAMS && free >= PAUSE + MARGIN).then_some(PAUSE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MILLISECOND;

    #[test]
    fn tokens_gather_only_within_a_burst_of_many_streams_and_never_hold_up_a_request() {
        let mut gathering = Gathering::default();
        gathering.note_poll(10_000, true);
        assert_eq!(gathering.pause(100, MILLISECOND), Some(PAUSE));
        assert_eq!(gathering.pause(10, MILLISECOND), None, "there are few streams");
        assert_eq!(gathering.pause(100, 400_000), None, "a request is due soon");
        gathering.note_poll(MILLISECOND, true);
        assert_eq!(gathering.pause(100, MILLISECOND), None, "the token came alone");
        gathering.note_poll(0, false);
        assert_eq!(gathering.pause(100, MILLISECOND), None, "nothing came");
    }
}
