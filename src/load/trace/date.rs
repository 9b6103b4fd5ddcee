//! The usual spellings of a date and a time of day.

use jiff::civil::{Date, Time};

/// What a text says of a moment. It has a day, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spelled {
    pub day: Option<Day>,
    /// Nanoseconds after midnight.
    pub clock: Option<i64>,
    /// Seconds ahead of UTC.
    pub offset: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Day {
    Plain(Date),
    /// Written like 01/02/2024, with each reading that is a date. At least one is.
    Either {
        day_first: Option<Date>,
        month_first: Option<Date>,
    },
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that say nothing of the moment.
const FILLERS: [&str; 10] = ["t", "at", "of", "st", "nd", "rd", "th", "年", "月", "日"];
/// Abbreviations by their hours ahead of UTC. Only differences between rows matter to a trace, so one that
/// has two meanings does no harm.
const ZONES: [(f32, &[&str]); 14] = [
    (0.0, &["z", "ut", "utc", "gmt", "wet"]),
    (1.0, &["cet", "bst", "west", "mez"]),
    (2.0, &["cest", "eet", "mesz"]),
    (3.0, &["eest", "msk"]),
    (5.5, &["ist"]),
    (8.0, &["sgt", "hkt"]),
    (9.0, &["jst", "kst"]),
    (10.0, &["aest"]),
    (11.0, &["aedt"]),
    (-4.0, &["edt"]),
    (-5.0, &["est", "cdt"]),
    (-6.0, &["cst", "mdt"]),
    (-7.0, &["mst", "pdt"]),
    (-8.0, &["pst"]),
];
const LONGEST: usize = 96;

pub fn parse(text: &str) -> Option<Spelled> {
    if let Some(spelled) = rfc_3339(text.as_bytes()) {
        return Some(spelled);
    }
    let text = text.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')).unwrap_or(text);
    if text.len() > LONGEST {
        return None;
    }
    // A zone's name in brackets only repeats the offset before it.
    let text = text.split(['[', '(']).next()?.trim();
    let Some(start) = clock_start(text) else {
        let alone = || {
            Some(Spelled { day: Some(day(text).or_else(|| month_alone(text))?), clock: None, offset: None })
        };
        return basic(text).or_else(alone);
    };
    let mut rest = &text[start..];
    let clock = Some(clock(&mut rest)?);
    let offset = zone(&mut rest);
    let day = match (text[..start].trim(), rest.trim()) {
        ("", "") => None,
        (before, "") => Some(day(before)?),
        (before, after) => Some(day(&format!("{before} {after}"))?),
    };
    Some(Spelled { day, clock, offset })
}

/// `2024-03-01T14:05:00.123+01:00` and its near kin. Most logs write this, so it has a quick way of its own.
fn rfc_3339(text: &[u8]) -> Option<Spelled> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', _, _, rest @ ..] = text
    else {
        return None;
    };
    let two = |digits: &[u8]| match digits {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => Some(i32::from((tens - b'0') * 10 + ones - b'0')),
        _ => None,
    };
    let year = two(text)? * 100 + two(&text[2..])?;
    let date = Date::new(year as i16, two(&text[5..])? as i8, two(&text[8..])? as i8).ok()?;
    let hour = two(&text[11..]).filter(|&hour| hour < 24)?;
    let minute = two(&text[14..]).filter(|&minute| minute < 60)?;
    let second = two(&text[17..]).filter(|&second| second < 60)?;
    let mut clock = i64::from(hour * 3_600 + minute * 60 + second) * 1_000_000_000;
    let mut rest = rest;
    if let [b'.', fraction @ ..] = rest {
        let mut worth = 100_000_000;
        rest = fraction;
        while let [digit @ b'0'..=b'9', more @ ..] = rest {
            clock += i64::from(digit - b'0') * worth;
            worth /= 10;
            rest = more;
        }
    }
    let offset = match rest {
        [] => None,
        [b'Z'] => Some(0),
        [sign @ (b'+' | b'-'), _, _, b':', _, _] => {
            let hours = two(&rest[1..]).filter(|&hours| hours <= 18)?;
            let minutes = two(&rest[4..]).filter(|&minutes| minutes < 60)?;
            Some((hours * 3_600 + minutes * 60) * if *sign == b'-' { -1 } else { 1 })
        }
        _ => return None,
    };
    Some(Spelled { day: Some(Day::Plain(date)), clock: Some(clock), offset })
}

/// The number of an English month, from its name in lower case or three letters or more of that.
pub fn month_named(word: &str) -> Option<i8> {
    let index = MONTHS.iter().position(|name| word.len() >= 3 && name.starts_with(word))?;
    Some(index as i8 + 1)
}

/// `2024-03`, `03/2024` and `Mar 2024` stand for the first of the month.
fn month_alone(text: &str) -> Option<Day> {
    let (first, second) = text.split_once(['-', '/', ' '])?;
    let is_year = |part: &str| part.len() == 4 && (part.starts_with("19") || part.starts_with("20"));
    let (year, month) = if is_year(first) { (first, second) } else { (second, first) };
    let numbered = || month.parse().ok().filter(|_| month.len() == 2 && !text.contains(' '));
    let month = month_named(&month.to_lowercase()).or_else(numbered)?;
    Date::new(year.parse().ok().filter(|_| is_year(year))?, month, 1).ok().map(Day::Plain)
}

/// Digits alone, as in 20240301, 2024030110, 202403011000 and 20240301100000.
pub fn compact(text: &str) -> Option<Spelled> {
    if !matches!(text.len(), 8 | 10 | 12 | 14) || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let two = |at: usize| text.get(at..at + 2).and_then(|digits| digits.parse().ok()).unwrap_or(0);
    let date = Date::new(text[..4].parse().ok()?, two(4), two(6)).ok()?;
    let time = Time::new(two(8), two(10), two(12), 0).ok()?;
    let clock = time.duration_since(Time::midnight()).as_nanos() as i64;
    Some(Spelled { day: Some(Day::Plain(date)), clock: Some(clock), offset: None })
}

/// ISO 8601 without separators: 20240301T100000Z.
fn basic(text: &str) -> Option<Spelled> {
    let (date, mut rest) = text.split_once(['T', '_', '-']).filter(|(date, _)| date.len() == 8)?;
    let spelled = compact(&format!("{date}{}", take(&mut rest, |c| c.is_ascii_digit())))?;
    let offset = zone(&mut rest);
    rest.is_empty().then_some(Spelled { offset, ..spelled })
}

fn take<'a>(rest: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let (taken, left) = rest.split_at(rest.find(|c| !wanted(c)).unwrap_or(rest.len()));
    *rest = left;
    taken
}

/// The hour is the first run of one or two digits before a colon; in an access log the year has one too.
pub fn clock_start(text: &str) -> Option<usize> {
    text.match_indices(':').find_map(|(colon, _)| {
        let digits = text[..colon].bytes().rev().take_while(u8::is_ascii_digit).count();
        (1..=2).contains(&digits).then(|| colon - digits)
    })
}

fn clock(rest: &mut &str) -> Option<i64> {
    let field = |rest: &mut &str| {
        *rest = rest.strip_prefix(':').unwrap_or(rest);
        Some(take(rest, |c| c.is_ascii_digit())).filter(|digits| digits.len() <= 2)?.parse::<i64>().ok()
    };
    let mut hour = field(rest)?;
    let minute = field(rest)?;
    let mut second = 0;
    let mut nanos = 0;
    if rest.starts_with(':') {
        second = field(rest)?;
        if let [b'.' | b',', b'0'..=b'9', ..] = rest.as_bytes() {
            *rest = &rest[1..];
            let digits = take(rest, |c| c.is_ascii_digit()).bytes().chain(std::iter::repeat(b'0'));
            nanos = digits.take(9).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        }
    }
    let mut after = rest.trim_start();
    let half = take(&mut after, |c| c.is_ascii_alphabetic() || c == '.').replace('.', "").to_lowercase();
    if half == "am" || half == "pm" {
        if hour > 12 {
            return None;
        }
        hour = hour % 12 + if half == "pm" { 12 } else { 0 };
        *rest = after;
    }
    // A leap second joins the one before it, and 24:00 is the end of the day.
    let seconds = hour * 3_600 + minute * 60 + second.min(59);
    (minute < 60 && second <= 60 && seconds <= 86_400).then_some(seconds * 1_000_000_000 + nanos)
}

/// Takes `Z`, `CEST`, `+02:00`, `GMT+2` or `+0200 CEST` off the front.
fn zone(rest: &mut &str) -> Option<i32> {
    let name = |rest: &mut &str| {
        let mut after = rest.trim_start();
        let word = take(&mut after, |c| c.is_ascii_alphabetic());
        let (hours, _) =
            ZONES.iter().find(|(_, names)| names.iter().any(|name| name.eq_ignore_ascii_case(word)))?;
        *rest = after;
        Some((hours * 3_600.0) as i32)
    };
    let named = name(rest);
    let mut after = rest.trim_start();
    let sign = match take(&mut after, |c| c == '+' || c == '-') {
        "+" => 1,
        "-" => -1,
        _ => return named,
    };
    let digits = take(&mut after, |c| c.is_ascii_digit() || c == ':').replace(':', "");
    let number: i32 = digits.parse().ok()?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    if hours > 18 || minutes > 59 {
        return None;
    }
    *rest = after;
    name(rest);
    Some(sign * (hours * 3_600 + minutes * 60))
}

fn day(text: &str) -> Option<Day> {
    let mut rest = text;
    let mut numbers = Vec::with_capacity(3);
    let mut month = None;
    loop {
        take(&mut rest, |c| c.is_whitespace() || "-/.,:_@".contains(c));
        if rest.is_empty() {
            break;
        }
        let digits = take(&mut rest, |c| c.is_ascii_digit());
        if !digits.is_empty() {
            numbers.push(digits);
            continue;
        }
        let word = take(&mut rest, char::is_alphabetic).to_lowercase();
        let abbreviates = |name: &&str| word.len() >= 3 && name.starts_with(&word);
        if let Some(number) = month_named(&word) {
            month = Some(number);
        } else if !FILLERS.contains(&word.as_str()) && !WEEKDAYS.iter().any(abbreviates) {
            return None;
        }
    }
    let small = |digits: &str| digits.parse::<i8>().ok().filter(|_| digits.len() <= 2);
    let date = |year: &str, month: Option<i8>, day: &str| {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (4, year) => year,
            (2, year) => year + if year < 69 { 2000 } else { 1900 },
            _ => return None,
        };
        Date::new(year, month?, small(day)?).ok()
    };
    let plain = match (month, &numbers[..]) {
        // Three numbers between commas or spaces are three cells.
        (None, _) if text.matches(['-', '/', '.', '年', '月']).count() < 2 => None,
        (Some(_), &[year, day]) if year.len() == 4 => date(year, month, day),
        (Some(_), &[day, year]) => date(year, month, day),
        (None, &[year, month, day]) if year.len() == 4 => date(year, small(month), day),
        // Wherever dates are written with points, the day comes first.
        (None, &[day, month, year]) if text.matches('.').count() >= 2 => date(year, small(month), day),
        (None, &[first, second, year]) => {
            let day_first = date(year, small(second), first);
            let month_first = date(year, small(first), second);
            return day_first.or(month_first).map(|_| Day::Either { day_first, month_first });
        }
        _ => None,
    };
    plain.map(Day::Plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_name_the_same_moment() {
        let day = Some(Day::Plain(jiff::civil::date(2024, 3, 1)));
        for (text, offset) in [
            ("2024-03-01T14:05:00Z", Some(0)),
            ("2024-03-01 14:05", None),
            ("2024/03/01 14:05:00.000+05:30", Some(19_800)),
            ("2024-03-01 14:05:00 +0100 CET", Some(3_600)),
            ("2024-03-01T14:05:00+01:00[Europe/Berlin]", Some(3_600)),
            ("[01/Mar/2024:14:05:00 -0400]", Some(-14_400)),
            ("Fri, 01 Mar 2024 14:05:00 GMT", Some(0)),
            ("Fri Mar  1 14:05:00 PST 2024", Some(-28_800)),
            ("March 1st, 2024 @ 2:05:00 PM", None),
            ("1-MAR-24 2:05 p.m.", None),
            ("01.03.2024, 14:05:00,0", None),
            ("20240301T140500Z", Some(0)),
            ("2024年3月1日 14:05", None),
        ] {
            assert_eq!(parse(text), Some(Spelled { day, clock: Some(50_700_000_000_000), offset }), "{text}");
        }
    }

    #[test]
    fn other_text_is_no_date() {
        for text in [
            "",
            "12",
            "1.5",
            "2024-02-30",
            "13/13/2024",
            "2024-03-01 25:00",
            "10.0.0.1",
            "GET /",
            "1:2:3:4",
            "1,2,24",
            "1 2 24",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
