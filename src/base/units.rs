//! Durations and rates as users write them, and numbers as we print them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A moment of a run, or a length of time, in nanoseconds.
pub type Nanos = u64;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;
/// In seconds.
pub const HOUR: f64 = 3_600.0;
pub const DAY: f64 = 86_400.0;
/// Seconds from here on, which is 1973, are taken to count from 1970.
pub const EPOCH_FROM: f64 = 1e8;

/// The longest duration accepted anywhere. Sums of a few of these still fit into [`Nanos`].
pub const MAX_SECONDS: f64 = 100.0 * 365.0 * 86_400.0;

pub fn to_nanos(seconds: f64) -> Nanos {
    (seconds * 1e9 + 0.5) as Nanos
}

pub fn to_seconds(nanos: Nanos) -> f64 {
    nanos as f64 / 1e9
}

/// A finite duration that is not negative, written `250ms`, `90s`, `1h30m` or as bare seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Seconds(pub f64);

/// Each unit's name and its length as a fraction, so that `100ms` is the double nearest to 0.1.
const UNITS: [(&str, f64, f64); 11] = [
    ("ns", 1.0, 1e9),
    ("us", 1.0, 1e6),
    ("µs", 1.0, 1e6),
    ("ms", 1.0, 1e3),
    ("s", 1.0, 1.0),
    ("sec", 1.0, 1.0),
    ("m", 60.0, 1.0),
    ("min", 60.0, 1.0),
    ("h", 3_600.0, 1.0),
    ("d", 86_400.0, 1.0),
    ("w", 604_800.0, 1.0),
];

impl Seconds {
    pub fn nanos(self) -> Nanos {
        to_nanos(self.0)
    }

    pub fn duration(self) -> Duration {
        Duration::from_nanos(self.nanos())
    }

    /// Parses a duration that must be above zero.
    pub fn parse_positive(text: &str) -> Result<Self, String> {
        let seconds: Self = text.parse()?;
        if seconds.nanos() > 0 { Ok(seconds) } else { Err("the duration must be above zero".into()) }
    }

    fn checked(seconds: f64) -> Result<Self, String> {
        if (0.0..=MAX_SECONDS).contains(&seconds) {
            Ok(Self(seconds))
        } else {
            Err(format!("a duration must lie between 0 and 100 years, not {seconds} s"))
        }
    }
}

impl FromStr for Seconds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || format!("`{text}` is not a duration; write it like 250ms, 90s, 15m, 2h or 7d");
        let mut rest = text.trim();
        if let Ok(bare) = rest.parse() {
            return Self::checked(bare);
        }
        let mut total = 0.0;
        loop {
            let (number, tail) = rest.split_at(rest.find(char::is_alphabetic).ok_or_else(malformed)?);
            let (unit, tail) = tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
            let number: f64 = number.trim().parse().map_err(|_| malformed())?;
            let (_, times, over) = UNITS.iter().find(|(name, _, _)| *name == unit).ok_or_else(malformed)?;
            total += Self::checked(number * times / over)?.0;
            rest = tail.trim_start();
            if rest.is_empty() {
                return Self::checked(total);
            }
        }
    }
}

/// Exact: parsing the text gives the same value back.
impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.0;
        for (unit, length) in [("d", 86_400.0), ("h", 3_600.0), ("m", 60.0)] {
            if seconds >= length && seconds % length == 0.0 {
                return write!(f, "{}{unit}", seconds / length);
            }
        }
        let millis = (seconds * 1e3).round();
        if seconds > 0.0 && seconds < 1.0 && millis / 1e3 == seconds {
            write!(f, "{millis}ms")
        } else {
            write!(f, "{seconds}s")
        }
    }
}

impl Serialize for Seconds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Seconds;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a duration such as \"90s\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Seconds, E> {
                text.parse().map_err(E::custom)
            }

            fn visit_f64<E: de::Error>(self, seconds: f64) -> Result<Seconds, E> {
                Seconds::checked(seconds).map_err(E::custom)
            }

            fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Seconds, E> {
                self.visit_f64(seconds as f64)
            }

            fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Seconds, E> {
                self.visit_f64(seconds as f64)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

/// Requests a second: finite and not negative. As text it may name another unit, as in `600/m`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Rate(pub f64);

impl TryFrom<f64> for Rate {
    type Error = String;

    fn try_from(rate: f64) -> Result<Self, String> {
        if rate.is_finite() && rate >= 0.0 {
            Ok(Self(rate))
        } else {
            Err(format!("a rate must be a finite number of requests a second, 0 or more, not {rate}"))
        }
    }
}

impl FromStr for Rate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let malformed = || format!("`{text}` is not a rate; write it like 250, 0.5 or 600/m");
        let (count, unit) = text.split_once('/').unwrap_or((text, "s"));
        let count: f64 = count.trim().parse().map_err(|_| malformed())?;
        let unit = unit.trim();
        let unit =
            unit.parse().or_else(|_| format!("1{unit}").parse::<Seconds>()).map_err(|_| malformed())?;
        Self::try_from(count / unit.0)
    }
}

/// An amount of memory, written as in Kubernetes: `512Mi`, `1.5Gi`, `200M`, or bare bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Bytes(pub f64);

/// Largest first within each family, and the binary ones before the others, as they are tried for printing.
const BYTE_UNITS: [(&str, f64); 8] = [
    ("Ti", (1u64 << 40) as f64),
    ("Gi", (1u64 << 30) as f64),
    ("Mi", (1u64 << 20) as f64),
    ("Ki", (1u64 << 10) as f64),
    ("T", 1e12),
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
];

impl FromStr for Bytes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let bare = text.trim().trim_end_matches('B');
        let with_unit = BYTE_UNITS.iter().find_map(|(unit, size)| Some((bare.strip_suffix(unit)?, *size)));
        let (number, size) = with_unit.unwrap_or((bare, 1.0));
        let bytes = number.trim().parse::<f64>().ok().map(|number| number * size);
        let bytes = bytes.filter(|bytes| (0.0..=1e15).contains(bytes));
        bytes
            .map(Self)
            .ok_or_else(|| format!("`{text}` is not an amount of memory; write it like 512Mi or 2Gi"))
    }
}

/// Exact: parsing the text gives the same value back.
impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match BYTE_UNITS.iter().find(|(_, size)| self.0 >= *size && self.0 % size == 0.0) {
            Some((unit, size)) => write!(f, "{}{unit}", self.0 / size),
            None => write!(f, "{}", self.0),
        }
    }
}

/// A figure for people: about four significant digits, and whole numbers in full with separators.
pub fn readable(value: f64) -> String {
    let size = value.abs();
    if !value.is_finite() || size >= 1e15 || (size < 1e-4 && size > 0.0) {
        return format!("{value:.3e}");
    }
    if size >= 1000.0 {
        let sign = if value < 0.0 { "-" } else { "" };
        return format!("{sign}{}", grouped(size.round() as u64));
    }
    let decimals = if size == 0.0 { 0 } else { (3.0 - size.log10().floor()) as usize };
    let text = format!("{:.decimals$}", value + 0.0);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

/// A count with commas between thousands.
pub fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// A duration for people, rounded: `850 ms`, `42.5 s`, `1.5 h`.
pub fn readable_duration(seconds: f64) -> String {
    let (unit, length) = match seconds.abs() {
        172_800.0.. => ("d", 86_400.0),
        7_200.0.. => ("h", 3_600.0),
        180.0.. => ("min", 60.0),
        0.0 | 1.0.. => ("s", 1.0),
        0.001.. => ("ms", 1e-3),
        _ => ("µs", 1e-6),
    };
    format!("{} {unit}", readable(seconds / length))
}

/// Whole seconds without any rounding, so that parts add up: `105 s`, `4 min`, `2 h 5 min 3 s`.
pub fn exact_duration(seconds: u64) -> String {
    if seconds < 120 {
        return format!("{seconds} s");
    }
    let parts = [(seconds / 3600, "h"), (seconds / 60 % 60, "min"), (seconds % 60, "s")];
    let shown = parts.iter().filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count} {unit}"));
    shown.collect::<Vec<_>>().join(" ")
}

/// A time into a run as hours, minutes and seconds: `0:09:12`.
pub fn time_into_run(seconds: u64) -> String {
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// A figure within a sentence: three significant digits.
pub fn roughly(value: f64) -> String {
    readable(three_digits(value))
}

pub fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

/// Fifteen digits, which drop what rounding has left: 3 × 0.1 is 0.3, and 306 / 900 × 900 is 306.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_parse_in_every_unit() {
        for (text, seconds) in [
            ("250ms", 0.25),
            ("90s", 90.0),
            ("15m", 900.0),
            ("1h 30m", 5400.0),
            ("7d", 604_800.0),
            ("1e3", 1e3),
        ] {
            assert_eq!(text.parse(), Ok(Seconds(seconds)), "{text}");
        }
    }

    #[test]
    fn bad_durations_are_refused() {
        for text in ["", "s", "5x", "-1s", "NaN", "inf", "1h30", "1e30", "1h-5m", "5M"] {
            assert!(text.parse::<Seconds>().is_err(), "{text}");
        }
    }

    #[test]
    fn printed_durations_parse_to_the_same_value() {
        for seconds in [0.0, 0.1, 0.0005, 1.5, 90.0, 120.0, 86_400.0, 1.0 / 3.0] {
            assert_eq!(Seconds(seconds).to_string().parse(), Ok(Seconds(seconds)));
        }
    }

    #[test]
    fn rates_are_finite_and_not_negative() {
        assert_eq!("600/m".parse(), Ok(Rate(10.0)));
        assert_eq!("5/100ms".parse(), Ok(Rate(50.0)));
        for text in ["NaN", "inf", "-1", "fast", "1/0s"] {
            assert!(text.parse::<Rate>().is_err(), "{text}");
        }
    }

    #[test]
    fn amounts_of_memory_are_read_and_written_as_in_kubernetes() {
        for (text, bytes) in
            [("512Mi", 536_870_912.0), ("200k", 2e5), ("1536Mi", 1_610_612_736.0), ("100", 100.0)]
        {
            assert_eq!((text.parse(), Bytes(bytes).to_string()), (Ok(Bytes(bytes)), text.to_owned()));
        }
        assert_eq!("1.5 GiB".parse(), Ok(Bytes(1_610_612_736.0)));
        assert!(["", "-1Mi", "lots", "NaN"].iter().all(|text| text.parse::<Bytes>().is_err()));
    }

    #[test]
    fn figures_are_rounded_for_reading() {
        let shown = [0.0, 0.012_346, 1.5, 100.0, 999.99, -1_234_567.8].map(readable);
        assert_eq!(shown, ["0", "0.01235", "1.5", "100", "1000", "-1,234,568"]);
        assert_eq!(readable_duration(0.85), "850 ms");
        assert_eq!([105, 240, 7_503].map(exact_duration), ["105 s", "4 min", "2 h 5 min 3 s"]);
        assert_eq!((time_into_run(552), roughly(87.66)), ("0:09:12".into(), "87.7".into()));
    }
}
