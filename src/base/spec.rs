//! A method with its parameters as users write it, such as `cm:lambda=0.95,h=240`.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::base::error::{Error, Result};
use crate::base::input::suggestion;
use crate::base::units::{Seconds, readable};

/// A stretch of a series: a bare number counts rows, and a number with a unit is a duration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Rows(f64),
    Time(Seconds),
}

impl Length {
    /// The length in rows that are `step` seconds apart, which need not be whole.
    pub fn rows(self, step: f64) -> f64 {
        match self {
            Self::Rows(rows) => rows,
            Self::Time(time) => {
                let rows = time.0 / step;
                // 300ms / 100ms is not quite 3 in floating point.
                if (rows - rows.round()).abs() < 1e-9 * rows { rows.round() } else { rows }
            }
        }
    }

    /// The length in whole rows; a duration is rounded up. `what` names the setting in an error.
    pub fn whole_rows(self, step: f64, range: RangeInclusive<usize>, what: &str) -> Result<usize> {
        let rows = self.rows(step);
        let whole = matches!(self, Self::Time(_)) || rows.fract() == 0.0;
        if whole && range.contains(&(rows.ceil() as usize)) {
            return Ok(rows.ceil() as usize);
        }
        let (least, most) = range.into_inner();
        Err(Error::input(format!("{what} must be {least} to {most} whole rows, not {}", readable(rows)))
            .help(format!("give a number of rows or a duration; one row is {}", Seconds(step))))
    }
}

impl FromStr for Length {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<f64>() {
            Ok(rows) if rows.is_finite() && rows >= 0.0 => Ok(Self::Rows(rows)),
            _ => text.parse().map(Self::Time).map_err(|_| {
                format!("`{text}` is not a length; write rows like 60 or a duration like 90s, 15m or 1d")
            }),
        }
    }
}

/// A parsed `name:key=value,…`. Its owner asks for each parameter it knows, then calls [`Spec::finish`].
#[derive(Clone, Debug)]
pub struct Spec {
    name: String,
    given: Vec<(String, String)>,
    /// Every key asked for, with the value in force if it has one.
    asked: Vec<(&'static str, Option<String>)>,
    step: f64,
}

impl Spec {
    /// `step` is the seconds from one row to the next.
    pub fn parse(text: &str, step: f64) -> Result<Self> {
        if !(step.is_finite() && step > 0.0) {
            return Err(Error::input(format!("the step between rows must be above zero, not {step} s")));
        }
        let (name, parameters) = text.split_once(':').unwrap_or((text, ""));
        let name = name.trim().to_lowercase();
        let mut given: Vec<(String, String)> = Vec::new();
        for parameter in parameters.split(',').map(str::trim).filter(|part| !part.is_empty()) {
            let Some((key, value)) = parameter.split_once('=') else {
                return Err(Error::input(format!("`{parameter}` in `{text}` is not key=value"))
                    .help(format!("write it like {name}:key=0.5,other=2, with a point in decimals")));
            };
            let key = key.trim().to_lowercase();
            if given.iter().any(|(earlier, _)| *earlier == key) {
                return Err(Error::input(format!("`{key}` is set twice in `{text}`")).help("keep one"));
            }
            given.push((key, value.trim().to_owned()));
        }
        Ok(Self { name, given, asked: Vec::new(), step })
    }

    pub fn step(&self) -> f64 {
        self.step
    }

    /// The member of a family that this spec names.
    pub fn member<'a, M>(&self, family: &str, all: &'a [M], name: fn(&M) -> &'static str) -> Result<&'a M> {
        all.iter().find(|member| name(member) == self.name).ok_or_else(|| {
            Error::input(format!("there is no {family} `{}`", self.name))
                .help(suggestion(&self.name, &all.iter().map(name).collect::<Vec<_>>()))
        })
    }

    pub fn is_set(&self, key: &str) -> bool {
        self.given.iter().any(|(given, _)| given == key)
    }

    /// This spec with one parameter set, or set anew.
    pub fn with(mut self, key: &str, value: &str) -> Self {
        self.given.retain(|(given, _)| given != key);
        self.given.push((key.to_owned(), value.to_owned()));
        self
    }

    pub fn number(&mut self, key: &'static str, default: f64, range: RangeInclusive<f64>) -> Result<f64> {
        Ok(self.optional_number(key, range)?.unwrap_or_else(|| self.settle(default)))
    }

    pub fn optional_number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let wanted = match *range.end() {
            f64::MAX => format!("a number of {} or more", range.start()),
            end => format!("a number from {} to {end}", range.start()),
        };
        self.take(key, &wanted, |text| text.parse().ok().filter(|number| range.contains(number)))
    }

    pub fn count(
        &mut self,
        key: &'static str,
        default: usize,
        range: RangeInclusive<usize>,
    ) -> Result<usize> {
        Ok(self.optional_count(key, range)?.unwrap_or_else(|| self.settle(default)))
    }

    pub fn optional_count(
        &mut self,
        key: &'static str,
        range: RangeInclusive<usize>,
    ) -> Result<Option<usize>> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        self.take(key, &wanted, |text| text.parse().ok().filter(|count| range.contains(count)))
    }

    /// A [`Length`] in whole rows.
    pub fn rows(&mut self, key: &'static str, default: usize, range: RangeInclusive<usize>) -> Result<usize> {
        Ok(self.optional_rows(key, range)?.unwrap_or_else(|| self.settle(default)))
    }

    pub fn optional_rows(
        &mut self,
        key: &'static str,
        range: RangeInclusive<usize>,
    ) -> Result<Option<usize>> {
        let length: Option<Length> =
            self.take(key, "a number of rows or a duration", |text| text.parse().ok())?;
        length
            .map(|length| length.whole_rows(self.step, range, &format!("`{key}` of {}", self.name)))
            .transpose()
    }

    /// A [`Length`] in rows, which need not be whole.
    pub fn optional_length(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let step = self.step;
        let wanted =
            format!("{} to {} rows of {}, or such a duration", range.start(), range.end(), Seconds(step));
        let rows = |text: &str| text.parse().ok().map(|length: Length| length.rows(step));
        self.take(key, &wanted, |text| rows(text).filter(|rows| range.contains(rows)))
    }

    /// One of a few words. The first is the default.
    pub fn choice<T: Copy>(&mut self, key: &'static str, options: &[(&str, T)]) -> Result<T> {
        let words: Vec<&str> = options.iter().map(|&(word, _)| word).collect();
        let find = |text: &str| words.iter().position(|word| word.eq_ignore_ascii_case(text));
        let chosen = self.take(key, &format!("one of {}", words.join(", ")), find)?;
        let (_, value) = options[chosen.unwrap_or(0)];
        Ok(value)
    }

    /// Refuses the parameters that nobody asked for, and gives the spec's text with the defaults filled in.
    pub fn finish(self) -> Result<String> {
        let known: Vec<&str> = self.asked.iter().map(|&(key, _)| key).collect();
        if let Some((key, _)) = self.given.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            let error = Error::input(format!("{} has no parameter `{key}`", self.name));
            return Err(error.help(suggestion(key, &known)));
        }
        let set = self.asked.iter().filter_map(|(key, value)| Some(format!("{key}={}", value.as_ref()?)));
        let parameters = set.collect::<Vec<_>>().join(",");
        Ok(if parameters.is_empty() { self.name } else { format!("{}:{parameters}", self.name) })
    }

    fn take<T>(
        &mut self,
        key: &'static str,
        wanted: &str,
        read: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let text = self.given.iter().find(|(given, _)| given == key).map(|(_, value)| value.clone());
        self.asked.push((key, text.clone()));
        let refusal = |text: &str| {
            Error::input(format!("`{key}` of {} cannot be `{text}`", self.name))
                .help(format!("give {wanted}"))
        };
        text.map(|text| read(&text).ok_or_else(|| refusal(&text))).transpose()
    }

    /// Records the default of the parameter last asked for.
    fn settle<T: Display>(&mut self, default: T) -> T {
        if let Some((_, value)) = self.asked.last_mut() {
            *value = Some(default.to_string());
        }
        default
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<(f64, usize, String)> {
        let mut spec = Spec::parse(text, 60.0)?;
        let lambda = spec.number("lambda", 0.95, 0.0..=1.0)?;
        let hang = spec.rows("hang", 5, 0..=1000)?;
        Ok((lambda, hang, spec.finish()?))
    }

    #[test]
    fn defaults_are_filled_in_and_durations_become_rows() {
        assert_eq!(read("cm").unwrap(), (0.95, 5, "cm:lambda=0.95,hang=5".into()));
        assert_eq!(read(" CM: hang = 2h, Lambda=0.5,").unwrap(), (0.5, 120, "cm:lambda=0.5,hang=2h".into()));
        assert_eq!(read("cm:hang=61s").unwrap().1, 2);
        assert_eq!("300ms".parse::<Length>().unwrap().rows(0.1), 3.0);
    }

    #[test]
    fn faults_name_the_parameter_and_the_remedy() {
        for (text, told) in [
            ("cm:lamda=0.5", "did you mean `lambda`?"),
            ("cm:lambda=NaN", "from 0 to 1"),
            ("cm:lambda=0,5", "with a point in decimals"),
            ("cm:hang=1.5", "whole rows"),
            ("cm:hang=1e300", "0 to 1000"),
            ("cm:hang=-1", "rows or a duration"),
            ("cm:hang=1,hang=2", "set twice"),
        ] {
            let error = read(text).unwrap_err().to_string();
            assert!(error.contains(told), "{text}: {error}");
        }
    }
}
