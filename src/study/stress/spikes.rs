//! The shapes of spike that a stress search tries.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::units::{Seconds, readable, readable_duration};
use crate::experiment::Experiment;
use crate::load::model::{Container, Function, Sequence, TrendShape};
use crate::record::spell::Spell;
use crate::record::window::Window;

const MAX_SPIKES: f64 = 10_000.0;
const USUAL_MAX_HEIGHT: f64 = 20.0;
/// The usual times, as shares of the run. The rises are for the usual `at`, and follow it if it is set.
const USUAL_AT: f64 = 0.4;
const USUAL_PLATEAU: f64 = 0.1;
const USUAL_EVERY: f64 = 0.25;
const USUAL_RISES: [f64; 5] = [0.3, 0.15, 0.07, 0.03, 0.01];
/// In seconds. A hundredth of a long run is still slower than any autoscaler, so the usual rises go on with these.
const QUICK_RISES: [f64; 4] = [3_600.0, 600.0, 60.0, 5.0];

/// Where the SLO gives way for one shape of spike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    pub rise_s: f64,
    /// From one spike to the next. Nothing for a single one.
    pub every_s: Option<f64>,
    pub holds: f64,
    /// Nothing if even the highest spike held.
    pub breaks: Option<f64>,
    /// This and the rest are of the run with the spike that breaks. This is over the whole of it.
    pub violations_percent: Option<f64>,
    /// The worst of the windows that were judged.
    pub worst_window: Option<Window>,
    /// The worst spell that reaches into that window, or else that of the run.
    pub cause: Option<Spell>,
}

impl Edge {
    pub fn untried(rise_s: f64, every_s: Option<f64>) -> Self {
        Self {
            rise_s,
            every_s,
            holds: 1.0,
            breaks: None,
            violations_percent: None,
            worst_window: None,
            cause: None,
        }
    }

    /// A higher spike is harsher, then a quicker one, and then one that comes more often.
    pub(super) fn harshness(&self) -> (f64, f64, f64) {
        (self.breaks.unwrap_or(f64::MAX), -self.rise_s, -self.every_s.unwrap_or(f64::MAX))
    }

    /// Such as `3x over 40 s, every 5 min`.
    pub fn describe(&self, height: f64) -> String {
        let every =
            self.every_s.map(|every| format!(", every {}", readable_duration(every))).unwrap_or_default();
        format!("{}x over {}{every}", readable(height), readable_duration(self.rise_s))
    }
}

/// Mean rates of the load without any spike, in requests a second, each over the length of a spike's top.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ground {
    pub rate: f64,
    pub busiest_rate: f64,
    pub busiest_at_s: f64,
}

/// The spikes to try, in seconds.
pub struct Spikes {
    /// Of the whole run.
    duration: f64,
    pub at: f64,
    pub plateau: f64,
    /// Slowest first.
    pub rises: Vec<f64>,
    spacings: Vec<f64>,
    pub max_height: f64,
}

/// Two significant digits.
fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.1e}").parse().unwrap_or(seconds)
}

impl Spikes {
    pub fn of(experiment: &Experiment, duration: f64) -> Result<Self> {
        let options = &experiment.stress;
        let of_run = |share: f64| rounded(duration * share);
        let in_seconds = |times: &Vec<Seconds>| times.iter().map(|time| time.0).collect::<Vec<f64>>();
        let at = options.at.map_or(of_run(USUAL_AT), |time| time.0);
        let mut usual_rises = USUAL_RISES.map(|share| of_run(share * at / (USUAL_AT * duration))).to_vec();
        let quickest = usual_rises[usual_rises.len() - 1];
        usual_rises.extend(QUICK_RISES.into_iter().filter(|&rise| rise <= quickest / 2.0));
        let mut rises = options.rises.as_ref().map_or(usual_rises, in_seconds);
        rises.sort_by(|a, b| b.total_cmp(a));
        let spikes = Self {
            duration,
            at,
            plateau: options.plateau.map_or(of_run(USUAL_PLATEAU), |time| time.0),
            rises,
            spacings: options.every.as_ref().map_or(vec![of_run(USUAL_EVERY)], in_seconds),
            max_height: options.max_height.unwrap_or(USUAL_MAX_HEIGHT),
        };

        let table = experiment.key("stress");
        table.require("at", at > 0.0 && at < duration, "lie within the run")?;
        let rises_fit = !spikes.rises.is_empty() && spikes.rises.iter().all(|&rise| rise > 0.0 && rise <= at);
        table.require("rises", rises_fit, "each be above 0 and at most `at`")?;
        let has_room = |&every: &f64| {
            duration / every <= MAX_SPIKES && spikes.rises.iter().any(|&rise| spikes.fits(rise, every))
        };
        let spacings_fit = options.every.is_none() || spikes.spacings.iter().all(has_room);
        table.require("every", spacings_fit, "each leave room for a rise, the plateau and the fall")?;
        Ok(spikes)
    }

    pub fn ground(&self, rate_at: impl Fn(f64) -> f64) -> Ground {
        const SAMPLES: u32 = 20;
        let mean_from = |start: f64| {
            let length = self.plateau.min(self.duration - start);
            let times =
                (0..SAMPLES).map(|index| start + length * (f64::from(index) + 0.5) / f64::from(SAMPLES));
            times.map(&rate_at).sum::<f64>() / f64::from(SAMPLES)
        };
        let rate = mean_from(self.at);
        let mut ground = Ground { rate, busiest_rate: rate, busiest_at_s: self.at };
        let step = self.plateau.max(self.duration / MAX_SPIKES);
        // The first stretch is left out, since a spike needs time to rise.
        for index in 1..(self.duration / step) as u32 {
            let start = f64::from(index) * step;
            let mean = mean_from(start);
            if mean > ground.busiest_rate {
                ground.busiest_rate = mean;
                ground.busiest_at_s = start;
            }
        }
        ground
    }

    fn fall(&self) -> f64 {
        self.plateau / 2.0
    }

    fn fits(&self, rise: f64, every: f64) -> bool {
        rise + 1.5 * self.plateau <= every
    }

    /// Each rise as a single spike, and then repeated at each spacing into which it fits.
    pub fn shapes(&self) -> Vec<Edge> {
        let mut shapes: Vec<Edge> = self.rises.iter().map(|&rise| Edge::untried(rise, None)).collect();
        for &every in &self.spacings {
            let fitting = self.rises.iter().filter(|&&rise| self.fits(rise, every));
            shapes.extend(fitting.map(|&rise| Edge::untried(rise, Some(every))));
        }
        shapes
    }

    /// Whether a window holds any part of a spike of this shape.
    pub fn touch(&self, shape: &Edge, window: &Window) -> bool {
        let first = self.at - shape.rise_s..self.at + self.plateau + self.fall();
        // The first spike that has not ended when the window begins.
        let past = (window.from_s as f64 - first.end).max(-1.0);
        let shift = shape.every_s.map_or(0.0, |every| ((past / every).floor() + 1.0).max(0.0) * every);
        overlaps(window, first.start + shift..first.end + shift)
    }

    /// Whether a window holds any part of the first spike at its full height.
    pub fn touch_at_top(&self, window: &Window) -> bool {
        overlaps(window, self.at..self.at + self.plateau)
    }

    /// The factor on the load over time.
    pub fn factor(&self, shape: &Edge, height: f64) -> Sequence {
        let wait = self.at - shape.rise_s;
        let count = shape.every_s.map_or(1, |every| ((self.duration - wait) / every).ceil() as usize);
        let pause = shape.every_s.map_or(0.0, |every| every - shape.rise_s - self.plateau - self.fall());
        let mut containers = Vec::new();
        if wait > 0.0 {
            containers.push(Container::empty("wait", wait));
        }
        for _ in 0..count {
            containers.push(Container::new(
                "rise",
                shape.rise_s,
                Function::trend(TrendShape::Linear, 1.0, height),
            ));
            containers.push(Container::new("plateau", self.plateau, Function::constant(height)));
            containers.push(Container::new(
                "fall",
                self.fall(),
                Function::trend(TrendShape::Linear, height, 1.0),
            ));
            if pause > 1e-9 {
                containers.push(Container::empty("pause", pause));
            }
        }
        Sequence::once("spikes", containers)
    }
}

fn overlaps(window: &Window, times: Range<f64>) -> bool {
    (window.from_s as f64) < times.end && times.start < window.to_s as f64
}
