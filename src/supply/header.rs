//! Supply from the replies to the load itself: the number of distinct values of a header.
//!
//! A unit counts from its first reply to its last. That a reply was the last is only known once the unit has
//! been silent for a window, so the series runs one window behind.

use std::collections::HashMap;

use serde::Deserialize;

use crate::driver::Sightings;
use crate::error::{Error, Result};
use crate::input::Table;
use crate::record::Event;
use crate::units::{Seconds, to_seconds};

const MAX_VALUES: usize = 10_000;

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
    last_seen: HashMap<String, f64>,
    /// Arrivals and departures not yet reported.
    changes: Vec<(f64, i32)>,
    units: u32,
    /// Since when no unit has answered.
    silent_since: Option<f64>,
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
            changes: Vec::new(),
            units: 0,
            silent_since: Some(0.0),
        })
    }

    pub fn see(&mut self, sightings: Sightings) -> Result<()> {
        for (value, (first, last)) in sightings {
            // The units that answer within the first window are taken to have been there from the start.
            let first = Some(to_seconds(first)).filter(|&first| first > self.window.min(1.0)).unwrap_or(0.0);
            let seen = self.last_seen.entry(value).or_insert_with(|| {
                self.changes.push((first, 1));
                first
            });
            *seen = seen.max(to_seconds(last));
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

    /// The changes that are certain by `now`; at the `last` call, all of them.
    pub fn settle(&mut self, now: f64, last: bool) -> Vec<Event> {
        let horizon = now - self.window;
        self.changes.extend(self.last_seen.extract_if(|_, seen| *seen < horizon).map(|(_, seen)| (seen, -1)));
        self.changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        let certain = self.changes.partition_point(|change| last || change.0 < horizon);
        let (mut events, due): (Vec<Event>, Vec<_>) = (Vec::new(), self.changes.drain(..certain).collect());
        for together in due.chunk_by(|a, b| a.0 == b.0) {
            let time = together[0].0;
            self.units = self.units.saturating_add_signed(together.iter().map(|change| change.1).sum());
            if self.units == 0 {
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
    use crate::input::Source;
    use crate::units::SECOND;

    #[test]
    fn a_unit_counts_from_its_first_reply_to_its_last_and_silence_is_a_gap() {
        let source = Source::from_bytes("s", b"name = 'X-Pod'\nwindow = '2s'");
        let (mut census, mut events) =
            (HeaderCensus::take(&mut Table::root(&source).unwrap()).unwrap(), Vec::new());
        for second in 0..30 {
            let answering =
                [("a", second <= 20), ("b", (5..=10).contains(&second))].into_iter().filter(|unit| unit.1);
            census
                .see(answering.map(|unit| (unit.0.into(), (second * SECOND, second * SECOND))).collect())
                .unwrap();
            events.extend(census.settle(second as f64, second == 29));
        }
        let shown = events.iter().map(|event| match event {
            Event::Supply { time, units } => format!("{units} at {time}"),
            Event::Gap { from, to, .. } => format!("gap {from}-{to}"),
            _ => unreachable!(),
        });
        assert_eq!(shown.collect::<Vec<_>>(), ["1 at 0", "2 at 5", "1 at 10", "gap 20-29"]);
    }
}
