//! A chain of straight lines with free corners, either over the whole trace or repeating.
//!
//! Positions are in steps. The rows at one phase of a repeating layer share a cell, and a corner lies on a
//! cell.

use std::ops::Range;
use std::rc::Rc;

use super::loss::Loss;
use crate::load::extract::series::Series;

/// How far the logarithm may rise between the outermost cell and the end of a layer.
const EXTRAPOLATION: f64 = 0.2;
/// The Gauss–Seidel sweeps that settle the corners' values.
const SWEEPS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Corner {
    pub at: f64,
    /// The first cell of the line that starts here.
    cell: usize,
    pub value: f64,
}

#[derive(Clone, Debug)]
pub struct Layer {
    /// The first is at 0 and the last at the end. If the layer repeats, these two have the same value.
    pub corners: Vec<Corner>,
    /// Seconds from the first corner to the last.
    pub length: f64,
    pub repeats: bool,
    /// The position of the first cell.
    offset: f64,
    /// The rows in the order of their cells, and where each cell's rows begin in that list.
    rows: Rc<[usize]>,
    starts: Rc<[usize]>,
}

/// A change to the chain, and by how much it lowers the loss.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub gain: f64,
    /// The index of the corner to remove, or the one that the new corner goes before.
    pub index: usize,
    corner: Corner,
}

/// What the rows of one cell ask of the layer.
#[derive(Clone, Copy, Default)]
pub struct Pull {
    weight: f64,
    /// The weighted sum of what the layer should be there.
    wanted: f64,
}

/// Sums over the cells under one side of a triangle, where d is a cell's distance from that side's foot.
#[derive(Clone, Copy, Default)]
struct Flank {
    /// Σw·d².
    squares: f64,
    /// Σw·miss·d.
    misses: f64,
}

/// Weighted sums along one line, where u runs from 0 to 1 and z is the wanted value.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Σw(1−u)², Σw·u(1−u) and Σw·u².
    left: f64,
    cross: f64,
    right: f64,
    /// Σw·z(1−u) and Σw·z·u.
    left_pull: f64,
    right_pull: f64,
}

impl Layer {
    /// A layer at 0 with about `lines` lines of equal length. It repeats if it has a `cycle` in seconds.
    pub fn new(series: &Series, cycle: Option<f64>, lines: usize) -> Self {
        let length = cycle.unwrap_or(series.duration);
        let cells = cycle.map_or(series.len(), |cycle| (cycle / series.step).round() as usize);
        let span = length / series.step;
        let offset = series.first / series.step;
        let cell_of =
            |row: usize| if cycle.is_some() { (row as f64 % span).round() as usize % cells } else { row };
        let mut rows: Vec<usize> = (0..series.len()).collect();
        rows.sort_by_key(|&row| cell_of(row));
        let starts = (0..=cells).map(|cell| rows.partition_point(|&row| cell_of(row) < cell)).collect();
        let lines = lines.clamp(1, cells);
        let mut corners = vec![Corner { at: 0.0, cell: 0, value: 0.0 }];
        for line in 1..lines {
            let cell = line * cells / lines;
            let at = cell as f64 + offset;
            if at < span {
                corners.push(Corner { at, cell, value: 0.0 });
            }
        }
        corners.push(Corner { at: span, cell: cells, value: 0.0 });
        Self { corners, length, repeats: cycle.is_some(), offset, rows: rows.into(), starts }
    }

    /// A repeating layer of one line is a constant, which needs no container.
    pub fn containers(&self) -> usize {
        if self.repeats && self.corners.len() == 2 { 0 } else { self.corners.len() - 1 }
    }

    /// The mean over the layer's length.
    pub fn mean(&self) -> f64 {
        let area = |pair: &[Corner]| (pair[0].value + pair[1].value) / 2.0 * (pair[1].at - pair[0].at);
        self.corners.windows(2).map(area).sum::<f64>() / self.corners[self.corners.len() - 1].at
    }

    fn rows_of(&self, cell: usize) -> &[usize] {
        &self.rows[self.starts[cell]..self.starts[cell + 1]]
    }

    /// Each cell along a chain of corners, with the chain's value there.
    fn along<'a>(&self, corners: &'a [Corner]) -> impl Iterator<Item = (usize, f64)> + 'a {
        let offset = self.offset;
        corners.windows(2).flat_map(move |pair| {
            let from = pair[0];
            let slope = (pair[1].value - pair[0].value) / (pair[1].at - pair[0].at);
            (from.cell..pair[1].cell)
                .map(move |cell| (cell, from.value + slope * (cell as f64 + offset - from.at)))
        })
    }

    /// Adds the layer, times `sign`, to each row's value.
    pub fn add_to(&self, values: &mut [f64], sign: f64) {
        for (cell, value) in self.along(&self.corners) {
            for &row in self.rows_of(cell) {
                values[row] += sign * value;
            }
        }
    }

    pub fn cells(&self, misses: &[f64], loss: &Loss) -> Vec<Pull> {
        let mut cells = vec![Pull::default(); self.starts.len() - 1];
        for (cell, value) in self.along(&self.corners) {
            for &row in self.rows_of(cell) {
                let weight = loss.weight(row, misses[row]);
                cells[cell].weight += weight;
                cells[cell].wanted += weight * (misses[row] + value);
            }
        }
        cells
    }

    fn sums(&self, cells: &[Pull], from: Corner, to: Corner) -> Sums {
        let mut sums = Sums::default();
        let per_step = 1.0 / (to.at - from.at);
        for (cell, &Pull { weight, wanted }) in (from.cell..to.cell).zip(&cells[from.cell..to.cell]) {
            let u = (cell as f64 + self.offset - from.at) * per_step;
            sums.left += weight * (1.0 - u) * (1.0 - u);
            sums.cross += weight * u * (1.0 - u);
            sums.right += weight * u * u;
            sums.left_pull += wanted * (1.0 - u);
            sums.right_pull += wanted * u;
        }
        // A faint pull between the ends settles a corner that no row says anything about.
        let tie = 1e-4 * (sums.left + sums.right) / (to.at - from.at).max(1.0) + 1e-9;
        Sums { left: sums.left + tie, right: sums.right + tie, cross: sums.cross - tie, ..sums }
    }

    /// Weighted least squares for the values of the `free` corners. A corner meets only its neighbours, so a
    /// few Gauss–Seidel sweeps solve it.
    fn settle(&self, corners: &mut [Corner], free: Range<usize>, cells: &[Pull]) {
        let lines: Vec<Sums> = corners.windows(2).map(|pair| self.sums(cells, pair[0], pair[1])).collect();
        let last = lines.len();
        let joined = self.repeats && free == (0..corners.len());
        for _ in 0..SWEEPS {
            for index in free.clone() {
                let before = index.checked_sub(1).or(joined.then(|| last - 1));
                let after = (index < last).then_some(index).or(joined.then_some(0));
                let mut pull = 0.0;
                let mut weight = 0.0;
                if let Some(line) = before {
                    pull += lines[line].right_pull - lines[line].cross * corners[line].value;
                    weight += lines[line].right;
                }
                if let Some(line) = after {
                    pull += lines[line].left_pull - lines[line].cross * corners[line + 1].value;
                    weight += lines[line].left;
                }
                corners[index].value = self.restrained(corners, index, pull / weight);
                if joined && (index == 0 || index == last) {
                    corners[last - index].value = pull / weight;
                }
            }
        }
    }

    /// A corner's value, held back if it is an end of the layer. That lies on no row, so steep lines could
    /// meet there in a peak that the trace never had.
    fn restrained(&self, corners: &[Corner], index: usize, value: f64) -> f64 {
        let cells = self.starts.len() - 1;
        let last = corners.len() - 1;
        let ceiling = |end: Corner, neighbour: Corner, cell: usize| {
            let overhang = (end.at - cell as f64 - self.offset).abs().max(1e-9);
            neighbour.value + EXTRAPOLATION * (end.at - neighbour.at).abs() / overhang
        };
        let opening = || ceiling(corners[0], corners[1], 0);
        let closing = || ceiling(corners[last], corners[last - 1], cells - 1);
        match (corners[index].at == 0.0, corners[index].cell == cells) {
            (false, false) => value,
            _ if self.repeats => value.min(opening().max(closing())),
            (true, _) => value.min(opening()),
            (_, true) => value.min(closing()),
        }
    }

    /// The best corner between two that stay as they are, and how much it lowers the weighted squares.
    fn best_between(&self, cells: &[Pull], from: Corner, to: Corner) -> Option<(f64, Corner)> {
        let length = to.at - from.at;
        let slope = (to.value - from.value) / (to.at - from.at);
        // For a cell: its distance from the left corner, its weight, and its weighted miss of the straight
        // line.
        let term = |cell: usize| {
            let distance = cell as f64 + self.offset - from.at;
            let Pull { weight, wanted } = cells[cell];
            (distance, weight, wanted - weight * (from.value + slope * distance))
        };
        // The corner adds a triangle to the line. These are its sums over the cells to its right, and to its
        // left.
        let mut rights = vec![Flank::default(); to.cell - from.cell + 1];
        for cell in (from.cell..to.cell).rev() {
            let (distance, weight, miss) = term(cell);
            let later = rights[cell - from.cell + 1];
            rights[cell - from.cell] = Flank {
                squares: later.squares + weight * (length - distance).powi(2),
                misses: later.misses + miss * (length - distance),
            };
        }
        let mut left = Flank::default();
        let mut best = None::<(f64, Corner)>;
        for cell in from.cell..to.cell {
            let (distance, weight, miss) = term(cell);
            let right = rights[cell - from.cell];
            if weight > 0.0 && distance > 0.25 && distance < length - 0.25 {
                let rise = 1.0 / distance;
                let fall = 1.0 / (length - distance);
                let pull = left.misses * rise + right.misses * fall;
                let height = pull / (left.squares * rise * rise + right.squares * fall * fall);
                if best.is_none_or(|(gain, _)| pull * height > gain) {
                    let corner = Corner {
                        at: cell as f64 + self.offset,
                        cell,
                        value: from.value + slope * distance + height,
                    };
                    best = Some((pull * height, corner));
                }
            }
            left.squares += weight * distance * distance;
            left.misses += miss * distance;
        }
        best
    }

    /// Moves each corner to its best place if `moving`, and then gives all of them their best values.
    pub fn refit(&mut self, cells: &[Pull], moving: bool) {
        if moving {
            for index in 1..self.corners.len() - 1 {
                let best = self.best_between(cells, self.corners[index - 1], self.corners[index + 1]);
                if let Some((_, corner)) = best {
                    self.corners[index] = corner;
                }
            }
        }
        let mut corners = self.corners.clone();
        self.settle(&mut corners, 0..self.corners.len(), cells);
        self.corners = corners;
    }

    /// The best new corner on each line.
    pub fn additions(&self, cells: &[Pull]) -> Vec<Change> {
        let best = |index: usize| {
            let (gain, corner) = self.best_between(cells, self.corners[index - 1], self.corners[index])?;
            Some(Change { gain, index, corner })
        };
        (1..self.corners.len()).filter_map(best).collect()
    }

    /// What each inner corner's removal would gain, which is mostly below 0, after its neighbours have
    /// adjusted.
    pub fn removals(&self, misses: &[f64], loss: &Loss) -> Vec<Change> {
        let cells = self.cells(misses, loss);
        let last = self.corners.len() - 1;
        let losses: Vec<f64> = (0..cells.len())
            .map(|cell| self.rows_of(cell).iter().map(|&row| loss.of(row, misses[row])).sum())
            .collect();
        let removal = |index: usize| {
            let first = index.saturating_sub(2);
            let end = (index + 2).min(last);
            let old = &self.corners[first..=end];
            let mut new = [&self.corners[first..index], &self.corners[index + 1..=end]].concat();
            let is_fixed =
                |neighbour: usize| usize::from(self.repeats || (neighbour != 0 && neighbour != last));
            let free = is_fixed(index - 1)..new.len() - is_fixed(index + 1);
            self.settle(&mut new, free, &cells);
            let gain = |((cell, was), (_, is)): ((usize, f64), (usize, f64))| {
                losses[cell]
                    - self.rows_of(cell).iter().map(|&row| loss.of(row, misses[row] + was - is)).sum::<f64>()
            };
            Change {
                gain: self.along(old).zip(self.along(&new)).map(gain).sum(),
                index,
                corner: self.corners[index],
            }
        };
        (1..last).map(removal).collect()
    }

    pub fn add(&mut self, additions: &[Change]) {
        self.corners.extend(additions.iter().map(|change| change.corner));
        self.corners.sort_by(|a, b| a.at.total_cmp(&b.at));
    }

    pub fn remove(&mut self, removals: &[Change]) {
        let mut kept = vec![true; self.corners.len()];
        for change in removals {
            kept[change.index] = false;
        }
        let mut kept = kept.into_iter();
        self.corners.retain(|_| kept.next().unwrap_or(true));
    }
}
