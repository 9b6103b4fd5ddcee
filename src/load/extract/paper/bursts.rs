//! The burst part: maxima that rise well above the season's highest peak under its trend.

use super::Analysis;
use super::extrema::Point;
use crate::load::extract::names::TimeNames;
use crate::load::model::{BurstShape, Container, DEFAULT_ORDER, Formula, Model, Noise, Sequence};

/// The paper's factor c.
const FACTOR: f64 = 1.2;
/// An exponential flank needs a foot above 0, or its shape would depend on the unit of the rate.
const FOOT: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub struct Burst {
    pub time: f64,
    /// What the trace has above the model there.
    pub excess: f64,
}

pub fn width(analysis: &Analysis) -> f64 {
    analysis.season.period / analysis.season.peaks() as f64
}

/// The bursts above a model of season and trends, in order. Of two that would overlap, the higher stays.
pub fn find(analysis: &Analysis, model: &Model) -> Vec<Burst> {
    let level =
        Container::new("", analysis.series.duration, Formula::Constant(analysis.season.anchor().rate));
    let reference = Model::new(Sequence::once("", vec![level]), model.root().combinators.clone());
    above(analysis, model, |time| reference.rate(time, Noise::Off), width(analysis))
}

/// As [`find`], with any line through the peaks as the reference.
pub fn above(analysis: &Analysis, model: &Model, reference: impl Fn(f64) -> f64, width: f64) -> Vec<Burst> {
    // Each with the rate of its maximum.
    let mut found: Vec<(f64, Burst)> = Vec::new();
    let stands_out = |top: &&Point| top.time > 0.0 && top.rate > FACTOR * reference(top.time);
    for top in analysis.extrema.maxima.0.iter().filter(stands_out) {
        let burst = Burst { time: top.time, excess: top.rate - model.rate(top.time, Noise::Off) };
        match found.last_mut() {
            _ if burst.excess <= 0.0 => {}
            Some((last_rate, last)) if top.time - last.time < width => {
                if top.rate > *last_rate {
                    *last_rate = top.rate;
                    *last = burst;
                }
            }
            _ => found.push((top.rate, burst)),
        }
    }
    found.into_iter().map(|(_, burst)| burst).collect()
}

/// A burst near either end of the trace is cut to fit.
pub fn sequence(analysis: &Analysis, bursts: &[Burst]) -> Option<Sequence> {
    let half = width(analysis) / 2.0;
    let times = TimeNames::of(&analysis.series);
    let shape = analysis.options.burst_shape;
    let event = |burst: &Burst| {
        let start = (burst.time - half).max(0.0);
        let end = (burst.time + half).min(analysis.series.duration);
        let base = if shape == BurstShape::Linear { 0.0 } else { FOOT * burst.excess };
        let function = Formula::Burst {
            shape,
            base,
            peak: burst.excess,
            peak_time: burst.time - start,
            order: DEFAULT_ORDER,
        };
        (start, Container::new(format!("burst at {}", times.overall(burst.time)), end - start, function))
    };
    Sequence::of_events("bursts", bursts.iter().map(event))
}
