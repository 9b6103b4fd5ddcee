//! The metadata of a `cron` trigger. Its schedules have five fields: minute, hour, day of the month, month and weekday.

use jiff::tz::TimeZone;

use crate::base::error::Result;
use crate::config::manifest::field::Field;
use crate::scaling::policy::keda::{CronWindow, DEFAULT_CLOCK_START, Schedule};

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];

/// Other crons take 7 for Sunday too.
const SECOND_SUNDAY: u64 = 1 << 7;

pub fn read(metadata: &Field) -> Result<CronWindow> {
    let zone = metadata.get("timezone");
    if !zone.is_given() {
        zone.warn_of_refusal("is missing, which KEDA refuses. The simulation uses UTC");
    }
    let zone = zone.parsed("a time zone such as Europe/Berlin", |name| match name {
        "UTC" | "Etc/UTC" => Some(TimeZone::UTC),
        _ => TimeZone::get(name).ok(),
    })?;
    let zone = zone.unwrap_or(TimeZone::UTC);
    let window = CronWindow {
        start: schedule(&metadata.get("start"), &zone)?,
        end: schedule(&metadata.get("end"), &zone)?,
        replicas: metadata.get("desiredReplicas").required(Field::whole)?,
        zone,
    };
    if window.start == window.end {
        return Err(metadata.get("end").fault("must differ from `start`"));
    }
    Ok(window)
}

fn schedule(field: &Field, zone: &TimeZone) -> Result<Schedule> {
    let mut schedule =
        field.required(|field| field.parsed("a schedule of five fields, such as \"0 9 * * 1-5\"", parse))?;
    if schedule.weekdays & SECOND_SUNDAY != 0 {
        field.warn_of_refusal(
            "has the weekday 7, which KEDA refuses. The simulation reads it as Sunday; write 0 for Sunday",
        );
        schedule.weekdays |= 1;
    }
    if schedule.next_after(DEFAULT_CLOCK_START, zone).is_none() {
        return Err(field.fault("names a day that never comes"));
    }
    Ok(schedule)
}

fn parse(text: &str) -> Option<Schedule> {
    let [minutes, hours, days, months, weekdays] = text.split_whitespace().collect::<Vec<_>>()[..] else {
        return None;
    };
    let is_any = |field: &str| field.split(',').any(|part| ["*", "?", "*/1"].contains(&part));
    Some(Schedule {
        minutes: set(minutes, 0, 59, &[])?,
        hours: set(hours, 0, 23, &[])?,
        days: set(days, 1, 31, &[])?,
        months: set(months, 1, 12, &MONTHS)?,
        weekdays: set(weekdays, 0, 6, &WEEKDAYS).or_else(|| set(weekdays, 0, 7, &WEEKDAYS))?,
        is_either_day_enough: !is_any(days) && !is_any(weekdays),
    })
}

/// A bit for each number that a field such as `1-5,*/15` holds. `names` stand for the numbers from `least` on.
fn set(field: &str, least: usize, most: usize, names: &[&str]) -> Option<u64> {
    let number = |text: &str| {
        let named =
            names.iter().position(|name| name.eq_ignore_ascii_case(text)).map(|position| least + position);
        named.or(text.parse().ok()).filter(|number| (least..=most).contains(number))
    };
    let mut bits = 0;
    for part in field.split(',') {
        let (range, step) = match part.split_once('/') {
            Some((range, step)) => (range, Some(step.parse().ok().filter(|&step: &usize| step > 0)?)),
            None => (part, None),
        };
        let (first, last) = match range.split_once('-') {
            _ if range == "*" || range == "?" => (least, most),
            Some((first, last)) => (number(first)?, number(last)?),
            None if step.is_some() => (number(range)?, most),
            None => (number(range)?, number(range)?),
        };
        if first > last {
            return None;
        }
        for each in (first..=last).step_by(step.unwrap_or(1)) {
            bits |= 1 << each;
        }
    }
    Some(bits)
}
