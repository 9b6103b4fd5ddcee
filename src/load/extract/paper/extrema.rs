//! The local maxima and minima of a trace.

use crate::load::extract::series::Series;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub time: f64,
    pub rate: f64,
}

/// Points in rising time order.
#[derive(Debug, Default)]
pub struct Points(pub Vec<Point>);

#[derive(Debug, Default)]
pub struct Extrema {
    pub maxima: Points,
    pub minima: Points,
}

impl Extrema {
    /// Every change of direction counts, however small. On a plateau it is the last row, and the last row of
    /// all is none.
    pub fn of(series: &Series) -> Self {
        let mut found = Self::default();
        let mut was_rising = None;
        for (row, pair) in series.rates.windows(2).enumerate().filter(|(_, pair)| pair[0] != pair[1]) {
            let rising = pair[1] > pair[0];
            if was_rising.replace(rising) != Some(rising) {
                let side = if rising { &mut found.minima } else { &mut found.maxima };
                side.0.push(Point { time: series.time(row), rate: pair[0] });
            }
        }
        found
    }
}

impl Points {
    /// The nearest point, the later on a tie. There must be one.
    pub fn nearest(&self, time: f64) -> Point {
        let after = self.0.partition_point(|point| point.time < time).min(self.0.len() - 1);
        let before = self.0[after.saturating_sub(1)];
        if time - before.time < self.0[after].time - time { before } else { self.0[after] }
    }

    /// The points after `from`, up to and at `to`.
    pub fn within(&self, from: f64, to: f64) -> &[Point] {
        let [first, end] = [from, to].map(|time| self.0.partition_point(|point| point.time <= time));
        &self.0[first..end]
    }
}
