//! A profile cut into cells, each a polynomial that can be integrated and inverted.
//!
//! The cuts follow the profile's corners and jumps, so that no burst is too short to be seen, and a cell is
//! halved until a quartic matches it. Cells are made as they are needed, and depend on the profile alone.

use super::Profile;
use crate::base::error::{Error, Place, Result};

/// The nodes and weights of five-point Gauss–Legendre quadrature on [-1, 1].
const NODES: [(f64, f64); 5] = [
    (-0.906_179_845_938_664, 0.236_926_885_056_189_08),
    (-0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.0, 0.568_888_888_888_888_9),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_47),
    (0.906_179_845_938_664, 0.236_926_885_056_189_08),
];

/// Even if every step only halves the bracket, this many reach the precision of a double.
const MAX_NEWTON_STEPS: usize = 64;
const RELATIVE_ERROR: f64 = 1e-8;
const NEGLIGIBLE_REQUESTS: f64 = 1e-9;
/// Ends the halving where rounding noise in the profile would keep it going.
const MAX_FITS_A_PIECE: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cell {
    pub start: f64,
    pub end: f64,
    /// The integral of the rate, with negative stretches counted as 0.
    pub requests: f64,
    /// The rate lies between these two, which need not be reached.
    pub floor: f64,
    pub ceiling: f64,
    /// The rate is Σ `powers[k]` · sᵏ, where s runs from -1 at the start to 1 at the end.
    powers: [f64; 5],
}

impl Cell {
    pub fn is_flat(&self) -> bool {
        self.floor == self.ceiling
    }

    fn rate(&self, s: f64) -> f64 {
        self.powers.iter().rev().fold(0.0, |sum, coefficient| sum * s + coefficient)
    }

    fn antiderivative(&self, s: f64) -> f64 {
        let [a, b, c, d, e] = self.powers;
        s * (a + s * (b * 0.5 + s * (c * (1.0 / 3.0) + s * (d * 0.25 + s * (e * 0.2)))))
    }

    /// The time by which the cell has held `requests`.
    pub fn time_of(&self, requests: f64) -> f64 {
        if requests <= 0.0 {
            return self.start;
        }
        if self.is_flat() {
            return self.start + requests / self.floor;
        }
        let half = (self.end - self.start) / 2.0;
        let target = self.antiderivative(-1.0) + requests / half;
        // Newton's method inside a shrinking bracket. It starts from the straight-line guess and not from
        // the previous arrival, so that every worker gets the same result whatever its share.
        let mut low = -1.0;
        let mut high = 1.0;
        let mut s = 2.0 * requests / self.requests - 1.0;
        for _ in 0..MAX_NEWTON_STEPS {
            let excess = self.antiderivative(s) - target;
            if excess > 0.0 {
                high = s;
            } else {
                low = s;
            }
            let newton = s - excess / self.rate(s);
            let next = if newton >= low && newton <= high { newton } else { (low + high) / 2.0 };
            let moved = (next - s).abs() * half;
            s = next;
            if moved < 1e-7 * half.min(1.0) {
                break;
            }
        }
        self.start + (s + 1.0) * half
    }
}

#[derive(Clone, Debug)]
pub struct Cells {
    profile: Profile,
    position: f64,
    /// The ends of the halves still to be fitted, nearest last.
    pending: Vec<f64>,
    fits: u32,
}

impl Profile {
    /// The cells from `start` to the end. A rate that is not finite ends them with an error.
    pub fn cells(&self, start: f64) -> Cells {
        Cells { profile: self.clone(), position: start, pending: Vec::new(), fits: 0 }
    }

    /// The integral of the rate, with negative stretches counted as 0.
    pub fn requests_between(&self, start: f64, end: f64) -> Result<f64> {
        let shortened = Self { duration: end.min(self.duration), ..self.clone() };
        shortened.cells(start).map(|cell| Ok(cell?.requests)).sum()
    }

    pub fn finite_rate(&self, time: f64) -> Result<f64> {
        let rate = self.rate(time);
        if rate.is_finite() {
            return Ok(rate);
        }
        let own_time = crate::base::units::readable(self.curve_time(time));
        Err(Error::input(format!("the rate is {rate} at time {own_time}"))
            .at(Place::file(&self.name))
            .help("look at the functions that are active then (`loadtide model sample` prints the values)"))
    }
}

impl Cells {
    /// Fits a quartic through the Gauss nodes, and says whether it also holds at both ends and keeps its sign.
    fn fit(&self, start: f64, end: f64) -> Result<(Cell, bool)> {
        let middle = (start + end) / 2.0;
        let half = (end - start) / 2.0;
        let mut rates = [0.0; 5];
        for (rate, (s, _)) in rates.iter_mut().zip(NODES) {
            *rate = self.profile.finite_rate(middle + s * half)?;
        }
        let resolution = self.profile.resolution(end);
        let edge = (1.0 - resolution / half).max(0.0);
        let edge_rates = [
            self.profile.finite_rate(middle - edge * half)?,
            self.profile.finite_rate(middle + edge * half)?,
        ];
        if rates.iter().chain(&edge_rates).all(|&rate| rate == rates[0]) {
            let level = rates[0];
            let powers = [rates[0], 0.0, 0.0, 0.0, 0.0];
            let requests = level.max(0.0) * (end - start);
            return Ok((Cell { start, end, requests, floor: level, ceiling: level, powers }, true));
        }
        let [c0, c1, c2, c3, c4] = legendre_series(rates);
        let powers = [c0 - c2 / 2.0 + c4 * 0.375, c1 - c3 * 1.5, c2 * 1.5 - c4 * 3.75, c3 * 2.5, c4 * 4.375];
        let swing = c1.abs() + c2.abs() + c3.abs() + c4.abs();
        let requests = c0.max(0.0) * (end - start);
        let cell = Cell { start, end, requests, floor: c0 - swing, ceiling: c0 + swing, powers };
        let misfit = (cell.rate(-edge) - edge_rates[0]).abs() + (cell.rate(edge) - edge_rates[1]).abs();
        let across_zero = (-cell.floor).min(cell.ceiling);
        // The second term is how far the rate moves within the rounding of time.
        let allowed =
            RELATIVE_ERROR * (c0.abs() + swing) + swing * resolution / half + NEGLIGIBLE_REQUESTS / half;
        Ok((cell, misfit.max(across_zero) <= allowed || half <= 4.0 * resolution))
    }
}

/// The coefficients of the Legendre polynomials P₀ to P₄ that pass through the rates at the nodes.
fn legendre_series(rates: [f64; 5]) -> [f64; 5] {
    let mut series = [0.0; 5];
    for (rate, (s, weight)) in rates.into_iter().zip(NODES) {
        let square = s * s;
        let basis =
            [1.0, s, 1.5 * square - 0.5, s * (2.5 * square - 1.5), square * (4.375 * square - 3.75) + 0.375];
        for (degree, (coefficient, value)) in series.iter_mut().zip(basis).enumerate() {
            *coefficient += (degree as f64 + 0.5) * weight * rate * value;
        }
    }
    series
}

impl Iterator for Cells {
    type Item = Result<Cell>;

    fn next(&mut self) -> Option<Result<Cell>> {
        if self.position >= self.profile.duration {
            return None;
        }
        let mut end = self.pending.pop().unwrap_or_else(|| {
            self.fits = 0;
            self.profile.piece_end(self.position)
        });
        loop {
            self.fits += 1;
            match self.fit(self.position, end) {
                Ok((_, false)) if self.fits < MAX_FITS_A_PIECE => {
                    self.pending.push(end);
                    end = (self.position + end) / 2.0;
                }
                Ok((cell, _)) => {
                    self.position = end;
                    return Some(Ok(cell));
                }
                Err(error) => {
                    self.position = f64::INFINITY;
                    return Some(Err(error));
                }
            }
        }
    }
}
