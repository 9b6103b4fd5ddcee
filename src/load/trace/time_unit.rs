//! The unit of times that are plain numbers.

use super::doubt;
use super::head::Head;
use super::layout::{Layout, Wanted, is_own_header};
use super::names::{self, is_calendar_part};
use super::time_column::TimeColumn;
use super::value_columns::Rhythm;
use crate::base::error::Result;
use crate::base::units::Seconds;

/// The usual lengths of an interval in seconds. A thousand times one of them is no usual length.
const USUAL_STEPS: [f64; 12] = [1.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 3_600.0];
/// Requests that lie more than this many units of time apart, on average, are likelier timed in milliseconds.
const SLOWEST_PLAUSIBLE: f64 = 20.0;
/// Fewer requests than this say nothing of their unit of time.
const ENOUGH_REQUESTS: usize = 5;
/// Numbers such as 202407, which join a year to its month or week.
const YEAR_AND_PART: std::ops::Range<f64> = 199_001.0..210_000.0;

impl Layout {
    pub fn find_time_unit(
        &mut self,
        head: &Head,
        name: &str,
        rhythm: Rhythm,
        wanted: Wanted,
        file: &str,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let named = names::coarse_time_unit(name);
        let of_time = self.time.columns();
        let has_coarser =
            (0..head.width()).any(|column| !of_time.contains(&column) && is_calendar_part(head.name(column)));
        let is_settled = wanted.options.duplicates.is_some() || wanted.options.time_column.is_some();
        self.may_come_round =
            !is_settled && (named.is_some() || has_coarser || !self.clock.is_plain() || of_time.len() > 1);
        if !self.clock.is_plain() {
            if wanted.time_unit.is_some() {
                notes.push(format!("{file}: its times are dates, so --time-unit does not apply"));
            }
            return Ok(());
        }
        if let Some(unit) = wanted.time_unit {
            self.time_unit = unit;
        } else if self.options.time_format.is_none() {
            self.check_unit(head, name, rhythm)?;
            self.time_unit = named.unwrap_or(1.0);
        }
        Ok(())
    }

    /// Refuses plain times whose distances make their unit unlikely.
    fn check_unit(&self, head: &Head, name: &str, rhythm: Rhythm) -> Result<()> {
        let TimeColumn::One(column) = self.time else { return Ok(()) };
        let times = head.numbers(column);
        if names::coarse_time_unit(name).is_some()
            && !times.is_empty()
            && times.iter().all(|time| YEAR_AND_PART.contains(time))
        {
            let message = format!("`{name}` seems to join a year to its month or week");
            let pattern = if names::mentions(name, &["week"]) { "%G%V" } else { "%Y%m" };
            return Err(doubt::settled_by(message, "give its spelling", &["--time-format", pattern]));
        }
        if let Some(length) = names::length_in(name).filter(|_| rhythm.spacing == Some(1.0)) {
            let length = Seconds(length).to_string();
            let message = format!("`{name}` seems to number intervals of {length}");
            return Err(doubt::settled_by(message, "give the length of one", &["--time-unit", &length]));
        }
        if let Some(unit) = names::coarse_time_unit(name).filter(|&unit| rhythm.spacing == Some(unit)) {
            let message =
                format!("`{name}` goes up by {unit} a row, so it could count seconds in spite of its name");
            let advice = format!("say which with --time-unit 1s or --time-unit {}", Seconds(unit));
            return Err(doubt::settled_by(message, &advice, &["--time-unit", "1s"]));
        }
        if name.is_empty()
            || names::fine_time_unit(name).or(names::coarse_time_unit(name)).is_some()
            || is_own_header(head)
        {
            return Ok(());
        }
        let span = times.iter().copied().fold(0.0, f64::max) - times.iter().copied().fold(f64::MAX, f64::min);
        let is_suspect = match self.kind {
            Some(_) => {
                rhythm.spacing.is_some_and(|step| USUAL_STEPS.contains(&(step / 1e3)) && times.len() > 2)
            }
            None => times.len() >= ENOUGH_REQUESTS && span / times.len() as f64 > SLOWEST_PLAUSIBLE,
        };
        if is_suspect && times.iter().all(|time| time.fract() == 0.0) {
            let message =
                format!("`{name}` could count seconds or milliseconds: {} rows span {span}", times.len());
            let advice = "say which with --time-format s, ms, us or ns";
            return Err(doubt::settled_by(message, advice, &["--time-format", "ms"]));
        }
        Ok(())
    }
}
