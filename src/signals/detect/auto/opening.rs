//! The first rows of a series have nothing to be checked against, and a glitch among them would pass for its noise.

use super::Detector;

/// So many rows are suspect, and they are checked once there are so many in all.
const FIRST_ROWS: usize = 12;
const ROWS_AT_CHECK: usize = 60;

/// If one of the first rows lies above all that follow it, the detector is taught afresh with that row cut down.
pub struct Opening<D, F> {
    detector: D,
    fresh: F,
    /// Nothing after the check.
    rows: Option<Vec<f64>>,
}

impl<D, F: Fn() -> D> Opening<D, F> {
    pub fn new(fresh: F) -> Self {
        Self { detector: fresh(), fresh, rows: Some(Vec::new()) }
    }
}

impl<D: Detector, F: Fn() -> D + Send> Detector for Opening<D, F> {
    fn observe(&mut self, value: f64) -> bool {
        if let Some(rows) = self.rows.take_if(|rows| rows.len() == ROWS_AT_CHECK) {
            let most = rows[FIRST_ROWS..].iter().copied().fold(0.0, f64::max);
            if rows.iter().any(|&row| row > most) {
                self.detector = (self.fresh)();
                for row in rows {
                    self.detector.observe(row.min(most));
                }
            }
        }
        if let Some(rows) = &mut self.rows {
            rows.push(value);
        }
        self.detector.observe(value)
    }
}
