//! The seasonal part: the median peaks and lows of a period (the paper's algorithm 1).

use super::extrema::{Extrema, Point};
use crate::base::error::{Error, Result};
use crate::base::numeric::median;
use crate::load::extract::series::Series;
use crate::load::model::{Container, DEFAULT_ORDER, Function, Sequence, TrendShape};

#[derive(Debug)]
pub struct Season {
    pub period: f64,
    /// The time of the first minimum, where each period starts.
    pub origin: f64,
    /// Whole periods in the trace.
    pub periods: usize,
    /// Lows and peaks in turn, from the base at time 0 to the base at the end of the period.
    pub knots: Vec<Point>,
}

impl Season {
    pub fn of(series: &Series, extrema: &Extrema, period: f64) -> Result<Self> {
        let no_peaks = || {
            Error::input("most periods of the trace have no peak, so this method finds no season")
                .help("give a longer --period, or use --method fit")
        };
        let origin = origin(series, extrema, period).ok_or_else(no_peaks)?;
        let periods = ((series.duration - origin) / period + 0.5).max(1.0) as usize;
        let starts = || (0..periods).map(|index| origin + index as f64 * period);
        let maxima: Vec<(f64, &[Point])> =
            starts().map(|start| (start, extrema.maxima.within(start, start + period))).collect();
        let count = lower_median(maxima.iter().map(|(_, found)| found.len() as f64)) as usize;
        if count == 0 {
            return Err(no_peaks());
        }
        // A period with more maxima than the median gives evenly spaced ones, and one with fewer repeats
        // some.
        let peak = |index: usize| {
            let picks = || {
                let filled = maxima.iter().filter(|(_, found)| !found.is_empty());
                filled.map(|(start, found)| (start, found[(2 * index + 1) * found.len() / (2 * count)]))
            };
            Some(Point {
                time: median(picks().map(|(start, pick)| pick.time - start))?,
                rate: median(picks().map(|(_, pick)| pick.rate))?,
            })
        };
        let mut peaks: Vec<Point> = (0..count).filter_map(peak).collect();
        for peak in &mut peaks {
            peak.time = peak.time.min(period - series.step / 2.0);
        }
        peaks.dedup_by(|later, earlier| later.time - earlier.time < 1e-6 * series.step);

        let base = median(starts().map(|start| extrema.minima.nearest(start).rate)).unwrap_or(0.0);
        let mut knots = vec![Point { time: 0.0, rate: base }, peaks[0]];
        for pair in peaks.windows(2) {
            let middle = (pair[0].time + pair[1].time) / 2.0;
            let lows = || starts().map(|start| (start, extrema.minima.nearest(start + middle)));
            let time = lower_median(lows().map(|(start, low)| low.time - start));
            let margin = 1e-3 * (pair[1].time - pair[0].time);
            let time =
                if pair[0].time + margin < time && time < pair[1].time - margin { time } else { middle };
            knots.extend([Point { time, rate: lower_median(lows().map(|(_, low)| low.rate)) }, pair[1]]);
        }
        knots.push(Point { time: period, rate: base });
        Ok(Self { period, origin, periods, knots })
    }

    pub fn peaks(&self) -> usize {
        self.knots.len() / 2
    }

    /// The highest peak of the first period, on the trace's axis. Trends are calibrated there.
    pub fn anchor(&self) -> Point {
        let peaks = self.knots.iter().skip(1).step_by(2);
        let top = peaks.fold(self.knots[1], |top, &peak| if peak.rate > top.rate { peak } else { top });
        let time = self.origin + top.time;
        Point {
            time: if time > self.period * (1.0 + 1e-9) { time - self.period } else { time },
            rate: top.rate,
        }
    }

    pub fn lowest(&self) -> f64 {
        self.knots.iter().map(|knot| knot.rate).fold(f64::MAX, f64::min)
    }

    /// The root of a model. What lies before the origin is the end of a period.
    pub fn sequence(&self, name: &str, series: &Series, shape: TrendShape) -> Sequence {
        let segment = |name: String, pair: &[Point]| {
            Container::new(
                name,
                pair[1].time - pair[0].time,
                Function::trend(shape, pair[0].rate, pair[1].rate),
            )
        };
        let segments = self.knots.windows(2).enumerate().map(|(index, pair)| {
            segment(format!("{} peak {}", if index % 2 == 0 { "to" } else { "from" }, index / 2 + 1), pair)
        });
        if self.origin == 0.0 {
            return Sequence::until(name, series.duration, segments.collect());
        }
        let cut = self.period - self.origin;
        let rest = series.duration - self.origin;
        let next = self
            .knots
            .partition_point(|knot| knot.time <= cut + 1e-6 * self.origin)
            .clamp(1, self.knots.len() - 1);
        let from = self.knots[next - 1];
        let to = self.knots[next];
        let rate = shape.between(
            from.rate,
            to.rate,
            ((cut - from.time) / (to.time - from.time)).clamp(0.0, 1.0),
            DEFAULT_ORDER,
        );
        let lead_in = [&[Point { time: cut, rate: rate.max(0.0) }], &self.knots[next..]].concat();
        let mut containers: Vec<Container> =
            lead_in.windows(2).map(|pair| segment("lead-in".into(), pair)).collect();
        containers.push(Container::new("season", rest, Sequence::until("season", rest, segments.collect())));
        Sequence::once(name, containers)
    }
}

/// The first minimum. A trace that merely starts on a rise has none at that phase of its later periods, and
/// the origin then moves to where they have theirs.
fn origin(series: &Series, extrema: &Extrema, period: f64) -> Option<f64> {
    let first = extrema.minima.0.first()?.time;
    let later =
        (1..).map(|index| first + f64::from(index) * period).take_while(|&time| time < series.duration);
    let offsets: Vec<f64> = later.map(|time| extrema.minima.nearest(time).time - time).collect();
    let is_off = median(offsets.iter().map(|offset| offset.abs()))
        .is_some_and(|off| off > series.step.max(period / 16.0));
    let phases = offsets.iter().map(|offset| (first + offset).rem_euclid(period));
    Some(if is_off { lower_median(phases) } else { first })
}

fn lower_median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2]
}
