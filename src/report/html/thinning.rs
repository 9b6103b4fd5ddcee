//! Long series made short enough to draw, without losing a peak.

/// A series has at most twice this many points.
pub const BUCKETS: f64 = 2_000.0;

type Point = (f64, f64);

/// Keeps the lowest and the highest point of each bucket of time. A bucket with only NaN stays as a gap.
pub struct Thinner {
    width: f64,
    /// The number of the bucket being filled, and its lowest and highest point so far.
    open: Option<(f64, Point, Point)>,
    points: Vec<Point>,
}

impl Thinner {
    pub fn new(span: f64) -> Self {
        Self { width: (span / BUCKETS).max(1e-9), open: None, points: Vec::new() }
    }

    /// Times come in order.
    pub fn add(&mut self, time: f64, value: f64) {
        let bucket = (time / self.width).floor();
        let point = (time, value);
        match &mut self.open {
            Some((open, low, high)) if *open == bucket => {
                if value < low.1 || low.1.is_nan() {
                    *low = point;
                }
                if value > high.1 || high.1.is_nan() {
                    *high = point;
                }
            }
            _ => {
                self.close();
                self.open = Some((bucket, point, point));
            }
        }
    }

    fn close(&mut self) {
        let Some((_, low, high)) = self.open.take() else { return };
        if low.0 == high.0 {
            self.points.push(high);
        } else if low.0 < high.0 {
            self.points.extend([low, high]);
        } else {
            self.points.extend([high, low]);
        }
    }

    pub fn finish(mut self) -> Vec<Point> {
        self.close();
        self.points
    }
}

pub fn thinned(points: impl IntoIterator<Item = Point>, span: f64) -> Vec<Point> {
    let mut thinner = Thinner::new(span);
    for (time, value) in points {
        thinner.add(time, value);
    }
    thinner.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_keeps_its_one_second_peak_and_dip() {
        let value = |second: u32| match second {
            1_234_567 => 900.0,
            2_000_001 => 0.0,
            _ => 10.0 + f64::from(second % 7),
        };
        let points = thinned((0..2_592_000).map(|second| (f64::from(second), value(second))), 2_592_000.0);
        assert!(points.len() <= 4000 && points.is_sorted_by_key(|point| point.0));
        assert!(points.contains(&(1_234_567.0, 900.0)) && points.contains(&(2_000_001.0, 0.0)));
    }
}
