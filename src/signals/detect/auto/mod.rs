//! `auto`: a spike is a rise, on any time scale, that the series' own past does not explain.
//!
//! Every threshold is a multiple of something measured on the series, so the unit of the values does not
//! matter. A spike raises one alarm and is then followed until it has fallen or settled.

mod jumps;
mod scale;
mod spike;

use self::jumps::Jumps;
use self::scale::Scale;
use self::spike::Spike;
use super::tune::Preset;
use super::{Detector, Member};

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
    heights: [f64; 2],
    spike: Option<Spike>,
}

impl Auto {
    fn new(step: f64, sensitivity: f64) -> Self {
        Self {
            strictness: 1.0 / sensitivity,
            memory: (90.0 * 86_400.0 / step).clamp(500.0, 50_000.0),
            rows: 0.0,
            calm_rows: 0.0,
            scales: Scale::ladder(step),
            jumps: Jumps::default(),
            level: 0.0,
            calm_level: 0.0,
            mean: 0.0,
            heights: [0.0; 2],
            spike: None,
        }
    }

    /// The most that one row counts for, so that a glitch does not linger in the averages. Under a real
    /// surge the level, and so this ceiling, grows fourfold a row.
    fn ceiling(&self, blip: f64) -> f64 {
        if self.rows > 0.0 {
            30.0 * self.mean.max(self.level).max(blip).max(self.jumps.smallest_step())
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
        // Small counts are skewed: three requests in one row are no rarity where there is mostly none.
        let noise = noise * self.jumps.doubt() + scale.response_to_row(3.0 * self.jumps.quantum());
        self.strictness * noise.max(self.floor())
    }

    /// The spike that begins in this row, as the fastest scale to see one sees it.
    fn onset(&self, blip: f64) -> Option<Spike> {
        // Judged against this too, the return from an outage is no spike.
        let usual = self.mean.min(self.calm_level);
        let least = self.strictness * SHARE_OF_SPIKES * self.heights[1];
        let floor = self.strictness * self.floor();
        let mut rising = self.scales.iter().enumerate().filter(|(_, scale)| scale.rise > floor);
        let (index, scale) = rising.find(|(_, scale)| {
            let threshold = self.threshold(scale, blip);
            scale.rise > threshold && scale.level - usual > least.max(0.85 * threshold)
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
        let [first, second] = self.heights;
        self.heights = [first.max(spike.height()), second.max(spike.height().min(first))];
        self.scales.iter_mut().for_each(|scale| scale.restart(level));
    }

    fn learn(&mut self, value: f64) {
        self.scales.iter_mut().for_each(|scale| scale.sink(self.level, value));
        if self.spike.is_none() {
            self.calm_rows += 1.0;
            let weight = 1.0 / (self.calm_rows + 1.0).min(self.memory);
            self.scales.iter_mut().for_each(|scale| scale.learn(weight, 0.05 * self.mean));
            self.calm_level += (value - self.calm_level) / self.rows.min(CALM_MEMORY);
        }
        self.jumps.observe(value, self.mean.max(BLIP_JUMPS * self.jumps.typical()), self.memory);
        let weight = 1.0 / self.rows.min(self.memory);
        self.mean += (value - self.mean) * weight;
        self.heights = self.heights.map(|height| height * (1.0 - 1.0 / self.memory));
    }
}

impl Detector for Auto {
    fn observe(&mut self, value: f64) -> bool {
        if self.mean < SILENCE && value > 0.0 && self.rows > 0.0 {
            // What breaks a silence may be a single request.
            self.jumps.note_step(value);
        }
        let blip = BLIP_JUMPS * self.jumps.typical();
        // Averages of a long silence would otherwise decay into subnormal numbers, which are very slow.
        let value = (value + 1e-60).min(self.ceiling(blip));
        self.rows += 1.0;
        let least_weight = 1.0 / self.rows;
        self.level += (value - self.level) * least_weight.max(1.0 / LEVEL_MEMORY);
        self.scales.iter_mut().for_each(|scale| scale.observe(value, least_weight));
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
