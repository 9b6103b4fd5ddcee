//! What earlier periods say a row will be.
//!
//! Several readings of the earlier periods are blended by their errors. "Day" and "week" below stand for one
//! and seven periods, whatever their length.

use crate::base::numeric::{mean, quantile, running_sums};

/// The most periods looked back on.
pub const MAX_CYCLES: usize = 28;
/// The readings, with their weights before any evidence:
/// the last day; all days; the days like the last one; the same day of earlier weeks; the days like the one a
/// week ago; and the median of a week ago, two weeks ago and the median day.
const PRIORS: [f64; 6] = [0.7, 0.5, 0.7, 0.5, 2.0, 0.7];
/// The readings from this one on need a week of history.
const WEEKLY: usize = 3;
const ALL_DAYS: usize = 1;
/// A day counts this much of the day after it.
const AGEING: f64 = 0.92;
/// The most rows on which readings are compared.
const TRIAL_ROWS: usize = 3000;

pub struct Profile {
    period: f64,
    /// Running sums of the history, with events that happened only once cut off.
    sums: Vec<f64>,
    /// Rows averaged on each side of a row: where one day is read, and where many are.
    widths: [usize; 2],
    /// Added to loads before they are compared, so that small ones do not seem far apart.
    lift: f64,
    /// The squared relative distance at which days stop being alike.
    likeness: f64,
    weights: [f64; 6],
}

impl Profile {
    /// `values` must be longer than the period.
    pub fn fit(values: &[f64], period: f64) -> Self {
        let lift = 0.05 * mean(values) + 1e-100;
        let mut profile =
            Self { period, sums: running_sums(values), widths: [0; 2], lift, likeness: 1.0, weights: PRIORS };
        profile.sums = running_sums(&profile.without_one_offs(values));
        let stride = (values.len() / TRIAL_ROWS) | 1;
        let trials: Vec<usize> = (period.ceil() as usize..values.len()).rev().step_by(stride).collect();
        profile.widths = [1, MAX_CYCLES].map(|days| profile.best_width(values, &trials, days));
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
        let (sum, weight) = known.reduce(|a, b| (a.0 + b.0, a.1 + b.1))?;
        Some((sum / weight).powi(2))
    }

    fn rows(&self) -> usize {
        self.sums.len() - 1
    }

    fn around(&self, row: usize, width: usize) -> f64 {
        let (from, to) = (row.saturating_sub(width), (row + width + 1).min(self.rows()));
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
        self.around(row, (self.period / 5.0) as usize) + self.lift
    }

    fn readings(&self, row: usize) -> [Option<f64>; 6] {
        let (mut fine, mut broad, mut count) = ([0.0; MAX_CYCLES], [0.0; MAX_CYCLES], 0);
        let (mut last, mut week_ago, mut weeks, mut week_count) = (None, None, [0.0; MAX_CYCLES / 7], 0);
        for (days, earlier) in self.earlier(row) {
            (fine[count], broad[count]) = (self.around(earlier, self.widths[1]), self.broadly(earlier));
            last = last.or_else(|| Some(self.around(earlier, self.widths[0])));
            if days % 7 == 0 {
                week_ago = week_ago.or(Some(broad[count]));
                weeks[week_count] = self.around(earlier, self.widths[0]);
                week_count += 1;
            }
            count += 1;
        }
        let (days, weeks) = (&fine[..count], &weeks[..week_count]);
        let like = |load: f64| {
            aged_mean(days, AGEING, |day| (1.0 + distance(broad[day], load) / self.likeness).powi(-4))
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
            aged_mean(weeks, 0.7, |_| 1.0),
            week_ago.and_then(like),
            median,
        ]
    }

    /// Scales down whatever rises more than a tenth above the second highest day at that time of day.
    fn without_one_offs(&self, values: &[f64]) -> Vec<f64> {
        if (values.len() as f64) < 4.0 * self.period {
            return values.to_vec();
        }
        let load = |row: usize| self.around(row, (self.period / 48.0).max(1.0) as usize);
        let slots = self.period as usize;
        let slot = |row: usize| ((row as f64 % self.period) as usize).min(slots - 1);
        let mut highest = vec![[0.0f64; 2]; slots];
        for row in 0..values.len() {
            let [first, second] = highest[slot(row)];
            highest[slot(row)] = [first.max(load(row)), second.max(load(row).min(first))];
        }
        let cut = |row: usize| Some(1.1 * highest[slot(row)][1] / load(row)).filter(|&share| share < 1.0);
        (0..values.len()).map(|row| values[row] * cut(row).unwrap_or(1.0)).collect()
    }

    /// The smoothing under which the mean of up to `days` earlier days did best.
    fn best_width(&self, values: &[f64], trials: &[usize], days: usize) -> usize {
        let mut widths =
            [0.0, 0.005, 0.0105, 0.021, 0.042, 0.084].map(|share| (share * self.period) as usize).to_vec();
        widths.dedup();
        let error = |row: usize, width: usize| {
            let (sum, count) = self.earlier(row).take(days).fold((0.0, 0.0), |(sum, count), (_, earlier)| {
                (sum + self.around(earlier, width), count + 1.0)
            });
            (sum / count - values[row]).powi(2)
        };
        let losses =
            widths.into_iter().map(|width| (width, trials.iter().map(|&row| error(row, width)).sum::<f64>()));
        losses.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |best| best.0)
    }

    fn usual_distance(&self, trials: &[usize]) -> f64 {
        let mut distances = vec![0.0];
        for &row in trials.iter().step_by(trials.len() / 200 + 1) {
            distances.extend(
                self.earlier(row).map(|(_, earlier)| distance(self.broadly(row), self.broadly(earlier))),
            );
        }
        2.5 * quantile(&mut distances, 0.5) + 1e-9
    }

    /// Weights inverse to the squared error. A weekly reading is known for fewer days, so each reading is
    /// measured against the mean of all days on its own rows, and that counts fully from three days on.
    fn weighed(&self, values: &[f64], trials: &[usize]) -> [f64; 6] {
        // For each reading and day: its squared errors, those of the yardstick, and their number.
        let mut days = vec![[[0.0; 3]; 6]; (values.len() as f64 / self.period) as usize + 1];
        for &row in trials {
            let errors = self.readings(row).map(|reading| reading.map(|value| (value - values[row]).powi(2)));
            let day = &mut days[((values.len() - 1 - row) as f64 / self.period) as usize];
            for (sums, error) in day.iter_mut().zip(errors) {
                if let Some((own, yardstick)) = error.zip(errors[ALL_DAYS]) {
                    *sums = [sums[0] + own, sums[1] + yardstick, sums[2] + 1.0];
                }
            }
        }
        std::array::from_fn(|reading| {
            // Adding each day's root keeps one wild day from deciding.
            let total = |which: usize| {
                let roots = days.iter().map(|day| (day[reading][which] * day[reading][2]).sqrt());
                (0..).zip(roots).map(|(age, root)| root * 0.95f64.powi(age)).sum::<f64>() + 1e-4 * self.lift
            };
            let known_days = values.len() as f64 / self.period - if reading >= WEEKLY { 7.0 } else { 0.0 };
            PRIORS[reading] * (total(1) / total(0)).powf(2.0 * (known_days / 3.0).clamp(0.0, 1.0))
        })
    }
}

/// The square of the difference relative to the mean.
fn distance(a: f64, b: f64) -> f64 {
    (2.0 * (a - b) / (a + b)).powi(2)
}

/// The mean with weights `ageing`^index · `weight(index)`, if there are any values.
fn aged_mean(values: &[f64], ageing: f64, weight: impl Fn(usize) -> f64) -> Option<f64> {
    let (mut sum, mut total, mut aged) = (0.0, 0.0, 1.0);
    for (index, value) in values.iter().enumerate() {
        let weight = aged * weight(index);
        (sum, total, aged) = (sum + weight * value, total + weight, aged * ageing);
    }
    (total > 0.0).then(|| sum / total)
}
