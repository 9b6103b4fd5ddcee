//! How the experts did from earlier origins, and so how to weigh them and how far to trust their blend.
//!
//! Leads are judged in bands that double: 1, 2 to 3, 4 to 7 and so on.

use super::TINY;
use super::experts::Panel;
use super::profile::SeasonalProfile;
use crate::base::numeric::{dot, normal_reach, quantile, student_reach};
use crate::signals::forecast::{Prediction, Setting};

/// The most origins, and the most leads in a band, at which the experts are tried. They bound the work of a fit.
const MAX_ORIGINS: usize = 256;
const LEADS_A_BAND: usize = 6;
/// The first origins, where the experts know next to nothing, are left out: one row in this many, up to this many.
const LEARNING_ROWS: usize = 8;
/// A prime, whose multiples keep evenly spaced origins from all falling on one phase of the season.
const JITTER: usize = 7919;

/// Beyond the last band, intervals grow as the lead to a power between these. With a season it is the lower one.
const LEAST_GROWTH: f64 = 0.15;
const MOST_GROWTH: f64 = 0.8;
/// The power where the bands show none, which is that of a random walk.
const RANDOM_WALK_GROWTH: f64 = 0.5;
/// A season pays if it leaves at most this share of the error, which is a fifth less.
const ERROR_LEFT_BY_SEASON: f64 = 0.8;
/// Present unrest widens an interval by this power of itself at first, and by half that power this many rows ahead.
const UNREST_POWER: f64 = 0.8;
const UNREST_HALVING_LEAD: f64 = 24.0;

/// Errors one row ahead are the only good evidence in a short history. So a band's own errors begin to count at
/// this many separate tests, and reach their highest share after so many more.
const TESTS_BEFORE_TRUST: f64 = 60.0;
const TESTS_TO_FULL_TRUST: f64 = 100.0;
const MOST_TRUST: f64 = 0.7;
/// Errors one row ahead say nothing about a season, and do not count from a lead of one part in this many of a period.
const SEASONAL_LEAD_PARTS: f64 = 16.0;
/// With n tests, weights fall as a band's errors to the power of this times √n, within these bounds.
const POWER_OF_ERRORS: f64 = 2.5;
const LEAST_POWER: f64 = 8.0;
const MOST_POWER: f64 = 40.0;
/// An origin's errors fade over this many periods, and over at least this many rows.
const MEMORY_PERIODS: f64 = 20.0;
const LEAST_MEMORY_ROWS: f64 = 2000.0;
/// Errors count as at least this share of the last value, so that their logarithms exist.
const ERROR_FLOOR: f64 = 1e-6;
/// A profile of few periods was worse than today's, so origins more periods old than this count only if needed.
const RECENT_PERIODS: f64 = 7.0;
/// The degrees of freedom that a test adds to Student's t. There is at least one test.
const FREEDOM_A_TEST: f64 = 2.0;

pub struct TrackRecord {
    /// The longest lead that this record was made for.
    pub horizon: usize,
    bands: Vec<Band>,
    /// The power of the lead with which intervals grow beyond the last band.
    growth: f64,
    season_pays: bool,
}

struct Band {
    /// The mean of its leads.
    lead: f64,
    /// For each expert, the logarithm of its mean error in this band.
    log_errors: Vec<f64>,
    /// Weights fall as those errors to this power.
    power: f64,
    /// How far this band's own errors count, against the errors one row ahead.
    trust: f64,
    /// The interval's half-width on the scale of square roots, when the series is as calm as usual.
    reach: f64,
}

/// The history with the panel as it stood at some origins.
struct Replay<'a> {
    values: &'a [f64],
    expected: Vec<f64>,
    period: Option<f64>,
    origins: Vec<Origin>,
}

/// How far ahead the experts are tried, and how much of each one's correction or trend applies there.
struct Lead {
    rows: usize,
    effects: Vec<f64>,
}

struct Origin {
    row: usize,
    panel: Panel,
    short_scores: Vec<f64>,
}

impl TrackRecord {
    /// Also gives the panel after the last value.
    pub fn of(
        values: &[f64],
        profile: Option<&SeasonalProfile>,
        horizon: usize,
        setting: &Setting,
    ) -> (Self, Panel) {
        let (replay, panel) = Replay::of(values, profile);
        // Beyond one period, the profile would have seen rows after the origin.
        let longest =
            (replay.span() * 2 / 3).min(replay.period.map_or(usize::MAX, |rows| rows as usize)).max(1);
        let firsts =
            (0..).map(|band| 1 << band).take_while(|&first| first <= longest.min(2 * horizon.max(2)));
        let mut bands: Vec<Band> =
            firsts.map(|first| replay.band(first, (2 * first - 1).min(longest), setting)).collect();
        for band in 1..bands.len() {
            bands[band].reach = bands[band].reach.max(bands[band - 1].reach);
        }
        let first = &bands[0];
        let last = &bands[bands.len() - 1];
        let seen = (last.reach / first.reach).ln() / last.lead.ln();
        let growth = if profile.is_some() {
            LEAST_GROWTH
        } else if seen.is_finite() {
            seen.clamp(LEAST_GROWTH, MOST_GROWTH)
        } else {
            RANDOM_WALK_GROWTH
        };
        let best = |seasonal: bool| {
            let errors = last
                .log_errors
                .iter()
                .zip(&panel.experts)
                .filter(|(_, expert)| expert.is_seasonal() == seasonal);
            errors.map(|(error, _)| *error).fold(f64::MAX, f64::min)
        };
        let season_pays = best(true) < best(false) + ERROR_LEFT_BY_SEASON.ln();
        (Self { horizon, bands, growth, season_pays }, panel)
    }

    /// Whether the season cut the error by a fifth at the longest leads.
    pub fn season_pays(&self) -> bool {
        self.season_pays
    }

    /// `expected` has the profile's value for each lead. Weights and reaches are interpolated between bands.
    pub fn predict(&self, panel: &Panel, expected: impl Iterator<Item = f64>) -> Vec<Prediction> {
        let short_scores = panel.short_scores();
        let weights: Vec<Vec<f64>> = self.bands.iter().map(|band| band.weights(&short_scores)).collect();
        let predict = |(lead, expected): (usize, f64)| {
            let forecasts: Vec<f64> = panel.forecasts(&panel.effects(lead), expected).collect();
            let below = self.bands.iter().rposition(|band| band.lead <= lead as f64).unwrap_or(0);
            let near = &self.bands[below];
            let value = dot(&weights[below], &forecasts);
            let (value, reach) = match self.bands.get(below + 1) {
                Some(far) => {
                    let along = (lead as f64 - near.lead) / (far.lead - near.lead);
                    let between = |from: f64, to: f64| from + along * (to - from);
                    (between(value, dot(&weights[below + 1], &forecasts)), between(near.reach, far.reach))
                }
                None => (value, near.reach * (lead as f64 / near.lead).powf(self.growth)),
            };
            Prediction::around_root(value, reach * unrest_at(panel, lead as f64))
        };
        (1..).zip(expected).map(predict).collect()
    }
}

/// Present unrest says much about the errors of the next rows, and little about those far ahead.
fn unrest_at(panel: &Panel, lead: f64) -> f64 {
    panel.unrest().powf(UNREST_POWER / (1.0 + lead / UNREST_HALVING_LEAD))
}

impl Band {
    fn weights(&self, short_scores: &[f64]) -> Vec<f64> {
        let score =
            |(short, error): (&f64, &f64)| (1.0 - self.trust) * short - self.trust * self.power * error;
        let mut weights: Vec<f64> = short_scores.iter().zip(&self.log_errors).map(score).collect();
        let best = weights.iter().copied().fold(f64::MIN, f64::max);
        for score in &mut weights {
            *score = (*score - best).exp();
        }
        let total: f64 = weights.iter().sum();
        for weight in &mut weights {
            *weight /= total;
        }
        weights
    }
}

impl<'a> Replay<'a> {
    fn of(values: &'a [f64], profile: Option<&SeasonalProfile>) -> (Self, Panel) {
        let rows = values.len();
        let period = profile.map(SeasonalProfile::period);
        let expected: Vec<f64> =
            (0..rows).map(|row| profile.and_then(|profile| profile.at(row)).unwrap_or(values[row])).collect();
        let cycle = period.map_or(0, |rows| rows.ceil() as usize);
        // The profile needs one period, and gets two if that leaves one to be tried on.
        let for_profile = (2 * cycle).min(rows - cycle).max(cycle);
        let for_experts = (rows / LEARNING_ROWS).clamp(1, LEARNING_ROWS);
        let first = for_profile.max(for_experts).min(rows - 1);
        let span = rows - first;
        let count = span.min(MAX_ORIGINS);
        let jittered = |index: usize| first + index * span / count + index * JITTER % (span / count);
        let mut wanted = (0..count).map(jittered).peekable();
        let mut panel = Panel::new(period);
        let mut origins = Vec::new();
        for row in 0..rows {
            if wanted.next_if_eq(&row).is_some() {
                origins.push(Origin { row, panel: panel.clone(), short_scores: panel.short_scores() });
            }
            panel.observe(values[row], expected[row]);
        }
        (Self { values, expected, period, origins }, panel)
    }

    /// The rows from the first origin on.
    fn span(&self) -> usize {
        self.values.len() - self.origins[0].row
    }

    /// For each of the leads that the history can check: the actual value and every expert's forecast.
    fn trials<'b>(
        &'b self,
        origin: &'b Origin,
        leads: &'b [Lead],
    ) -> impl Iterator<Item = (f64, impl Iterator<Item = f64>)> {
        leads.iter().map_while(|Lead { rows, effects }| {
            let row = origin.row + rows - 1;
            Some((*self.values.get(row)?, origin.panel.forecasts(effects, self.expected[row])))
        })
    }

    fn band(&self, first: usize, last: usize, setting: &Setting) -> Band {
        let count = (last - first + 1).min(LEADS_A_BAND);
        let leads = (0..count).map(|index| first + index * (last - first) / (count - 1).max(1));
        let leads: Vec<_> =
            leads.map(|rows| Lead { rows, effects: self.origins[0].panel.effects(rows) }).collect();
        let lead = (first + last) as f64 / 2.0;
        // Forecasts whose leads overlap share their errors, so this is the number of separate tests.
        let tests = self.span() as f64 / lead;
        let seasonal_trust =
            self.period.map_or(0.0, |rows| (lead / (1.0 + rows / SEASONAL_LEAD_PARTS)).min(1.0));
        let evidence = ((tests - TESTS_BEFORE_TRUST) / TESTS_TO_FULL_TRUST).clamp(0.0, 1.0);
        let trust = (MOST_TRUST * evidence).max(seasonal_trust);
        let power = (POWER_OF_ERRORS * tests.sqrt()).clamp(LEAST_POWER, MOST_POWER);
        let mut band = Band { lead, log_errors: self.log_errors(&leads), power, trust, reach: 0.0 };
        band.reach = self.reach(&band, &leads, tests, setting);
        band
    }

    /// Each origin gives a root mean square error, and these are averaged with more weight on the later ones.
    fn log_errors(&self, leads: &[Lead]) -> Vec<f64> {
        let memory = self.period.map_or(0.0, |rows| MEMORY_PERIODS * rows).max(LEAST_MEMORY_ROWS);
        let floor = ERROR_FLOOR * self.values[self.values.len() - 1] + TINY;
        let mut totals = vec![floor; self.origins[0].panel.len()];
        let mut squares = totals.clone();
        for origin in &self.origins {
            squares.fill(0.0);
            let mut count = 0.0;
            for (actual, forecasts) in self.trials(origin, leads) {
                for (sum, forecast) in squares.iter_mut().zip(forecasts) {
                    *sum += (forecast - actual).powi(2);
                }
                count += 1.0;
            }
            let weight = ((origin.row as f64 - self.values.len() as f64) / memory).exp();
            for (total, sum) in totals.iter_mut().zip(&squares) {
                *total += weight * (sum * count).sqrt();
            }
        }
        totals.into_iter().map(f64::ln).collect()
    }

    /// A quantile of the blend's errors in square roots, which evens out the noise of high and low load. Few
    /// tests cannot show a far quantile, so a nearer one is stretched as Student's t would be.
    fn reach(&self, band: &Band, leads: &[Lead], tests: f64, setting: &Setting) -> f64 {
        let mut errors = Vec::new();
        let since = self.period.map_or(0.0, |rows| self.values.len() as f64 - RECENT_PERIODS * rows);
        let old = self.origins.partition_point(|origin| (origin.row as f64) < since);
        for origin in &self.origins[old.min(self.origins.len().saturating_sub(MAX_ORIGINS / 2))..] {
            let weights = band.weights(&origin.short_scores);
            let unrest = unrest_at(&origin.panel, band.lead);
            for (actual, forecasts) in self.trials(origin, leads) {
                let blend: f64 = forecasts.zip(&weights).map(|(forecast, weight)| forecast * weight).sum();
                errors.push((blend.sqrt() - actual.sqrt()).abs() / unrest);
            }
        }
        let shown = setting.level.min(1.0 - 1.0 / (errors.len() as f64 + 1.0));
        let normal = if shown < setting.level { normal_reach(shown) } else { setting.reach };
        quantile(&mut errors, shown) * student_reach(setting.level, FREEDOM_A_TEST * tests.max(1.0)) / normal
    }
}
