//! A rising polyline that maps one rate to another: the form of BUNGEE's calibration.

/// The line through (k · `band`, `heights[k]`) for k = 0, 1, …, continued straight beyond both ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Bend {
    pub band: f64,
    /// At least two.
    pub heights: Vec<f64>,
}

impl Bend {
    pub fn apply(&self, rate: f64) -> f64 {
        let position = rate / self.band;
        let below = (position as usize).min(self.heights.len() - 2);
        self.heights[below] + (self.heights[below + 1] - self.heights[below]) * (position - below as f64)
    }
}
