//! Exponential smoothing with a damped trend and seasons (Holt and Winters), in state space form.
//!
//! With e the one-step error and s the season's value for the row:
//! forecast = (ℓ + φb) + s or (ℓ + φb) · s; ℓ ← ℓ + φb + αe; b ← φb + βe; s ← s + γe.
//! Under a multiplicative season e is divided by s for ℓ and b, and by ℓ + φb for s.

use super::{Member, Method, Outlook, Past, Prediction, Setting, season};
use crate::base::error::{Error, Result};
use crate::base::numeric::{mean, minimise_squares, running_sums};
use crate::base::units::readable;

pub const MEMBER: Member = Member {
    name: "ets",
    about: "exponential smoothing with a damped trend and a season, where they pay",
    build: |spec, setting| {
        let trends =
            spec.choice("trend", &[("auto", &[false, true][..]), ("none", &[false]), ("damped", &[true])])?;
        let seasons = [
            ("auto", &[Season::None, Season::Additive, Season::Multiplicative][..]),
            ("none", &[Season::None]),
            ("additive", &[Season::Additive]),
            ("multiplicative", &[Season::Multiplicative]),
        ];
        Ok(Box::new(Ets { setting, trends, seasons: spec.choice("season", &seasons)? }))
    },
};

/// Where the search for the gains starts, as the free parameters of [`Gains::of`].
const START_ALPHA: f64 = 0.55;
const START_GAMMA: f64 = 0.3;
const START_BETA: f64 = 0.3;
const START_DAMPING: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Season {
    None,
    Additive,
    Multiplicative,
}

/// The forms to try. The one with the lowest AICc is used.
struct Ets {
    setting: Setting,
    trends: &'static [bool],
    seasons: &'static [Season],
}

impl Method for Ets {
    fn window(&self) -> usize {
        self.setting.rows_in(14.0).clamp(2000, 200_000)
    }

    fn least_rows(&self) -> usize {
        self.setting.rows_in_given(2.0).max(8)
    }

    fn predict(&mut self, Past { values, .. }: Past, horizon: usize) -> Result<Outlook> {
        let period = if self.seasons == [Season::None] { None } else { self.setting.period_of(values, 2.0) };
        let period = period.filter(|&rows| values.len() as f64 >= 2.0 * rows - 1.0);
        let starts = self.seasons.iter().filter_map(|&season| State::initial(values, season, period));
        let fits =
            starts.flat_map(|start| self.trends.iter().map(move |&trend| Fit::of(values, &start, trend)));
        let fit = fits.min_by(|a, b| a.aicc.total_cmp(&b.aicc)).ok_or_else(|| match period {
            None => season::missing("this form of ets"),
            Some(_) => Error::input("a multiplicative season needs load in every part of the period")
                .help("use season=additive"),
        })?;
        let Gains { alpha, beta, gamma, .. } = fit.gains;
        let season = match fit.state.kind {
            Season::None => self.setting.describe(None),
            kind => format!("{}, {kind:?}, gamma {}", self.setting.describe(period), readable(gamma))
                .to_lowercase(),
        };
        let trend =
            if beta > 0.0 { format!("a damped trend, beta {}", readable(beta)) } else { "no trend".into() };
        let model = format!("alpha {}; {trend}; {season}", readable(alpha));
        Ok(Outlook { predictions: fit.predict(horizon, self.setting.reach), model })
    }
}

#[derive(Clone, Copy)]
struct Gains {
    alpha: f64,
    beta: f64,
    gamma: f64,
    damping: f64,
}

impl Gains {
    /// Maps free parameters into 0 ≤ β ≤ α ≤ 1, 0 ≤ γ ≤ 1 − α and 0.8 ≤ φ ≤ 0.98.
    fn of(free: &[f64], seasonal: bool, trend: bool) -> Self {
        let share = |index: usize| free[index].sin().powi(2);
        let alpha = share(0);
        let next = 1 + usize::from(seasonal);
        let gamma = if seasonal { (1.0 - alpha) * share(1) } else { 0.0 };
        let (beta, damping) =
            if trend { (alpha * share(next), 0.8 + 0.18 * share(next + 1)) } else { (0.0, 0.0) };
        Self { alpha, beta, gamma, damping }
    }
}

#[derive(Clone)]
struct State {
    kind: Season,
    level: f64,
    trend: f64,
    /// A slot for each row of a period, of which the last may be partial.
    season: Vec<f64>,
    period: f64,
    row: usize,
}

impl State {
    /// The level starts as the mean of the first rows, less their season.
    fn initial(values: &[f64], kind: Season, period: Option<f64>) -> Option<Self> {
        let period = if kind == Season::None { 1.0 } else { period? };
        let season = vec![0.0; period.ceil() as usize];
        let mut state = Self { kind, level: 0.0, trend: 0.0, season, period, row: 0 };
        if kind != Season::None {
            state.decompose(values)?;
        }
        let adjusted = |(row, value): (usize, &f64)| match kind {
            Season::Multiplicative => value / state.season[state.slot(row)],
            _ => value - state.season[state.slot(row)],
        };
        state.level = mean(&values.iter().take(5).enumerate().map(adjusted).collect::<Vec<_>>());
        Some(state)
    }

    /// Sets the season from the values' distance from, or ratio to, their moving average over one period.
    /// `None` if a factor would be next to 0.
    fn decompose(&mut self, values: &[f64]) -> Option<()> {
        let sums = running_sums(values);
        let width = self.period.round() as usize;
        let mut totals = vec![[0.0; 3]; self.season.len()];
        for (row, value) in values.iter().enumerate() {
            let from = row.saturating_sub(width / 2).min(values.len() - width);
            let [load, average, count] = &mut totals[self.slot(row)];
            *load += value;
            *count += 1.0;
            *average += (sums[from + width] - sums[from]) / width as f64;
        }
        let additive = self.kind == Season::Additive;
        let effect = |&[load, average, count]: &[f64; 3]| {
            if additive { (load - average) / count } else { load / average }
        };
        self.season = totals.iter().map(effect).collect();
        (additive || self.season.iter().all(|factor| (1e-3..1e9).contains(factor))).then_some(())
    }

    fn slot(&self, row: usize) -> usize {
        if self.kind == Season::None { 0 } else { (row as f64 % self.period) as usize }
    }

    /// Takes the next value, and gives the error of its forecast.
    fn update(&mut self, value: f64, gains: Gains) -> f64 {
        let slot = self.slot(self.row);
        let base = self.level + gains.damping * self.trend;
        let season = self.season[slot];
        let multiplies = self.kind == Season::Multiplicative;
        let error = if multiplies { value - base * season } else { value - base - season };
        let level_error = if multiplies { error / season } else { error };
        let season_error = if !multiplies {
            error
        } else if base > 0.0 {
            // The clamp keeps an outage, where the level is near 0, from wrecking the season.
            (error / base).clamp(-0.9 * season, 9.0 * season)
        } else {
            0.0
        };
        self.level = base + gains.alpha * level_error;
        self.trend = gains.damping * self.trend + gains.beta * level_error;
        self.season[slot] = season + gains.gamma * season_error;
        self.row += 1;
        error
    }
}

struct Fit {
    state: State,
    gains: Gains,
    variance: f64,
    aicc: f64,
}

impl Fit {
    fn of(values: &[f64], start: &State, trend: bool) -> Self {
        let seasonal = start.kind != Season::None;
        let run = |free: &[f64], errors: &mut Vec<f64>| {
            let gains = Gains::of(free, seasonal, trend);
            let mut state = start.clone();
            errors.clear();
            errors.extend(values.iter().map(|&value| state.update(value, gains)));
            (gains, state)
        };
        let mut free = vec![START_ALPHA];
        if seasonal {
            free.push(START_GAMMA);
        }
        if trend {
            free.extend([START_BETA, START_DAMPING]);
        }
        let squares = minimise_squares(&mut free, 1e-7, |free, errors| drop(run(free, errors)));
        let (gains, state) = run(&free, &mut Vec::new());
        // The starting level and season were taken from the data too.
        let rows = values.len() as f64;
        let fitted = (free.len() + state.season.len()) as f64;
        let penalty = 2.0 * (fitted + 1.0) * rows / (rows - fitted - 2.0).max(0.5);
        let aicc = rows * squares.max(f64::MIN_POSITIVE).ln() + penalty;
        let variance = squares / (rows - fitted).max(1.0);
        Self { state, gains, variance, aicc: if aicc.is_nan() { f64::INFINITY } else { aicc } }
    }

    /// The variance at lead h is σ² (1 + Σ cⱼ²) over j < h, with cⱼ = α + β (φ + … + φʲ), plus γ at whole
    /// periods. For a multiplicative season this is approximate, and is scaled by the season.
    fn predict(&self, horizon: usize, reach: f64) -> Vec<Prediction> {
        let Gains { alpha, beta, gamma, damping } = self.gains;
        let state = &self.state;
        let typical =
            (state.season.iter().map(|factor| factor * factor).sum::<f64>() / state.period.ceil()).sqrt();
        let mut trend_rows = 0.0;
        let mut growth = 1.0;
        let predict = |lead: usize| {
            trend_rows = damping * (1.0 + trend_rows);
            let base = state.level + trend_rows * state.trend;
            let season = state.season[state.slot(state.row + lead - 1)];
            let spread = reach * (self.variance * growth).sqrt();
            growth += (alpha + beta * trend_rows + if state.slot(lead) == 0 { gamma } else { 0.0 }).powi(2);
            match state.kind {
                Season::Multiplicative => Prediction::around(base * season, spread * season / typical),
                _ => Prediction::around(base + season, spread),
            }
        };
        (1..=horizon).map(predict).collect()
    }
}
