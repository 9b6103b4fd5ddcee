//! What earlier periods say a row will be.
//!
//! Several readings of the earlier periods are blended by their errors. "Day" and "week" below stand for one
//! and seven periods, whatever their length.

use super::TINY;
use crate::base::numeric::{mean, quantile, running_sums};

/// The most periods looked back on.
pub const MAX_CYCLES: usize = 28;
/// The readings, with their weights before any evidence:
/// the last day; all days; the days like the last one; the same day of earlier weeks; the days like the one a
/// week ago; and the median of a week ago, two weeks ago and the median day.
const PRIORS: [f64; READINGS] = [0.7, 0.5, 0.7, 0.5, 2.0, 0.7];
const READINGS: usize = 6;
/// The readings from this one on need a week of history.
const WEEKLY: usize = 3;
const ALL_DAYS: usize = 1;
/// A day counts this much of the day after it, and a week this much of the week after it.
const AGEING: f64 = 0.92;
const WEEKLY_AGEING: f64 = 0.7;
/// The same for a day's errors, when the readings are weighed.
const ERROR_AGEING: f64 = 0.95;
/// A reading's errors count fully once it has been known for this many days.
const DAYS_TO_TRUST: f64 = 3.0;
/// This share of the mean load is added to loads before they are compared.
const LIFT: f64 = 0.05;
/// A reading's error counts as at least this share of the lift, so that the ratio of two errors exists.
const ERROR_FLOOR: f64 = 1e-4;
/// Days are compared by their load within one part in this many of a period, on each side of a row.
const BROAD_PARTS: f64 = 5.0;
/// Days stop being alike at this many times their median distance, which is taken from about this many rows.
const LIKENESS: f64 = 2.5;
const DISTANCE_ROWS: usize = 200;
/// A day's weight falls as 1 + distance / likeness to this power.
const LIKENESS_POWER: i32 = 4;
/// From this many days on, what rises above this many times the second highest day is an event that happened once.
const DAYS_FOR_ONE_OFFS: f64 = 4.0;
const ONE_OFF: f64 = 1.1;
/// It is judged by the load within one part in this many of a period, which is half an hour of a day.
const ONE_OFF_PARTS: f64 = 48.0;
/// The smoothings that are tried, as shares of a period on each side of a row: up to two hours of a day.
const WIDTHS: [f64; 6] = [0.0, 0.005, 0.0105, 0.021, 0.042, 0.084];
/// The most rows on which readings are compared.
const TRIAL_ROWS: usize = 3000;

pub struct SeasonalProfile {
    period: f64,
    /// Running sums of the history, with events that happened only once cut off.
    sums: Vec<f64>,
    /// Rows averaged on each side of a row: where one day is read, and where many are.
    one_day_width: usize,
    many_days_width: usize,
    /// Added to loads before they are compared, so that small ones do not seem far apart.
    lift: f64,
    /// The squared relative distance at which days stop being alike.
    likeness: f64,
    weights: [f64; READINGS],
}

/// Sums over one day's trial rows, for one reading.
#[derive(Clone, Copy, Default)]
struct DayErrors {
    squares: f64,
    /// Those of the mean of all days, on the same rows.
    yardstick_squares: f64,
    rows: f64,
}

impl SeasonalProfile {
    /// `values` must be longer than the period.
    pub fn fit(values: &[f64], period: f64) -> Self {
        let lift = LIFT * mean(values) + TINY;
        let mut profile = Self {
            period,
            sums: running_sums(values),
            one_day_width: 0,
            many_days_width: 0,
            lift,
            likeness: 1.0,
            weights: PRIORS,
        };
        profile.sums = running_sums(&profile.without_one_offs(values));
        let stride = (values.len() / TRIAL_ROWS) | 1;
        let trials: Vec<usize> = (period.ceil() as usize..values.len()).rev().step_by(stride).collect();
        profile.one_day_width = profile.best_width(values, &trials, 1);
        profile.many_days_width = profile.best_width(values, &trials, MAX_CYCLES);
        profile.likeness = profile.usual_distance(&trials);
        profile.weights = profile.weighed(values, &trials);
        profile
    }

    pub fn period(&self) -> f64 {
        self.period
    }

    /// Takes the next value, and gives what was expected of it.
    pub fn observe(&mut self, value: f64) -> f64 {
        let expected = self.ahead(1);
        self.sums.push(self.sums[self.rows()] + value);
        expected
    }

    pub fn ahead(&self, lead: usize) -> f64 {
        self.at(self.rows() + lead - 1).unwrap_or(0.0)
    }

    /// `None` within the first period. Blending square roots keeps one day's spike from dominating.
    pub fn at(&self, row: usize) -> Option<f64> {
        let readings = self.readings(row).into_iter().zip(self.weights);
        let known = readings.filter_map(|(reading, weight)| Some((reading?.sqrt() * weight, weight)));
        let (sum, weight) = known.reduce(|(sum, total), (part, weight)| (sum + part, total + weight))?;
        Some((sum / weight).powi(2))
    }

    fn rows(&self) -> usize {
        self.sums.len() - 1
    }

    fn around(&self, row: usize, width: usize) -> f64 {
        let from = row.saturating_sub(width);
        let to = (row + width + 1).min(self.rows());
        (self.sums[to] - self.sums[from]) / (to - from) as f64
    }

    /// The known rows at the same phase, latest first, each with how many days back it lies.
    fn earlier(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let nearest = (((row + 1).saturating_sub(self.rows()) as f64 - 1.0) / self.period) as usize;
        let rows = (nearest.max(1)..).map_while(move |days| {
            Some((days, row.checked_sub((days as f64 * self.period + 0.5) as usize)?))
        });
        rows.filter(|&(_, earlier)| earlier < self.rows()).take(MAX_CYCLES)
    }

    /// The load of the hours around a row, by which days are compared.
    fn broadly(&self, row: usize) -> f64 {
        self.around(row, (self.period / BROAD_PARTS) as usize) + self.lift
    }

    fn readings(&self, row: usize) -> [Option<f64>; READINGS] {
        let mut fine = [0.0; MAX_CYCLES];
        let mut broad = [0.0; MAX_CYCLES];
        let mut count = 0;
        let mut last = None;
        let mut week_ago = None;
        let mut weeks = [0.0; MAX_CYCLES / 7];
        let mut week_count = 0;
        for (days, earlier) in self.earlier(row) {
            fine[count] = self.around(earlier, self.many_days_width);
            broad[count] = self.broadly(earlier);
            last = last.or_else(|| Some(self.around(earlier, self.one_day_width)));
            if days % 7 == 0 {
                week_ago = week_ago.or(Some(broad[count]));
                weeks[week_count] = self.around(earlier, self.one_day_width);
                week_count += 1;
            }
            count += 1;
        }
        let days = &fine[..count];
        let weeks = &weeks[..week_count];
        let like = |load: f64| {
            aged_mean(days, AGEING, |day| {
                (1.0 + distance(broad[day], load) / self.likeness).powi(-LIKENESS_POWER)
            })
        };
        let median = week_ago.map(|_| {
            let mut week = fine;
            let median_day = quantile(&mut week[..count.min(7)], 0.5);
            quantile(&mut [weeks[0], weeks[week_count.min(2) - 1], median_day], 0.5)
        });
        [
            last,
            aged_mean(days, AGEING, |_| 1.0),
            like(broad[0]),
            aged_mean(weeks, WEEKLY_AGEING, |_| 1.0),
            week_ago.and_then(like),
            median,
        ]
    }

    /// Scales down whatever rises more than a tenth above the second highest day at that time of day.
    fn without_one_offs(&self, values: &[f64]) -> Vec<f64> {
        if (values.len() as f64) < DAYS_FOR_ONE_OFFS * self.period {
            return values.to_vec();
        }
        let load = |row: usize| self.around(row, (self.period / ONE_OFF_PARTS).max(1.0) as usize);
        let slots = self.period as usize;
        let slot = |row: usize| ((row as f64 % self.period) as usize).min(slots - 1);
        let mut highest = vec![[0.0f64; 2]; slots];
        for row in 0..values.len() {
            let [first, second] = highest[slot(row)];
            highest[slot(row)] = [first.max(load(row)), second.max(load(row).min(first))];
        }
        let cut = |row: usize| {
            let [_, second] = highest[slot(row)];
            let share = ONE_OFF * second / load(row);
            if share < 1.0 { values[row] * share } else { values[row] }
        };
        (0..values.len()).map(cut).collect()
    }

    /// The smoothing under which the mean of up to `days` earlier days did best.
    fn best_width(&self, values: &[f64], trials: &[usize], days: usize) -> usize {
        let mut widths = WIDTHS.map(|share| (share * self.period) as usize).to_vec();
        widths.dedup();
        let error = |row: usize, width: usize| {
            let mut sum = 0.0;
            let mut count = 0.0;
            for (_, earlier) in self.earlier(row).take(days) {
                sum += self.around(earlier, width);
                count += 1.0;
            }
            (sum / count - values[row]).powi(2)
        };
        let losses =
            widths.into_iter().map(|width| (width, trials.iter().map(|&row| error(row, width)).sum::<f64>()));
        losses.min_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(width, _)| width)
    }

    fn usual_distance(&self, trials: &[usize]) -> f64 {
        let mut distances = vec![0.0];
        for &row in trials.iter().step_by(trials.len() / DISTANCE_ROWS + 1) {
            distances.extend(
                self.earlier(row).map(|(_, earlier)| distance(self.broadly(row), self.broadly(earlier))),
            );
        }
        LIKENESS * quantile(&mut distances, 0.5) + 1e-9
    }

    /// Weights inverse to the squared error. A weekly reading is known for fewer days, so each reading is
    /// measured against the mean of all days on its own rows, and that counts fully from three days on.
    fn weighed(&self, values: &[f64], trials: &[usize]) -> [f64; READINGS] {
        let mut days =
            vec![[DayErrors::default(); READINGS]; (values.len() as f64 / self.period) as usize + 1];
        for &row in trials {
            let errors = self.readings(row).map(|reading| reading.map(|value| (value - values[row]).powi(2)));
            let day = &mut days[((values.len() - 1 - row) as f64 / self.period) as usize];
            for (sums, error) in day.iter_mut().zip(errors) {
                if let Some((own, yardstick)) = error.zip(errors[ALL_DAYS]) {
                    sums.squares += own;
                    sums.yardstick_squares += yardstick;
                    sums.rows += 1.0;
                }
            }
        }
        std::array::from_fn(|reading| {
            // Adding each day's root keeps one wild day from deciding.
            let total = |squares: fn(&DayErrors) -> f64| {
                let roots = days.iter().map(|day| (squares(&day[reading]) * day[reading].rows).sqrt());
                let aged = (0..).zip(roots).map(|(age, root)| root * ERROR_AGEING.powi(age));
                aged.sum::<f64>() + ERROR_FLOOR * self.lift
            };
            let advantage = total(|day| day.yardstick_squares) / total(|day| day.squares);
            let known_days = values.len() as f64 / self.period - if reading >= WEEKLY { 7.0 } else { 0.0 };
            let trust = (known_days / DAYS_TO_TRUST).clamp(0.0, 1.0);
            PRIORS[reading] * advantage.powf(2.0 * trust)
        })
    }
}

/// The square of the difference relative to the mean.
fn distance(a: f64, b: f64) -> f64 {
    (2.0 * (a - b) / (a + b)).powi(2)
}

/// The mean with weights `ageing`^index · `weight(index)`, if there are any values.
fn aged_mean(values: &[f64], ageing: f64, weight: impl Fn(usize) -> f64) -> Option<f64> {
    let mut sum = 0.0;
    let mut total = 0.0;
    let mut aged = 1.0;
    for (index, value) in values.iter().enumerate() {
        let weight = aged * weight(index);
        sum += weight * value;
        total += weight;
        aged *= ageing;
    }
    (total > 0.0).then(|| sum / total)
}
