//! Spikes: a rise, a plateau and a decay, on top of the base.

use serde::Serialize;

use crate::base::error::{Error, Result};
use crate::base::random::{Generator, Stream};
use crate::base::units::readable_duration;
use crate::load::model::{Container, Function, Model, Noise, Sequence, TrendShape};

/// Keeps the model within what loadtide reads back.
pub const MAX_SPIKES: f64 = 10_000.0;
/// Drawn spikes leave this share of the trace calm at its start, where a detector learns what is normal.
const CALM_START: f64 = 0.1;

/// A value drawn evenly between two. If they are the same, it is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Between {
    pub low: f64,
    pub high: f64,
}

impl Between {
    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    fn draw(self, random: &mut Generator) -> f64 {
        self.low + (self.high - self.low) * random.uniform()
    }
}

/// The lengths of a spike's parts unless they are given, in minutes where there is room for that.
const USUAL_RISE: Between = Between::new(10.0, 25.0);
const USUAL_PLATEAU: Between = Between::new(5.0, 20.0);
const USUAL_DECAY: Between = Between::new(20.0, 45.0);

/// A long tail falls as 1 / (1 + this · t) over t from 0 to 1, lowered so that it ends on the base. It is drawn by lines.
const TAIL_STEEPNESS: f64 = 15.0;
const TAIL_LINES: u32 = 12;
/// The corners of a decay with a second wave, as shares of its length and of the spike's height.
const SECOND_WAVE: [(f64, f64); 4] = [(0.0, 1.0), (0.35, 0.3), (0.55, 0.7), (1.0, 0.0)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outline {
    /// Both flanks have this shape.
    Flanks(TrendShape),
    /// Exponential flanks that meet in a point.
    Pointed,
    /// A straight rise, then a quick fall that takes long to end.
    LongTail,
    /// A straight rise, and a lower wave on the way down.
    SecondWave,
}

impl Outline {
    /// The plateau and the decay, unless they are given, as multiples of the usual ones.
    fn usual_lengths(self) -> (f64, f64) {
        match self {
            Self::Flanks(_) => (1.0, 1.0),
            Self::Pointed => (0.0, 1.0),
            Self::LongTail => (0.0, 3.0),
            Self::SecondWave => (1.0, 2.0),
        }
    }

    fn flanks(self) -> TrendShape {
        match self {
            Self::Flanks(shape) => shape,
            Self::Pointed => TrendShape::Exponential,
            Self::LongTail | Self::SecondWave => TrendShape::Linear,
        }
    }

    /// The corners of the decay, as [`SECOND_WAVE`] has them.
    fn decay(self) -> Vec<(f64, f64)> {
        let tail = |line: u32| {
            // The corners crowd where it bends most.
            let time = (f64::from(line) / f64::from(TAIL_LINES)).powi(2);
            (time, (1.0 - time) / (1.0 + TAIL_STEEPNESS * time))
        };
        match self {
            Self::Flanks(_) | Self::Pointed => vec![(0.0, 1.0), (1.0, 0.0)],
            Self::LongTail => (0..=TAIL_LINES).map(tail).collect(),
            Self::SecondWave => SECOND_WAVE.to_vec(),
        }
    }
}

/// What spikes to make. Lengths are in seconds; those not given suit the room that each spike has.
#[derive(Clone, Debug, PartialEq)]
pub struct Spikes {
    pub count: Between,
    /// Start times. If there are any, they take the place of `count`.
    pub starts: Vec<f64>,
    pub height: Between,
    pub rise: Option<Between>,
    pub plateau: Option<Between>,
    pub decay: Option<Between>,
    pub shape: Outline,
}

/// Times are in seconds and lie on the edges of rows.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spike {
    pub start: f64,
    /// Where the rise ends and the plateau starts.
    pub peak: f64,
    pub plateau_end: f64,
    pub end: f64,
    /// The load at the peak over the base's there.
    pub height: f64,
    #[serde(skip)]
    shape: Outline,
}

impl Spike {
    pub(super) fn pointed(start: f64, peak: f64, end: f64, height: f64) -> Self {
        Self { start, peak, plateau_end: peak, end, height, shape: Outline::Pointed }
    }
}

/// In whole nanoseconds, so that 3 × 0.1 s is 0.3 s.
pub fn seconds(rows: f64, step: f64) -> f64 {
    (rows * step * 1e9).round() / 1e9
}

impl Spikes {
    /// Drawn spikes each get an equal share of the trace, and lie anywhere in the middle of theirs.
    pub fn place(&self, rows: usize, step: f64, random: Stream) -> Result<Vec<Spike>> {
        let mut starts = self.starts.clone();
        starts.sort_by(f64::total_cmp);
        let drawn = Between::new(self.count.low, self.count.high + 1.0).draw(&mut random.at(0)).floor();
        if self.count.high.max(starts.len() as f64) > MAX_SPIKES {
            return Err(Error::input("there are more than the limit of 10,000 spikes").help("lower --spikes"));
        }
        let count = if starts.is_empty() { drawn as usize } else { starts.len() };
        // From here on, time is in rows.
        let rows = rows as f64;
        let calm = (rows * CALM_START).floor();
        let share = ((rows - calm) / count as f64).floor();
        let mut spikes = Vec::new();
        for index in 0..count {
            let given = |index: usize| starts.get(index).map(|start| (start / step).round());
            let room = given(index).map_or(share, |start| given(index + 1).unwrap_or(rows).min(rows) - start);
            // Left to itself a spike takes up to an hour and a half, or 90 long rows, and under half its
            // room.
            let unit = (room / 200.0).min((60.0 / step).max(1.0));
            let mut random = random.branch(1).at(index as u64);
            let mut length = |asked: Option<Between>, usual: Between, times: f64| {
                let rows = match asked {
                    Some(asked) => Between::new(asked.low / step, asked.high / step),
                    None => Between::new(usual.low * unit * times, usual.high * unit * times),
                };
                let least = if rows.high == 0.0 && (asked.is_some() || times == 0.0) { 0.0 } else { 1.0 };
                rows.draw(&mut random).round().max(least)
            };
            let (plateaus, decays) = self.shape.usual_lengths();
            let rise = length(self.rise, USUAL_RISE, 1.0);
            let plateau = length(self.plateau, USUAL_PLATEAU, plateaus);
            let decay = length(self.decay, USUAL_DECAY, decays);
            let whole = rise + plateau + decay;
            if whole > room || whole == 0.0 {
                let whole = readable_duration(whole * step);
                let room = readable_duration(room.max(0.0) * step);
                return Err(Error::input(format!(
                    "spike {} lasts {whole}, and has room for {room}",
                    index + 1
                ))
                .help("give a longer --duration or fewer spikes, or change --rise, --plateau and --decay"));
            }
            let height = self.height.draw(&mut random);
            let offset = (Between::new(0.1, 0.9).draw(&mut random) * (room - whole)).round();
            let start = given(index).unwrap_or(calm + index as f64 * share + offset);
            let [start, peak, plateau_end, end] =
                [0.0, rise, rise + plateau, whole].map(|rows| seconds(start + rows, step));
            spikes.push(Spike { start, peak, plateau_end, end, height, shape: self.shape });
        }
        Ok(spikes)
    }
}

/// What the spikes add to the base. Where the base is 0 at a peak, the height counts from its mean.
pub fn sequence(spikes: &[Spike], base: &Model) -> Option<Sequence> {
    const SAMPLES: u32 = 1_000;
    let rate = |time: f64| base.rate(time, Noise::Mean).max(0.0);
    let times = (0..SAMPLES).map(|sample| base.duration() * (f64::from(sample) + 0.5) / f64::from(SAMPLES));
    let mean = times.map(rate).sum::<f64>() / f64::from(SAMPLES);
    let phases = |(number, spike): (usize, &Spike)| {
        let top = (spike.height - 1.0) * Some(rate(spike.peak)).filter(|&rate| rate > 0.0).unwrap_or(mean);
        // An exponential flank needs a foot above 0, or its shape would depend on the unit of the rate.
        let shape = spike.shape.flanks();
        let foot = if shape == TrendShape::Exponential { top / 100.0 } else { 0.0 };
        let mut parts = vec![
            ("rise", spike.start, spike.peak, Function::trend(shape, foot, top)),
            ("plateau", spike.peak, spike.plateau_end, Function::constant(top)),
        ];
        let time = |share: f64| spike.plateau_end * (1.0 - share) + spike.end * share;
        for &[(from, high), (to, low)] in spike.shape.decay().array_windows() {
            parts.push((
                "decay",
                time(from),
                time(to),
                Function::trend(shape, top * high, (top * low).max(foot)),
            ));
        }
        parts.into_iter().filter(|(_, from, to, _)| to - from > 1e-9).map(
            move |(phase, from, to, function)| {
                (from, Container::new(format!("spike {number} {phase}"), to - from, function))
            },
        )
    };
    Sequence::of_events("spikes", (1..).zip(spikes).flat_map(phases))
}
