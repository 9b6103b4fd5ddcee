//! Bursts: triangles on top of the logarithm, which do not overlap.

use std::ops::Range;

use super::loss::Loss;

/// A burst multiplies the load by at least e^this, which is the paper's 1.2. Anything less is left to the
/// trend.
const LOWEST: f64 = 0.182;

/// Rises from 0 at the row `start` to `height` at `peak`, and is back to 0 at `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Burst {
    pub start: usize,
    pub peak: usize,
    pub end: usize,
    pub height: f64,
}

impl Burst {
    pub fn rows(&self) -> Range<usize> {
        self.start + 1..self.end
    }

    fn fits(&self, room: (usize, usize), longest: usize) -> bool {
        let rises_and_falls = self.start < self.peak && self.peak < self.end;
        rises_and_falls && room.0 <= self.start && self.end <= room.1 && self.end - self.start <= longest
    }

    fn shape(&self, row: usize) -> f64 {
        match row <= self.peak {
            true => (row - self.start) as f64 / (self.peak - self.start) as f64,
            false => (self.end - row) as f64 / (self.end - self.peak) as f64,
        }
    }

    /// Adds the burst, times `sign`, to each row's value.
    pub fn add_to(&self, values: &mut [f64], sign: f64) {
        self.rows().for_each(|row| values[row] += sign * self.height * self.shape(row));
    }

    /// By how much the loss falls if the burst, times `sign`, is added to the model.
    pub fn gain(&self, misses: &[f64], loss: &Loss, sign: f64) -> f64 {
        let gain = |row: usize| {
            loss.of(row, misses[row]) - loss.of(row, misses[row] - sign * self.height * self.shape(row))
        };
        self.rows().map(gain).sum()
    }

    /// The burst after one reweighted step towards its best height, and its gain. `misses` do not include it.
    fn levelled(self, misses: &[f64], loss: &Loss) -> (f64, Self) {
        let (mut pull, mut weight, mut top) = (0.0, f64::MIN_POSITIVE, f64::MIN);
        for row in self.rows() {
            top = top.max(loss.targets[row]);
            let shape = self.shape(row);
            let row_weight = loss.weight(row, misses[row] - self.height * shape);
            (pull, weight) = (pull + row_weight * shape * misses[row], weight + row_weight * shape * shape);
        }
        // The triangle that best fits a plateau stands above it, and would ask for capacity that was never
        // needed.
        let headroom = top - (loss.targets[self.peak] - misses[self.peak]);
        let burst = Self { height: (pull / weight).min(headroom).max(LOWEST), ..self };
        (burst.gain(misses, loss, 1.0), burst)
    }

    /// The best burst near this one whose ends lie within `room`, and its gain. `misses` do not include it.
    pub fn improved(self, room: (usize, usize), misses: &[f64], loss: &Loss) -> (f64, Self) {
        let mut best = self.levelled(misses, loss);
        let stride = ((self.end - self.start) / 6).max(1) as isize;
        for stride in [stride, 1].into_iter().take(if stride > 1 { 2 } else { 1 }) {
            for [start, peak, end] in [[-1, 0, 0], [1, 0, 0], [0, 0, 1], [0, 0, -1], [0, 1, 0], [0, -1, 0]] {
                let moved = |row: usize, by: isize| row.saturating_add_signed(by * stride);
                let now = best.1;
                let next = Self {
                    start: moved(now.start, start),
                    peak: moved(now.peak, peak),
                    end: moved(now.end, end),
                    ..now
                };
                if next.fits(room, loss.longest_burst) {
                    let tried = next.levelled(misses, loss);
                    best = if tried.0 > best.0 { tried } else { best };
                }
            }
        }
        best
    }
}

/// The rows between which the burst at `index` may lie.
pub fn room(bursts: &[Burst], index: usize, rows: usize) -> (usize, usize) {
    (
        index.checked_sub(1).map_or(0, |before| bursts[before].end),
        bursts.get(index + 1).map_or(rows - 1, |after| after.start),
    )
}

/// New bursts with their gains, for the `most` promising runs of rows that lie above the model.
pub fn additions(bursts: &[Burst], misses: &[f64], loss: &Loss, most: usize) -> Vec<(f64, Burst)> {
    let mut is_free: Vec<bool> =
        (0..misses.len()).map(|row| misses[row] > LOWEST / 2.0 && loss.counts(row)).collect();
    bursts.iter().for_each(|burst| is_free[burst.start..=burst.end].fill(false));
    let rows: Vec<usize> = (1..misses.len() - 1).filter(|&row| is_free[row]).collect();
    let mut runs: Vec<(f64, &[usize])> = rows
        .chunk_by(|a, b| a + 1 == *b)
        .map(|run| (run.iter().map(|&row| loss.of(row, misses[row])).sum(), run))
        .collect();
    runs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let burst = |&(_, run): &(f64, &[usize])| {
        let peak = *run.iter().max_by(|&&a, &&b| loss.of(a, misses[a]).total_cmp(&loss.of(b, misses[b])))?;
        // Within the run, it cannot overlap another burst, whether old or new.
        let half = loss.longest_burst / 2;
        let room = ((run[0] - 1).max(peak.saturating_sub(half)), (run[run.len() - 1] + 1).min(peak + half));
        let shapes =
            [room, (peak - 1, peak + 1)].map(|(start, end)| Burst { start, peak, end, height: misses[peak] });
        shapes.map(|burst| burst.improved(room, misses, loss)).into_iter().max_by(|a, b| a.0.total_cmp(&b.0))
    };
    runs.iter().take(most).filter_map(burst).collect()
}
