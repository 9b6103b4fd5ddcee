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

/// The rows between which a burst may lie, both included.
#[derive(Clone, Copy)]
pub struct Room {
    first: usize,
    last: usize,
}

/// A burst, and by how much it lowers the loss.
#[derive(Clone, Copy)]
pub struct Proposal {
    pub gain: f64,
    pub burst: Burst,
}

impl Burst {
    pub fn rows(&self) -> Range<usize> {
        self.start + 1..self.end
    }

    fn fits(&self, room: Room, longest: usize) -> bool {
        let rises_and_falls = self.start < self.peak && self.peak < self.end;
        rises_and_falls
            && room.first <= self.start
            && self.end <= room.last
            && self.end - self.start <= longest
    }

    fn shape(&self, row: usize) -> f64 {
        match row <= self.peak {
            true => (row - self.start) as f64 / (self.peak - self.start) as f64,
            false => (self.end - row) as f64 / (self.end - self.peak) as f64,
        }
    }

    /// Adds the burst, times `sign`, to each row's value.
    pub fn add_to(&self, values: &mut [f64], sign: f64) {
        for row in self.rows() {
            values[row] += sign * self.height * self.shape(row);
        }
    }

    /// By how much the loss falls if the burst, times `sign`, is added to the model.
    pub fn gain(&self, misses: &[f64], loss: &Loss, sign: f64) -> f64 {
        let gain = |row: usize| {
            loss.of(row, misses[row]) - loss.of(row, misses[row] - sign * self.height * self.shape(row))
        };
        self.rows().map(gain).sum()
    }

    /// The burst after one reweighted step towards its best height. `misses` do not include it.
    fn levelled(self, misses: &[f64], loss: &Loss) -> Proposal {
        let mut pull = 0.0;
        let mut weight = f64::MIN_POSITIVE;
        let mut top = f64::MIN;
        for row in self.rows() {
            top = top.max(loss.targets[row]);
            let shape = self.shape(row);
            let row_weight = loss.weight(row, misses[row] - self.height * shape);
            pull += row_weight * shape * misses[row];
            weight += row_weight * shape * shape;
        }
        // The triangle that best fits a plateau stands above it, and would ask for capacity that was never
        // needed.
        let headroom = top - (loss.targets[self.peak] - misses[self.peak]);
        let burst = Self { height: (pull / weight).min(headroom).max(LOWEST), ..self };
        Proposal { gain: burst.gain(misses, loss, 1.0), burst }
    }

    /// The best burst near this one whose ends lie within `room`. `misses` do not include it.
    pub fn improved(self, room: Room, misses: &[f64], loss: &Loss) -> Proposal {
        let mut best = self.levelled(misses, loss);
        // Each of its three rows is moved by a sixth of its length, and then by one row.
        let coarse = ((self.end - self.start) / 6) as isize;
        let strides: &[isize] = if coarse > 1 { &[coarse, 1] } else { &[1] };
        for &stride in strides {
            for [start, peak, end] in [[-1, 0, 0], [1, 0, 0], [0, 0, 1], [0, 0, -1], [0, 1, 0], [0, -1, 0]] {
                let moved = |row: usize, by: isize| row.saturating_add_signed(by * stride);
                let now = best.burst;
                let next = Self {
                    start: moved(now.start, start),
                    peak: moved(now.peak, peak),
                    end: moved(now.end, end),
                    ..now
                };
                if next.fits(room, loss.longest_burst) {
                    let tried = next.levelled(misses, loss);
                    if tried.gain > best.gain {
                        best = tried;
                    }
                }
            }
        }
        best
    }
}

/// The rows between which the burst at `index` may lie.
pub fn room(bursts: &[Burst], index: usize, rows: usize) -> Room {
    Room {
        first: index.checked_sub(1).map_or(0, |before| bursts[before].end),
        last: bursts.get(index + 1).map_or(rows - 1, |after| after.start),
    }
}

/// New bursts with their gains, for the `most` promising runs of rows that lie above the model.
pub fn additions(bursts: &[Burst], misses: &[f64], loss: &Loss, most: usize) -> Vec<Proposal> {
    let mut is_free: Vec<bool> =
        (0..misses.len()).map(|row| misses[row] > LOWEST / 2.0 && loss.counts(row)).collect();
    for burst in bursts {
        is_free[burst.start..=burst.end].fill(false);
    }
    let rows: Vec<usize> = (1..misses.len() - 1).filter(|&row| is_free[row]).collect();
    let mut runs: Vec<(f64, &[usize])> = rows
        .chunk_by(|a, b| a + 1 == *b)
        .map(|run| (run.iter().map(|&row| loss.of(row, misses[row])).sum(), run))
        .collect();
    runs.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    let burst = |&(_, run): &(f64, &[usize])| {
        let peak = *run.iter().max_by(|&&a, &&b| loss.of(a, misses[a]).total_cmp(&loss.of(b, misses[b])))?;
        // Within the run, it cannot overlap another burst, whether old or new.
        let half = loss.longest_burst / 2;
        let room = Room {
            first: (run[0] - 1).max(peak.saturating_sub(half)),
            last: (run[run.len() - 1] + 1).min(peak + half),
        };
        let widest = Burst { start: room.first, peak, end: room.last, height: misses[peak] };
        let narrowest = Burst { start: peak - 1, end: peak + 1, ..widest };
        let proposals = [widest, narrowest].map(|burst| burst.improved(room, misses, loss));
        proposals.into_iter().max_by(|a, b| a.gain.total_cmp(&b.gain))
    };
    runs.iter().take(most).filter_map(burst).collect()
}
