//! Supply from the replies to the load itself: the number of distinct values of a header.
//!
//! A unit counts from its first reply to its last. That a reply was the last is only known once the unit has
//! been silent for a window, so the series runs one window behind. A pause in all replies counts as half a window at most.

use std::collections::HashMap;

use crate::base::error::{Error, Result};
use crate::base::units::to_seconds;
use crate::experiment::HeaderSupply;
use crate::live::generator::Sightings;
use crate::record::Event;

const MAX_VALUES: usize = 10_000;
/// At the end, without a whole window, a unit is gone if it missed this many of its turns, and was silent for this many times
/// as long as any unit that came back.
const MISSED_TURNS: usize = 5;
const SILENCES: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct HeaderCensus {
    /// In lower case.
    pub name: String,
    window: f64,
    last_seen: HashMap<String, Seen>,
    /// The latest sighting of any unit, and the sightings so far.
    latest: Seen,
    /// The longest that a unit has been silent and then answered again.
    longest_silence: f64,
    /// Those not yet reported: the time, and the change in the units and in the pauses under way.
    changes: Vec<(f64, i32, i32)>,
    units: u32,
    pauses: i32,
    /// Since when the size has not been known.
    silent_since: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    time: f64,
    /// The time up to then that went by in pauses and does not count as any unit's silence.
    excused: f64,
    count: usize,
}

impl Seen {
    fn silence_until(&self, later: &Self) -> f64 {
        later.time - self.time - (later.excused - self.excused)
    }
}

impl HeaderCensus {
    pub fn new(keys: &HeaderSupply) -> Self {
        Self {
            name: keys.name.to_ascii_lowercase(),
            window: keys.window.0,
            last_seen: HashMap::new(),
            latest: Seen::default(),
            longest_silence: 0.0,
            changes: Vec::new(),
            units: 0,
            pauses: 0,
            silent_since: Some(0.0),
        }
    }

    pub fn see(&mut self, sightings: Sightings) -> Result<()> {
        // The units that answer in the first second, or a shorter window, are taken to have been there all along.
        let opening = self.window.min(1.0);
        let since = |first| Some(to_seconds(first)).filter(|&first| first > opening).unwrap_or(0.0);
        let resumed = sightings.values().map(|times| to_seconds(times.0)).reduce(f64::min);
        if let Some(resumed) = resumed {
            self.pause_until(resumed);
        }
        self.latest.count += sightings.len();
        for (value, (first, last)) in sightings {
            let [began, ended] = [first, last].map(|time| Seen { time: to_seconds(time), ..self.latest });
            let seen = self.last_seen.entry(value).or_insert_with(|| {
                self.changes.push((since(first), 1, 0));
                began
            });
            self.longest_silence = self.longest_silence.max(seen.silence_until(&began));
            *seen = Seen { time: seen.time.max(ended.time), ..ended };
            self.latest.time = self.latest.time.max(seen.time);
        }
        if self.last_seen.len() > MAX_VALUES {
            return Err(Error::environment(format!(
                "the header `{}` has over {MAX_VALUES} values",
                self.name
            ))
            .help("choose one that names the serving unit, not the request"));
        }
        Ok(())
    }

    /// Nothing has answered since the latest sighting. For more than a window, that is a gap.
    fn pause_until(&mut self, end: f64) {
        let length = end - self.latest.time;
        self.latest.excused += (length - self.window / 2.0).max(0.0);
        if length > self.window {
            self.changes.extend([(self.latest.time, 0, 1), (end, 0, -1)]);
        }
    }

    /// The changes that are certain by `now`; at the `last` call, all of them.
    pub fn settle(&mut self, now: f64, last: bool) -> Vec<Event> {
        let latest = self.latest;
        let turns = MISSED_TURNS * self.last_seen.len();
        let is_gone = |seen: &Seen| {
            let silence = seen.silence_until(&latest);
            let missed = latest.count - seen.count;
            silence > self.window || (last && missed >= turns && silence > SILENCES * self.longest_silence)
        };
        let gone = self.last_seen.extract_if(|_, seen| is_gone(seen));
        self.changes.extend(gone.map(|(_, seen)| (seen.time, -1, 0)));
        if last {
            self.pause_until(now);
        }
        let horizon =
            self.last_seen.values().fold(latest.time - self.window, |horizon, seen| horizon.min(seen.time));
        self.changes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let certain = self.changes.partition_point(|change| last || change.0 < horizon);
        let mut events: Vec<Event> = Vec::new();
        let due: Vec<_> = self.changes.drain(..certain).collect();
        for together in due.chunk_by(|a, b| a.0 == b.0) {
            let time = together[0].0;
            let change = together.iter().map(|change| change.1).sum();
            self.units = self.units.saturating_add_signed(change);
            self.pauses += together.iter().map(|change| change.2).sum::<i32>();
            if self.units == 0 || self.pauses > 0 {
                self.silent_since.get_or_insert(time);
            } else {
                events.extend(self.silence(time));
                events.push(Event::Supply { time, units: self.units });
            }
        }
        events.extend(last.then(|| self.silence(now)).flatten());
        events
    }

    fn silence(&mut self, to: f64) -> Option<Event> {
        let from = self.silent_since.take().filter(|&from| to > from)?;
        Some(Event::Gap { from, to, cause: format!("no reply had the header `{}`", self.name) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::{SECOND, Seconds};

    /// Thirty seconds in tenths, in each of which the units that `answer` names reply once.
    fn census(answer: impl Fn(u64) -> &'static str) -> Vec<String> {
        let mut census = HeaderCensus::new(&HeaderSupply { name: "X-Pod".into(), window: Seconds(4.0) });
        let mut events = Vec::new();
        for tenth in 0..=300 {
            let time = tenth * SECOND / 10;
            census.see(answer(tenth).chars().map(|unit| (unit.into(), (time, time))).collect()).unwrap();
            events.extend(census.settle(to_seconds(time), tenth == 300));
        }
        let show = |event: &Event| match event {
            Event::Supply { time, units } => format!("{units} at {time}"),
            Event::Gap { from, to, .. } => format!("gap {from}-{to}"),
            _ => unreachable!(),
        };
        events.iter().map(show).collect()
    }

    #[test]
    fn a_unit_counts_from_its_first_reply_to_its_last_and_silence_is_a_gap() {
        let answer = |tenth| match tenth {
            50..=100 => "ab",
            0..=200 => "a",
            _ => "",
        };
        assert_eq!(census(answer), ["1 at 0", "2 at 5", "1 at 10", "gap 20-30", "1 at 30"]);
        assert_eq!(census(|_| ""), ["gap 0-30"]);
    }

    #[test]
    fn a_pause_in_the_load_changes_no_size() {
        let in_turn =
            |tenth: u64| if (101..200).contains(&tenth) { "" } else { ["a", "b", "c"][tenth as usize % 3] };
        assert_eq!(census(in_turn), ["3 at 0", "gap 10-20", "3 at 20"]);
    }

    #[test]
    fn under_sparse_load_replaced_units_do_not_add_up() {
        let events =
            census(|tenth| if tenth % 30 == 0 { ["a", "b", "c", "d"][tenth as usize / 90] } else { "" });
        assert_eq!(events[..5], ["1 at 0", "gap 6-9", "1 at 9", "gap 15-18", "1 at 18"]);
    }

    #[test]
    fn units_that_leave_within_the_last_window_are_seen_to() {
        assert_eq!(census(|tenth| if tenth <= 280 { "abcd" } else { "ab" }), ["4 at 0", "2 at 28"]);
        assert_eq!(
            census(|tenth| if tenth <= 280 {
                "abcd"
            } else if tenth == 290 {
                "a"
            } else {
                ""
            }),
            ["4 at 0"]
        );
    }
}
