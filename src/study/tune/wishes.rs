//! What a user asks of a search.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::units::{Seconds, readable, readable_duration};

const USUAL_RISE_S: f64 = 60.0;
const USUAL_PLATEAU_S: f64 = 600.0;
const HIGHEST_SPIKE: f64 = 1_000.0;

#[derive(Clone, Debug, Default)]
pub struct Wishes {
    /// The name of one of `[[services]]`.
    pub service: Option<String>,
    pub limits: Vec<Limit>,
    pub spike: Option<Spike>,
    /// The pods may serve this much less than the scenario says.
    pub capacity_error_percent: Option<f64>,
    /// What may be spent beyond the lowest cost, in order to miss the SLO less.
    pub margin_percent: f64,
    /// The end of the load that is kept from the search.
    pub hold_out: Option<Seconds>,
    pub seeds: u32,
    pub time: Seconds,
}

/// The values that a setting may take. Without either end it stays as it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub setting: String,
    pub lowest: Option<f64>,
    pub highest: Option<f64>,
}

fn number(text: &str) -> Result<f64, String> {
    let text = text.trim().trim_end_matches('%');
    let number = text.parse().ok().or_else(|| Some(text.parse::<Seconds>().ok()?.0));
    let is_sound = |number: &f64| (0.0..=1e15).contains(number);
    number
        .filter(is_sound)
        .ok_or_else(|| format!("`{text}` is no number from 0 up, and no duration such as 5m"))
}

impl Limit {
    /// `SETTING` or `SETTING=VALUE`.
    pub fn fixed(text: &str) -> Result<Self, String> {
        let (setting, value) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
        let value = value.map(number).transpose()?;
        Ok(Self { setting: setting.trim().into(), lowest: value, highest: value })
    }

    /// `SETTING=LOW..HIGH`, where one end may be left out.
    pub fn bounded(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as target=50..80, min=2.. or down_window=..10m";
        let (setting, range) = text.split_once('=').ok_or(FORM)?;
        let (low, high) = range.split_once("..").ok_or(FORM)?;
        let end = |text: &str| (!text.trim().is_empty()).then(|| number(text)).transpose();
        let limit = Self { setting: setting.trim().into(), lowest: end(low)?, highest: end(high)? };
        match (limit.lowest, limit.highest) {
            (None, None) => Err(FORM.into()),
            (Some(lowest), Some(highest)) if lowest > highest => Err("the lower end must come first".into()),
            _ => Ok(limit),
        }
    }

    pub fn keeps(&self) -> bool {
        self.lowest.is_none() && self.highest.is_none()
    }
}

/// It multiplies the load, and falls in half the time for which it stays, as that of a stress search does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spike {
    pub height: f64,
    pub rise_s: f64,
    pub plateau_s: f64,
}

impl Spike {
    pub fn length_s(self) -> f64 {
        self.rise_s + 1.5 * self.plateau_s
    }

    /// At a time after its start.
    pub fn factor(self, time: f64) -> f64 {
        let risen = time / self.rise_s;
        let left = (self.length_s() - time) / (self.plateau_s / 2.0);
        1.0 + (self.height - 1.0) * risen.min(left).clamp(0.0, 1.0)
    }

    pub fn describe(self) -> String {
        let [rise, plateau] = [self.rise_s, self.plateau_s].map(readable_duration);
        format!("{}x over {rise} for {plateau}", readable(self.height))
    }
}

impl FromStr for Spike {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as 3x, \"3x over 30s\" or \"3x over 30s for 5m\", with a height above 1";
        let time = |text: &str| Seconds::parse_positive(&text.replace(' ', "")).map(|time| time.0);
        let mut spike = Self { height: 0.0, rise_s: USUAL_RISE_S, plateau_s: USUAL_PLATEAU_S };
        let mut rest = text;
        if let Some((before, plateau)) = rest.split_once(" for ") {
            spike.plateau_s = time(plateau)?;
            rest = before;
        }
        if let Some((before, rise)) = rest.split_once(" over ") {
            spike.rise_s = time(rise)?;
            rest = before;
        }
        spike.height = rest.trim().trim_end_matches('x').parse().map_err(|_| FORM)?;
        if spike.height > 1.0 && spike.height <= HIGHEST_SPIKE { Ok(spike) } else { Err(FORM.into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_takes_numbers_and_durations_and_may_lack_an_end() {
        let ends = |text| Limit::bounded(text).map(|limit| (limit.lowest, limit.highest));
        assert_eq!(ends("down_window=30..5m"), Ok((Some(30.0), Some(300.0))));
        assert_eq!(ends("target=..70%"), Ok((None, Some(70.0))));
        assert!(
            ["min", "min=..", "min=3..2", "min=-1..", "min=nan.."].iter().all(|text| ends(text).is_err())
        );
        assert!(Limit::fixed("min").unwrap().keeps());
    }

    #[test]
    fn a_spike_rises_stays_and_falls() {
        let spike: Spike = "3x over 10 s for 1m".parse().unwrap();
        assert_eq!(
            [-1.0, 5.0, 10.0, 70.0, 85.0, 101.0].map(|time| spike.factor(time)),
            [1.0, 2.0, 3.0, 3.0, 2.0, 1.0]
        );
        assert!("1x".parse::<Spike>().is_err());
    }
}
