//! From a profile's intensity to planned request times.
//!
//! With Λ(t) the integral of the rate, an arrival is a *mark* on the axis of Λ, mapped back to time. That
//! axis is cut into *slots* of length 1. Even spacing puts a mark at the start of each slot. Poisson spacing
//! fills each slot with a unit-rate Poisson process of its own, keyed by the slot's number; joined up these
//! are exactly one Poisson process. A worker takes every n-th slot and never looks at the others.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rand_distr::{Distribution, Exp1};
use serde::{Deserialize, Serialize};

use crate::base::error::Error;
use crate::base::random::{Generator, Stream};
use crate::base::settings::Choice;
use crate::base::units::{Nanos, to_nanos};
use crate::load::profile::{Cell, Cells, Profile};

/// How arrivals are spread in time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Spacing {
    /// As evenly as the rate allows
    Even,
    /// Independently of one another, as from many users
    #[default]
    Poisson,
}

impl Choice for Spacing {
    const NAMES: &[(Self, &[&str])] = &[(Self::Even, &["even"]), (Self::Poisson, &["poisson"])];
}

/// One of `count` equal parts of a schedule, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub index: u64,
    pub count: u64,
}

impl Share {
    pub const WHOLE: Self = Self { index: 0, count: 1 };
    pub const MAX_COUNT: u64 = 1_000_000;

    /// One of `parts` equal parts of this share.
    pub fn split(self, part: u64, parts: u64) -> Self {
        Self { index: self.index + self.count * part, count: self.count * parts }
    }
}

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(i, n)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?)));
        match numbers {
            Some((index, count)) if index < count && count <= Self::MAX_COUNT => Ok(Self { index, count }),
            _ => Err("write I/N with I from 0 to N - 1, such as 0/4, and N at most 1,000,000".into()),
        }
    }
}

impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Arrival {
    /// From the start of the schedule.
    pub time: Nanos,
    /// Names the arrival whichever worker makes it, to key the random choices made for it.
    pub key: u64,
}

/// Everything that fixes a run's arrivals.
#[derive(Clone, Debug)]
pub enum Schedule {
    Planned {
        profile: Profile,
        spacing: Spacing,
        stream: Stream,
    },
    /// Times in rising order, sent as they are.
    Recorded(Arc<[Nanos]>),
}

impl Schedule {
    pub fn new(profile: Profile, spacing: Spacing, seed: u64) -> Self {
        Self::Planned { profile, spacing, stream: Stream::new(seed, "arrivals") }
    }

    /// A constant rate whose draws are independent of those of a run with the same seed.
    pub fn warm_up(rate: f64, duration: f64, spacing: Spacing, seed: u64) -> Self {
        Self::Planned {
            profile: Profile::constant(rate, duration),
            spacing,
            stream: Stream::new(seed, "warm-up"),
        }
    }

    pub fn duration(&self) -> Nanos {
        match self {
            Self::Planned { profile, .. } => to_nanos(profile.duration()),
            Self::Recorded(times) => times.last().map_or(0, |last| last + 1),
        }
    }

    pub fn arrivals(&self, share: Share) -> Arrivals {
        let source = match self {
            Self::Recorded(times) => Source::Recorded(times.clone()),
            Self::Planned { profile, spacing, stream } => Source::Planned(Box::new(Planner {
                cells: profile.cells(0.0),
                cell: Cell::default(),
                before: 0.0,
                limit: f64::MIN,
                poisson: (*spacing == Spacing::Poisson).then(|| Filling::new(*stream, share.index)),
            })),
        };
        let latest = self.duration().saturating_sub(1);
        Arrivals { source, slot: share.index, stride: share.count, previous: 0, latest, fault: None }
    }
}

/// One share's arrivals in order, made as they are asked for.
#[derive(Debug)]
pub struct Arrivals {
    source: Source,
    slot: u64,
    stride: u64,
    previous: Nanos,
    latest: Nanos,
    fault: Option<Error>,
}

#[derive(Debug)]
enum Source {
    Planned(Box<Planner>),
    Recorded(Arc<[Nanos]>),
}

#[derive(Debug)]
struct Planner {
    cells: Cells,
    cell: Cell,
    /// Λ at the start of the cell.
    before: f64,
    /// Marks below this belong to the cell.
    limit: f64,
    poisson: Option<Filling>,
}

/// The Poisson process within the current slot.
#[derive(Debug)]
struct Filling {
    stream: Stream,
    random: Generator,
    offset: f64,
    made: u64,
}

impl Filling {
    fn new(stream: Stream, slot: u64) -> Self {
        Self { stream, random: stream.at(slot), offset: 0.0, made: 0 }
    }
}

impl Arrivals {
    /// Why the arrivals ended early, if they did: a rate that is not finite.
    pub fn take_fault(&mut self) -> Option<Error> {
        self.fault.take()
    }
}

impl Planner {
    /// The next mark and its key, moving on through the share's slots.
    fn mark(&mut self, slot: &mut u64, stride: u64) -> (f64, u64) {
        let Some(filling) = &mut self.poisson else {
            let own = *slot;
            *slot += stride;
            return (own as f64, own);
        };
        loop {
            let gap: f64 = Exp1.sample(&mut filling.random);
            filling.offset += gap;
            if filling.offset < 1.0 {
                filling.made += 1;
                // The key's top byte counts the slot's arrivals, and slot numbers never reach it.
                return (*slot as f64 + filling.offset, *slot ^ (filling.made << 56));
            }
            *slot += stride;
            *filling = Filling::new(filling.stream, *slot);
        }
    }

    fn time_of(&mut self, mark: f64) -> Result<Option<f64>, Error> {
        while mark >= self.limit {
            let Some(cell) = self.cells.next().transpose()? else { return Ok(None) };
            self.before += self.cell.requests;
            self.cell = cell;
            // A mark on the very end belongs to the next cell with any load, though Λ may have rounded up:
            // 30/s for 30 s is 900 requests, and a pause starts without one.
            let after = self.before + cell.requests;
            self.limit = after - (1e-6 + after * 1e-11).min(1e-3);
        }
        Ok(Some(self.cell.time_of(mark - self.before)))
    }
}

impl Iterator for Arrivals {
    type Item = Arrival;

    fn next(&mut self) -> Option<Arrival> {
        let (time, key) = match &mut self.source {
            Source::Recorded(times) => {
                let key = self.slot;
                self.slot += self.stride;
                (*times.get(key as usize)?, key)
            }
            Source::Planned(planner) => {
                let (mark, key) = planner.mark(&mut self.slot, self.stride);
                let time = planner.time_of(mark).unwrap_or_else(|fault| {
                    self.fault = Some(fault);
                    None
                });
                (to_nanos(time?), key)
            }
        };
        self.previous = time.clamp(self.previous, self.latest);
        Some(Arrival { time: self.previous, key })
    }
}

/// A warm-up, perhaps a pause, and the measured schedule, on one axis that starts with the warm-up.
#[derive(Clone, Debug)]
pub struct Timeline {
    pub warm_up: Schedule,
    /// Where the measured schedule starts.
    pub origin: Nanos,
    pub measured: Schedule,
}

impl Timeline {
    pub fn end(&self) -> Nanos {
        self.origin + self.measured.duration()
    }

    pub fn arrivals(&self, share: Share) -> TimelineArrivals {
        let warm_up = Some(self.warm_up.arrivals(share));
        TimelineArrivals { warm_up, origin: self.origin, measured: self.measured.arrivals(share) }
    }
}

#[derive(Debug)]
pub struct TimelineArrivals {
    warm_up: Option<Arrivals>,
    origin: Nanos,
    pub measured: Arrivals,
}

impl Iterator for TimelineArrivals {
    type Item = Arrival;

    #[inline]
    fn next(&mut self) -> Option<Arrival> {
        if let Some(warm_up) = &mut self.warm_up {
            match warm_up.next() {
                Some(Arrival { time, key }) => return Some(Arrival { time, key: !key }),
                None => self.warm_up = None,
            }
        }
        self.measured.next().map(|arrival| Arrival { time: self.origin + arrival.time, ..arrival })
    }
}
