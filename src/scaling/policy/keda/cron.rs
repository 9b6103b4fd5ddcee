//! The windows of time in which a `cron` trigger asks for its replicas.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

const MINUTE_S: i64 = 60;

/// KEDA's library gives up after five years, which hold a 29th of February.
const HORIZON_S: i64 = 5 * 366 * 86_400;

/// Each field has a bit for each number that it holds. Sunday is 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    pub minutes: u64,
    pub hours: u64,
    pub days: u64,
    pub months: u64,
    pub weekdays: u64,
    /// Where both the day of the month and the weekday are restricted, cron asks for only one of them.
    pub is_either_day_enough: bool,
}

fn holds(set: u64, number: i8) -> bool {
    set & (1 << number) != 0
}

impl Schedule {
    fn holds_hour(&self, local: DateTime) -> bool {
        let is_day = holds(self.days, local.day());
        let is_weekday = holds(self.weekdays, local.weekday().to_sunday_zero_offset());
        let is_date = if self.is_either_day_enough { is_day || is_weekday } else { is_day && is_weekday };
        is_date && holds(self.months, local.month()) && holds(self.hours, local.hour())
    }

    /// The first time after `time`. One that a change of the clocks skips does not come, and one that it repeats comes twice.
    pub fn next_after(&self, time: Timestamp, zone: &TimeZone) -> Option<Timestamp> {
        let mut second = (time.as_second().div_euclid(MINUTE_S) + 1) * MINUTE_S;
        while second - time.as_second() < HORIZON_S {
            let candidate = Timestamp::from_second(second).ok()?;
            let local = zone.to_datetime(candidate);
            if !self.holds_hour(local) {
                second += i64::from(60 - local.minute()) * MINUTE_S;
            } else if holds(self.minutes, local.minute()) {
                return Some(candidate);
            } else {
                second += MINUTE_S;
            }
        }
        None
    }
}

#[derive(Clone, Debug)]
pub struct CronWindow {
    pub start: Schedule,
    pub end: Schedule,
    pub zone: TimeZone,
    pub replicas: u32,
}

impl CronWindow {
    /// Whether the window is open, and until when at least that stays so. KEDA takes it to be open unless its next start
    /// comes before its next end.
    pub fn state_at(&self, time: Timestamp) -> (bool, Timestamp) {
        let start = self.start.next_after(time, &self.zone).unwrap_or(Timestamp::MAX);
        let end = self.end.next_after(time, &self.zone).unwrap_or(Timestamp::MAX);
        (end <= start && end < Timestamp::MAX, start.min(end))
    }
}
