//! Days that name no year, as syslog's, put in a row.

use std::collections::BTreeSet;

use jiff::civil::{Date, date};

/// The days before 29 February.
const LEAP_DAY: i64 = 59;
/// A row this many days before the last one belongs to the next year, and likewise the other way.
const NEW_YEAR: i64 = 300;

#[derive(Clone, Default)]
pub struct Years {
    /// Counted from the first row's.
    year: i64,
    last_day: Option<i64>,
    /// Those in which a row named 29 February. The others are taken to have none.
    leap: BTreeSet<i64>,
    /// Leap days met on the way back, after their March had been placed.
    made_room: i64,
}

impl Years {
    /// It has every day that a row may name.
    pub const LEAP_YEAR: i16 = 2000;

    /// A date of [`Self::LEAP_YEAR`] as one that lies as far from the rows before as it should.
    pub fn place(&mut self, named: Date) -> Option<Date> {
        let day = i64::from(named.day_of_year()) - 1;
        let moved = day - self.last_day.replace(day).unwrap_or(day);
        self.year -= moved / NEW_YEAR;
        if day == LEAP_DAY && self.leap.insert(self.year) && moved < 0 {
            self.made_room += 1;
        }
        let is_past_leap_day = i64::from(day > LEAP_DAY);
        let leap_days = self.leap.range(..self.year + is_past_leap_day).count() as i64;
        let days = 365 * self.year + day - is_past_leap_day + leap_days - self.made_room;
        date(2001, 1, 1).checked_add(jiff::SignedDuration::from_hours(24 * days)).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn successive_days_stay_so_across_february_and_new_year() {
        for days in [&[(2, 28), (3, 1)][..], &[(2, 28), (2, 29), (3, 1)], &[(12, 31), (1, 1), (1, 2)]] {
            let mut years = Years::default();
            let placed = days.iter().map(|&(month, day)| years.place(date(2000, month, day)).unwrap());
            let placed: Vec<Date> = placed.collect();
            assert!(placed.windows(2).all(|pair| pair[0].tomorrow().unwrap() == pair[1]), "{placed:?}");
        }
    }

    #[test]
    fn so_do_they_with_the_newest_first() {
        let mut years = Years::default();
        let placed =
            [(3, 1), (2, 29), (2, 28)].map(|(month, day)| years.place(date(2000, month, day)).unwrap());
        assert!(placed.windows(2).all(|pair| pair[1].tomorrow().unwrap() == pair[0]), "{placed:?}");
    }
}
