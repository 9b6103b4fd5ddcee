//! Simple forecasters that take a row in constant time, and their errors one row ahead.

/// Rows over which the usual and the very latest one-step errors are averaged.
const ERROR_ROWS: [f64; 2] = [100.0, 6.0];
/// Rows over which the unrest of the series is averaged.
const UNREST_ROWS: f64 = 12.0;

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
    /// The mean absolute and the latest mean squared error one row ahead.
    errors: [f64; 2],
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
    unrest: [f64; 2],
}

impl Panel {
    pub fn new(period: Option<f64>) -> Self {
        let mut kinds = PLAIN.to_vec();
        if let Some(period) = period {
            let longer = std::iter::successors(Some(1.5 * period), |rows| Some(rows / 3.5));
            for rows in longer.take_while(|&rows| rows > 1.5).chain([1.0]) {
                for lasting in [5.0 * rows, period.max(20.0 * rows)] {
                    let fade = (-1.0 / lasting).exp();
                    kinds.extend([(Kind::Shifted { rows, fade }, 1.0), (Kind::Scaled { rows, fade }, 2.0)]);
                }
                kinds.extend((rows > 64.0).then_some((Kind::Level { rows }, 1.0)));
            }
        }
        let expert = |(kind, prior): (Kind, f64)| Expert {
            kind,
            log_prior: prior.ln(),
            state: [0.0; 2],
            errors: [0.0; 2],
        };
        Self {
            experts: kinds.into_iter().map(expert).collect(),
            rows: 0.0,
            mean: 0.0,
            last: 0.0,
            unrest: [0.0; 2],
        }
    }

    pub fn len(&self) -> usize {
        self.experts.len()
    }

    pub fn is_constant(&self) -> bool {
        self.unrest[1] == 0.0
    }

    /// `expected` is the profile's value for this row.
    pub fn observe(&mut self, value: f64, expected: f64) {
        let (earlier, lift) = (self.rows, self.lift());
        self.rows += 1.0;
        for expert in &mut self.experts {
            if earlier > 0.0 {
                let error = (expert.forecast(expert.effect(1), expected, lift) - value).abs();
                for ((mean, error), rows) in
                    expert.errors.iter_mut().zip([error, error * error]).zip(ERROR_ROWS)
                {
                    *mean += (error - *mean) / rows.min(earlier);
                }
            }
            expert.update(value, expected, self.rows);
        }
        if earlier > 0.0 {
            let change = (value.sqrt() - self.last.sqrt()).abs();
            self.unrest[0] += (change - self.unrest[0]) / earlier.min(UNREST_ROWS);
            self.unrest[1] += (change - self.unrest[1]) / earlier;
        }
        self.mean += (value - self.mean) / self.rows;
        self.last = value;
    }

    fn lift(&self) -> f64 {
        0.1 * self.mean + 1e-100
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
    /// With n errors the weight falls as their mean to a power that grows with √n.
    pub fn short_scores(&self) -> Vec<f64> {
        let (power, floor) = (5.0 * self.rows.min(ERROR_ROWS[0]).sqrt(), 1e-6 * self.lift());
        let score = |expert: &Expert| {
            let [usual, latest] = expert.errors;
            expert.log_prior - power * (usual + floor).ln() - (latest + floor * floor).ln()
        };
        self.experts.iter().map(score).collect()
    }

    /// How much less calm than usual the series has been of late.
    pub fn unrest(&self) -> f64 {
        let [recent, usual] = self.unrest;
        if usual > 0.0 { 0.25 + 0.75 * recent / usual } else { 1.0 }
    }
}
