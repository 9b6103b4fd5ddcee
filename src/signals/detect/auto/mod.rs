//! `auto`: a spike is a rise, on any time scale, that the series' own past does not explain.
//!
//! Every threshold is a multiple of something measured on the series, so the unit of the values does not
//! matter. A spike raises one alarm and is then followed until it has fallen or settled.
//!
//! The constants here and in the submodules say what each guards against. Their values are not derived: they were
//! chosen on traces, among them those under "Measured" in `docs/detectors.md`.

mod jumps;
mod scale;
mod spike;

use self::jumps::Jumps;
use self::scale::Scale;
use self::spike::Spike;
use super::tune::Preset;
use super::{Detector, Member};
use crate::base::units::DAY;

pub const MEMBER: Member = Member {
    name: "auto",
    about: "a rise, on any time scale, that the series' past does not explain",
    hang: 0,
    build: |spec, _| {
        let sensitivity = spec.optional_number("sensitivity", 0.01..=100.0)?.unwrap_or(1.0);
        Ok(Box::new(Auto::new(spec.step(), sensitivity)))
    },
    sweeps: &[Preset::listed("sensitivity", &[0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2, 1.4, 1.7, 2.0, 2.5])],
};

/// A rise must be this many times the root mean square of the calm rises on its scale.
const CALM_RISES: f64 = 4.35;
/// It must exceed what a lone blip of this many typical jumps would cause on its scale.
const BLIP_JUMPS: f64 = 7.5;
/// It must exceed this share of the usual load, which is all that holds back a noise-free series.
const SHARE_OF_MEAN: f64 = 0.2;
/// It must lift the load above its calm level by this share of the height of the spikes seen before.
const SHARE_OF_SPIKES: f64 = 0.17;
/// Rows over which the calm level is averaged.
const CALM_MEMORY: f64 = 1200.0;
/// Rows of smoothing in the level by which a spike is followed, and to which baselines sink.
const LEVEL_MEMORY: f64 = 8.0;

/// Values and means below this stand for 0.
const SILENCE: f64 = 1e-50;
/// Added to every value. Averages of a long silence would otherwise decay into subnormal numbers, which are very slow.
const TRICKLE: f64 = 1e-60;
/// Past spikes and jumps fade over this many seconds, but over no fewer and no more rows than these.
const MEMORY_SECONDS: f64 = 90.0 * DAY;
const LEAST_MEMORY_ROWS: f64 = 500.0;
const MOST_MEMORY_ROWS: f64 = 50_000.0;
/// One row counts for at most this many times the usual load, so that a glitch does not linger in the averages.
const GLITCH: f64 = 30.0;
/// Small counts are skewed: this many requests in one row are no rarity where there is mostly none.
const STRAY_REQUESTS: f64 = 3.0;
/// The level must lie above the calm one by this share of the threshold, so the return from an outage is no spike.
const SHARE_ABOVE_CALM: f64 = 0.85;
/// A fall of up to this share of the usual load counts as noise in full. See [`Scale::learn`].
const SLACK_OF_FALLS: f64 = 0.05;

struct Auto {
    strictness: f64,
    /// Rows over which the long-term figures are averaged.
    memory: f64,
    rows: f64,
    calm_rows: f64,
    scales: Vec<Scale>,
    jumps: Jumps,
    level: f64,
    calm_level: f64,
    mean: f64,
    /// The two greatest heights of past spikes, fading. The second counts, so that one glitch blinds nothing.
    highest_spike: f64,
    second_highest_spike: f64,
    spike: Option<Spike>,
}

impl Auto {
    fn new(step: f64, sensitivity: f64) -> Self {
        Self {
            strictness: 1.0 / sensitivity,
            memory: (MEMORY_SECONDS / step).clamp(LEAST_MEMORY_ROWS, MOST_MEMORY_ROWS),
            rows: 0.0,
            calm_rows: 0.0,
            scales: Scale::ladder(step),
            jumps: Jumps::default(),
            level: 0.0,
            calm_level: 0.0,
            mean: 0.0,
            highest_spike: 0.0,
            second_highest_spike: 0.0,
            spike: None,
        }
    }

    /// The most that one row counts for. Under a real surge the level, and so this ceiling, grows fourfold a row.
    fn ceiling(&self, blip: f64) -> f64 {
        if self.rows > 0.0 {
            GLITCH * self.mean.max(self.level).max(blip).max(self.jumps.smallest_step())
        } else {
            f64::MAX
        }
    }

    /// The calm level stands in while the long-term mean lags behind a load that grows.
    fn floor(&self) -> f64 {
        SHARE_OF_MEAN * self.mean.max(self.calm_level)
    }

    fn threshold(&self, scale: &Scale, blip: f64) -> f64 {
        let calm = scale.calm_rise().max(scale.response_to_noise(self.jumps.recent()));
        let noise = (CALM_RISES * calm).max(scale.response_to_blip(blip, self.rows));
        let noise = noise * self.jumps.doubt() + scale.response_to_row(STRAY_REQUESTS * self.jumps.quantum());
        self.strictness * noise.max(self.floor())
    }

    /// The spike that begins in this row, as the fastest scale to see one sees it.
    fn onset(&self, blip: f64) -> Option<Spike> {
        let usual = self.mean.min(self.calm_level);
        let least = self.strictness * SHARE_OF_SPIKES * self.second_highest_spike;
        let floor = self.strictness * self.floor();
        let mut rising = self.scales.iter().enumerate().filter(|(_, scale)| scale.rise > floor);
        let (index, scale) = rising.find(|(_, scale)| {
            let threshold = self.threshold(scale, blip);
            scale.rise > threshold && scale.level - usual > least.max(SHARE_ABOVE_CALM * threshold)
        })?;
        Some(Spike::new(scale.level - scale.rise, index, scale.rows()))
    }

    fn follow(&mut self, mut spike: Spike, blip: f64) {
        // A slow spike is followed on a smoother level, or noise would end it.
        let level = match spike.scale {
            0 | 1 => self.level,
            slower => 0.5 * (self.level + self.scales[slower - 1].level),
        };
        let noise = self.scales[1..].iter().map(|scale| self.threshold(scale, blip)).fold(f64::MAX, f64::min);
        if spike.lasts(level, noise) {
            self.spike = Some(spike);
            return;
        }
        self.second_highest_spike = self.second_highest_spike.max(spike.height().min(self.highest_spike));
        self.highest_spike = self.highest_spike.max(spike.height());
        for scale in &mut self.scales {
            scale.restart(level);
        }
    }

    fn learn(&mut self, value: f64) {
        for scale in &mut self.scales {
            scale.sink(self.level, value);
        }
        if self.spike.is_none() {
            self.calm_rows += 1.0;
            let weight = 1.0 / (self.calm_rows + 1.0).min(self.memory);
            for scale in &mut self.scales {
                scale.learn(weight, SLACK_OF_FALLS * self.mean);
            }
            self.calm_level += (value - self.calm_level) / self.rows.min(CALM_MEMORY);
        }
        self.jumps.observe(value, self.mean.max(BLIP_JUMPS * self.jumps.typical()), self.memory);
        let weight = 1.0 / self.rows.min(self.memory);
        self.mean += (value - self.mean) * weight;
        let kept = 1.0 - 1.0 / self.memory;
        self.highest_spike *= kept;
        self.second_highest_spike *= kept;
    }
}

impl Detector for Auto {
    fn observe(&mut self, value: f64) -> bool {
        if self.mean < SILENCE && value > 0.0 && self.rows > 0.0 {
            // What breaks a silence may be a single request.
            self.jumps.note_step(value);
        }
        let blip = BLIP_JUMPS * self.jumps.typical();
        let value = (value + TRICKLE).min(self.ceiling(blip));
        self.rows += 1.0;
        let least_weight = 1.0 / self.rows;
        self.level += (value - self.level) * least_weight.max(1.0 / LEVEL_MEMORY);
        for scale in &mut self.scales {
            scale.observe(value, least_weight);
        }
        let mut alarm = false;
        if let Some(spike) = self.spike.take() {
            self.follow(spike, blip);
        } else if self.jumps.is_ready() {
            self.spike = self.onset(blip);
            alarm = self.spike.is_some();
        }
        self.learn(value);
        alarm
    }
}
