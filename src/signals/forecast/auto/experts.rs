//! Simple forecasters that take a row in constant time, and their errors one row ahead.

use super::TINY;

/// Rows over which the usual and the very latest one-step errors are averaged.
const USUAL_ERROR_ROWS: f64 = 100.0;
const LATEST_ERROR_ROWS: f64 = 6.0;
/// With n errors, an expert's weight falls as their mean to the power of this times √n.
const POWER_OF_ERRORS: f64 = 5.0;
/// Rows over which the unrest of the series is averaged.
const UNREST_ROWS: f64 = 12.0;
/// The unrest is this share of the recent change over the usual one, and 1 for the rest, so it never reaches 0.
const SHARE_OF_RECENT_UNREST: f64 = 0.75;
/// This share of the mean load is added to a divisor, which keeps a ratio of two small loads near 1.
const LIFT: f64 = 0.1;
/// Errors count as at least this share of the lift, so that their logarithms exist.
const ERROR_FLOOR: f64 = 1e-6;

/// The seasonal experts' memories start at this many periods, and shrink by this ratio while they are above
/// `SHORTEST_MEMORY` rows. The last has one row.
const LONGEST_MEMORY: f64 = 1.5;
const MEMORY_RATIO: f64 = 3.5;
const SHORTEST_MEMORY: f64 = 1.5;
/// For each memory, one correction fades over this many memories, and one over this many or a whole period.
const BRIEF_CORRECTION: f64 = 5.0;
const LASTING_CORRECTION: f64 = 20.0;
/// The seasonal experts' weights before any evidence.
const SHIFTED_PRIOR: f64 = 1.0;
const SCALED_PRIOR: f64 = 2.0;
/// A memory above this many rows is longer than that of any level in [`PLAIN`], and gets a level of its own.
const LONG_LEVEL_ROWS: f64 = 64.0;

/// `rows` is the memory of an exponential average, and `fade` the share of its effect left one row later.
#[derive(Clone, Copy, Debug)]
enum Kind {
    /// Simple exponential smoothing.
    Level { rows: f64 },
    /// A level that returns to a slower mean.
    Reverting { rows: f64, slow_rows: f64, fade: f64 },
    /// Holt's damped trend.
    Trend { alpha: f64, beta: f64, fade: f64 },
    /// The profile plus the recent distance from it.
    Shifted { rows: f64, fade: f64 },
    /// The profile times the recent ratio to it.
    Scaled { rows: f64, fade: f64 },
}

/// The experts that need no season, each with its weight before any evidence. Load is mostly noise around a
/// slowly moving mean, so the expert for that starts ahead.
const PLAIN: [(Kind, f64); 15] = [
    (Kind::Level { rows: 1.0 }, 1.0),
    (Kind::Level { rows: 2.0 }, 0.5),
    (Kind::Level { rows: 4.0 }, 0.5),
    (Kind::Level { rows: 8.0 }, 1.0),
    (Kind::Level { rows: 16.0 }, 1.0),
    (Kind::Level { rows: 48.0 }, 1.5),
    (Kind::Reverting { rows: 1.0, slow_rows: 32.0, fade: 0.4 }, 15.0),
    (Kind::Reverting { rows: 2.0, slow_rows: 32.0, fade: 0.75 }, 1.0),
    (Kind::Reverting { rows: 4.0, slow_rows: 32.0, fade: 0.9 }, 1.0),
    (Kind::Reverting { rows: 1.0, slow_rows: 500.0, fade: 0.7 }, 0.3),
    (Kind::Reverting { rows: 3.0, slow_rows: 500.0, fade: 0.9 }, 0.3),
    (Kind::Trend { alpha: 0.9, beta: 0.3, fade: 0.8 }, 0.3),
    (Kind::Trend { alpha: 0.8, beta: 0.15, fade: 0.9 }, 1.0),
    (Kind::Trend { alpha: 0.5, beta: 0.2, fade: 0.85 }, 1.5),
    (Kind::Trend { alpha: 0.4, beta: 0.1, fade: 0.99 }, 0.3),
];

#[derive(Clone, Copy, Debug)]
pub struct Expert {
    kind: Kind,
    pub log_prior: f64,
    /// Two running figures, whose meaning depends on the kind.
    state: [f64; 2],
    /// The mean absolute error one row ahead.
    usual_error: f64,
    /// The mean of the latest squared errors one row ahead.
    latest_square: f64,
}

impl Expert {
    pub fn is_seasonal(&self) -> bool {
        matches!(self.kind, Kind::Shifted { .. } | Kind::Scaled { .. })
    }

    /// How much of the expert's correction or trend applies at a lead.
    pub fn effect(&self, lead: usize) -> f64 {
        match self.kind {
            Kind::Trend { fade, .. } => fade * (1.0 - fade.powi(lead as i32)) / (1.0 - fade),
            Kind::Level { .. } => 1.0,
            Kind::Reverting { fade, .. } | Kind::Shifted { fade, .. } | Kind::Scaled { fade, .. } => {
                fade.powi(lead as i32)
            }
        }
    }

    /// `expected` is the profile's value for the row. `lift` keeps a ratio of two small loads near 1.
    fn forecast(&self, effect: f64, expected: f64, lift: f64) -> f64 {
        let [first, second] = self.state;
        let value = match self.kind {
            Kind::Level { .. } => first,
            Kind::Reverting { .. } => second + (first - second) * effect,
            Kind::Trend { .. } => first + second * effect,
            Kind::Shifted { .. } => expected + (first - second) * effect,
            Kind::Scaled { .. } => expected * (1.0 + (first - second) / (second + lift) * effect),
        };
        value.max(0.0)
    }

    /// `count` is the number of rows with this one. Young averages are plain means.
    fn update(&mut self, value: f64, expected: f64, count: f64) {
        let [first, second] = self.state;
        let toward = |mean: f64, value: f64, rows: f64| mean + (value - mean) / rows.min(count);
        self.state = match self.kind {
            Kind::Level { rows } => [toward(first, value, rows), 0.0],
            Kind::Reverting { rows, slow_rows, .. } => {
                [toward(first, value, rows), toward(second, value, slow_rows)]
            }
            Kind::Trend { .. } if count == 1.0 => [value, 0.0],
            Kind::Trend { alpha, beta, fade } => {
                let predicted = first + fade * second;
                [toward(predicted, value, 1.0 / alpha), fade * second + alpha * beta * (value - predicted)]
            }
            Kind::Shifted { rows, .. } | Kind::Scaled { rows, .. } => {
                [toward(first, value, rows), toward(second, expected, rows)]
            }
        };
    }
}

/// All experts, as they stand after some row.
#[derive(Clone, Debug)]
pub struct Panel {
    pub experts: Vec<Expert>,
    rows: f64,
    mean: f64,
    last: f64,
    /// The mean change of the load's square root from row to row: of late, and over all rows.
    recent_change: f64,
    usual_change: f64,
}

impl Panel {
    pub fn new(period: Option<f64>) -> Self {
        let mut kinds = PLAIN.to_vec();
        if let Some(period) = period {
            let memories =
                std::iter::successors(Some(LONGEST_MEMORY * period), |rows| Some(rows / MEMORY_RATIO));
            for rows in memories.take_while(|&rows| rows > SHORTEST_MEMORY).chain([1.0]) {
                for lasting in [BRIEF_CORRECTION * rows, period.max(LASTING_CORRECTION * rows)] {
                    let fade = (-1.0 / lasting).exp();
                    kinds.push((Kind::Shifted { rows, fade }, SHIFTED_PRIOR));
                    kinds.push((Kind::Scaled { rows, fade }, SCALED_PRIOR));
                }
                if rows > LONG_LEVEL_ROWS {
                    kinds.push((Kind::Level { rows }, 1.0));
                }
            }
        }
        let expert = |(kind, prior): (Kind, f64)| Expert {
            kind,
            log_prior: prior.ln(),
            state: [0.0; 2],
            usual_error: 0.0,
            latest_square: 0.0,
        };
        Self {
            experts: kinds.into_iter().map(expert).collect(),
            rows: 0.0,
            mean: 0.0,
            last: 0.0,
            recent_change: 0.0,
            usual_change: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.experts.len()
    }

    pub fn is_constant(&self) -> bool {
        self.usual_change == 0.0
    }

    /// `expected` is the profile's value for this row.
    pub fn observe(&mut self, value: f64, expected: f64) {
        let earlier = self.rows;
        let lift = self.lift();
        self.rows += 1.0;
        for expert in &mut self.experts {
            if earlier > 0.0 {
                let error = (expert.forecast(expert.effect(1), expected, lift) - value).abs();
                expert.usual_error += (error - expert.usual_error) / USUAL_ERROR_ROWS.min(earlier);
                expert.latest_square +=
                    (error * error - expert.latest_square) / LATEST_ERROR_ROWS.min(earlier);
            }
            expert.update(value, expected, self.rows);
        }
        if earlier > 0.0 {
            let change = (value.sqrt() - self.last.sqrt()).abs();
            self.recent_change += (change - self.recent_change) / earlier.min(UNREST_ROWS);
            self.usual_change += (change - self.usual_change) / earlier;
        }
        self.mean += (value - self.mean) / self.rows;
        self.last = value;
    }

    fn lift(&self) -> f64 {
        LIFT * self.mean + TINY
    }

    /// Each expert's forecast, given their effects at the lead and the profile's value there.
    pub fn forecasts<'a>(&'a self, effects: &'a [f64], expected: f64) -> impl Iterator<Item = f64> + 'a {
        let lift = self.lift();
        self.experts.iter().zip(effects).map(move |(expert, &effect)| expert.forecast(effect, expected, lift))
    }

    pub fn effects(&self, lead: usize) -> Vec<f64> {
        self.experts.iter().map(|expert| expert.effect(lead)).collect()
    }

    /// The logarithm of each expert's weight, up to a constant, by its prior and its errors one row ahead.
    pub fn short_scores(&self) -> Vec<f64> {
        let power = POWER_OF_ERRORS * self.rows.min(USUAL_ERROR_ROWS).sqrt();
        let floor = ERROR_FLOOR * self.lift();
        let score = |expert: &Expert| {
            expert.log_prior
                - power * (expert.usual_error + floor).ln()
                - (expert.latest_square + floor * floor).ln()
        };
        self.experts.iter().map(score).collect()
    }

    /// How much less calm than usual the series has been of late.
    pub fn unrest(&self) -> f64 {
        if self.usual_change > 0.0 {
            (1.0 - SHARE_OF_RECENT_UNREST) + SHARE_OF_RECENT_UNREST * self.recent_change / self.usual_change
        } else {
            1.0
        }
    }
}
