//! A look over a whole profile before it is used: its total, its extremes, and whether it is sound.

use super::{Cell, Profile};
use crate::base::error::{Error, Place, Result};

/// Cells of a model that are walked one by one. A fraction of a second's work, so that runs start at once.
const QUICK_CELLS: u64 = 200_000;
/// The same where a result depends on the peak.
const THOROUGH_CELLS: u64 = 10_000_000;
/// What lies past the walk is judged from this many evenly spread windows.
const WINDOWS: u32 = 2_000;
const CELLS_A_WINDOW: usize = 32;
/// Planning takes about a microsecond a cell.
const MAX_CELLS_A_SECOND: f64 = 1e6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Survey {
    /// The integral of the rate, with negative stretches counted as 0.
    pub requests: f64,
    pub peak: f64,
    pub peak_time: f64,
    /// The first time found at which the rate is below zero.
    pub negative_at: Option<f64>,
    /// Whether every cell was seen. If not, the figures are estimates.
    pub complete: bool,
}

impl Profile {
    pub fn survey(&self) -> Result<Survey> {
        self.survey_within(QUICK_CELLS)
    }

    pub fn thorough_survey(&self) -> Result<Survey> {
        self.survey_within(THOROUGH_CELLS)
    }

    /// Surveys a profile that is about to become load, refusing one that cannot.
    pub fn survey_for_load(&self, notes: &mut Vec<String>) -> Result<Survey> {
        if self.duration <= 0.0 {
            return Err(Error::input("the profile lasts no time")
                .at(Place::file(&self.name))
                .help("give its root at least one loop and a container with a duration above 0"));
        }
        self.check_length()?;
        let survey = self.survey()?;
        if let Some(time) = survey.negative_at {
            let time = crate::base::units::readable_duration(time);
            notes
                .push(format!("{} is negative in places, first at {time}; nothing is sent there", self.name));
        }
        Ok(survey)
    }

    fn survey_within(&self, budget: u64) -> Result<Survey> {
        let budget = if self.model().is_some() { budget } else { u64::MAX };
        let mut survey =
            Survey { requests: 0.0, peak: f64::MIN, peak_time: 0.0, negative_at: None, complete: true };
        let mut reached = 0.0;
        for (_, cell) in (0..budget).zip(self.cells(0.0)) {
            let cell = cell?;
            survey.requests += cell.requests;
            reached = cell.end;
            self.note_extremes(&cell, &mut survey);
        }
        if reached < self.duration {
            if budget as f64 / reached > MAX_CELLS_A_SECOND {
                return Err(Error::input("the profile changes course more than a million times a second")
                    .at(Place::file(&self.name))
                    .help("lengthen its shortest loop or period, or give it more time with --time-unit or --duration"));
            }
            survey.complete = false;
            self.estimate_rest(reached, &mut survey)?;
        }
        if survey.peak == f64::MIN {
            survey.peak = 0.0;
        }
        Ok(survey)
    }

    fn estimate_rest(&self, from: f64, survey: &mut Survey) -> Result<()> {
        let stride = (self.duration - from) / f64::from(WINDOWS);
        for window in 0..WINDOWS {
            // Golden-ratio offsets keep the windows from falling on one phase of a periodic profile.
            let start = from + stride * (f64::from(window) + (f64::from(window) * 0.618_033_988_75).fract());
            survey.requests += self.finite_rate(start)?.max(0.0) * stride;
            for cell in self.cells(start).take(CELLS_A_WINDOW) {
                self.note_extremes(&cell?, survey);
            }
        }
        Ok(())
    }

    fn note_extremes(&self, cell: &Cell, survey: &mut Survey) {
        if cell.ceiling > survey.peak {
            let (time, rate) =
                if cell.is_flat() { (cell.start, cell.ceiling) } else { self.highest_in(cell) };
            if rate > survey.peak {
                survey.peak_time = time;
                survey.peak = rate;
            }
        }
        // A curve that ends on 0 may round to just below it.
        if survey.negative_at.is_none() && (cell.floor + cell.ceiling) / 2.0 < -1e-9 * survey.peak.max(1.0) {
            survey.negative_at = Some(cell.start);
        }
    }

    /// A cell is short enough to have one crest at most, which a ternary search finds.
    fn highest_in(&self, cell: &Cell) -> (f64, f64) {
        let margin = self.resolution(cell.end).min((cell.end - cell.start) / 4.0);
        let first = cell.start + margin;
        let last = cell.end - margin;
        let mut low = first;
        let mut high = last;
        for _ in 0..32 {
            let third = (high - low) / 3.0;
            if self.rate(low + third) < self.rate(high - third) { low += third } else { high -= third }
        }
        let mut peak_time = first;
        let mut peak = f64::MIN;
        for time in [first, (low + high) / 2.0, last] {
            let rate = self.rate(time);
            if rate > peak {
                peak_time = time;
                peak = rate;
            }
        }
        (peak_time, peak)
    }
}
