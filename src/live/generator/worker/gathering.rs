//! When to let the tokens of many streams gather, so that one waking reads several.
//!
//! A model server writes a token to each of its streams in one burst. Waking for each costs more than reading it does.

use crate::base::units::Nanos;

/// A burst is going on if a poll returns pieces this soon.
const SOON: Nanos = 50_000;
/// After a pause any poll returns at once, so the burst goes on only if this many have gathered.
const WORTH_A_PAUSE: usize = 4;
/// With fewer streams, bursts are too short to gain from it.
const FEWEST_STREAMS: usize = 32;
/// No token is read later than by this and the slack of a sleep. That counts towards the lag in reading.
const PAUSE: Nanos = 200_000;
/// What is left for that slack, and for waking in time, before a request is due.
const MARGIN: Nanos = 300_000;

#[derive(Default)]
pub struct Gathering {
    is_in_burst: bool,
    has_paused: bool,
}

impl Gathering {
    pub fn note_poll(&mut self, waited: Nanos, pieces: usize) {
        let fewest = if std::mem::take(&mut self.has_paused) { WORTH_A_PAUSE } else { 1 };
        self.is_in_burst = pieces >= fewest && waited <= SOON;
    }

    /// How long to sleep before the next poll, if at all. `free` is the time until anything else must be done.
    pub fn pause(&mut self, streams: usize, free: Nanos) -> Option<Nanos> {
        self.has_paused = self.is_in_burst && streams >= FEWEST_STREAMS && free >= PAUSE + MARGIN;
        self.has_paused.then_some(PAUSE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MILLISECOND;

    #[test]
    fn tokens_gather_only_within_a_burst_of_many_streams_and_never_hold_up_a_request() {
        let mut gathering = Gathering::default();
        gathering.note_poll(10_000, 1);
        assert_eq!(gathering.pause(100, MILLISECOND), Some(PAUSE));
        assert_eq!(gathering.pause(10, MILLISECOND), None, "there are few streams");
        assert_eq!(gathering.pause(100, 400_000), None, "a request is due soon");
        gathering.note_poll(MILLISECOND, 1);
        assert_eq!(gathering.pause(100, MILLISECOND), None, "the token came alone");
        gathering.note_poll(0, 1);
        assert_eq!(gathering.pause(100, MILLISECOND), Some(PAUSE));
        gathering.note_poll(0, 2);
        assert_eq!(gathering.pause(100, MILLISECOND), None, "the pause gathered too little");
    }
}
