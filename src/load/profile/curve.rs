//! A rate over time on its file's own axis: a model, steps, or points joined by lines.

use std::sync::Arc;

use crate::base::units::tidy;
use crate::load::model::{Model, Noise};
use crate::load::trace::{Trace, Values};

#[derive(Clone, Debug)]
pub enum Curve {
    Model(Model),
    /// Each rate holds for one step, from time 0.
    Steps {
        step: f64,
        rates: Arc<[f64]>,
    },
    /// Points of time and rate in rising order, the first at time 0.
    Lines(Arc<[(f64, f64)]>),
}

impl Curve {
    /// Counts are steps and rates are joined by lines, on the axis that [`Trace::lead`] describes.
    pub fn of_trace(trace: &Trace) -> Self {
        let rows = 0..trace.values.len();
        if trace.kind == Values::Count {
            return Self::Steps { step: trace.step, rates: rows.map(|row| trace.rate(row)).collect() };
        }
        let lead = trace.lead;
        let mut points: Vec<(f64, f64)> = match &trace.points {
            Some(points) => points.iter().map(|&(time, rate)| (lead + time, rate)).collect(),
            None => rows.map(|row| (trace.model_time(row), trace.rate(row))).collect(),
        };
        if lead > 0.0
            && let Some(&(_, first_rate)) = points.first()
            && let Some(&(last_time, last_rate)) = points.last()
        {
            points.insert(0, (0.0, first_rate));
            if trace.has_midpoint_times() {
                points.push((last_time + lead, last_rate));
            }
        }
        Self::Lines(points.into())
    }

    /// Steps or lines in seconds, on an axis whose time and rates count in units of that many.
    pub fn in_units_of(self, unit: f64) -> Self {
        match self {
            Self::Steps { step, rates } => {
                Self::Steps { step: step / unit, rates: rates.iter().map(|rate| rate * unit).collect() }
            }
            Self::Lines(points) => {
                Self::Lines(points.iter().map(|(time, rate)| (time / unit, rate * unit)).collect())
            }
            model => model,
        }
    }

    /// Steps or lines as a trace that reads back as this curve. Nothing for a model.
    pub fn to_csv(&self) -> String {
        let (header, rows): (_, Vec<(f64, f64)>) = match self {
            Self::Model(_) => ("", Vec::new()),
            Self::Steps { step, rates } => (
                "time,requests\n",
                (0..)
                    .zip(rates.iter())
                    .map(|(row, rate)| (tidy(f64::from(row) * step), tidy(rate * step)))
                    .collect(),
            ),
            Self::Lines(points) => ("time,rate\n", points.to_vec()),
        };
        std::iter::once(header.to_owned())
            .chain(rows.iter().map(|(time, value)| format!("{time},{value}\n")))
            .collect()
    }

    pub fn duration(&self) -> f64 {
        match self {
            Self::Model(model) => model.duration(),
            Self::Steps { step, rates } => step * rates.len() as f64,
            Self::Lines(points) => points.last().map_or(0.0, |&(time, _)| time),
        }
    }

    pub fn rate(&self, time: f64, noise: Noise) -> f64 {
        match self {
            Self::Model(model) => model.rate(time, noise),
            _ if time < 0.0 => 0.0,
            Self::Steps { step, rates } => rates.get(step_at(time, *step)).copied().unwrap_or(0.0),
            Self::Lines(points) => {
                let next = points.partition_point(|&(at, _)| at <= time);
                match points[next.saturating_sub(1)..] {
                    [(start, from), (end, to), ..] => from + (to - from) * (time - start) / (end - start),
                    [(end, rate)] if time == end => rate,
                    _ => 0.0,
                }
            }
        }
    }

    /// The distance from `time` to the next corner or jump.
    pub fn smooth_for(&self, time: f64, noise: Noise) -> f64 {
        match self {
            Self::Model(model) => model.smooth_for(time, noise),
            Self::Steps { step, .. } => (step_at(time, *step) as f64 + 1.0) * step - time,
            Self::Lines(points) => {
                let next = points.partition_point(|&(at, _)| at <= time);
                points.get(next).map_or(f64::INFINITY, |(at, _)| at - time)
            }
        }
    }
}

/// 0.3 / 0.1 falls just short of 3, yet 0.3 is where the fourth step starts.
fn step_at(time: f64, step: f64) -> usize {
    (time / step * (1.0 + 4.0 * f64::EPSILON)) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(start: f64, step: f64, kind: Values) -> Curve {
        Curve::of_trace(&Trace::new(start, step, vec![60.0, 120.0, 30.0], kind))
    }

    #[test]
    fn counts_are_steps_from_the_first_row() {
        let steps = curve(1.7e9, 60.0, Values::Count);
        assert_eq!(
            [0.0, 59.0, 60.0, 179.0, 180.0].map(|t| steps.rate(t, Noise::Off)),
            [1.0, 1.0, 2.0, 0.5, 0.0]
        );
        assert_eq!(steps.duration(), 180.0);
    }

    #[test]
    fn mid_interval_rates_cover_their_whole_intervals() {
        let lines = curve(0.5, 1.0, Values::Rate);
        assert_eq!([0.0, 0.5, 1.0, 2.9].map(|t| lines.rate(t, Noise::Off)), [60.0, 60.0, 90.0, 30.0]);
        assert_eq!(lines.duration(), 3.0);
    }
}
