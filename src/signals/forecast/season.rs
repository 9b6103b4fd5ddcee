//! The season that a method works with.

use super::{MAX_WINDOW, Setting};
use crate::base::error::{Error, Result};
use crate::base::spec::Spec;
use crate::base::units::{DAY, readable_duration};
use crate::load::extract::find_period;
use crate::load::trace::{Trace, Values};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    /// To be looked for in the history.
    Unknown,
    None,
    /// In the method's rows, which need not be whole.
    Rows(f64),
}

impl Period {
    /// Reads `period`, for a method whose rows each stand for `group` of the trace's.
    pub fn read(spec: &mut Spec, group: usize) -> Result<Self> {
        match spec.optional_length("period", 0.0..=(MAX_WINDOW / 2) as f64)?.map(|rows| rows / group as f64) {
            None => Ok(Self::Unknown),
            Some(0.0) => Ok(Self::None),
            Some(rows @ 2.0..) => Ok(Self::Rows(rows)),
            Some(_) => {
                let least = readable_duration(2.0 * spec.step() * group as f64);
                Err(Error::input(format!("`period` must be two rows or more, which is {least}"))
                    .help("lengthen it, or write period=0 for no season"))
            }
        }
    }
}

impl Setting {
    /// The period in rows: the one given, or else the one that repeats in the values, or else a day if they
    /// span `cycles` days.
    pub(super) fn period_of(&self, values: &[f64], cycles: f64) -> Option<f64> {
        match self.period {
            Period::Rows(rows) => Some(rows),
            Period::None => None,
            Period::Unknown => {
                let day = self.day(values.len(), cycles);
                let found = find_period(&Trace::new(0.0, self.step, values.to_vec(), Values::Count));
                let found = found.map(|seconds| seconds / self.step);
                // A week is made of days, and a method can use far more of those.
                found.filter(|&rows| day.is_none_or(|day| rows < 0.99 * day)).or(day)
            }
        }
    }

    /// A day in rows, if it has a few and `rows` span `cycles` days.
    pub(super) fn day(&self, rows: usize, cycles: f64) -> Option<f64> {
        Some(DAY / self.step).filter(|&day| day >= 3.0 && rows as f64 >= cycles * day)
    }

    /// Rows in this many periods, taking a period that is not known yet for a day.
    pub(super) fn rows_in(&self, periods: f64) -> usize {
        match self.period {
            Period::Rows(rows) => (periods * rows).ceil() as usize,
            Period::None => 0,
            Period::Unknown => (periods * DAY / self.step).ceil() as usize,
        }
    }

    /// Rows in this many periods, if one was given.
    pub(super) fn rows_in_given(&self, periods: f64) -> usize {
        if self.period == Period::Unknown { 0 } else { self.rows_in(periods) }
    }

    pub(super) fn describe(&self, period: Option<f64>) -> String {
        period
            .map_or("no season".into(), |rows| format!("a season of {}", readable_duration(rows * self.step)))
    }
}

/// The error of a method that cannot do without a season.
pub fn missing(method: &str) -> Error {
    Error::input(format!("{method} needs a season, and none repeats in the history"))
        .help("give its length, as in period=1d, or use the method auto")
}
