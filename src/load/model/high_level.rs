//! hl-DLIM: a season, a trend, recurring bursts and noise in a few parameters, and the DLIM they stand for.

use serde::{Deserialize, Serialize};

use super::tree::{BurstShape, Container, Function, Kind, Operator, Sequence, TrendShape};
use super::{Model, Noise};
use crate::base::error::{Error, Result};
use crate::base::input::Source;

const MAX_PEAKS: u32 = 100_000;

/// The keys of an hl-DLIM file. The defaults are those of LIMBO's wizard.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HighLevel {
    pub period: f64,
    pub peaks: u32,
    pub base: f64,
    /// The level midway between neighbouring peaks.
    pub inner_base: f64,
    pub first_peak: f64,
    pub last_peak: f64,
    /// From the first peak to the last.
    pub peak_interval: f64,
    pub seasonal_shape: TrendShape,
    pub periods_per_trend: f64,
    /// The height of the highest peak, every `periods_per_trend` periods.
    pub trend_targets: Vec<f64>,
    pub trend_shape: TrendShape,
    pub trend_operator: Operator,
    /// The time of the first burst's peak.
    pub burst_offset: f64,
    pub burst_period: f64,
    pub burst_peak: f64,
    pub burst_width: f64,
    pub burst_shape: BurstShape,
    pub noise_min: f64,
    pub noise_max: f64,
}

impl Default for HighLevel {
    fn default() -> Self {
        Self {
            period: 24.0,
            peaks: 0,
            base: 0.0,
            inner_base: 0.0,
            first_peak: 10.0,
            last_peak: 10.0,
            peak_interval: 12.0,
            seasonal_shape: TrendShape::Exponential,
            periods_per_trend: 7.0,
            trend_targets: Vec::new(),
            trend_shape: TrendShape::Exponential,
            trend_operator: Operator::Mult,
            burst_offset: 36.0,
            burst_period: 48.0,
            burst_peak: 0.0,
            burst_width: 0.0,
            burst_shape: BurstShape::Exponential,
            noise_min: 0.0,
            noise_max: 0.0,
        }
    }
}

impl Model {
    pub fn from_high_level(source: &Source, notes: &mut Vec<String>) -> Result<Self> {
        let parameters: HighLevel = source.parse_toml()?;
        if source.lines().all(|(_, line)| line.starts_with('#')) {
            let error = Error::input("the file sets no key").at(source.key_place("period"));
            return Err(error.help("an hl-DLIM model has keys such as `period`, `base` and `peaks`"));
        }
        let name = source.path.file_stem().unwrap_or_default().to_string_lossy();
        let comment: Vec<&str> =
            source.text.lines().map_while(|line| line.strip_prefix('#')).map(str::trim).collect();
        let model = parameters.to_model(&name).map_err(|error| match parameters.broken_rule() {
            Some((key, _)) => error.at(source.key_place(key)),
            None => error,
        })?;
        let keys: toml::Table = source.parse_toml()?;
        for (key, lack) in parameters.idle_keys() {
            if keys.contains_key(key) {
                notes.push(format!("{}: `{key}` has no effect without {lack}", source.key_place(key)));
            }
        }
        Ok(model.described(comment.join("\n")))
    }
}

impl HighLevel {
    pub fn to_model(&self, name: &str) -> Result<Model> {
        if let Some((key, rule)) = self.broken_rule() {
            return Err(Error::input(format!("`{key}` must {rule}")).help(format!("change `{key}`")));
        }
        let mut root = Sequence::once(name, self.season());
        let mut combinators = Vec::new();
        if self.has_trend() {
            root.loop_limit = Some(self.loops() as u32);
            combinators.push((self.trend_operator, self.trend().into()));
        }
        if let Some(bursts) = self.bursts(root.final_duration()) {
            combinators.push((Operator::Add, bursts.into()));
        }
        if self.noise_min != 0.0 || self.noise_max != 0.0 {
            combinators.push((
                Operator::Add,
                Kind::UniformNoise { min: self.noise_min, max: self.noise_max }.into(),
            ));
        }
        Ok(Model::new(root, combinators))
    }

    /// The first key that breaks a constraint, and what it must do.
    fn broken_rule(&self) -> Option<(&'static str, &'static str)> {
        let numbers = [
            ("period", self.period),
            ("base", self.base),
            ("inner_base", self.inner_base),
            ("first_peak", self.first_peak),
            ("last_peak", self.last_peak),
            ("peak_interval", self.peak_interval),
            ("periods_per_trend", self.periods_per_trend),
            ("trend_targets", self.trend_targets.iter().sum()),
            ("burst_offset", self.burst_offset),
            ("burst_period", self.burst_period),
            ("burst_peak", self.burst_peak),
            ("burst_width", self.burst_width),
            ("noise_min", self.noise_min),
            ("noise_max", self.noise_max),
        ];
        if let Some((key, _)) = numbers.iter().find(|(_, value)| !value.is_finite()) {
            return Some((key, "be finite"));
        }
        let trend = self.has_trend();
        let several = self.peaks >= 2;
        let interval_fits = self.peak_interval > 0.0 && self.peak_interval < self.period;
        let widest_burst = self.burst_period.min(2.0 * self.burst_offset);
        let rules = [
            ("period", self.period > 0.0, "be above 0"),
            ("peaks", self.peaks <= MAX_PEAKS, "be at most 100,000"),
            ("first_peak", self.peaks == 0 || self.first_peak >= self.base, "be at least `base`"),
            ("last_peak", !several || self.last_peak >= self.base, "be at least `base`"),
            (
                "peak_interval",
                interval_fits || !(several || (trend && self.peaks == 0)),
                "lie between 0 and `period`",
            ),
            ("periods_per_trend", self.periods_per_trend >= 0.0, "be 0 or more"),
            ("periods_per_trend", !trend || self.periods_per_trend.fract() == 0.0, "be a whole number"),
            (
                "periods_per_trend",
                !trend || self.loops() <= f64::from(i32::MAX),
                "give fewer than 2³¹ periods",
            ),
            ("burst_offset", self.burst_offset > 0.0, "be above 0"),
            ("burst_period", self.burst_period > 0.0, "be above 0"),
            ("burst_peak", self.burst_peak >= 0.0, "be 0 or more"),
            (
                "burst_width",
                (0.0..=widest_burst).contains(&self.burst_width),
                "lie between 0 and the smaller of `burst_period` and twice `burst_offset`",
            ),
            ("noise_min", self.noise_min <= self.noise_max, "be at most `noise_max`"),
        ];
        if let Some((key, _, rule)) = rules.into_iter().find(|(_, holds, _)| !holds) {
            return Some((key, rule));
        }
        let unreachable = trend && self.trend_operator == Operator::Mult && self.anchor_height() == 0.0;
        unreachable.then_some(("trend_operator", "be \"ADD\" here: the season is 0 where the targets apply"))
    }

    /// Keys that ask for something which another key turns off, each with what it lacks.
    fn idle_keys(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let keys = [
            ("first_peak", self.peaks == 0 && self.first_peak > self.base, "`peaks`"),
            (
                "trend_targets",
                !self.has_trend() && !self.trend_targets.is_empty(),
                "two targets and `periods_per_trend`",
            ),
            ("burst_peak", self.burst_peak > 0.0 && self.burst_width == 0.0, "`burst_width`"),
        ];
        keys.into_iter().filter(|&(_, is_idle, _)| is_idle).map(|(key, _, lack)| (key, lack))
    }

    fn has_trend(&self) -> bool {
        self.periods_per_trend > 0.0 && self.trend_targets.len() >= 2
    }

    fn loops(&self) -> f64 {
        let segments = self.trend_targets.len().saturating_sub(1) as f64;
        self.periods_per_trend * segments + f64::from(self.anchor() > 0.0)
    }

    fn season(&self) -> Vec<Container> {
        let mut knots = vec![(0.0, self.base)];
        match self.peaks {
            0 => return vec![Container::new("base", self.period, Function::constant(self.base))],
            1 => knots.push((self.period / 2.0, self.first_peak)),
            peaks => {
                let last = 2 * (peaks - 1);
                knots.extend((0..=last).map(|knot| {
                    let along = f64::from(knot) / f64::from(last);
                    let peak = self.first_peak + (self.last_peak - self.first_peak) * along;
                    let time = (self.period - self.peak_interval) / 2.0 + along * self.peak_interval;
                    (time, if knot % 2 == 0 { peak } else { self.inner_base })
                }));
            }
        }
        knots.push((self.period, self.base));
        let segments = knots.windows(2).enumerate().map(|(index, pair)| {
            let name = format!("{} peak {}", if index % 2 == 0 { "to" } else { "from" }, index / 2 + 1);
            let (start, from) = pair[0];
            let (end, to) = pair[1];
            Container::new(name, end - start, Function::trend(self.seasonal_shape, from, to))
        });
        segments.collect()
    }

    /// The time within a period at which the trend's targets apply: that of the highest peak.
    pub fn anchor(&self) -> f64 {
        if self.first_peak <= 0.0 && self.last_peak <= 0.0 {
            0.0
        } else if self.peaks == 1 || (self.first_peak == self.last_peak && self.peaks % 2 == 1) {
            self.period / 2.0
        } else if self.last_peak > self.first_peak {
            (self.period + self.peak_interval) / 2.0
        } else {
            (self.period - self.peak_interval) / 2.0
        }
    }

    /// The season's value at the anchor. Within rounding of 0 it is 0.
    fn anchor_height(&self) -> f64 {
        let height =
            Model::new(Sequence::once("", self.season()), Vec::new()).rate(self.anchor(), Noise::Off);
        if height.abs() < 1e-12 { 0.0 } else { height }
    }

    fn trend(&self) -> Sequence {
        let anchor = self.anchor();
        let season = self.anchor_height();
        let calibrated = |&target: &f64| {
            // An exponential curve from 1e-15 is far from one from 0, so rounding must not survive.
            let excess = if (target - season).abs() <= 1e-12 * season.abs() { 0.0 } else { target - season };
            match self.trend_operator {
                Operator::Mult => target / season,
                Operator::Add => excess,
                Operator::Sub => 0.0 - excess,
            }
        };
        let ends: Vec<f64> = self.trend_targets.iter().map(calibrated).collect();
        let length = self.periods_per_trend * self.period;
        let segments = (1..).zip(ends.windows(2)).map(|(number, pair)| {
            Container::new(
                format!("trend {number}"),
                length,
                Function::trend(self.trend_shape, pair[0], pair[1]),
            )
        });
        let mut containers: Vec<Container> = segments.collect();
        if anchor > 0.0 {
            containers.insert(0, Container::new("lead-in", anchor, Function::constant(ends[0])));
            containers.push(Container::new(
                "hold",
                self.period - anchor,
                Function::constant(ends[ends.len() - 1]),
            ));
        }
        Sequence::once("trend", containers)
    }

    fn bursts(&self, duration: f64) -> Option<Sequence> {
        let width = self.burst_width;
        let wait = self.burst_offset - self.burst_width / 2.0;
        if width <= 0.0 || self.burst_peak <= 0.0 || wait >= duration {
            return None;
        }
        let burst =
            Container::new("burst", width, Function::burst(self.burst_shape, self.burst_peak, width / 2.0));
        let mut containers = vec![burst];
        if self.burst_period > width {
            containers.push(Container::empty("pause", self.burst_period - width));
        }
        let repeating = Sequence::until("bursts", duration - wait, containers);
        if wait == 0.0 {
            return Some(repeating);
        }
        let parts =
            vec![Container::empty("wait", wait), Container::new("bursts", duration - wait, repeating)];
        Some(Sequence::until("delayed bursts", duration, parts))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn build(text: &str) -> Result<Model> {
        Model::from_high_level(&Source::from_bytes("m.toml", text.as_bytes()), &mut Vec::new())
    }

    #[test]
    fn the_model_meets_each_target_at_the_highest_peak() {
        let model =
            build("peaks = 1\nbase = 2\nperiods_per_trend = 2\ntrend_targets = [10, 40, 25]").unwrap();
        for (time, target) in [(12.0, 10.0), (60.0, 40.0), (108.0, 25.0)] {
            assert!((model.rate(time, Noise::Off) - target).abs() < 1e-9);
        }
        assert_eq!(model.duration(), 120.0);
    }

    #[test]
    fn broken_constraints_name_their_line() {
        for (text, line) in [
            ("peaks = 1\nperiods_per_trend = 1.5\ntrend_targets = [1, 2]", "m.toml:2"),
            ("period = 24\n\nbase = nan", "m.toml:3"),
            ("trend_targets = [1, 2]\ntrend_operator = \"MULT\"", "m.toml:2"),
            ("burst_width = 50", "m.toml:1"),
        ] {
            let error = build(text).unwrap_err().to_string();
            assert!(error.contains(line), "{error}");
        }
    }
}
