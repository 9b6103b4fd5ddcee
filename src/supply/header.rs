//! Supply from the replies to the load itself: the number of distinct values of a header.
//!
//! A unit counts from its first reply to its last. That a reply was the last is only known once the unit has
//! been silent for a window, so the series runs one window behind. While no unit answers, none is taken to leave.

use std::collections::HashMap;

use serde::Deserialize;

use crate::driver::Sightings;
use crate::error::{Error, Result};
use crate::input::Table;
use crate::record::Event;
use crate::units::{Seconds, to_seconds};

const MAX_VALUES: usize = 10_000;
/// Without a whole window, a unit is gone if it missed this many of its turns, and was silent for this many times
/// as long as any unit that came back.
const MISSED_TURNS: usize = 5;
const SILENCES: f64 = 3.0;

#[derive(Deserialize)]
struct Keys {
    name: String,
    window: Option<Seconds>,
}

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
    /// Arrivals and departures not yet reported.
    changes: Vec<(f64, i32)>,
    gaps: Vec<Event>,
    units: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    time: f64,
    count: usize,
}

impl HeaderCensus {
    pub fn take(table: &mut Table) -> Result<Self> {
        let keys: Keys = table.take_all()?;
        let window = keys.window.map_or(5.0, |window| window.0);
        table.require(&[
            ("name", http::HeaderName::try_from(&keys.name).is_ok(), "be a header's name"),
            ("window", window >= 0.5, "be 500ms or more"),
        ])?;
        let name = keys.name.to_ascii_lowercase();
        Ok(Self {
            name,
            window,
            last_seen: HashMap::new(),
            latest: Seen::default(),
            longest_silence: 0.0,
            changes: Vec::new(),
            gaps: Vec::new(),
            units: 0,
        })
    }

    pub fn see(&mut self, sightings: Sightings) -> Result<()> {
        // The units that answer in the first second, or a shorter window, are taken to have been there all along.
        let opening = self.window.min(1.0);
        let since = |first| Some(to_seconds(first)).filter(|&first| first > opening).unwrap_or(0.0);
        let Some(resumed) = sightings.values().map(|times| since(times.0)).reduce(f64::min) else {
            return Ok(());
        };
        if self.last_seen.is_empty() || resumed - self.latest.time > self.window / 2.0 {
            self.pause(resumed);
        }
        self.latest.count += sightings.len();
        for (value, (first, last)) in sightings {
            let seen = self.last_seen.entry(value).or_insert_with(|| {
                self.changes.push((since(first), 1));
                Seen { time: to_seconds(first), count: 0 }
            });
            self.longest_silence = self.longest_silence.max(to_seconds(first) - seen.time);
            *seen = Seen { time: seen.time.max(to_seconds(last)), count: self.latest.count };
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

    /// Nothing has answered up to `until`. Units that had clearly gone before leave, and the others are kept.
    fn pause(&mut self, until: f64) {
        let (Seen { time: from, count }, turns) = (self.latest, MISSED_TURNS * self.last_seen.len());
        let silence = SILENCES * self.longest_silence;
        self.retire(|seen| count - seen.count >= turns && from - seen.time > silence);
        if until - from > if self.last_seen.is_empty() { 0.0 } else { self.window } {
            self.gaps.push(Event::Gap {
                from,
                to: until,
                cause: format!("no reply had the header `{}`", self.name),
            });
        }
        self.last_seen.values_mut().for_each(|seen| seen.time = until);
        self.latest.time = until;
    }

    fn retire(&mut self, is_gone: impl Fn(&Seen) -> bool) {
        self.changes
            .extend(self.last_seen.extract_if(|_, seen| is_gone(seen)).map(|(_, seen)| (seen.time, -1)));
    }

    /// The changes that are certain by `now`; at the `last` call, all of them.
    pub fn settle(&mut self, now: f64, last: bool) -> Vec<Event> {
        let horizon = self.latest.time - self.window;
        self.retire(|seen| seen.time < horizon);
        if last {
            self.pause(now);
        }
        self.changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        let certain = self.changes.partition_point(|change| last || change.0 < horizon);
        let (mut events, due): (_, Vec<_>) =
            (std::mem::take(&mut self.gaps), self.changes.drain(..certain).collect());
        for together in due.chunk_by(|a, b| a.0 == b.0) {
            self.units = self.units.saturating_add_signed(together.iter().map(|change| change.1).sum());
            events.push(Event::Supply { time: together[0].0, units: self.units });
        }
        events
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Source;
    use crate::units::SECOND;

    /// Thirty seconds in tenths, in each of which the units that `answer` names reply once.
    fn census(answer: impl Fn(u64) -> &'static str) -> Vec<String> {
        let source = Source::from_bytes("s", b"name = 'X-Pod'\nwindow = '4s'");
        let (mut census, mut events) =
            (HeaderCensus::take(&mut Table::root(&source).unwrap()).unwrap(), Vec::new());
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
        assert_eq!(census(answer), ["1 at 0", "2 at 5", "1 at 10", "gap 20-30"]);
        assert_eq!(census(|_| ""), ["gap 0-30"]);
    }

    #[test]
    fn a_pause_in_the_load_changes_no_size() {
        let in_turn =
            |tenth: u64| if (101..200).contains(&tenth) { "" } else { ["a", "b", "c"][tenth as usize % 3] };
        assert_eq!(census(in_turn), ["3 at 0", "gap 10-20"]);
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
