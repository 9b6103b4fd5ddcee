//! Names and numbers that make a model easy to edit.

use jiff::{SignedDuration, ZonedDateTime};

use super::series::Series;
use crate::base::units::{DAY, readable};

/// Five significant digits: far below any model's error, and short enough to read.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

/// Words for the moments of a model: by the calendar if the trace has dates, and else from its start.
pub struct TimeNames<'a> {
    date: Option<&'a ZonedDateTime>,
    step: f64,
    duration: f64,
}

impl<'a> TimeNames<'a> {
    pub fn of(series: &'a Series) -> Self {
        Self { date: series.date.as_ref(), step: series.step, duration: series.duration }
    }

    /// A moment of the whole trace: `2024-03-01 14:30`, `day 3 14:30` or `90 s`.
    pub fn overall(&self, time: f64) -> String {
        self.dated(time, "%Y-%m-%d").unwrap_or_else(|| self.elapsed(time, self.duration))
    }

    /// A moment of a cycle of this length: `14:30` in a day, `Sat 14:30` in a week.
    pub fn in_cycle(&self, time: f64, length: f64) -> String {
        let day = [(DAY, ""), (7.0 * DAY, "%a")].into_iter().find(|&(cycle, _)| cycle == length);
        day.and_then(|(_, day)| self.dated(time, day)).unwrap_or_else(|| self.elapsed(time, length))
    }

    fn dated(&self, time: f64, day: &str) -> Option<String> {
        // The model knows no change of the clocks, so the first row's offset holds throughout.
        let date = self.date?.datetime().checked_add(SignedDuration::try_from_secs_f64(time).ok()?).ok()?;
        let clock = if self.step < 60.0 { "%H:%M:%S" } else { "%H:%M" };
        (self.step >= 1.0).then(|| date.strftime(format!("{day} {clock}").trim_start()).to_string())
    }

    fn elapsed(&self, time: f64, span: f64) -> String {
        if span < 7_200.0 {
            return format!("{} s", readable(time));
        }
        let whole = time as u64;
        let mut text = String::new();
        if span > DAY {
            text += &format!("day {} ", whole / 86_400 + 1);
        }
        let hours = if span > DAY { whole / 3_600 % 24 } else { whole / 3_600 };
        text += &format!("{hours:02}:{:02}", whole / 60 % 60);
        if self.step < 60.0 { format!("{text}:{:02}", whole % 60) } else { text }
    }
}
